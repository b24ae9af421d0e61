"""MPEG-TS as IPTV sends it."""

import struct

import numpy as np
import pytest
import wire
from support import command, ffmpeg
from wire import is_perfect, losing, lost_slots, pick, send

import experiments

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def transport_stream(clip, tmp_path, *flags):
    ffmpeg("-i", clip, "-c:v", "libx264", "-g", 12, "-sc_threshold", 0, *flags, tmp_path / "v.ts")
    return (tmp_path / "v.ts").read_bytes()


@pytest.mark.parametrize("size", [1472, 1000, 188])
def test_mpeg_ts_is_a_byte_stream(clip, analyse, tmp_path, size):
    datagrams = wire.in_datagrams(transport_stream(clip, tmp_path), size)
    analysis = analyse(datagrams, video=tmp_path / "v.ts")
    assert is_perfect(analysis) and analysis.figures["packets"] == len(datagrams)
    if size > 188:
        lossy = analyse(datagrams[:9] + datagrams[10:], video=tmp_path / "v.ts")
        assert pick(lossy, "packets_lost", "frames") == [1, 48] and "estimated" in analyse.said


@pytest.mark.parametrize("b_frames", [0, 2])
@pytest.mark.slow
def test_a_lost_datagram_of_several_frames_loses_the_same_with_and_without_the_sender(
    clip, analyse, tmp_path, b_frames
):
    packets = wire.ts_in_rtp(
        wire.in_datagrams(transport_stream(clip, tmp_path, "-bf", b_frames), 1316)
    )
    counts = []
    for place in range(3, len(packets) - 2):
        lossy = losing(packets, [place])
        alone, paired = analyse(lossy), analyse(lossy, lossy)
        assert alone.figures["frames"] == 48 and lost_slots(alone) == lost_slots(paired), place
        counts.append(alone.figures["frames_lost"])
    assert max(counts) >= 3


def test_a_ts_packet_that_is_sent_twice_is_no_loss(clip, analyse, tmp_path):
    ts = transport_stream(clip, tmp_path)
    datagrams = wire.in_datagrams(ts[: 188 * 6] + ts[188 * 5 :], 1316)
    assert is_perfect(analyse(datagrams, video=tmp_path / "v.ts"))
    assert is_perfect(analyse(wire.ts_in_rtp(datagrams), video=tmp_path / "v.ts"))


def test_in_mpeg_ts_a_frame_is_due_at_its_dts(clip, analyse, tmp_path):
    ts = transport_stream(clip, tmp_path, "-crf", 18, "-muxrate", "150k", "-muxdelay", 1)
    packets = wire.ts_in_rtp(wire.in_datagrams(ts, 188, 150e3))
    analysis = analyse(packets, packets, playout_ms=30, out=tmp_path / "o")
    sending_s = analysis.packets.query("frame == 0")["sent_s"]
    assert sending_s.max() - sending_s.min() > 0.05 and pick(
        analysis, "packets_late", "frames_lost"
    ) == [0, 0]
    stored = experiments.load_database(tmp_path / "o")[0]
    assert [p.to_bytes() for p in stored.received()] == [p.to_bytes() for p in stored.sent()]
    slow = [p._replace(arrived_s=p.sent_s + 1.5) for p in packets]
    assert analyse(slow, slow, playout_ms=30).figures["frames_lost"] == 48


def test_the_clock_tells_of_lost_datagrams_of_null_packets(clip, analyse, tmp_path):
    datagrams = wire.in_datagrams(
        transport_stream(clip, tmp_path, "-muxrate", "1500k"), 1316, 1.5e6
    )
    lost = set(np.random.default_rng(2).choice(range(10, len(datagrams) - 20), 14, replace=False))
    assert analyse(datagrams).figures["packets_lost"] == 0
    analysis = analyse([each for place, each in enumerate(datagrams) if place not in lost])
    assert pick(analysis, "packets", "packets_lost") == [len(datagrams), 14]


@pytest.mark.parametrize(("encoder", "name"), [("libx265", "HEVC"), ("mpeg2video", "MPEG-2")])
@pytest.mark.parametrize("has_tables", [True, False])
def test_other_video_in_mpeg_ts_is_named(clip, analyse, tmp_path, encoder, name, has_tables):
    ts = transport_stream(clip, tmp_path, "-c:v", encoder, "-frames:v", 12)
    packets = [ts[at : at + 188] for at in range(0, len(ts), 188)]
    ts = b"".join(p for p in packets if has_tables or int.from_bytes(p[1:3]) & 0x1FFF == 0x100)
    assert analyse(wire.ts_in_rtp(wire.in_datagrams(ts, 1316))).figures["packets_lost"] == 0
    assert f"its video is {name}" in analyse.said


def test_srt_srtp_and_hevc_over_rtp_are_named(clip, plain, analyse, tmp_path):
    datagrams = enumerate(wire.in_datagrams(transport_stream(clip, tmp_path), 1316))
    srt = [
        (t, struct.pack("!4I", 1000 + n, 0xC0000001 + n, n, 77) + data)
        for n, (t, data) in datagrams
    ]
    assert command("analyse", wire.write(tmp_path / "c", srt)).refused("SRT")
    rng = np.random.default_rng(1)
    for name, payload in (
        ("SRTP", lambda: rng.bytes(900)),
        ("HEVC", lambda: b"\x62\x01" + rng.bytes(900)),
    ):
        packets = losing([each.but(payload=payload()) for each in send(plain)], [9])
        assert analyse(packets, flow=1).figures["packets_lost"] == 1 and name in analyse.said


@pytest.mark.parametrize("in_rtp", [True, False])
def test_a_transport_stream_that_begins_again_after_a_pause_loses_no_frame(
    clip, analyse, tmp_path, in_rtp
):
    once = wire.in_datagrams(transport_stream(clip, tmp_path, "-muxrate", "300k"), 1316, 3e5)
    twice = once + [(time_s + once[-1][0] + 2, data) for time_s, data in once]
    twice = wire.ts_in_rtp(twice) if in_rtp else twice
    for sender in (None, twice):
        assert pick(analyse(twice, sender), "frames", "frames_lost") == [96, 0]
        assert "damaged" not in analyse.said
