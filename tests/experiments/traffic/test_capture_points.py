"""Captures as they are made on routers, monitors and mirrors, in all their wrappings."""

import gzip
import shutil
import struct
import subprocess

import dpkt
import numpy as np
import pytest
import wire
from support import command
from wire import is_perfect, losing, pick, seen, send

from codec.rtp import packet as rtp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("wrapping", wire.ALL_WRAPPINGS)
def test_every_wrapping_gives_the_same_packets_and_pictures(plain, analyse, wrapping):
    packets = send(plain)
    analysis = analyse(packets, wrapping=wrapping, video=plain.path)
    assert is_perfect(analysis) and analysis.figures["packets"] == len(packets)
    assert analysis.packets["size_bytes"].tolist() == [len(p.packet.payload) + 40 for p in packets]


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@pytest.mark.parametrize("wrapping", wire.ALL_WRAPPINGS)
def test_loss_and_jitter_are_tsharks(analyse, tmp_path, wrapping):
    """tshark prints the greatest jitter, so this flow's rises to its end, where ours is read."""
    rng, payload_type, hz = (
        np.random.default_rng(3),
        *((8, 8000) if len(wrapping) % 2 else (33, 90_000)),
    )
    delays_s = rng.uniform(0, 0.002, 200) + np.append(np.zeros(190), np.arange(10) * 0.009)
    timed = [
        (
            n / 50 + delays_s[n],
            rtp.RtpPacket(payload_type, False, 65_500 + n, n * hz // 50, 5, bytes(80)).to_bytes(),
        )
        for n in range(200)
        if n not in (7, 35, 36, 37, 120)
    ]
    ours = analyse(timed, wrapping=wrapping, flow=1).figures
    flags = [
        "-o",
        "rtp.heuristic_rtp:true",
        "--enable-heuristic",
        "rtp_stun",
        "-q",
        "-z",
        "rtp,streams",
    ]
    theirs = subprocess.run(
        ["tshark", "-n", "-r", tmp_path / "r.pcap", *flags], capture_output=True, text=True
    )
    line = next((each for each in theirs.stdout.splitlines() if "0x00000005" in each), None)
    if line is None and wrapping == "rtpdump":
        pytest.skip("this tshark does not read rtpdump")
    before, _, after = line.partition("(")
    assert [ours["packets"] - ours["packets_lost"], ours["packets_lost"]] == [195, 5]
    assert before.split()[-2:] == ["195", "5"]
    assert ours["jitter_rfc3550_ms"] == pytest.approx(float(after.split()[6]), abs=0.001)


def test_rtsp_brings_its_own_sdp_and_survives_tcps_ways(plain, analyse, tmp_path):
    units, sdp = wire.without_sets(plain)
    segments = wire.rtsp_segments(seen(send(plain, units=units)), sdp, size=97)
    segments[30], segments[31] = segments[31], segments[30]
    segments[50:50] = [segments[40], (*segments[49][:2], segments[49][2] + segments[50][2][:9])]
    analysis = analyse(wire.write_tcp(tmp_path / "c", segments), video=plain.path)
    (account,) = analysis.accounts.values()
    assert is_perfect(analysis) and "over TCP" in analyse.said
    assert (
        sum(account.values()) == len(segments)
        and account["are TCP segments that were sent again"] == 1
    )


def test_rtsp_that_is_joined_late_and_lacks_a_segment(plain, analyse, tmp_path):
    segments = wire.rtsp_segments(seen(send(plain)), size=97)[3:]
    del segments[-20]
    analysis = analyse(wire.write_tcp(tmp_path / "c", segments))
    assert analysis.figures["packets_lost"] == 1 and "lacks TCP segments in 1 place" in analyse.said


def test_a_monitor_hears_retries_and_damaged_frames(plain, analyse, tmp_path):
    frames = []
    for number, (time_s, payload) in enumerate(seen(send(plain))):
        packet = wire.udp(payload)
        frames.append((time_s, wire.radiotap(wire.wlan(packet[:-1] + b"?", number), flags=0x50)))
        frames += [(time_s, wire.radiotap(wire.wlan(packet, number, retry=True)))] * 2
    analysis = analyse(wire.write_frames(tmp_path / "c", frames, 127), video=plain.path)
    assert is_perfect(analysis) and analysis.figures["packets_duplicated"] == 0
    assert (
        list(*[account.values() for account in analysis.accounts.values()])
        == [len(frames) // 3] * 3
    )


def test_the_packets_of_an_802_11_aggregate(plain, analyse, tmp_path):
    def subframe(payload):
        body = b"\xaa\xaa\3\0\0\0\x08\0" + wire.udp(payload)
        return bytes(12) + struct.pack("!H", len(body)) + body + bytes(-(len(body) + 14) % 4)

    timed, frames = seen(send(plain)), []
    for number in range(0, len(timed), 3):
        body = b"".join(subframe(payload) for _, payload in timed[number : number + 3])
        frames.append((timed[number][0], wire.wlan(b"", number)[:24] + b"\x80\0" + body))
    analysis = analyse(wire.write_frames(tmp_path / "c", frames, 105), video=plain.path)
    assert is_perfect(analysis) and list(analysis.accounts.values()) == [{"are used": len(frames)}]


def test_a_routers_capture_on_all_interfaces_counts_what_left_it(plain, analyse, tmp_path):
    packets = send(plain)
    frames = [
        (p.sent_s + 0.001, wire.cooked(wire.udp(p.packet.to_bytes()), False)) for p in packets
    ]
    kept = [p for place, p in enumerate(packets) if place % 15 != 7]
    frames += [(p.sent_s + 0.051, wire.cooked(wire.udp(p.packet.to_bytes()), True)) for p in kept]
    analysis = analyse(wire.write_frames(tmp_path / "any", sorted(frames), 113), packets)
    assert pick(analysis, "packets_lost", "packets_duplicated", "delay_ms") == [
        len(packets) - len(kept),
        0,
        51,
    ]
    assert "more than one point" in analyse.said


def test_a_mirror_that_shows_everything_twice_is_warned_of(plain, analyse):
    analyse(send(plain) * 2)
    assert "there more than once" in analyse.said


def test_a_capture_that_says_it_dropped_packets_is_warned_of(plain, analyse, tmp_path):
    with (tmp_path / "c").open("wb") as file:
        writer = dpkt.pcapng.Writer(file)
        for time_s, payload in seen(send(plain)):
            writer.writepkt(wire.ethernet(wire.udp(payload)), time_s)
        file.write(struct.pack("<IIIIIHHQII", 5, 40, 0, 0, 0, 5, 8, 17, 0, 40))
    analyse(tmp_path / "c")
    assert "dropped 17 packets itself" in analyse.said


def test_loss_at_one_end_is_warned_of_and_can_be_trimmed(stream, analyse):
    packets = send(stream)
    packets = losing(packets, [i for i, p in enumerate(packets) if not 10 <= p.frame < 42])
    assert analyse(packets, packets).figures["plr_pct"] > 20 and "--trim" in analyse.said
    trimmed = analyse(packets, packets, trim=True, video=stream.path)
    assert pick(trimmed, "packets_lost", "frames_lost", "psnr_db") == [0, 0, 100]
    assert 27 <= trimmed.figures["frames"] <= 30 and "--trim" not in analyse.said


def test_every_packet_of_a_file_is_accounted_for(plain, tmp_path):
    timed = seen(send(plain))
    frames = [(time_s, wire.ethernet(wire.udp(payload))) for time_s, payload in timed]
    strangers = {
        "are not IP": wire.ethernet(bytes(28), 0x0806),
        "are RTCP": wire.ethernet(wire.udp(b"\x80\xc8\0\6" + bytes(24), 5005)),
        "are other UDP": wire.ethernet(wire.udp(b"hello", 53)),
        "are not UDP or TCP": wire.ethernet(wire.ip(bytes(8), 1)),
        "are damaged or cut short": wire.ethernet(b"\x45\0"),
    }
    frames += [(0.5, frame) for frame in strangers.values()]
    said = command("analyse", wire.write_frames(tmp_path / "c", frames)).err
    assert f"Of the {len(frames)} packets" in said and f"{len(timed)} are used" in said
    assert all(f"1 {reason}" in said for reason in strangers)


def test_a_gzipped_capture_that_is_cut_short_is_read_as_far_as_it_goes(plain, analyse, tmp_path):
    whole = gzip.compress(wire.write(tmp_path / "c", seen(send(plain))).read_bytes())
    (tmp_path / "c.gz").write_bytes(whole[: len(whole) * 3 // 4])
    analysis = analyse(tmp_path / "c.gz")
    assert 20 < analysis.figures["frames"] < 48 and analysis.figures["frames_lost"] == 0
    assert "truncated or damaged after packet" in analyse.said


def test_a_dump_may_have_negative_times(tmp_path):
    for name, start in (("sd", 1), ("rd", -3.99)):
        (tmp_path / name).write_text(
            "".join(f"{start + n / 10:.4f} id {n} udp 1000\n" for n in range(100))
        )
    figures = command(
        "analyse", tmp_path / "rd", "--sender", tmp_path / "sd", "--clock-offset", -5, "--json"
    ).json
    assert (figures["packets_lost"], figures["delay_ms"]) == (0, 10)


@pytest.mark.parametrize(("lost", "is_doubted"), [(-2, True), (20, False)])
def test_a_loss_within_the_reordering_of_the_end_is_doubted(plain, analyse, lost, is_doubted):
    timed = seen(send(plain), "arrived_s")
    times_s, payloads = map(list, zip(*timed, strict=True))
    payloads[8], payloads[11] = payloads[11], payloads[8]
    del times_s[lost], payloads[lost]
    assert pick(analyse(list(zip(times_s, payloads, strict=True))), "packets_lost") == [1]
    assert ("up to 3 places out of order, and 1 of the 1" in analyse.said) == is_doubted
