import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import drop_frames, ffmpeg_decode, frames_of, receive

import codec

ENCODERS = [
    codec.Encoder(gop=12),
    codec.Encoder(gop=10, b_frames=0, slices=3),
    codec.Encoder(gop=16, b_frames=3, b_pyramid=True, preset="medium", bitrate_kbps=80),
    codec.Encoder(gop=48, b_frames=7, b_pyramid=True, size="70x50"),
    codec.Encoder(gop=1),
    codec.Encoder(gop=7, crf=0),
    codec.Encoder(gop=40, b_frames=0, preset="ultrafast"),
]


@pytest.fixture(scope="module")
def encoded(clip, tmp_path_factory):
    @functools.cache
    def encode(encoder):
        return codec.encode(
            codec.open_video(clip), tmp_path_factory.mktemp("s") / "s.h264", encoder
        )

    return encode


def check_repair(stream, lost, folder):
    """The FFmpeg binary must decode the repaired stream in silence, to the pictures that we show."""
    reception = receive(stream, drop_frames(lost))
    shown = frames_of(reception)
    codec.write_video(reception, folder / "repaired.h264")
    raw, messages = ffmpeg_decode(folder / "repaired.h264")
    size = stream.format.picture_bytes
    assert (len(shown), len(raw) / size, messages) == (48, 48, "")
    lost_slots = set(stream.frames["display"][list(lost)])
    for slot in range(48):
        before = shown[slot - 1] if slot else bytes([128]) * size
        assert shown[slot] == (
            before if slot in lost_slots else raw[slot * size : (slot + 1) * size]
        )


@pytest.mark.parametrize("encoder", ENCODERS)
@pytest.mark.parametrize("lost", [[], [0], range(48), range(5, 40), range(0, 48, 2)])
def test_named_loss_patterns_repair(encoded, encoder, lost, tmp_path):
    check_repair(encoded(encoder), lost, tmp_path)


@given(st.sampled_from(ENCODERS), st.sets(st.integers(0, 47)))
@pytest.mark.slow
def test_any_loss_pattern_repairs(encoded, tmp_path, encoder, lost):
    check_repair(encoded(encoder), sorted(lost), tmp_path)


def changed(stream, reception, conceal="copy"):
    pairs = zip(frames_of(stream), frames_of(reception, conceal), strict=True)
    return [slot for slot, (a, b) in enumerate(pairs) if a != b]


def test_a_lost_b_frame_changes_exactly_its_own_slot(stream):
    row = stream.frames.query("type == 'B'").iloc[3]
    assert row["display"] != row["frame"]
    assert changed(stream, receive(stream, f"drop frames={row['frame']}")) == [row["display"]]


def test_errors_spread_to_the_end_of_the_gop_and_no_further(stream):
    assert changed(stream, receive(stream, "drop frames=12")) == list(range(12, 24))


def test_a_lost_idr_is_replaced_by_exactly_the_picture_before_it(stream, tmp_path):
    codec.write_video(receive(stream, "drop frames=12"), tmp_path / "r.h264")
    pictures = np.frombuffer(ffmpeg_decode(tmp_path / "r.h264")[0], np.uint8).reshape(48, -1)
    assert (pictures[12] == pictures[11]).all()


def test_one_lost_packet_loses_its_whole_frame(stream):
    reception = receive(stream, "drop packets=1", payload_bytes=100)
    assert reception.fates.tolist() == ["lost"] + ["ok"] * 47


def test_a_frame_is_late_only_past_the_playout_delay(stream):
    log = codec.packetise(stream)
    for delay_s, fate in ((0.4, "ok"), (0.4001, "late")):
        assert set(codec.play_out(stream, log.assign(arrived_s=log["sent_s"] + delay_s)).fates) == {
            fate
        }
