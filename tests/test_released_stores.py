"""The databases, ratings and history of version 1.1.0 open whole, and can be added to.

The release's own code wrote them from a synthetic clip. The votes are scripted.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from released import databases, fingerprints, stores, videos
from released.surface import BRIEFLY, visit
from support import command

import experiments

RELEASE = Path(__file__).parent / "released" / "6e0a5db"
VOTES, WATCHED = RELEASE / "scripted_votes", RELEASE / "watched"
COMMANDS = databases.COMMANDS | databases.LATER_COMMANDS
STUDIES = [name for name, words in COMMANDS.items() if words[0] == "sweep"]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    databases.lay_out_inputs(folder)
    databases.lay_out_later_inputs(folder, RELEASE)
    return folder


@pytest.fixture
def among_the_inputs(inputs, in_an_empty_folder):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def released(name):
    return shutil.copytree(RELEASE / name, Path(name))


def recorded(path):
    return json.loads(path.read_text())


def state(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def assert_has_the_released_sequences(name):
    now = videos.describe_database(experiments.load_database(name))
    for sequence_id, entries in recorded(RELEASE / "databases.json")[name].items():
        assert not fingerprints.changes(entries, now[sequence_id]), sequence_id


def assert_holds(now, then):
    """Assert that JSON has all that it had. Its objects may have gained keys."""
    if isinstance(then, dict):
        for key in then:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == pytest.approx(then, abs=1e-4)


def assert_has_the_columns(now, then):
    pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_database_opens_whole_and_rebuilds_the_same_pictures(name):
    for sequence in experiments.load_database(released(name)):
        assert len(sequence.packets) == sequence.row["packets"]
        assert len(sequence.frames) and len(sequence.seconds)
    assert_has_the_released_sequences(name)


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_is_replayed_from_its_database_alone(name):
    columns = ["packet", "frame", "nal", "size_bytes", "sent_s", "arrived_s", "copies", "cause"]
    for sequence in experiments.load_database(released(name)):
        simulation, ue = sequence.replay(), sequence.row["ue"]
        assert_has_the_columns(simulation.logs[ue], sequence.packets[columns])
        if sequence.row.get("transport", "none") != "none":
            assert_has_the_columns(simulation.wire_logs[ue], sequence.wire)


@pytest.mark.parametrize("name", COMMANDS)
def test_view_shows_a_database_and_explains_what_went_wrong(name):
    database = experiments.load_database(released(name))

    def look(client):
        def get(path):
            response = client.get(path)
            assert response.status_code == 200, response.text
            return response

        assert get("/api/rows").json["columns"]["id"] == database.results["id"].tolist()
        for sequence in database:
            start, packets = f"/api/sequences/{sequence.id}", sequence.packets
            about = get(start).json
            assert about["timeline"]["packets"]["fate"] == packets["fate"].tolist()
            assert any("replayed" in note for note in about["notes"]) == (name not in STUDIES)
            for number in packets.index[packets["fate"] != "delivered"]:
                assert get(f"{start}/packets/{number}").json["sentences"]
            for display in sequence.frames.get("display", []):
                assert get(f"{start}/frames/{display}").json["sentences"]
        if sequence.row["stream"]:
            assert b"ftyp" in get(f"{start}/pair.mp4").data[:12]

    before = state(database.folder)
    visit(look, "view", name, *BRIEFLY)
    assert state(database.folder) == before


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.slow
def test_the_command_that_finished_a_database_leaves_it_as_it_is(name, among_the_inputs):
    before = state(released(name))
    done = command(*COMMANDS[name], "--out", name)
    assert done.status == 0 and "would now differ" not in done.err, done.err
    assert state(Path(name)) == before


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_a_study_is_extended_by_a_seed_and_keeps_what_it_had(name, among_the_inputs):
    before = experiments.load_database(released(name)).results
    study, last = Path(f"{name}.toml"), before["seed"].max()
    study.write_text(study.read_text().replace(f'"1-{last}"', f'"1-{last + 1}"'))
    done = command(*COMMANDS[name], "--out", name)
    assert done.status == 0, done.err
    after = experiments.load_database(name).results
    assert list(after) == list(before)
    assert (after["seed"] == last + 1).sum() == (before["seed"] == last).sum()
    assert after["psnr_db"].notna().all()
    assert_has_the_released_sequences(name)


@pytest.fixture
def rated():
    """A database, and a store of votes on it that lies elsewhere."""
    return released(stores.RATED), shutil.copy(VOTES / "ratings.sqlite", ".")


def test_a_store_of_ratings_gives_the_same_scores_to_the_same_videos(rated):
    folder, store = rated
    done = command("ratings", store, "--database", folder, "--json")
    assert "left out" not in done.err and "by id alone" not in done.err
    assert_holds(done.json, recorded(VOTES / "ratings.json"))
    assert_has_the_columns(pd.read_csv(folder / "results.csv"), pd.read_csv(VOTES / "results.csv"))


def test_a_store_of_ratings_lets_one_observer_go_on_and_another_begin(rated):
    folder, store = rated
    before = experiments.read_votes(store)
    resumed = stores.vote_by_script(folder, store, "script 3", [4])
    assert resumed["position"] == resumed["total"] - 2
    assert stores.vote_by_script(folder, store, "script 4", [0])["position"] == 0
    after = experiments.read_votes(store).merge(before, how="left", indicator="kept")
    added = after[after["kept"] != "both"]
    assert len(after) - len(added) == len(before)
    scores = added.groupby("observer")["score"].agg(list).to_dict()
    assert scores == {"script 3": [1, 1], "script 4": [5] * resumed["total"]}


def exported(folder):
    assert command("watch", "--export", "--out", folder).status == 0
    return {name: pd.read_csv(folder / f"{name}.csv") for name in ("alarms", "indicators")}


@pytest.fixture
def history(tmp_path):
    shutil.copy(WATCHED / "watch.sqlite", tmp_path)
    return tmp_path


def test_a_history_is_exported_and_served_whole(history):
    for name, table in exported(history).items():
        assert_has_the_columns(table, pd.read_csv(WATCHED / f"{name}.csv"))

    def look(client):
        served = stores.read_history(client)
        assert_holds(served, recorded(WATCHED / "served.json"))
        pictured = [alarm["id"] for alarm in served["timeline"]["alarms"] if alarm["has_picture"]]
        return {client.get(f"/api/alarms/{number}.jpg").data[:2] for number in pictured}

    assert visit(look, "watch", "--out", history, *BRIEFLY) == {b"\xff\xd8"}


@pytest.mark.slow
def test_watching_adds_to_a_history_and_keeps_what_it_had(history):
    channel = stores.watch_the_pattern(history, history, "--seconds", 5)
    tables = exported(history)
    for name, table in tables.items():
        before = pd.read_csv(WATCHED / f"{name}.csv")
        assert_has_the_columns(table[: len(before)], before)
    added = tables["indicators"][len(pd.read_csv(WATCHED / "indicators.csv")) :]
    assert set(added["url"]) == {channel["url"]}
    assert added["packets"].sum() == channel["packets"] > 0
