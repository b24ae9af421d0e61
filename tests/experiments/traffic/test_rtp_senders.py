"""RTP as cameras and WebRTC send it."""

import numpy as np
import pytest
import wire
from coded import access_units
from support import ffmpeg, frames_of, receive
from wire import is_perfect, losing, lost_slots, pick, send, shifted

import codec
import experiments
from codec.capture.export import session_description
from codec.coding.h264 import nal
from codec.rtp import packet as rtp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("which", ["plain", "stream"])
@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"sequence": 20_000}, "began anew 1"),
        ({"sequence": 800}, "began anew 1"),
        ({"sequence": -1}, "began anew 1"),
        ({"sequence": -40}, "began anew 1"),
        ({"sequence": -700}, "began anew 1"),
        ({"sequence": -1050, "timestamp": -179_993, "ssrc": 0x1111}, "began anew 1"),
        ({"timestamp": 10**9}, "jumped 1"),
        ({"timestamp": -(10**9), "frames": 1}, "jumped 1"),
        ({"timestamp": -20_000}, ""),
        ({"timestamp": 20_000, "frames": 1}, ""),
    ],
)
def test_restarts_jumps_reuse_steps_and_strays_are_no_loss(request, analyse, which, change, said):
    stream = request.getfixturevalue(which)
    packets = send(stream)
    analysis = analyse(shifted(packets, 26, **change), video=stream.path)
    assert is_perfect(analysis) and analysis.figures["packets"] == len(packets)
    assert said in analyse.said and pick(analysis, "packets_duplicated", "freezes") == [0, 0]
    if said and which == "plain":
        clean = analyse(packets).figures["jitter_rfc3550_ms"]
        assert analysis.figures["jitter_rfc3550_ms"] == pytest.approx(clean, abs=0.01)


def test_each_part_of_a_changed_ssrc_can_still_be_chosen(plain, analyse):
    packets = shifted(send(plain), 24, ssrc=1)
    assert [analyse(packets, flow=number).figures["frames"] for number in (1, 2)] == [24, 24]


@pytest.mark.parametrize("lost", [5000, 70_000])
def test_a_long_outage_is_loss_and_no_restart(analyse, lost):
    numbers = [*range(1500), *range(1500 + lost, 1600 + lost)]
    timed = [(n / 1000, rtp.RtpPacket(33, False, n, 90 * n, 1, b"x").to_bytes()) for n in numbers]
    assert analyse(timed, flow=1).figures["packets_lost"] == lost and "anew" not in analyse.said


def test_parameter_sets_with_timestamps_of_their_own_are_no_frames(plain, analyse):
    packets, ahead = [], 0
    for each in send(plain):
        packets.append(each.but(timestamp=each.packet.timestamp + ahead))
        ahead += 3750 * (nal.nal_type(each.packet.payload) in nal.PARAMETER_SETS)
    assert ahead and is_perfect(analyse(packets, video=plain.path))


def test_two_frames_under_one_timestamp_are_two(plain, analyse):
    assert is_perfect(analyse(shifted(send(plain), 7, timestamp=-3750, frames=1), video=plain.path))


@pytest.mark.parametrize("frames", [[35], [24], [22, 23, 24, 25], [5, 30, 31]])
@pytest.mark.parametrize("whole", [True, False])
def test_lost_frames_keep_their_places_when_the_rate_halves(plain, analyse, frames, whole):
    times_s = np.cumsum([0] + [0.04] * 23 + [0.08] * 24).tolist()
    packets = send(plain, 20, times_s)
    hit = [i for i, p in enumerate(packets) if p.frame in frames and (whole or not p.packet.marker)]
    analysis = analyse(losing(packets, hit), video=plain.path)
    assert analysis.figures["frames"] == 48 and lost_slots(analysis) == frames


def test_a_freeze_at_a_variable_rate_has_its_true_length(plain, analyse):
    packets = send(plain, 200, np.cumsum([0] + [0.04] * 23 + [0.08] * 24).tolist())
    analysis = analyse(losing(packets, [i for i, p in enumerate(packets) if p.frame in (30, 31)]))
    assert analysis.figures["longest_freeze_ms"] == pytest.approx(160)


def test_a_frame_whose_header_arrived_is_repaired_as_in_a_simulation(stream, analyse, tmp_path):
    packets = send(stream, 60)
    analyse(
        losing(packets, [i for i, p in enumerate(packets) if p.frame == 12][-2:-1]),
        out=tmp_path / "o",
    )
    shown = [
        picture.to_bytes() for picture in experiments.load_database(tmp_path / "o")[0].received()
    ]
    assert shown == frames_of(receive(stream, "drop frames=12"))


@pytest.mark.parametrize("with_sender", [False, True])
@pytest.mark.parametrize("places", [[20], [20, 21, 40]])
@pytest.mark.parametrize("red", [False, True])
def test_retransmissions_are_loss_on_the_wire_and_repair(plain, analyse, places, with_sender, red):
    originals = wire.in_red(send(plain)) if red else send(plain)
    packets = wire.with_rtx(originals, places)
    analysis = analyse(packets, packets if with_sender else None, video=plain.path)
    assert is_perfect(analysis) and pick(analysis, "packets_repaired", "packets_reordered") == [
        len(places),
        0,
    ]
    assert analysis.figures["plr_wire_pct"] == pytest.approx(
        100 * len(places) / len(originals), abs=1e-5
    )


def test_a_retransmission_of_a_packet_that_was_only_slow_repairs_nothing(plain, analyse):
    originals = send(plain)
    slow = originals[20]._replace(arrived_s=originals[20].sent_s + 0.2)
    analysis = analyse([*wire.with_rtx(originals, [20]), slow])
    assert pick(analysis, "plr_wire_pct", "packets_repaired", "packets_duplicated") == [0, 0, 0]


@pytest.mark.parametrize("shares_numbers", [False, True])
@pytest.mark.parametrize("red", [False, True])
def test_another_payload_type_on_the_ssrc_is_not_video(plain, analyse, shares_numbers, red):
    packets = wire.with_other_type(send(plain), shares_numbers=shares_numbers)
    assert is_perfect(analyse(wire.in_red(packets) if red else packets, video=plain.path))
    assert "12 packets have another payload type" in analyse.said


def test_a_lost_fec_packet_loses_no_frame(plain, analyse):
    packets = wire.with_other_type(send(plain), shares_numbers=True)
    packets = losing(
        packets, [i for i, p in enumerate(packets) if p.packet.payload_type == 127][2:3]
    )
    for sender in (None, packets):
        assert pick(analyse(packets, sender), "packets_lost", "frames", "frames_lost") == [1, 48, 0]


def test_units_that_are_sent_as_one_with_start_codes_inside(plain, analyse):
    units = [[nal.join(each)[4:]] for each in access_units(plain)]
    assert is_perfect(analyse(send(plain, units=units), video=plain.path))


def test_the_section_of_an_sdp_that_fits_the_flow_is_used(stream, plain, analyse, tmp_path):
    units, own = wire.without_sets(plain)
    other = session_description(stream).partition("m=")[2]
    packets, sdp = send(plain, units=units), tmp_path / "two.txt"
    for rival in (other.replace("96", "97", 3), other.replace("5004", "5006", 1)):
        sdp.write_text(f"{own}m={rival}")
        assert is_perfect(analyse(packets, sdp=sdp, video=plain.path))
    sdp.write_text(f"{own}m={other}")
    assert (
        analyse(packets, sdp=sdp).figures["frames"] is None and "several sections" in analyse.said
    )


def test_our_sdp_states_the_profile_and_level(stream):
    sps = next(unit for unit in access_units(stream)[0] if nal.nal_type(unit) == nal.SPS)
    assert sps[1] == 100 and f"profile-level-id=64{sps[2:4].hex()};" in session_description(stream)


def test_a_stream_with_no_idr_is_rebuilt_from_a_recovery_point(clip, analyse, tmp_path):
    source = tmp_path / "refresh.h264"
    ffmpeg("-i", clip, "-bf", 0, "-x264-params", "intra-refresh=1:keyint=10:ref=1", source)
    stream = codec.extract(source, tmp_path / "sent.h264")
    analysis = analyse([p for p in send(stream) if p.frame >= 5], video=source)
    assert 28 <= analysis.figures["frames"] <= 38 and pick(analysis, "frames_lost", "psnr_db") == [
        0,
        100,
    ]


@pytest.mark.parametrize("payload_type", [8, 111])
def test_sound_is_timed_by_its_own_clock(analyse, payload_type):
    step = 160 if payload_type == 8 else 960
    timed = [
        (n / 50, rtp.RtpPacket(payload_type, False, n, step * n, 5, bytes(160)).to_bytes())
        for n in range(99)
    ]
    assert pick(analyse(timed, flow=1), "jitter_rfc3550_ms", "jitter_ms") == [0, 0]


def test_a_ten_bit_stream_equals_its_own_file(clip, analyse, tmp_path):
    ffmpeg("-i", clip, "-frames:v", 12, "-pix_fmt", "yuv420p10le", tmp_path / "ten.mp4")
    stream = codec.extract(tmp_path / "ten.mp4", tmp_path / "ten.h264")
    assert is_perfect(analyse(send(stream), video=tmp_path / "ten.mp4"), frames=12)


@pytest.mark.parametrize("which", ["plain", "stream"])
@pytest.mark.parametrize("timing", ["irregular", "in sending order", "constant"])
def test_a_lost_frame_keeps_its_place_whatever_the_timestamps(request, analyse, which, timing):
    stream = request.getfixturevalue(which)
    times_s = np.random.default_rng(4).choice([0.033, 0.04, 0.066, 0.1, 0.2], 48).cumsum().tolist()
    packets = send(stream, 60, times_s if timing == "irregular" else None)
    if timing != "irregular":
        packets = [
            each.but(timestamp=3750 * each.frame * (timing != "constant")) for each in packets
        ]
    for frame in (2, 5, 7, 16, 18, 29, 32, 41):
        analysis = analyse(losing(packets, [i for i, p in enumerate(packets) if p.frame == frame]))
        assert analysis.figures["frames"] == 48
        assert lost_slots(analysis) == [stream.frames["display"][frame]]
    assert (analysis.figures["jitter_rfc3550_ms"] is None) == (timing == "constant")


@pytest.mark.parametrize("which", ["plain", "stream"])
def test_a_straggler_of_the_old_count_is_told_from_a_reused_number(request, analyse, which):
    stream = request.getfixturevalue(which)
    packets = shifted(send(stream), 24, sequence=-30)
    last = max(place for place, each in enumerate(packets) if each.frame == 23)
    packets[last] = packets[last]._replace(arrived_s=packets[last].arrived_s + 0.06)
    analysis = analyse(packets, video=stream.path)
    assert is_perfect(analysis) and analysis.figures["packets_reordered"] == 1


def test_an_ssrc_that_comes_back_is_joined(plain, analyse):
    packets = shifted(send(plain), 12, sequence=9000, timestamp=555_555, ssrc=1, frames=24)
    packets = shifted(packets, 36, sequence=-sum(12 <= each.frame < 36 for each in packets))
    assert is_perfect(analyse(packets, video=plain.path))


def test_a_sender_that_marks_no_frames_end(plain, analyse):
    packets = [each.but(marker=False) for each in send(plain)]
    assert lost_slots(
        analyse(losing(packets, [i for i, p in enumerate(packets) if p.frame == 20]))
    ) == [20]
