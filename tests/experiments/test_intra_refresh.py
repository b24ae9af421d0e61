"""Streams that recover by intra refresh, and have no key frame after the first."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import command, drop_frames, ffmpeg, frames_of, receive

import codec
import experiments
from codec.stream.prediction import damaged_frames
from experiments.running import workspace
from experiments.store.folder import corrections
from experiments.store.results.sequence import video_fingerprint

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def refreshing(path, settings):
    source = codec.open_video("carphone_pristine").path
    settings = f"intra-refresh=1:keyint=15:scenecut=0:threads=1:{settings}"
    ffmpeg("-i", source, "-frames:v", 60, "-preset", "veryfast", "-x264-params", settings, path)
    return path


@pytest.fixture(scope="module")
def low_delay(tmp_path_factory):
    return refreshing(tmp_path_factory.mktemp("refresh") / "clip.mp4", "bframes=0")


@pytest.fixture(scope="module", params=["bframes=0", "bframes=2:b-adapt=0:b-pyramid=none"])
def refreshed(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("refreshed")
    return codec.extract(refreshing(folder / "clip.mp4", request.param), folder / "s.h264")


def test_a_freeze_ends_with_the_next_refresh(low_delay, tmp_path):
    """The refresh begins at frame 15, and x264 takes ten frames to cross 11 macroblocks."""
    words = ["--as-is", "--conceal", "freeze", "--link", "drop frames=10", "--out", tmp_path]
    row = command("transmit", low_delay, *words, "--json").json
    sequence = experiments.load_database(tmp_path)[0]
    clean = frames_of(sequence.stream)
    shown = [picture.to_bytes() for picture in sequence.received()]
    assert shown == clean[:10] + [clean[9]] * 14 + clean[24:]
    assert (row["frames_damaged"], row["freezes"]) == (14, 1)
    assert row["longest_freeze_ms"] == pytest.approx(14 * 1001 / 30, abs=0.01)
    assert row["frozen_pct"] == pytest.approx(100 * 14 / 60)


def test_it_ends_at_the_first_picture_that_copying_shows_to_be_sound(refreshed):
    clean, reception = frames_of(refreshed), receive(refreshed, "drop frames=10")
    copied, frozen = frames_of(reception), frames_of(reception, "freeze")
    sound_from = 1 + max(slot for slot in range(60) if copied[slot] != clean[slot])
    assert sound_from < 30 and frozen[sound_from:] == clean[sound_from:]


@given(st.sets(st.integers(0, 59), max_size=4))
@pytest.mark.slow
def test_the_frozen_frames_are_the_damaged_ones_and_no_damage_is_shown(refreshed, lost):
    reception = receive(refreshed, drop_frames(sorted(lost)))
    clean, shown = frames_of(refreshed), frames_of(reception, "freeze")
    damaged = damaged_frames(refreshed.frames, reception.fates)
    held = [slot for slot in range(60) if shown[slot] != clean[slot]]
    assert held == sorted(refreshed.frames["display"][damaged])
    assert set(shown) <= {*clean, codec.Picture.grey(refreshed.format).to_bytes()}


def test_every_refresh_is_found_though_frame_numbers_wrap_at_its_start(tmp_path):
    """x264 counts frames modulo 16, and here ends each refresh just before the next."""
    stream = codec.extract(refreshing(tmp_path / "v.mp4", "bframes=0:keyint=8"), tmp_path / "s")
    ends = stream.frames["refresh_ends"]
    assert ends[ends >= 0].to_dict() == {start: start + 7 for start in range(8, 56, 8)}


def test_a_key_frame_in_the_middle_of_a_refresh_ends_the_damage():
    frames = pd.DataFrame({"display": range(7), "type": list("IPPPIPP"), "reference": True})
    frames = frames.assign(idr=frames["type"] == "I", temporal_layer=0, refresh_ends=-1)
    frames.loc[2, "refresh_ends"] = 6
    fates = np.array(["ok", "lost", *["ok"] * 5])
    assert np.flatnonzero(damaged_frames(frames, fates)).tolist() == [1, 2, 3]


def study(clip, conceal, seeds=(1,)):
    condition = experiments.Condition("drop frames=10", encoder=None)
    return experiments.Study(clips=[clip], conditions=[condition], conceal=conceal, seeds=seeds)


def run(study, folder):
    return experiments.run_study(study, folder, jobs=1, report=False)


def as_the_first_release_ran(study, folder, monkeypatch):
    with monkeypatch.context() as release:
        release.setattr(codec.stream.scan, "with_refreshes", lambda stream: stream)
        release.setattr(workspace, "with_refreshes", lambda stream: stream)
        run(study, folder)
    manifest = json.loads((folder / "manifest.json").read_text())
    del manifest["corrections"], manifest["begun_with"]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return experiments.load_database(folder)


def test_an_older_database_keeps_the_pictures_that_it_scored(low_delay, tmp_path, monkeypatch):
    frozen, folder = study(low_delay, ["freeze"]), tmp_path / "old"
    old = as_the_first_release_ran(frozen, folder, monkeypatch)
    with pytest.warns(UserWarning, match="intra refresh"):
        run(frozen, folder)
    with pytest.raises(ValueError, match=r"intra refresh.*new --out"):
        run(study(low_delay, ["freeze"], seeds=[1, 2]), folder)
    assert len({picture.to_bytes() for picture in old[0].received()}) == 10
    new = run(frozen, tmp_path / "new")
    assert old[0].id == new[0].id and video_fingerprint(old[0]) != video_fingerprint(new[0])


def test_an_older_database_without_freezes_gains_the_right_ones(low_delay, tmp_path, monkeypatch):
    old = as_the_first_release_ran(study(low_delay, ["copy"]), tmp_path, monkeypatch)
    before = video_fingerprint(old[0])
    copied, frozen = run(study(low_delay, ["copy", "freeze"]), tmp_path)
    assert video_fingerprint(copied) == before
    assert len({picture.to_bytes() for picture in frozen.received()}) == 60 - 14


def test_the_correction_concerns_only_streams_that_refresh(
    low_delay, stream, tmp_path, monkeypatch
):
    for clip, expected in ((low_delay, ["intra-refresh"]), (stream.path, [])):
        old = as_the_first_release_ran(study(clip, ["freeze"]), tmp_path / clip.stem, monkeypatch)
        assert [each.name for each in corrections.lacking(old.manifest, old.folder)] == expected
