import gzip
import shutil
import socket
import struct
import subprocess
import threading
import time

import dpkt
import numpy as np
import pytest
from support import command, ffmpeg, frames_of, receive

import codec
import experiments
from codec.capture.export import session_description
from codec.capture.files.pcap import write_pcap
from codec.capture.network.unwrapper import read_datagrams
from codec.rtp import packet as rtp
from codec.rtp.packetiser import rtp_packets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QOS = [
    "packets",
    "packets_lost",
    "packets_late",
    "packets_reordered",
    "packets_duplicated",
    "delay_ms",
    "jitter_ms",
    "plr_pct",
    "mlbs",
]
SCORES = ["frames", "frames_lost", "psnr_db", "ssim", "fis_qos", "mos_fuzzy", "mos_proxy", "mos_nn"]


@pytest.fixture(scope="module")
def exported(clip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    link = "netem delay 330ms 75ms loss 2% duplicate 3%"
    encoder = codec.Encoder(gop=12, slices=2)
    sequence = experiments.send_video(
        clip, link, folder, encoder=encoder, payload_bytes=150, report=False
    )
    assert sequence.row[QOS].min() > 0 and sequence.packets["copies"].iloc[[0, -1]].all()
    return sequence, experiments.load_database(folder).export("pcap")[0]


@pytest.mark.slow
def test_our_pcap_gives_back_the_simulations_row_and_video(exported, clip, tmp_path):
    sequence, folder = exported
    flags = ["--sender", folder / "sent.pcap", "--video", clip, "--out", tmp_path, "--json"]
    figures = command("analyse", folder / "received.pcap", *flags).json
    assert [figures[key] for key in QOS + SCORES] == pytest.approx(
        sequence.row[QOS + SCORES].tolist(), abs=1e-5
    )
    rebuilt = experiments.load_database(tmp_path)[0]
    assert [p.to_bytes() for p in rebuilt.received()] == [p.to_bytes() for p in sequence.received()]


def test_with_no_sender_delay_is_empty_and_the_scores_that_need_it_are_named(exported, clip):
    sequence, folder = exported
    done = command("analyse", folder / "received.pcap", "--video", clip, "--json")
    assert [done.json[key] for key in ("delay_ms", "mos_nn", "fis_qos")] == [
        None
    ] * 3 and "mos_nn" in done.err
    same = ["packets", "packets_lost", "packets_reordered", "packets_duplicated", "mlbs", "frames"]
    assert [done.json[key] for key in same] == sequence.row[same].tolist()
    assert done.json["psnr_db"] > 15


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@pytest.mark.slow
def test_tshark_counts_the_same_losses(clip, tmp_path):
    sequence = experiments.send_video(
        clip, "drop packets=3,20-24", tmp_path, payload_bytes=150, report=False
    )
    capture = experiments.load_database(tmp_path).export("pcap")[0] / "received.pcap"
    tshark = ["tshark", "-n", "-r", capture, "-d", "udp.port==5004,rtp", "-q", "-z", "rtp,streams"]
    assert f" {sequence.row['packets'] - 6} 6 (" in " ".join(
        subprocess.run(tshark, capture_output=True, text=True).stdout.split()
    )


def capture(path, stream, log, column="arrived_s", shift_s=0.0, **numbering):
    packets = zip(log[column], rtp_packets(stream, log, **numbering), strict=True)
    timed = [
        (round((1000 + shift_s + t) * 1e9), packet.to_bytes()) for t, packet in packets if t == t
    ]
    write_pcap(path, sorted(timed, key=lambda item: item[0]), 5004)
    path.with_suffix(".sdp").write_text(session_description(stream))
    return path


@pytest.mark.parametrize("with_sender", [True, False])
def test_wrapping_counters_change_nothing(stream, tmp_path, with_sender):
    log = receive(stream, "netem delay 20ms loss 2%", payload_bytes=100).log

    def figures(**numbering):
        sender = (
            capture(tmp_path / "s.pcap", stream, log, "sent_s", **numbering)
            if with_sender
            else None
        )
        return experiments.analyse_capture(
            capture(tmp_path / "r.pcap", stream, log, **numbering), sender=sender
        ).figures

    assert figures(first_sequence=65_533, first_timestamp=2**32 - 9000) == figures()


@pytest.mark.slow
def test_more_than_65536_packets(tmp_path):
    packets = [
        (n * 10**6, rtp.RtpPacket(0, False, n, 90 * n, 1, b"x").to_bytes()) for n in range(66_000)
    ]
    write_pcap(tmp_path / "s.pcap", packets, 5004)
    write_pcap(tmp_path / "r.pcap", packets[:65_530] + packets[65_540:], 5004)
    for sender in (None, tmp_path / "s.pcap"):
        figures = experiments.analyse_capture(tmp_path / "r.pcap", sender=sender, flow=1).figures
        assert (figures["packets"], figures["packets_lost"], figures["mlbs"]) == (66_000, 10, 10)


def test_arrivals_1_3_2_3_4(tmp_path):
    arrivals = [
        (t, rtp.RtpPacket(96, True, n, 3000 * n, 1, b"\x41ab").to_bytes())
        for t, n in enumerate([1, 3, 2, 3, 4])
    ]
    write_pcap(tmp_path / "r.pcap", arrivals, 5004)
    done = command("analyse", tmp_path / "r.pcap", "--json")
    assert [done.json[f"packets_{key}"] for key in ("lost", "reordered", "duplicated")] == [0, 1, 1]
    assert "parameter sets (SPS and PPS) are missing" in done.err and "--sdp" in done.err


@pytest.mark.parametrize("offset_s", [-5, 100])
def test_a_clock_offset_is_warned_of_and_can_be_given(stream, tmp_path, offset_s):
    log = receive(stream, "netem delay 40ms 9ms loss 5%").log
    flags = ["--sender", capture(tmp_path / "s.pcap", stream, log, "sent_s"), "--json"]
    true = command("analyse", capture(tmp_path / "r.pcap", stream, log), *flags).json
    off = capture(tmp_path / "o.pcap", stream, log, shift_s=offset_s)
    done = command("analyse", off, *flags)
    assert "--clock-offset" in done.err and done.json["delay_ms"] is None
    assert [done.json[k] for k in ("plr_pct", "jitter_ms", "packets_late")] == [
        true["plr_pct"],
        true["jitter_ms"],
        0,
    ]
    assert command("analyse", off, *flags, "--clock-offset", offset_s).json == true


@pytest.mark.slow
def test_a_receivers_capture_alone_rebuilds_every_frame(stream, tmp_path):
    log = receive(stream, "drop frames=2,16,24", payload_bytes=100).log
    log.loc[log.index[log["frame"] == 36][2], "arrived_s"] = np.nan
    figures = experiments.analyse_capture(
        capture(tmp_path / "r.pcap", stream, log), video=stream.path, out=tmp_path / "o"
    ).figures
    assert (figures["frames"], figures["frames_lost"]) == (48, 4) and figures["mos_proxy"] < 4
    shown = [
        picture.to_bytes() for picture in experiments.load_database(tmp_path / "o")[0].received()
    ]
    simulated = frames_of(codec.play_out(stream, log))
    assert shown[:16] == simulated[:16] and shown[24] == shown[23]


def test_when_nothing_arrives_the_senders_capture_gives_the_worst_row(stream, tmp_path):
    log = receive(stream, "drop frames=0-").log
    sender = capture(tmp_path / "s.pcap", stream, log, "sent_s")
    figures = experiments.analyse_capture(
        capture(tmp_path / "r.pcap", stream, log), sender=sender
    ).figures
    assert (figures["plr_pct"], figures["frames_lost"], figures["mos_proxy"]) == (100, 48, 1)


LINK_HEADERS = {
    (1, 4): bytes(12) + b"\x88\xa8\0\1\x81\0\0\2\x08\0",
    (113, 6): bytes(14) + b"\x86\xdd",
    (276, 4): b"\x08\0" + bytes(18),
    (0, 6): struct.pack("<I", 30),
    (101, 4): b"",
}


@pytest.mark.parametrize(("link_type", "version"), LINK_HEADERS)
@pytest.mark.parametrize("writer", [dpkt.pcap.Writer, dpkt.pcapng.Writer])
def test_link_layers_ip_versions_fragments_and_file_formats(tmp_path, link_type, version, writer):
    payload = bytes(range(200))
    udp = struct.pack("!4H", 7, 9, 208, 0) + payload
    with (tmp_path / "c").open("wb") as file:
        out = writer(file, linktype=link_type)
        for offset, part, more in ((0, udp, 0), (104, udp[104:], 0), (0, udp[:104], 1)):
            if version == 4:
                ip = struct.pack(
                    "!BBHHHBBH", 0x45, 0, 20 + len(part), 5, more << 13 | offset // 8, 9, 17, 0
                ) + bytes(8)
            else:
                ip = struct.pack(
                    "!IHBB32xBBHI", 6 << 28, 8 + len(part), 44, 9, 17, 0, offset | more, 5
                )
            out.writepkt(LINK_HEADERS[link_type, version] + ip + part, 12.5)
    (tmp_path / "c.gz").write_bytes(gzip.compress((tmp_path / "c").read_bytes()))
    for name in ("c", "c.gz"):
        assert [(d.time_ns, d.payload) for d in read_datagrams(tmp_path / name)] == [
            (12_500_000_000, payload)
        ] * 2


def sent_by_ffmpeg(source, muxer, scheme):
    """Return what FFmpeg really sends to a socket of ours on loopback, with arrival times."""
    with (
        socket.socket(type=socket.SOCK_DGRAM) as ours,
        socket.socket(type=socket.SOCK_DGRAM) as control,
    ):
        for each in (ours, control):
            each.bind(("127.0.0.1", 0))
        ours.settimeout(0.5)
        query = (
            f"rtcpport={control.getsockname()[1]}&pkt_size=400"
            if scheme == "rtp"
            else "pkt_size=376"
        )
        url = f"{scheme}://127.0.0.1:{ours.getsockname()[1]}?{query}"
        arguments = (
            "-readrate",
            4,
            "-i",
            source,
            "-c",
            "copy",
            "-bsf:v",
            "h264_mp4toannexb",
            "-f",
            muxer,
            url,
        )
        sender, packets = threading.Thread(target=ffmpeg, args=arguments), []
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        sender.start()
        while True:
            running = sender.is_alive()
            try:
                data = ours.recv(65_535)
                packets.append((time.time_ns(), data))
            except TimeoutError:
                if not running:
                    return packets


@pytest.mark.parametrize(
    ("muxer", "scheme"), [("rtp", "rtp"), ("rtp_mpegts", "rtp"), ("mpegts", "udp")]
)
@pytest.mark.slow
def test_a_real_stream_from_ffmpeg(clip, tmp_path, muxer, scheme):
    ffmpeg("-i", clip, "-g", 12, "-bf", 2, "-sc_threshold", 0, "-crf", 12, tmp_path / "v.mp4")
    packets = sent_by_ffmpeg(tmp_path / "v.mp4", muxer, scheme)
    write_pcap(tmp_path / "s.pcap", packets, 5004)
    whole = experiments.analyse_capture(tmp_path / "s.pcap", video=tmp_path / "v.mp4")
    assert whole.figures["packets_lost"] == 0 and whole.figures["frames"] >= 47
    assert (whole.frames["psnr_db"][:45] == 100).all()

    del packets[len(packets) // 3]
    write_pcap(
        tmp_path / "r.pcap", [(time_ns + 5 * 10**6, data) for time_ns, data in packets], 5004
    )
    for sender, delay_ms in ((None, None), (tmp_path / "s.pcap", 5)):
        lossy = experiments.analyse_capture(
            tmp_path / "r.pcap", sender=sender, video=tmp_path / "v.mp4"
        )
        assert (lossy.figures["packets_lost"], lossy.figures["delay_ms"]) == (1, delay_ms)
        assert (
            1 <= lossy.figures["frames_lost"] <= 2
            and lossy.figures["frames"] == whole.figures["frames"]
        )
        assert lossy.figures["psnr_db"] < 100 and (lossy.frames["psnr_db"][24:45] == 100).all()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "membrane_demo_rtp.pcap",
            {"packets": 842, "packets_lost": 0, "frames": 142, "frames_lost": 0},
        ),
        ("membrane_h264_before_sr.pcap", {"packets": 433, "packets_lost": 6}),
        ("tsduck_ts_rtp_vlan.pcap", {"packets": 16, "packets_lost": 0, "frames": None}),
    ],
)
def test_outside_captures(data, tmp_path, name, expected):
    figures = command("analyse", data / "pcap" / name, "--out", tmp_path, "--json").json
    assert {key: figures[key] for key in expected} == expected
    if figures["frames"]:
        pictures = [picture.luma for picture in experiments.load_database(tmp_path)[0].received()]
        assert len(pictures) == figures["frames"] >= 71 and pictures[-1].std() > 10


def test_several_flows_are_listed(data):
    path = data / "pcap" / "tsduck_ts_udp_v4_v6.pcapng"
    assert [
        flow["packets"] - flow["packets_lost"]
        for flow in command("analyse", path, "--json").json["flows"]
    ] == [12, 10]
    done = command("analyse", path, "--flow", 2, "--json")
    assert done.json["packets"] == 10 and "no video frame" in done.err


def test_two_video_flows_need_a_choice(tmp_path):
    packets = [
        (n, rtp.RtpPacket(96, True, n, n, ssrc, b"\x41ab").to_bytes())
        for n in range(9)
        for ssrc in (1, 2)
    ]
    write_pcap(tmp_path / "r.pcap", packets, 5004)
    assert command("analyse", tmp_path / "r.pcap", "--out", tmp_path / "o").refused(
        "--flow", "SSRC 0x00000002"
    )
