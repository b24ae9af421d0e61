from pathlib import Path

import pandas as pd
import pytest
from coded import skip_with_another_x264
from released import editions
from support import command, python

import experiments
import qoe

pytestmark = pytest.mark.slow

SMALL = ["--size", "96x64", "--seconds", "2", "--radio", "ues=2", "bandwidth_mhz=1.4"]


@pytest.fixture(scope="module")
def default_sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    done = python("-m", "experiments.lte_sweep", cwd=folder)
    assert done.status == 0, done.err
    return folder


@pytest.mark.parametrize(("release", "net"), [("ff9fa79", "nn-1"), ("6e0a5db", None)])
def test_the_default_sweep_has_the_released_results(default_sweep, release, net):
    skip_with_another_x264()
    released = pd.read_csv(Path(__file__).parents[1] / "released" / release / "default_sweep.csv")
    results = pd.read_csv(default_sweep / "results" / "lte_sweep" / "results.csv")
    released = released.drop(columns=list(editions.RESCORED), errors="ignore")
    if net:
        results["mos_nn"] = qoe.load_model(net).predict(results, warn=False)
    # Single-precision kernels may differ in the last digit between processors.
    pd.testing.assert_frame_equal(results[released.columns], released, rtol=0, atol=1e-4)


def test_in_the_edition_of_1_1_0_the_default_sweep_has_all_its_results(tmp_path):
    skip_with_another_x264()
    with editions.as_in_edition(2):
        experiments.run_study(experiments.lte_study(), tmp_path, report=False)
    results = pd.read_csv(tmp_path / "results.csv")
    released = pd.read_csv(Path(__file__).parents[1] / "released" / "6e0a5db" / "default_sweep.csv")
    pd.testing.assert_frame_equal(results, released, rtol=0, atol=1e-4)


def test_the_default_sweep(default_sweep):
    database = experiments.load_database(default_sweep / "results" / "lte_sweep")
    results = database.results
    assert len(results) == results["id"].nunique() == 70
    assert (results["frames"] == 300).all()
    assert pd.cut(results["mos_proxy"], [1, 2, 4, 5]).value_counts().min() >= 10
    assert results.filter(like="mos_").stack().between(1, 5).all()

    assert [path.name for path in default_sweep.iterdir()] == ["results"]
    assert {path.name for path in database.folder.iterdir()} == {
        *("manifest.json", "journal.jsonl", "results.csv", "summary.csv"),
        *("report.html", "sequences", "streams"),
    }
    page = (database.folder / "report.html").read_text()
    assert (page.count("<img"), page.count("<video")) == (6 + 3 * 2, 3)
    assert "UEs in other places" in page and "lte speed_kmh=40 placement=1" in page
    assert "http" not in page.replace("base64", "").split("data:")[0]

    worst = database[int(results["plr_pct"].idxmax())]
    assert (worst.packets["cause"] != "").sum() == worst.row["packets_lost"] > 0


def test_workers_change_nothing_and_the_seed_changes_everything(clip, tmp_path):
    def run(name, *flags):
        assert (
            command("lte_sweep", "--clips", clip, *SMALL, *flags, "--out", tmp_path / name).status
            == 0
        )
        return (tmp_path / name / "results.csv").read_bytes()

    assert run("a", "--jobs", 1) == run("b", "--jobs", 2)
    run("c", "--jobs", 1, "--seed", 2)
    a, c = (pd.read_csv(tmp_path / name / "results.csv") for name in "ac")
    assert not set(a["id"]) & set(c["id"])
    assert (a["delay_ms"] != c["delay_ms"]).all()
