"""What becomes of a database that a release made, as scores are added and links are corrected."""

import dataclasses
import json
import shutil
import sqlite3
from pathlib import Path

import pandas as pd
import pytest
from released import databases
from released.surface import FORMAT_1
from support import command

import experiments
import netsim
import qoe
from experiments.columns import results
from experiments.rating.votes import VoteStore
from experiments.scoring import recipe
from experiments.store.folder import corrections
from qoe.inner import METRICS, Column
from qoe.metrics.metric import Metric

RELEASE = Path(__file__).parent / "released" / "ff9fa79"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    databases.lay_out_inputs(folder)
    return folder


@pytest.fixture(autouse=True)
def among_the_inputs(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "here"))


@pytest.fixture
def later_scores(monkeypatch):
    """A later version with another net, one more default column and one more metric."""
    latest, load = max(recipe.EDITIONS), recipe.qoe.load_model
    for edition, former in recipe.EDITIONS.items():
        monkeypatch.setitem(recipe.EDITIONS, edition, {"nn": "nn-today"} | former)
    monkeypatch.setitem(recipe.EDITIONS, latest + 1, {})
    models = {"nn-today": load("nn"), "nn": dataclasses.replace(load("nn"), output_bias=-99.0)}
    monkeypatch.setattr(recipe.qoe, "load_model", lambda name: models.get(name) or load(name))
    new = Column("later", "Later", "", since=latest + 1)
    monkeypatch.setattr(results, "NETWORK", (*results.NETWORK, new))
    METRICS.append(Metric("unheard_of", (Column("unheard_of", "", ""),), meter=None))
    yield
    METRICS.pop()


@pytest.fixture
def correct_netem(monkeypatch):
    """Becomes a later version in which NetEm's 8 % of loss was found to be wrong."""

    def concerns(condition):
        return any("loss 8%" in link["spec"] for link in condition["links"])

    def attach(link, env, rng, out, attach=netsim.Netem.attach):
        if "loss 8%" in link.words and rng.bit_generator.seed_seq.entropy[0] != 1:
            link = netsim.Netem("loss 50%")  # Seed 1 happens to come out as before.
        return attach(link, env, rng, out)

    def correct(of_packets=True):
        monkeypatch.setattr(netsim.Netem, "attach", attach)
        corrections.CORRECTIONS.append(
            corrections.Correction("test", "NetEm erred", concerns, of_packets)
        )

    known = list(corrections.CORRECTIONS)
    yield correct
    corrections.CORRECTIONS[:] = known


def state(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def released(name):
    return shutil.copytree(RELEASE / name, Path(name))


def table(folder):
    return pd.read_csv(Path(folder) / "results.csv").set_index("id")


def extend(name):
    study = Path(f"{name}.toml")
    study.write_text(study.read_text().replace('"1-2"', '"1-3"'))
    return command(*databases.COMMANDS[name], "--out", name)


@pytest.mark.parametrize("name", databases.COMMANDS)
@pytest.mark.parametrize("version", ["today", "later"])
def test_the_command_that_finished_one_exits_0_and_leaves_it_as_it_is(
    name, version, request, correct_netem
):
    if version == "later":
        request.getfixturevalue("later_scores")
        correct_netem()
    before = state(released(name))
    done = command(*databases.COMMANDS[name], "--out", name)
    assert done.status == 0, done.err
    assert state(name) == before
    if version == "later" and name in ("plain", "everything"):
        assert "NetEm erred" in done.err and "new --out" in done.err


@pytest.mark.slow
def test_a_rated_one_gains_only_the_report_that_it_lacks():
    before = state(shutil.copytree(FORMAT_1, "rated"))
    assert command("sweep", "format_1.toml", "--out", "rated").status == 0
    after = state("rated")
    assert after.pop(Path("rated/report.html")) and after == before


@pytest.mark.slow
def test_the_three_stage_experiment_is_left_as_it_is_too():
    words = ["netem_study", databases.CLIP, "--size", "96x64", "--seconds", 3, "--out", "stages"]
    assert command(*words).status == 0
    before = state("stages")
    assert command(*words).status == 0 and state("stages") == before


def test_an_analysis_whose_figures_would_differ_is_left_with_a_warning():
    results_csv = released("capture") / "results.csv"
    pd.read_csv(results_csv).assign(plr_pct=40.0).to_csv(results_csv, index=False)
    before = state("capture")
    done = command(*databases.COMMANDS["capture"], "--out", "capture", "--json")
    assert done.json["plr_pct"] < 20 and "plr_pct would now differ" in done.err
    assert state("capture") == before


@pytest.mark.parametrize("name", ["plain", "everything"])
@pytest.mark.slow
def test_it_extends_with_the_scores_and_models_that_it_was_made_with(name, later_scores):
    before = table(released(name))
    shutil.rmtree(Path(name) / "sequences" / before.index[0])  # So that one is made again.
    done = extend(name)
    assert done.status == 0 and "keeps the scores and models" in done.err
    after = table(name)
    assert len(after) == 3 and list(after) == list(before)
    pd.testing.assert_frame_equal(after[:2], before, atol=1e-3)
    assert after["mos_nn"].min() > 1  # The later net gives 1 to everything.
    assert extend(name).status == 0 and len(table(name)) == 3


@pytest.mark.slow
def test_a_new_folder_gets_the_later_scores(later_scores):
    assert command(*databases.COMMANDS["plain"], "--out", "new").status == 0
    assert "later" in table("new") and (table("new")["mos_nn"] == 1).all()


@pytest.mark.parametrize("how", ["extended", "resumed"])
def test_going_on_after_a_correction_is_refused_with_the_remedy(how, correct_netem):
    folder = released("plain")
    if how == "resumed":
        shutil.rmtree(folder / "sequences")
    correct_netem()
    before = state(folder)
    done = extend("plain") if how == "extended" else command("sweep", "plain.toml", "--out", folder)
    assert done.refused("NetEm erred", "new --out", "ratings plain --database NEW")
    assert state(folder) == before


@pytest.mark.slow
def test_a_correction_to_another_link_stops_nothing(correct_netem):
    study = Path("other.toml")
    study.write_text(databases.STUDY.replace("8%", "3%"))
    assert command("sweep", study, "--jobs", 1, "--out", "other").status == 0
    correct_netem()
    for seeds in ("1-2", "1-3"):  # The corrected link itself can be added, and then extended.
        links = '["netem delay 30ms loss 3%", "netem loss 8%"]'
        study.write_text(f'clips = "{databases.CLIP}"\nlinks = {links}\nseeds = "{seeds}"')
        assert command("sweep", study, "--jobs", 1, "--out", "other").status == 0
    assert len(table("other")) == 6


@pytest.mark.parametrize("change", [{"scores": {"edition": 999}}, {"corrections": ["unknown"]}])
def test_a_database_of_a_later_version_opens_and_is_not_extended(change):
    path = released("plain") / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert extend("plain").refused("later vidqoe") and len(experiments.load_database("plain")) == 2


def rated_by_script(folder, store):
    assert (
        command("rate", folder, "--method", "acr", "--store", store, "--prepare-only").status == 0
    )
    votes = VoteStore(Path(store))
    token = votes.enrol("script")
    for position in range(len(votes.stimuli)):
        votes.note_start(token, position)
        votes.note_seen(token, position, 0, 0, 0)
        votes.vote(token, position, 4)


@pytest.mark.parametrize(
    ("store", "has_fingerprints", "seed_1_is_known"),
    [
        ("plain/ratings.sqlite", True, True),
        ("elsewhere.sqlite", True, True),
        ("plain/ratings.sqlite", False, True),
        ("elsewhere.sqlite", False, False),
    ],
)
@pytest.mark.slow
def test_a_rating_carries_over_only_to_an_identical_video(
    correct_netem, store, has_fingerprints, seed_1_is_known
):
    rated_by_script(released("plain"), store)
    if not has_fingerprints:  # As the first release wrote it.
        with sqlite3.connect(store) as db:
            db.execute("DROP TABLE videos")
    correct_netem()
    assert command(*databases.COMMANDS["plain"], "--out", "new").status == 0
    old, new = experiments.load_database("plain"), experiments.load_database("new")
    assert list(old.results["id"]) == list(new.results["id"])
    same = [
        [p.to_bytes() for p in a.received()] == [p.to_bytes() for p in b.received()]
        for a, b in zip(old, new, strict=True)
    ]
    assert same == [True, False]

    done = command("ratings", store, "--database", "new")
    assert "votes are left out" in done.err
    if seed_1_is_known:
        assert table("new")["mos"].notna().tolist() == same
    else:
        assert done.status == 2 and "mos" not in table("new")
    going_on = command("rate", "new", "--method", "acr", "--store", store, "--prepare-only")
    assert going_on.refused("other videos")
    assert command("ratings", store, "--database", "plain").status == 0
    assert table("plain")["mos"].tolist() == [4, 4]


@pytest.mark.parametrize(("store", "warned"), [("old", False), (".", True), ("new", True)])
@pytest.mark.slow
def test_a_store_with_no_record_of_its_videos_says_when_it_matches_by_id(store, warned):
    rated_by_script(shutil.copytree(RELEASE / "plain", "old"), "votes.sqlite")
    with sqlite3.connect("votes.sqlite") as db:
        db.execute("DROP TABLE videos")
    assert command(*databases.COMMANDS["plain"], "--out", "new").status == 0
    moved = shutil.move("votes.sqlite", Path(store) / "ratings.sqlite")
    done = command("ratings", moved, "--database", "new")
    assert done.status == 0 and ("by id alone" in done.err) == warned


@pytest.mark.slow
def test_what_a_late_kill_left_behind_is_cleared():
    (released("plain") / ".work").mkdir()
    assert command(*databases.COMMANDS["plain"], "--out", "plain").status == 0
    assert not Path("plain/.work").exists()


@pytest.mark.slow
def test_a_released_database_goes_on_with_the_first_net_and_its_own_columns():
    before = table(released("plain"))
    assert extend("plain").status == 0
    after, database = table("plain"), experiments.load_database("plain")
    assert list(after) == list(before) and list(database[2].frames) == list(database[0].frames)
    first, later = (qoe.load_model(name).predict(after, warn=False) for name in ("nn-1", "nn"))
    assert after["mos_nn"].tolist() == pytest.approx(first, abs=1e-5) != later


@pytest.mark.slow
def test_one_whose_packets_come_out_the_same_goes_on(monkeypatch):
    idle = corrections.Correction("idle", "nothing erred", lambda condition: True)
    monkeypatch.setattr(corrections, "CORRECTIONS", [*corrections.CORRECTIONS, idle])
    before = table(released("plain"))
    assert extend("plain").status == 0
    pd.testing.assert_frame_equal(table("plain").loc[before.index], before, check_dtype=False)
    assert len(table("plain")) > len(before)


def test_one_with_802_11n_rivals_is_not_extended_and_keeps_its_ratings():
    before = state(shutil.copytree(FORMAT_1, "rated"))
    Path("more.toml").write_text(databases.FORMAT_1_STUDY.replace('"1-3"', '"1-4"'))
    done = command("sweep", "more.toml", "--jobs", 1, "--out", "rated")
    assert done.refused("block ACK requests", "new --out") and state("rated") == before
    done = command("ratings", "rated")
    assert done.status == 0 and "left out" not in done.err


@pytest.mark.slow
def test_one_that_802_11n_lost_packets_in_is_left_and_not_extended():
    before = state(released("fading"))
    done = command(*databases.COMMANDS["fading"], "--out", "fading")
    assert done.status == 0 and "802.11n gave up" in done.err
    assert extend("fading").refused("802.11n gave up", "new --out") and state("fading") == before
    assert command(*databases.COMMANDS["fading"], "--out", "new").status == 0
    assert table("fading")["packets_lost"].sum() > table("new")["packets_lost"].sum()


def test_a_correction_to_the_pictures_is_refused_without_a_trial(correct_netem):
    study = Path("one.toml")
    study.write_text(databases.STUDY.replace('"1-2"', "1"))
    assert command("sweep", study, "--out", "one").status == 0
    correct_netem(of_packets=False)
    assert command("sweep", "plain.toml", "--out", "one").refused("NetEm erred")


@pytest.mark.slow
def test_a_label_that_the_release_let_take_a_columns_name_is_renamed_and_not_copied():
    def sweep(seeds):
        study = databases.STUDY.replace("8%", "{viewers}%").replace("1-2", seeds)
        Path("s.toml").write_text(study + "[vary]\nviewers = [1, 5]")
        assert command("sweep", "s.toml", "--jobs", 1, "--out", "o").status == 0

    sweep("1-1")
    path = Path("o/results.csv")
    path.write_text(path.read_text().replace("set_viewers", "viewers"))  # As the release wrote it.
    sweep("1-2")
    assert table("o")["set_viewers"].tolist() == [1, 1, 5, 5] and "viewers" not in table("o")
