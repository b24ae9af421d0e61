import json
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats
from support import command

import experiments
import qoe
from experiments.scoring.recipe import make_recipe
from experiments.studies.plan import Plan

STUDIES = Path(__file__).parents[2] / "studies"


@pytest.fixture
def study(clip, tmp_path):
    def write(text):
        (tmp_path / "study.toml").write_text(f"clips = {json.dumps(str(clip))}\n{text}")
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize("path", sorted(STUDIES.glob("*.toml")), ids=lambda path: path.name)
def test_the_example_studies_are_valid(path):
    loaded = experiments.load_study(path)
    assert sum(len(run.flows) for run in Plan(loaded).runs) == loaded.sequence_count > 50


def test_lte_sweep_is_the_example_study():
    ours, example = (
        Plan(s) for s in (experiments.lte_study(), experiments.load_study(STUDIES / "lte.toml"))
    )
    assert [run.key for run in ours.runs] == [run.key for run in example.runs]


@pytest.mark.slow
def test_a_grid_gives_means_with_students_intervals(study, tmp_path):
    text = """links = ["netem delay {delay_ms}ms loss 10%"]
    playout_ms = [400, 20]
    seeds = "1-4"
    [vary]
    delay_ms = [10, 30]
    [encoder]
    gop = [6, 12]"""
    done = command("sweep", study(text), "--jobs", 1, "--out", tmp_path / "o")
    assert done.status == 0 and "±" in done.out and "trained with playout_ms=400" in done.err
    results, summary = (
        pd.read_csv(tmp_path / "o" / name) for name in ("results.csv", "summary.csv")
    )
    assert (len(results), len(summary)) == (32, 8)
    assert (results["delay_ms"] == results["set_delay_ms"]).all()
    first = results.query("set_delay_ms == 10 and gop == 6 and playout_ms == 400")["plr_pct"]
    low, high = stats.t.interval(0.95, 3, first.mean(), first.sem())
    assert summary.loc[0, ["plr_pct", "plr_pct_ci95"]].tolist() == pytest.approx(
        [first.mean(), (high - low) / 2]
    )
    assert (results.groupby(["gop", "seed"])["packets_lost"].nunique() == 1).all()
    assert (results.query("set_delay_ms == 30 and playout_ms == 20")["frames_lost"] == 48).all()


@pytest.mark.slow
def test_a_row_does_not_depend_on_what_else_was_swept(study, clip, tmp_path):
    text = 'links = ["ideal", ["wifi", "netem loss 9%"]]\nseeds = [5, 2]'
    swept = experiments.run_study(
        experiments.load_study(study(text)), tmp_path / "a", jobs=1, report=False
    )
    alone = experiments.send_video(
        clip, "wifi | netem loss 9%", tmp_path / "b", seed=2, report=False
    )
    assert swept[alone.id].row.dropna().to_dict() == alone.row.dropna().to_dict()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('links = "ideal"\nseed = 3', "Did you mean seeds"),
        ('links = "ideal"\n[encoder]\nbitrate = 300', "Did you mean bitrate_kbps"),
        ('links = "ideal"\ngop = 3', "under [encoder]"),
        ('links = "ideal"\n[encoder]\nseeds = 3', "top of the file"),
        ('links = "wifi station=3"', "Did you mean stations"),
        ('links = "ideal"\nplayout_ms = "400"', "must be a number"),
        ('links = "ideal"\nconceal = "blur"', "copy, freeze, decoder"),
        ('links = "netem loss {p}%"', "not under [vary]"),
        ('links = "ideal"\n[vary]\np = [1]', "no link has {p}"),
        ('links = "lte"\nseeds = "1-200000"', "limit of 1,000,000"),
        ("links = \u201cideal\u201d", "straight quotation marks"),
        ("links = []", "empty"),
        ("", "needs clips and links"),
    ],
)
def test_a_wrong_study_is_refused_before_anything_runs(study, tmp_path, text, said):
    assert command("sweep", study(text), "--out", tmp_path / "o").refused("study.toml", said)
    assert not (tmp_path / "o").exists()


@pytest.mark.parametrize("flags", [[], ["--scale-by-clip"]])
@pytest.mark.slow
def test_fis1_and_fis3_fall_from_stage_to_stage(tmp_path, flags):
    done = command(
        "netem_study", "--size", "320x180", "--seconds", 24, *flags, "--out", tmp_path, "--json"
    )
    means = pd.DataFrame(done.json["stages"])
    assert (means[["fis_qos", "mos_fuzzy"]].diff()[1:] < 0).all(axis=None) and len(means) == 3
    assert {f"figure_{n}.png" for n in [*range(10, 17), 18, 19]} <= {
        p.name for p in (tmp_path / "figures").iterdir()
    }


def test_a_clamped_score_is_said_to_affect_a_model_that_reads_it(tmp_path):
    path = tmp_path / "own.json"
    qoe.load_model("nn").save(path)
    path.write_text(path.read_text().replace("jitter_ms", "mos_nn"))
    row = pd.DataFrame([{"delay_ms": 9e4, "jitter_ms": 1, "plr_pct": 0, "mlbs": 0, "mos_nn": 2}])
    for model, words in ((None, "No other score"), (path, "prediction reads mos_nn")):
        with pytest.warns(UserWarning) as caught:
            make_recipe(model=model).warn_about_ranges(row)
        assert words in str(caught[0].message)
