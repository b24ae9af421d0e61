"""Programs written against a release keep working, and its seeds keep their results."""

import copy
import json
from pathlib import Path

import pytest
from released import seeds, surface

import qoe

CHANGELOG = Path(__file__).parents[1] / "CHANGELOG.md"
RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("released/*/names.json"))]
#: The links whose packets a correction has changed, with the words that list it in the changelog.
CORRECTED = {"wifi stations=4 distance_m=30 fading=rayleigh": "802.11n gave up"}
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recorded(release, *names):
    return {name: json.loads((release / f"{name}.json").read_text()) for name in names}


@pytest.fixture(scope="module")
def today():
    return surface.describe()


@each_release
def test_names_arguments_members_flags_and_routes_are_kept(release, today):
    assert surface.breaks(recorded(release, "names", "flags", "routes"), today) == []


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (lambda s: s["names"].pop("experiments.Sequence.pair"), "Sequence.pair is gone"),
        (lambda s: s["names"].pop("experiments.score_video().pooled"), "pooled is gone"),
        (lambda s: s["names"]["codec.encode"].reverse(), "video has moved"),
        (lambda s: s["names"]["codec.rebuild"].pop(), "conceal is gone"),
        (lambda s: s["names"]["qoe.psnr"].append("peak KEYWORD_ONLY required"), "new and required"),
        (lambda s: s["names"]["netsim.Link.__abstractmethods__"].append("x"), "must now write x"),
        (lambda s: s["flags"]["probe"].pop("--rate"), "--rate is gone"),
        (lambda s: s["flags"]["probe"]["--seed"].update(default="2"), "--seed had default 1"),
        (lambda s: s["flags"]["rate"]["--method"]["choices"].pop(0), "--method took"),
        (lambda s: s["routes"].remove("GET /api/state"), "GET /api/state is gone"),
    ],
)
def test_the_guard_notices_a_break(today, harm, said):
    harmed = copy.deepcopy(today)
    harm(harmed)
    assert said in " ".join(surface.breaks(today, harmed))


def test_the_guard_allows_additions(today):
    grown = copy.deepcopy(today)
    grown["names"]["qoe.psnr"].append("peak KEYWORD_ONLY 255")
    grown["names"]["qoe.new"] = []
    grown["flags"]["rate"]["--method"]["choices"].append("pairs")
    assert surface.breaks(today, grown) == []


def as_by_the_first_net(row):
    return qoe.load_model("nn-1").predict(row, warn=False)[0]


@each_release
@pytest.mark.slow
def test_seeds_give_the_same_ids_packet_logs_and_rows(release, tmp_path):
    now = seeds.describe(tmp_path)
    for case, expected in recorded(release, "seeds")["seeds"].items():
        kind, _, link = case.partition(" of ")
        if link in CORRECTED and kind != "ids":
            assert CORRECTED[link] in CHANGELOG.read_text()
            continue
        if kind != "rows":
            assert now[case] == expected, case
            continue
        for row, released in zip(now[case], expected, strict=True):
            row["mos_nn"] = as_by_the_first_net(row)
            # Single-precision kernels may differ in the last digit between processors.
            assert {key: row[key] for key in released} == pytest.approx(released, abs=1e-4), case
