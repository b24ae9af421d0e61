"""One live channel, from its datagrams to its alarms, on a simulated clock."""

import numpy as np
import pytest
from broadcast import FAULTS, FPS, H264, MPEG2, START_S, programme, timed, watch
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ffmpeg

import codec
from codec.capture.export import session_description
from codec.capture.flows.sdp import sections_of
from codec.rtp import packet as rtp
from codec.rtp.packetiser import rtp_packets

FRAMES = 7 * FPS
#: The parser and the reordering of B frames hold back a few at the end.
HELD = 4
RUBBISH = [np.random.default_rng(seed).bytes(1316) for seed in range(300)]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return programme(tmp_path_factory.mktemp("live") / "clean.ts")


def times(alarm):
    return alarm.start_s - START_S, alarm.end_s - START_S


@pytest.mark.parametrize("in_rtp", [False, True])
@pytest.mark.parametrize(
    ("options", "format"),
    [
        ((*H264, "-c:a", "mp2"), "H.264 176x144, MP2"),
        ((*H264, "-flags", "+ildct+ilme", "-c:a", "aac"), "H.264 176x144i, AAC"),
        ((*MPEG2, "-c:a", "ac3"), "MPEG-2 176x144, AC-3"),
        (
            (*MPEG2, "-flags", "+ildct", "-c:a", "ac3", "-mpegts_flags", "system_b"),
            "MPEG-2 176x144i, AC-3",
        ),
        ((*H264, "-c:a", "aac", "-mpegts_flags", "latm"), "H.264 176x144, AAC in LATM"),
        ((*H264, "-pix_fmt", "yuv422p10le", "-c:a", "eac3"), "H.264 176x144, E-AC-3"),
    ],
)
def test_a_sound_channel_is_decoded_and_raises_no_alarm(tmp_path, options, format, in_rtp):
    datagrams = timed(programme(tmp_path / "a.ts", *options, seconds=3), in_rtp=in_rtp)
    seen = watch(datagrams)
    assert seen.alarms == {} and seen.reports[-1].format.startswith(format)
    assert 3 * FPS - HELD <= seen.counts["frames"] <= 3 * FPS
    assert (seen.counts["packets"], seen.counts["packets_lost"]) == (len(datagrams), 0)
    assert seen.counts["size_bytes"] == sum(28 + len(payload) for _, payload in datagrams)
    # FFmpeg's sine has an amplitude of 1/8, and half of its power goes to each of two channels.
    assert seen.reports[10].levels_db == pytest.approx([20 * np.log10(1 / 16)] * 2, abs=0.5)


@pytest.mark.parametrize("coding", [(*H264, "-c:a", "aac"), MPEG2], ids=["H.264", "MPEG-2"])
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_raises_its_alarm_within_2_s_and_ends_with_it(tmp_path, name, coding):
    seen = watch(timed(programme(tmp_path / "a.ts", *coding, **FAULTS[name])))
    assert set(seen.alarms) - {"underexposure", "low_contrast", "blockiness"} == {name}
    assert 2 < seen.raised_s[name] < 4
    (alarm,) = seen.alarms[name]
    assert (alarm.level, alarm.is_open) == ("red", False)
    # FFmpeg sends sound up to 0.7 s apart from its pictures.
    assert times(alarm) == pytest.approx((2, 5), abs=0.7 if name == "silence" else 0.4)


@pytest.mark.parametrize("in_rtp", [False, True])
def test_a_sender_that_stops_and_begins_anew_is_one_alarm_and_no_loss(clean, in_rtp):
    first = [each for each in timed(clean, in_rtp=in_rtp) if each[0] < 2]
    again = timed(clean, in_rtp=in_rtp, after_s=5)
    seen = watch(first + [(t, p[:8] + b"SSRC" + p[12:] if in_rtp else p) for t, p in again])
    (alarm,) = seen.alarms.pop("no_signal")
    assert times(alarm) == pytest.approx((2, 5), abs=0.05) and seen.raised_s["no_signal"] < 3.3
    assert seen.alarms == {} and seen.counts["packets_lost"] == 0
    assert seen.counts["frames"] >= 2 * FPS + FRAMES - 2 * HELD


def test_the_packets_of_an_outage_are_counted_over_rtp(clean):
    sent = timed(clean, in_rtp=True)
    came = [each for each in sent if not 2 < each[0] < 5]
    seen = watch(came)
    assert seen.counts["packets_lost"] == len(sent) - len(came)
    assert {"no_signal", "packet_loss"} <= set(seen.alarms) <= {"no_signal", "packet_loss"}


def test_a_channel_that_never_comes_has_no_signal_and_no_other_alarm():
    assert list(watch([], until_s=15, expect_audio=True).alarms) == ["no_signal"]
    reports = [(tenth / 10, b"\x80\xc8\0\6" + bytes(24)) for tenth in range(30)]
    assert list(watch(reports).alarms) == ["no_signal"]


@pytest.mark.parametrize("coding", [H264, MPEG2], ids=["H.264", "MPEG-2"])
def test_a_change_of_size_or_codec_is_an_alarm_that_passes(clean, tmp_path, coding):
    other = programme(tmp_path / "b.ts", *coding, size="320x240")
    seen = watch(timed(clean) + timed(other, after_s=7))
    (alarm,) = seen.alarms["size_change"]
    assert times(alarm) == pytest.approx((7, 9), abs=0.3)
    assert "320x240" in seen.reports[-1].format and seen.reports[-1].alarms == []


@pytest.mark.parametrize("in_rtp", [False, True])
def test_rubbish_in_place_of_a_channel_is_bad_data_until_the_channel_returns(clean, in_rtp):
    rubbish = [(7 + number / 100, payload) for number, payload in enumerate(RUBBISH)]
    seen = watch(
        timed(clean, in_rtp=in_rtp) + rubbish + timed(clean, in_rtp=not in_rtp, after_s=10)
    )
    (alarm,) = seen.alarms["bad_data"]
    assert alarm.level == "red" and times(alarm) == pytest.approx((7, 10), abs=0.5)
    assert set(seen.alarms) == {"bad_data"} and seen.counts["frames"] >= 2 * (FRAMES - FPS - HELD)


@pytest.mark.parametrize("in_rtp", [False, True])
def test_rubbish_among_good_packets_costs_no_frame(clean, in_rtp):
    strays = [(1 + number / 10, payload) for number, payload in enumerate(RUBBISH[:30])]
    seen = watch(sorted(timed(clean, in_rtp=in_rtp) + strays, key=lambda each: each[0]))
    assert set(seen.alarms) == {"bad_data"} and seen.counts["packets_lost"] == 0
    assert seen.counts["frames"] >= FRAMES - HELD


@given(st.sets(st.integers(30, 150), max_size=12), st.sets(st.integers(30, 150), max_size=12))
@settings(max_examples=12)
@pytest.mark.slow
def test_rtp_loss_is_exact_whatever_is_swapped_or_repeated(clean, lost, swapped):
    sent = timed(clean, in_rtp=True)
    payloads = [payload for _, payload in sent]
    for n in swapped:
        if sent[n + 1][0] - sent[n - 3][0] < 0.13:
            payloads[n], payloads[n + 1] = payloads[n + 1], payloads[n]
    came = [
        (sent[n][0], p) for n, p in enumerate(payloads) if n not in lost for _ in range(1 + n % 2)
    ]
    seen = watch(came)
    assert seen.counts["packets_lost"] == len(lost)
    assert ("packet_loss" in seen.alarms) == bool(lost)


def test_damage_is_an_alarm_until_the_next_key_frame(clean):
    sent = timed(clean)
    lost = next(n for n, (time_s, _) in enumerate(sent) if time_s >= 2) + 1  # In a key frame.
    seen = watch(sent[:lost] + sent[lost + 1 :])
    assert seen.counts["packets_lost"] == 1 and "packet_loss" in seen.alarms
    (alarm,) = seen.alarms["decode_error"]
    assert times(alarm) == pytest.approx((2, 3), abs=0.25)


def test_a_constant_rate_with_null_packets_and_unaligned_datagrams_shows_no_loss(tmp_path):
    data = programme(tmp_path / "a.ts", *H264, "-muxrate", "1M").read_bytes()
    for size in (1316, 1472):
        seen = watch([(8e-6 * at, data[at : at + size]) for at in range(0, len(data), size)])
        assert seen.alarms == {} and seen.counts["frames"] >= FRAMES - HELD


def test_a_burst_over_plain_udp_is_counted_by_the_clock_and_called_an_estimate(tmp_path):
    data = programme(tmp_path / "a.ts", *H264, "-muxrate", "1M").read_bytes()
    sent = [(8e-6 * at, data[at : at + 1316]) for at in range(0, len(data), 1316)]
    came = [each for each in sent if not 3 < each[0] < 3.6]
    seen = watch(came)
    assert seen.counts["packets_lost"] == pytest.approx(len(sent) - len(came), abs=1)
    assert "estimate" in seen.reports[-1].remark


@pytest.mark.parametrize("header_bytes", [0, 12])
def test_packets_of_204_bytes_are_watched(clean, header_bytes):
    def with_parity(payload):
        starts = range(header_bytes, len(payload), 188)
        return payload[:header_bytes] + b"".join(
            payload[at : at + 188] + bytes(16) for at in starts
        )

    seen = watch([(t, with_parity(p)) for t, p in timed(clean, in_rtp=bool(header_bytes))])
    assert seen.alarms == {} and seen.counts["frames"] >= FRAMES - HELD


@pytest.mark.parametrize(("coder", "name"), [("libopus", "Opus"), ("s302m", "SMPTE 302M")])
def test_sound_that_is_not_decoded_is_named(tmp_path, coder, name):
    seen = watch(timed(programme(tmp_path / "a.ts", "-c:a", coder, "-strict", -2, seconds=3)))
    assert seen.alarms == {} and f"The sound is {name}" in seen.reports[-1].remark


@pytest.mark.parametrize(("setting", "is_raised"), [(1, True), (3, False), ("off", False)])
def test_the_wait_for_a_signal_can_be_set(clean, setting, is_raised):
    came = [each for each in timed(clean, in_rtp=True) if not 2 < each[0] < 4]
    assert ("no_signal" in watch(came, thresholds={"no_signal": setting}).alarms) == is_raised


def test_h264_over_rtp_takes_its_parameter_sets_from_the_sdp(tmp_path):
    encoder = codec.Encoder(fps=FPS, gop=FPS)
    stream = codec.encode("carphone_pristine", tmp_path / "a.h264", encoder)
    packets = codec.packetise(stream, payload_bytes=500)
    sent = list(
        zip(
            packets["sent_s"],
            map(rtp.RtpPacket.to_bytes, rtp_packets(stream, packets)),
            strict=True,
        )
    )
    sections = tuple(sections_of(session_description(stream)))
    seen = watch(sent, sections=sections)
    assert seen.alarms == {} and seen.counts["frames"] >= len(stream.frames) - HELD
    assert set(watch(sent, sections=sections, expect_audio=True).alarms) == {"no_audio"}
    # A whole reference frame goes, which FFmpeg conceals without a word.
    gone = set(packets.index[packets["frame"] == FPS + 1])
    seen = watch([each for n, each in enumerate(sent) if n not in gone], sections=sections)
    assert seen.counts["packets_lost"] == len(gone) and "decode_error" in seen.alarms


def test_joining_between_key_frames_is_no_fault(tmp_path):
    sent = timed(programme(tmp_path / "a.ts", *H264, "-g", 125))
    seen = watch([(time_s - 0.5, payload) for time_s, payload in sent if time_s > 0.5])
    assert seen.alarms == {} and "key frame" in seen.reports[10].remark
    assert seen.counts["frames"] >= 2 * FPS - HELD


@pytest.mark.parametrize(("pid", "name"), [(0x100, "no_video"), (0x101, "no_audio")])
def test_a_track_that_stops_is_an_alarm(clean, pid, name):
    def without(payload):
        packets = [payload[at : at + 188] for at in range(0, len(payload), 188)]
        null = b"\x47\x1f\xff\x10".ljust(188, b"\xff")
        return b"".join(null if int.from_bytes(p[1:3]) & 0x1FFF == pid else p for p in packets)

    sent = timed(clean, in_rtp=True, laps=2)
    seen = watch([(t, p[:12] + without(p[12:]) if 2 < t < 6 else p) for t, p in sent])
    assert 3 < seen.raised_s[name] < 4.1 and {"no_video", "no_audio"} & set(seen.alarms) == {name}
    assert len(seen.alarms[name]) == 1 and seen.reports[-1].alarms == []


def test_another_codec_is_named_and_its_loss_still_counted(tmp_path):
    sent = timed(programme(tmp_path / "a.ts", "-c:v", "mpeg4"), in_rtp=True)
    seen = watch(sent[:60] + sent[61:])
    assert "MPEG-4 part 2" in seen.reports[-1].remark and len(seen.alarms["no_video"]) == 1
    assert seen.counts["packets_lost"] == 1


def test_one_of_several_programmes_is_chosen_and_the_others_are_named(tmp_path):
    sources = [
        word for size in ("qcif", "cif") for word in ("-f", "lavfi", "-i", f"testsrc2=s={size}")
    ]
    maps = [
        "-map",
        0,
        "-map",
        1,
        "-program",
        "program_num=4:st=0",
        "-program",
        "program_num=9:st=1",
    ]
    ffmpeg(*sources, *maps, *MPEG2, "-t", 1, tmp_path / "a.ts")
    sent = timed(tmp_path / "a.ts")
    usual = watch(sent).reports[-1]
    assert "176x144" in usual.format and "4, 9" in usual.remark
    assert "352x288" in watch(sent, url="udp://127.0.0.1:1?program=9").reports[-1].format
    assert "no programme 5" in watch(sent, url="udp://127.0.0.1:1?program=5").reports[-1].remark


@pytest.mark.parametrize("in_rtp", [False, True])
def test_a_machine_that_stalls_says_so_and_blames_nothing_else(clean, in_rtp):
    sent = timed(clean, in_rtp=in_rtp, laps=2)
    seen = watch(sent, asleep=(2, 6))
    assert set(seen.alarms) == {"overload"} and seen.reports[-1].alarms == []
    assert (seen.counts["packets"], seen.counts["packets_lost"]) == (len(sent), 0)

    kept = [each for each in sent if not 3 < each[0] < 6]  # The socket's buffer filled at 3 s.
    after = next(number for number, (time_s, _) in enumerate(kept) if time_s >= 6)
    seen = watch(kept, asleep=(2, 6), dropped={after: len(sent) - len(kept)})
    assert set(seen.alarms) == {"overload"} and seen.counts["packets_lost"] == 0
    assert seen.counts["packets_dropped"] == len(sent) - len(kept)


def test_a_channels_own_thresholds_count(clean, tmp_path):
    assert set(watch(timed(clean), thresholds={"silence": [-10, -20]}).alarms) == {"silence"}
    frozen = timed(programme(tmp_path / "a.ts", **FAULTS["freezing"]))
    assert watch(frozen, thresholds={"freezing": [np.inf]}).alarms == {}


@given(st.randoms(use_true_random=False), st.booleans())
@settings(max_examples=15)
@pytest.mark.slow
def test_damaged_bytes_never_stop_the_watch_and_it_recovers(clean, random, in_rtp):
    sent = timed(clean, in_rtp=in_rtp)
    rng = np.random.default_rng(random.getrandbits(32))
    for number in (n for n, (time_s, _) in enumerate(sent) if time_s < 2 and rng.random() < 0.5):
        payload = np.frombuffer(sent[number][1], np.uint8).copy()
        places = rng.integers(0, 188, 20) + 188 * rng.integers(0, len(payload) // 188, 20)
        payload[places] = rng.integers(0, 256, 20)
        sent[number] = (sent[number][0], payload[: rng.choice([len(payload)] * 9 + [5])].tobytes())
    seen = watch(sent)
    assert seen.counts["frames"] >= 2 * FPS and seen.reports[-1].alarms == []
