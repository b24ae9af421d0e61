"""The rating server, with scripted votes."""

import concurrent.futures
import http.client
import io
import itertools
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from support import command

import codec
import experiments
import qoe
from experiments.rating import server, votes
from experiments.rating.design import Design, Stimulus, list_stimuli, playlist
from experiments.rating.media import prepare_media
from experiments.rating.serving import open_store

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def swept(clip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    flags = [
        "--size",
        "96x64",
        "--seconds",
        1,
        "--gop",
        10,
        "--bitrate-kbps",
        400,
        "--radio",
        "ues=2",
        "bandwidth_mhz=1.4",
        "discard_ms=150",
    ]
    assert (
        command("lte_sweep", "--clips", clip, "bikes", *flags, "--jobs", 1, "--out", folder).status
        == 0
    )
    return folder


@pytest.fixture
def folder(swept, tmp_path):
    return shutil.copytree(swept, tmp_path / "db")


class Lab:
    def __init__(self, folder, **design):
        self.database, design = experiments.load_database(folder), Design(**design)
        self.store = open_store(folder / votes.STORE_NAME, design, self.database)
        self.media = prepare_media(self.database, design.method, self.store.stimuli, progress=False)
        self.app = server.create_app(self.store, self.media, pause_after_s=1500, pause_s=300)

    def observer(self, name):
        client = self.app.test_client()
        client.token = client.environ_base["HTTP_X_OBSERVER"] = client.post(
            "/api/observers", json={"name": name}
        ).json["token"]
        return client

    def stimulus(self, client, position):
        return self.store.stimuli[self.store.trials(client.token)[position]["stimulus"]]


def watch_and_vote(client, position, choice, stalls=0):
    client.post(f"/api/trials/{position}/start", json={})
    client.post(
        f"/api/trials/{position}/seen", json={"stalls": stalls, "stall_ms": 0, "dropped_frames": 0}
    )
    return client.post(f"/api/trials/{position}/vote", json={"choice": choice}).json


@pytest.mark.slow
def test_the_walk_from_sweep_to_a_retrained_model(folder, tmp_path):
    before = (folder / "results.csv").read_text().splitlines()
    lab = Lab(folder, method="acr", hidden_reference=True)
    proxy = lab.database.results.set_index("id")["mos_proxy"]

    def scripted(number):
        client = lab.observer(f"script {number}")
        for position in range(len(lab.store.stimuli)):
            stimulus = lab.stimulus(client, position)
            score = (
                5
                if stimulus.is_reference
                else int(np.clip(proxy[stimulus.sequence] + number / 4, 1, 5))
            )
            watch_and_vote(client, position, 4 if stimulus.training else 5 - score)

    with concurrent.futures.ThreadPoolExecutor(4) as observers:
        list(observers.map(scripted, range(4)))
    figures = command("ratings", folder, "--json").json
    after = (folder / "results.csv").read_text().splitlines()
    assert all(new.startswith(old + ",") for old, new in zip(before, after, strict=True))
    results = experiments.load_database(folder).results
    assert (results["viewers"] == 4).all() and (results["dmos"] == results["mos"]).all()
    assert (
        results["mos"].tolist() == pytest.approx(proxy.tolist(), abs=0.25)
        and np.ptp(results["mos"]) > 2
    )
    models = pd.DataFrame(figures["models"]).set_index("model")
    assert list(models.columns) == ["rmse", "pcc", "srocc", "outlier_ratio"]
    for name, rmse in models["rmse"].items():
        errors = results[name] - results["mos"]
        assert rmse == pytest.approx(np.sqrt(np.mean(errors**2)), abs=1e-3)
    assert "mos_nn" in (folder / "ratings.html").read_text()

    assert command("train", "nn", folder, "--out", tmp_path / "m.json", "--json").json["rows"] == 14
    predicted = pd.read_csv(io.StringIO(command("predict", tmp_path / "m.json", folder).out))
    assert qoe.agreement(predicted["prediction"], predicted["mos"])["pcc"] > 0.9


def test_training_on_an_unrated_database_asks_for_votes(folder, tmp_path):
    done = command("train", "nn", folder, "--out", tmp_path / "m.json")
    assert done.refused("has no mos", "rate command", "model-labelled") and "mos_nn" not in done.err


@pytest.mark.slow
def test_settings_for_tables_are_not_ignored_in_silence_on_a_store(folder):
    client = Lab(folder).observer("ann")
    for position in range(4):
        watch_and_vote(client, position, 0)
    done = command("ratings", folder / votes.STORE_NAME, "--missing", 5)
    assert "no effect: missing" in done.err and ",1,5.0," in done.out


@pytest.mark.slow
def test_a_vote_needs_its_viewing_and_counts_once(folder):
    lab = Lab(folder)
    client = lab.observer("ann")
    assert client.post("/api/trials/0/vote", json={"choice": 0}).json["position"] == 0
    assert watch_and_vote(client, 1, 0)["position"] == 0
    assert watch_and_vote(client, 0, 1)["position"] == watch_and_vote(client, 0, 4)["position"] == 1
    assert lab.store.votes()[["score", "viewings"]].to_numpy().tolist() == [[4, 1]]
    assert lab.observer(" ANN ").get("/api/state").json["position"] == 1
    assert [
        client.post("/api/trials/1/vote", json={"choice": c}).status_code for c in (5, "1", None)
    ] == [400] * 3


@pytest.mark.slow
def test_only_the_current_stimulus_is_served_and_it_says_nothing_of_itself(folder):
    lab = Lab(folder)
    client = lab.observer("ann")
    response = client.get("/api/trials/0/media")
    said = str(response.headers).encode() + response.data + client.get("/api/state").data
    assert response.status_code == 200
    assert not any(
        word.encode() in said for word in ("km/h", "bikes", "drift", "mos_", lab.media[0].stem)
    )
    others = [
        "/api/trials/1/media",
        "/results.csv",
        "/static/../votes.py",
        f"/rating_media/{lab.media[0].name}",
    ]
    assert {client.get(path).status_code for path in others} == {404}
    assert lab.app.test_client().get("/api/trials/0/media").status_code == 403


@pytest.mark.slow
def test_the_split_screen_is_visually_lossless_with_the_original_on_the_left(folder):
    lab = Lab(folder)
    sequence = lab.database[lab.store.stimuli[1].sequence]
    for both, sent, received in zip(
        codec.open_video(lab.media[1]).pictures(), sequence.sent(), sequence.received(), strict=True
    ):
        assert (
            min(qoe.psnr(both.luma[:, :96], sent.luma), qoe.psnr(both.luma[:, -96:], received.luma))
            > 42
        )


@pytest.mark.slow
def test_stills_are_the_exact_frames_and_their_votes_reach_the_sequence(folder):
    lab = Lab(folder, method="still")
    stimulus, client = lab.store.stimuli[5], lab.observer("ann")
    assert (
        np.array(Image.open(lab.media[5]))
        == lab.database[stimulus.sequence].pair(stimulus.frame)[1].to_rgb()
    ).all()
    for position in range(5):
        watch_and_vote(client, position, 2, stalls=int(position == 4))
    assert "#" in command("ratings", folder, "--drop-stalled").out
    assert experiments.load_database(folder).results["mos"].dropna().tolist() == [3]


def test_each_observer_has_a_seeded_order_after_the_same_training(folder):
    stimuli = list_stimuli(experiments.load_database(folder), Design())
    ann, again, bo = (playlist(stimuli, 1, name) for name in ("ann", "ann", "bo"))
    assert ann == again != bo and ann[:3] == bo[:3] == [0, 1, 2] and sorted(ann) == list(range(17))


@given(st.lists(st.sampled_from("abc"), min_size=1, max_size=6), st.integers(0, 99))
def test_one_content_comes_twice_in_a_row_no_more_than_in_the_best_order(contents, seed):
    def repeats(order):
        return sum(one == other for one, other in itertools.pairwise(order))

    training = Stimulus("t", "t", "a", -1, False, "", 1)
    stimuli = [training, *(training._replace(content=each, training=0) for each in contents)]
    order = playlist(stimuli, seed, "ann")
    fewest = min(repeats(["a", *each]) for each in itertools.permutations(contents))
    assert sorted(order) == list(range(len(stimuli)))
    assert repeats([stimuli[i].content for i in order]) == fewest


@pytest.mark.slow
def test_an_observer_goes_on_in_the_order_with_which_they_began(folder, monkeypatch):
    stored = [0, 1, 2, *range(16, 2, -1)]
    with monkeypatch.context() as earlier:
        earlier.setattr(votes, "playlist", lambda *_: stored)
        client = Lab(folder).observer("ann")
        for position in range(5):
            watch_and_vote(client, position, 0)
    lab = Lab(folder)
    client = lab.observer("ann")
    assert client.get("/api/trials/5/media").data == lab.media[stored[5]].read_bytes()
    assert [row["stimulus"] for row in lab.store.trials(client.token)] == stored


@pytest.mark.slow
def test_a_large_body_is_refused_before_it_is_sent(folder):
    words = [sys.executable, "-m", "experiments.rate", folder, "--method=still", "--port=0"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().split("/")[2]
            connection = http.client.HTTPConnection(address, timeout=20)
            connection.putrequest("POST", "/api/observers")
            connection.putheader("Content-Length", 60 * 10**6)
            connection.endheaders()
            assert connection.getresponse().status == 413
        finally:
            process.kill()


@pytest.mark.slow
def test_a_pause_comes_before_30_minutes(folder, monkeypatch):
    lab, clock = Lab(folder), [0.0]
    monkeypatch.setattr(server.time, "time", lambda: clock[0])
    client, position = lab.observer("ann"), 0
    while not watch_and_vote(client, position, 0)["pause_s"]:
        clock[0], position = clock[0] + 200, position + 1
    assert (
        1500 <= clock[0] < 1800
        and client.get(f"/api/trials/{position + 1}/media").status_code == 404
    )
    clock[0] += 300
    assert watch_and_vote(client, position + 1, 0)["pause_s"] == 0


@pytest.mark.slow
def test_a_store_with_votes_is_never_given_to_another_test(folder):
    watch_and_vote(Lab(folder).observer("ann"), 0, 0)
    assert command("rate", folder, "--method", "acr", "--prepare-only").refused(
        "another test", "--store"
    )
    assert command("rate", folder, "--store", folder / "results.csv", "--prepare-only").refused(
        "not a store"
    )
    assert len(votes.VoteStore(folder / votes.STORE_NAME).votes()) == 1
