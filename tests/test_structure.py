"""The shape of the code: no cycles, one declaration of a column, and one place for a metric."""

import ast
import dataclasses
import os
import runpy
import subprocess
import sys
from collections import Counter
from pathlib import Path

import grimp
import networkx
import pandas as pd
import pytest
from support import command

import codec
import experiments
from experiments.columns.lookup import axis_label
from qoe.inner import METRICS, Column
from qoe.metrics.metric import mean_over_frames

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_there_is_no_import_cycle_late_imports_included():
    graph = grimp.build_graph("netsim", "codec", "qoe", "experiments", "vidqoe", cache_dir=None)
    edges = [(a, b) for a in graph.modules for b in graph.find_modules_directly_imported_by(a)]
    assert (
        "netsim.cellular.cell",
        "netsim.cellular.element",
    ) in edges  # That import is a late one.
    assert list(networkx.simple_cycles(networkx.DiGraph(edges), length_bound=30))[:3] == []


def test_no_folder_but_that_of_the_commands_has_over_16_modules():
    packages = [ROOT / name for name in ("netsim", "codec", "qoe", "experiments")]
    counts = Counter(path.parent for package in packages for path in package.rglob("*.py"))
    assert [folder for folder, count in counts.items() if count > 16] == [ROOT / "experiments"]


def imported_by(path):
    nodes = (each for each in ast.walk(ast.parse(path.read_text())) if type(each) is ast.ImportFrom)
    return {(node.module, each.name) for node in nodes for each in node.names}


def test_an_inner_module_offers_only_what_experiments_uses():
    used = set().union(*map(imported_by, (ROOT / "experiments").rglob("*.py")))
    for path in [ROOT / "netsim" / "inner.py", *ROOT.glob("*/inner/*.py")]:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        assert {(module, name) for _, name in imported_by(path)} - used == set()


@pytest.mark.slow
def test_every_stored_column_is_declared_and_in_its_declared_place(clip, tmp_path):
    sequence = experiments.send_video(clip, "lte ues=2", tmp_path, metrics="all", model="fis1")
    declared = experiments.list_columns()
    assert set(sequence.row.index) <= set(declared.index)
    usual = [name for name in sequence.row.index if not declared["metric"][name]]
    assert usual == [name for name in declared.index if name in usual]
    for table in ("packets", "frames", "seconds"):
        own = experiments.list_columns(table)
        assert set(getattr(sequence, table)) <= {*declared.index, *own.index}
        assert own["meaning"].str.endswith(".").all() and own["label"].all()
    assert declared["meaning"].str.endswith(".").all() and declared["label"].all()
    assert {field.name for field in dataclasses.fields(codec.Encoder)} <= set(declared.index)


def test_units_agree_with_the_ends_of_the_names():
    units = experiments.list_columns()["unit"]
    for ending, unit in {"_ms": "ms", "_db": "dB", "_pct": "%", "_m": "m", "_kbps": "kb/s"}.items():
        named = units[units.index.str.endswith(ending)].drop("speed_ms", errors="ignore")
        assert set(named) == {unit}


def test_a_label_never_takes_the_name_of_a_column(clip, tmp_path):
    labels = {"viewers": 3, "loss_causes": "x", "si": 1, "vmaf": 2, "place": "edge"}
    condition = experiments.Condition("ideal", labels=labels)
    study = experiments.Study(clips=[clip], conditions=[condition], metrics=["siti"])
    row = experiments.run_study(study, tmp_path, jobs=1, report=False)[0].row
    stored = ["set_viewers", "set_loss_causes", "set_si", "vmaf", "place"]
    assert row[stored].tolist() == list(labels.values())


@pytest.fixture
def darkening():
    """A new metric: all that it needs is its declaration and a place in the list."""
    column = Column("darkening", "Darkening", "How much darker.", unit="levels", better="lower")
    METRICS.append(mean_over_frames(column, lambda x, y: x.mean() - y.mean()))
    yield
    METRICS.pop()


@pytest.mark.slow
def test_a_new_metric_is_in_every_command_and_in_the_manual(darkening, clip, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    asked, link = ["--metrics", "darkening"], "drop frames=0"
    sent = command("transmit", clip, "--link", link, *asked, "--out", "one", "--json").json
    sequence = experiments.load_database("one")[0]
    pairs = zip(sequence.source(clip), sequence.received(), strict=True)
    by_frame = [x.luma.mean() - y.luma.mean() for x, y in pairs]
    expected = pytest.approx(sum(by_frame) / len(by_frame), abs=1e-6)
    assert sent["darkening"] == expected and abs(sent["darkening"]) > 0.1
    assert sequence.frames["darkening"].tolist() == pytest.approx(by_frame, abs=1e-6)

    assert command("export", "one", "--pcap", "--evalvid", "--videos", "y4m").status == 0
    pcap, dumps = Path("one/pcap", sequence.id), Path("one/evalvid", sequence.id)
    evalvid = ["--trace", dumps / "st", "--video", dumps / "sent.h264"]
    for words in (
        ["score", f"one/videos/{sequence.id}.y4m", "--no-align"],
        ["analyse", pcap / "received.pcap", "--sender", pcap / "sent.pcap"],
        ["analyse", dumps / "rd", "--sender", dumps / "sd", *evalvid],
    ):
        assert command(*words, "--reference", clip, *asked, "--json").json["darkening"] == expected

    Path("s.toml").write_text(f'clips = "{clip}"\nlinks = "{link}"\nmetrics = "darkening"')
    assert (
        command("sweep", "s.toml", "--jobs", 1, "--out", "s", "--json").json["darkening"]
        == expected
    )
    small = [*asked, "--size", "96x64", "--seconds", 3, "--out"]
    command("lte_sweep", "--clips", clip, "--radio", "ues=1", "--jobs", 1, *small, "cells")
    command("netem_study", clip, *small, "stages")
    for folder in ("cells", "stages"):
        assert pd.read_csv(f"{folder}/results.csv")["darkening"].notna().all()
    assert command("score", "--list-metrics", "--json").json["darkening"] == ["darkening"]
    assert axis_label("darkening") == "Darkening (levels)"
    page = runpy.run_path(str(ROOT / "docs" / "generate.py"))["columns_page"]()
    assert "| `darkening` | levels | Darkening | lower | How much darker. | darkening |" in page


@pytest.mark.parametrize("python_path", ["", "."])
@pytest.mark.slow
def test_the_vidqoe_command_works_beside_the_users_own_experiments(clip, tmp_path, python_path):
    (tmp_path / "experiments").mkdir()
    (tmp_path / "experiments" / "__init__.py").write_text("raise SystemExit('their package')")
    study = f'clips = "{clip}"\nlinks = "netem delay 25ms"\nseeds = "1-2"\npictures = false'
    (tmp_path / "s.toml").write_text(study)

    def vidqoe(*words):
        return subprocess.run(
            [Path(sys.executable).with_name("vidqoe"), *words],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": python_path},
            capture_output=True,
            text=True,
        )

    assert '"delay_ms": 25.0' in vidqoe("sweep", "s.toml", "--jobs=2", "--out=o", "--json").stdout
    assert "\n  vidqoe sweep study.toml" in vidqoe("sweep", "--help").stdout
    assert "lte_sweep" in vidqoe().stdout
    mistyped = vidqoe("swep")
    assert mistyped.returncode == 2 and "Did you mean sweep?" in mistyped.stderr
