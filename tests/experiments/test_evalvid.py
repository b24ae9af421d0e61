import numpy as np
import pytest
from support import command

import codec
import experiments
from codec.evalvid import dumps, etmp4

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def values(path):
    return np.array(path.read_text().split(), float)


def test_etmp4s_files_for_highway(data, tmp_path):
    folder = data / "evalvid" / "highway"
    flags = [
        "--sender",
        folder / "sd_a01",
        "--trace",
        folder / "st_highway_cif.st",
        "--video",
        folder / "highway_cif.mp4",
    ]
    done = command("analyse", folder / "rd_a01", *flags, "--out", tmp_path, "--json")
    assert [done.json[key] for key in ("packets", "packets_lost", "frames", "frames_lost")] == [
        2106,
        9,
        2000,
        1,
    ]
    assert "disagree with the trace" in done.err and "MPEG4, not H.264" in done.err
    expected = sorted((folder / "etmp4_outputs").iterdir())
    assert len(expected) == 4 * len(etmp4.MODES)
    for path in expected:
        assert values(tmp_path / "evalvid" / path.name) == pytest.approx(values(path), abs=1e-9), (
            path.name
        )


def test_etmp4s_files_for_harbour(data, tmp_path):
    folder = data / "evalvid" / "harbour"
    experiments.analyse_capture(
        folder / "harbour_rd_ue0_s0",
        sender=folder / "harbour_sd_ue0_s0",
        trace=folder / "st_harbour.st",
        out=tmp_path,
    )
    for name in ("loss", "delay", "rate_s", "rate_r"):
        ours = values(tmp_path / "evalvid" / f"{name}_frame_first.txt")
        assert ours == pytest.approx(values(folder / f"{name}_harbour_ue0_s0_recv.txt"), abs=1e-9)


@pytest.mark.parametrize("name", ["tt_v.txt", "tt_Trtp.txt"])
def test_a_tcpdump_listing_against_itself_has_no_loss(data, name):
    path = data / "evalvid" / "tcpdump" / name
    figures = experiments.analyse_capture(path, sender=path).figures
    assert (figures["packets"], figures["packets_lost"], figures["packets_duplicated"]) == (
        200,
        0,
        0,
    )


def test_a_hinted_mp4_is_rebuilt_from_its_trace_sent_over_our_link(data, tmp_path):
    trace, video = (
        data / "evalvid" / "h264" / f"{a}container_cif_h264_300_20.{b}"
        for a, b in (("st_", "st"), ("", "mp4"))
    )
    sent = command("transmit", trace, "--link", "drop frames=40", "--out", tmp_path, "--json").json
    assert (sent["packets"], sent["frames_lost"]) == (614, 1)
    analysis = experiments.analyse_capture(
        tmp_path / "evalvid" / "rd", sender=tmp_path / "evalvid" / "sd", trace=trace, video=video
    )
    assert 0 < (analysis.frames["psnr_db"] < 100).sum() <= 20 and len(analysis.frames) == 300


FORMS = {
    "ns-3": "{t:.4f}             id {n}            udp {size}",
    "ns-2": "{t:<16.6f} id {n:<16} udp {size:<16}",
    "tcpdump -v": "{t:.6f} IP (tos 0x0, ttl 64, id {n}, offset 0, flags [DF], proto UDP (17), "
    "length 9)\n    1.2.3.4.5 > 6.7.8.9.1: UDP, length {size}",
    "ids of 0": "{t:.6f} IP (tos 0x0, id 0, proto UDP (17), length 9)\n    1.2.3.4.5 > "
    "6.7.8.9.1: UDP, length {size}",
    "tcpdump rtp": "{t:.6f} IP 1.2.3.4.5 > 6.7.8.9.1: udp/rtp {payload} c96 * {n} 2907080944",
    "eg": "{t:.6f} SRC > DST (0): udp {size} (ttl 64, id {n}, lost 0)",
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_dump_with_wrapping_ids_and_no_last_newline(form):
    def dump(numbers, delay_s):
        lines = (
            form.format(t=5 + k + delay_s, n=(65_534 + k) % 65_536, size=100 + k, payload=88 + k)
            for k in numbers
        )
        return dumps.parse_dump("\n".join(lines), "dump")

    log = dumps.dump_log(dump(range(4), 0), dump([0, 2, 3], 0.25))
    assert log["arrived_s"].fillna(-1).tolist() == [0.25, -1, 2.25, 3.25]
    assert log["size_bytes"].tolist() == [128, 129, 130, 131]


def test_a_packet_listed_as_lost_is_lost():
    sent, received = (
        dumps.parse_dump(t, "")
        for t in ("1 id 0 udp 9\n2 id 1 udp 9", "1.5 id 0 lost 9999\n2.5 id 1 udp 9")
    )
    assert dumps.dump_log(sent, received)["copies"].tolist() == [0, 1]


@pytest.mark.slow
def test_our_trace_and_dumps_come_back_as_the_same_row(clip, tmp_path):
    sequence = experiments.send_video(
        clip,
        "netem delay 30ms loss 4%",
        tmp_path,
        encoder=codec.Encoder(gop=12),
        payload_bytes=300,
        report=False,
    )
    folder = experiments.load_database(tmp_path).export("evalvid")[0]
    files = ["--sender", folder / "sd", "--trace", folder / "st"]
    figures = command(
        "analyse",
        folder / "rd",
        *files,
        "--video",
        folder / "sent.h264",
        "--reference",
        clip,
        "--json",
    ).json
    keys = [
        "packets",
        "packets_lost",
        "delay_ms",
        "mlbs",
        "frames_lost",
        "psnr_db",
        "mos_proxy",
        "mos_nn",
    ]
    assert [figures[key] for key in keys] == pytest.approx(sequence.row[keys].tolist(), abs=1e-3)

    again = command(
        "transmit",
        folder / "st",
        "--link",
        "netem delay 30ms loss 4%",
        "--out",
        tmp_path / "o",
        "--json",
    ).json
    assert [again[key] for key in keys[:5]] == pytest.approx(sequence.row[keys[:5]].tolist())
    assert command("analyse", folder / "rd", *files, "--video", "bikes").refused(
        "not the stream of the trace"
    )
    (folder / "rd").write_text("")
    assert command("analyse", folder / "rd", *files, "--json").json["plr_pct"] == 100
    (folder / "sd").write_text("0.1 id 1 udp 99\n")
    assert command("analyse", folder / "rd", *files).refused("incomplete")


def test_loss_by_letter_and_mode_by_hand(tmp_path):
    texts = {
        "st": "1\tH\t200\t2\tinf\n2\tP\t100\t1\tinf\n3\tB\t100\t1\tinf",
        "rd": "0.5 id 1 udp 100\n1.5 id 3 udp 100\n3 id 4 udp 100",
    }
    texts["sd"] = "0 id 1 udp 100\n0 id 2 udp 100\n1 id 3 udp 100\n2 id 4 udp 150"
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    done = command(
        "analyse",
        tmp_path / "rd",
        "--sender",
        tmp_path / "sd",
        "--trace",
        tmp_path / "st",
        "--playout-ms",
        600,
        "--out",
        tmp_path / "o",
    )
    assert "frame 3 was sent as 150 bytes" in done.err
    losses = {
        mode: values(tmp_path / "o" / "evalvid" / f"loss_{mode}.txt").tolist()
        for mode in etmp4.MODES
    }
    assert losses == {
        "packet": [50, 0, 100, 50],
        "frame_first": [0, 0, 100, 33.33],
        "frame_complete": [100, 0, 100, 66.67],
    }
