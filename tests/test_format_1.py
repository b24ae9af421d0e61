"""Files of format 1, which every release must open whole. They are never regenerated.

They were made from a synthetic clip by sweep, rate, ratings and train. The votes are scripted.
"""

import io
import json
import shutil
import zlib
from pathlib import Path

import pandas as pd
import pytest
from support import command

import experiments

FIXTURES = Path(__file__).parent / "format_1"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURES / "database", tmp_path / "database")


def test_the_database_opens_and_rebuilds_the_same_pictures(folder):
    database = experiments.load_database(folder)
    assert {
        s.id: zlib.crc32(b"".join(p.to_bytes() for p in s.received())) for s in database
    } == EXPECTED["pictures"]
    for sequence in database:
        assert (
            len(sequence.packets) == sequence.row["packets"]
            and len(sequence.frames) == sequence.row["frames"]
        )
        assert sequence.seconds["mos_fuzzy"].mean() == pytest.approx(
            sequence.row["mos_fuzzy"], abs=1e-5
        )


@pytest.mark.parametrize("name", ["nn", "fuzzy"])
def test_the_models_give_the_same_scores(folder, name):
    table = pd.read_csv(io.StringIO(command("predict", FIXTURES / f"{name}.json", folder).out))
    assert table["prediction"].tolist() == pytest.approx(EXPECTED[name], abs=1e-5)


def test_the_store_gives_the_same_mos_and_takes_more_votes(folder):
    before = (folder / "results.csv").read_text()
    assert [row["mos"] for row in command("ratings", folder, "--json").json["stimuli"]] == EXPECTED[
        "mos"
    ]
    assert (folder / "results.csv").read_text() == before
    assert command("rate", folder, "--method", "acr", "--prepare-only").status == 0
