"""view: what it serves, and its page in Chromium."""

import dataclasses
import shutil

import av
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from released.surface import FORMAT_1
from support import command

import codec
import experiments
from experiments.pages.serving import serving
from experiments.viewing.pairs import Pairs
from experiments.viewing.server import create_app

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
NAME = "<script>alert(1)</script><a href='x'>link</a>"
LINKS = {
    NAME: "drop frames=13",
    "cell": "lte ues=1 snr_db=-4 bandwidth_mhz=1.4",
    "wifi": "wifi standard=a rate_mbps=54 snr_db=17 attempts=2",
}
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def database(clip, tmp_path_factory):
    encoder = codec.Encoder(gop=12, b_frames=0, bitrate_kbps=200)
    conditions = [
        experiments.Condition(link, encoder, {"condition": name}) for name, link in LINKS.items()
    ]
    study = experiments.Study(clips=[clip], conditions=conditions, title=NAME)
    return experiments.run_study(study, tmp_path_factory.mktemp("viewed"), jobs=1)


def app_for(database, scratch, clips=()):
    return create_app(database, Pairs(database, clips, scratch))


def get(client, sequence, path=""):
    response = client.get(f"/api/sequences/{sequence.id}{path}")
    assert response.status_code == 200, response.text
    return response.json


def test_a_damaged_frame_leads_to_the_packet_that_was_lost(database, tmp_path):
    client, sequence = app_for(database, tmp_path).test_client(), database[0]
    found = get(client, sequence, "/frames/20")
    assert found["packet"] == sequence.packets.query("frame == 13")["packet"].iloc[0]
    assert "depends on frame 13 (P), which was lost" in found["sentences"][0]
    assert "packet" not in get(client, sequence, "/frames/24")


def test_a_late_or_lost_frame_leads_to_the_radio(database, tmp_path):
    client = app_for(database, tmp_path).test_client()
    for sequence, said in (
        (database[1], "SINR was -4.0 dB"),
        (database[2], "every Wi-Fi attempt failed"),
    ):
        display = sequence.frames.query("fate != 'ok'")["display"].iloc[0]
        assert said in " ".join(get(client, sequence, f"/frames/{display}")["sentences"])
    timeline = get(client, database[1])["timeline"]
    assert {value for value in timeline["links"][0]["lines"][0] if value} == {-4}
    assert timeline["frames"]["state"].count("late") == (database[1].frames["fate"] == "late").sum()


@pytest.mark.parametrize("has_source", [True, False])
def test_the_two_videos_are_one_file_frame_for_frame(database, clip, tmp_path, has_source):
    client, sequence = app_for(database, tmp_path, [clip] * has_source).test_client(), database[0]
    assert get(client, sequence)["left"].startswith("Source" if has_source else "Loss-free decode")
    (tmp_path / "got.mp4").write_bytes(client.get(f"/api/sequences/{sequence.id}/pair.mp4").data)
    with av.open(tmp_path / "got.mp4") as file:
        pairs = np.array([frame.to_ndarray()[:64] for frame in file.decode()], float)
    left = sequence.source(clip) if has_source else sequence.sent()
    for half, pictures in ((pairs[..., :96], left), (pairs[..., -96:], sequence.received())):
        assert np.abs(half - [picture.luma for picture in pictures]).mean(axis=(1, 2)).max() < 2.5


def test_it_serves_only_its_database_and_writes_nothing(database, clip, tmp_path):
    before = sorted(database.folder.rglob("*"))
    client = app_for(database, tmp_path).test_client()
    start = f"/api/sequences/{database[0].id}"
    for path in (
        "/manifest.json",
        "/static/../server.py",
        "/api/sequences/..",
        "/api/sequences/x/pair.mp4",
        f"{start}/frames/48",
        f"{start}/packets/9999",
    ):
        assert client.get(path).status_code == 404
    assert client.get(f"{start}/pair.mp4").status_code == 200
    assert sorted(database.folder.rglob("*")) == before
    (tmp_path / "other.y4m").write_bytes(clip.read_bytes() + b"x")
    assert command("view", database.folder, "--clips", tmp_path / "other.y4m").refused("SHA-256")
    assert "http://127.0.0.1:" in command("view", database.folder, "--port", 0, "--seconds", 0).out


@pytest.mark.parametrize("name", ["capture", "trace", "fading", "plain"])
def test_every_kind_of_released_database_is_shown(name, tmp_path):
    database = experiments.load_database(FORMAT_1.parents[1] / "released" / "ff9fa79" / name)
    client = app_for(database, tmp_path).test_client()
    assert client.get("/api/rows").json["columns"]["id"] == database.results["id"].tolist()
    about = get(client, database[0])
    assert any("cannot be replayed" in note for note in about["notes"]) == (name != "plain")
    assert get(client, database[0], "/packets/3")["sentences"]


def test_a_study_with_no_pictures_is_replayed_and_shown(clip, tmp_path):
    study = experiments.Study(clips=[clip], conditions=["drop frames=1"], pictures=False)
    database = experiments.run_study(study, tmp_path / "out", jobs=1, report=False)
    client = app_for(database, tmp_path).test_client()
    assert get(client, database[0])["left"] and "packet" in get(client, database[0], "/frames/9")
    assert "packet" not in get(client, database[0], "/frames/40")
    states = get(client, database[0])["timeline"]["frames"]["state"]
    assert len(states) - states.count("ok") == database[0].row["frames_damaged"]


def test_a_lost_key_frame_is_blamed_before_older_damage(clip, tmp_path):
    encoder = codec.Encoder(gop=12, b_frames=0)
    sequence = experiments.send_video(
        clip, "drop frames=3,12", tmp_path / "a", encoder=encoder, report=False
    )
    client = app_for(experiments.load_database(tmp_path / "a"), tmp_path).test_client()
    assert "depends on frame 12 (I)" in get(client, sequence, "/frames/20")["sentences"][0]


def test_a_retransmission_that_came_too_late_is_named(clip, tmp_path):
    loop = {"transport": "nack", "back": "netem delay 60ms", "playout_ms": 100, "report": False}
    sequence = experiments.send_video(
        clip, "drop packets=9 | netem delay 60ms", tmp_path / "a", **loop
    )
    client = app_for(experiments.load_database(tmp_path / "a"), tmp_path).test_client()
    assert "but it had only 100 ms" in " ".join(get(client, sequence, "/packets/9")["sentences"])


def test_a_receivers_capture_claims_nothing_that_it_cannot_know(database, tmp_path, page):
    copy = experiments.load_database(shutil.copytree(database.folder, tmp_path / "copy"))
    (folder,) = copy.export("pcap", only=copy[0].id)
    assert command("analyse", folder / "received.pcap", "--out", tmp_path / "seen").status == 0
    seen = experiments.load_database(tmp_path / "seen")
    client = (app := app_for(seen, tmp_path)).test_client()
    about = get(client, seen[0])
    assert about["left"].startswith("All that arrived") and "queue" not in about["timeline"]
    assert "may depend on frame 13" in get(client, seen[0], "/frames/20")["sentences"][0]
    with serving(app, "127.0.0.1", 0) as url:
        page.goto(f"{url}#{seen[0].id}")
        expect(page.locator("#frame")).to_have_text("Frame 0 (I), received")


def test_from_the_table_to_the_cause_in_a_browser(database, tmp_path, page):
    page.set_viewport_size({"width": 1200, "height": 950})
    with serving(app_for(database, tmp_path), "127.0.0.1", 0) as url:
        page.goto(url)
        expect(page.locator("#title")).to_have_text(NAME)
        expect(page.locator("#scatter .legendtext").first).to_have_text(NAME)
        page.get_by_role("columnheader", name="plr_pct").click()
        expect(page.locator("tbody td").first).to_have_text(
            database.results.sort_values("plr_pct")["condition"].iloc[0]
        )
        page.fill("#filter", "frames_lost = 1 script")
        expect(page.locator("#count")).to_have_text("1 to 1 of 1 sequences that match, of 3")
        dot = page.locator("#scatter .scatterlayer .point").bounding_box()
        page.mouse.click(dot["x"] + dot["width"] / 2, dot["y"] + dot["height"] / 2)
        expect(page.locator("#frame")).to_have_text("Frame 0 (I), ok")
        bar = (
            page.locator("#timeline .barlayer .trace")
            .nth(1)
            .locator(".point")
            .nth(4)
            .bounding_box()
        )
        page.mouse.click(bar["x"] + bar["width"] / 2, bar["y"] + bar["height"] / 2)
        expect(page.locator("#why")).to_contain_text(
            "Frame 18 (P) came in time, but depends on frame 13"
        )
        assert page.evaluate("video.currentTime") == pytest.approx(18.5 / 24, abs=1e-3)
        page.click("#play")
        expect(page.locator("#frame")).to_contain_text("Frame 47")
        assert page.locator("a").count() == 1
        expect(page.locator("#error")).to_be_hidden()


def test_twenty_thousand_rows_are_sorted_and_filtered(database, tmp_path, page):
    rows = pd.concat([database.results] * 6667, ignore_index=True)[:20_000]
    many = dataclasses.replace(database, results=rows.assign(seed=range(20_000)))
    with serving(app_for(many, tmp_path), "127.0.0.1", 0) as url:
        page.goto(url)
        expect(page.locator("#count")).to_have_text("1 to 50 of 20000 sequences")
        page.fill("#filter", "seed>=19000 condition=cell")
        expect(page.locator("#count")).to_contain_text("of 334 sequences")
        page.fill("#filter", "sed>1")
        expect(page.locator("#filter-error")).to_contain_text("no column sed")


def test_the_reports_examples_play_from_one_file(database, tmp_path, page):
    page.goto(shutil.copy(database.folder / "report.html", tmp_path / "alone.html").as_uri())
    assert page.locator("video").count() == 3
    for video in page.locator("video").all():
        video.evaluate("video => video.play()")
        assert video.evaluate("video => [video.videoWidth, video.duration]") == [96, 2]
