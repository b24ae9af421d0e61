"""Late frames, the screen's delay, what it costs, and the warm-up, through the whole chain."""

from pathlib import Path

import pandas as pd
import pytest
from support import command

import codec
import experiments

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NO_B, TURN_MS = codec.Encoder(gop=12, b_frames=0), 1000 / 24
DELAYS = [f"screen_delay_p{percent}_ms" for percent in (50, 95, 99)]
ONE_LATE = "netem delay 25ms at 1s delay 210ms at 1.03s delay 25ms"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def send(clip, tmp_path_factory):
    def send(link, encoder=NO_B, **settings):
        out = tmp_path_factory.mktemp("sent")
        return experiments.send_video(clip, link, out, encoder=encoder, report=False, **settings)

    return send


def test_one_packet_that_is_10_ms_late_freezes_only_a_player_that_drops_it(send):
    settings = {"playout_ms": 200, "conceal": "freeze"}
    encoder = codec.Encoder(gop=300, b_frames=0)
    clean, dropped = (send(link, encoder, **settings).row for link in ("ideal", ONE_LATE))
    decoded = send(ONE_LATE, encoder, late="decode", **settings)
    assert dropped["longest_freeze_ms"] == 1000 and "late" not in dropped
    assert decoded.row[["mos_overall", "psnr_db"]].equals(clean[["mos_overall", "psnr_db"]])
    assert decoded.row[["late", "frames_lost", "frames_damaged"]].tolist() == ["decode", 1, 1]
    assert decoded.row["frames_in_time_pct"] == pytest.approx(100 * 47 / 48)
    assert [x.to_bytes() for x in decoded.received()] == [x.to_bytes() for x in decoded.sent()]


def test_a_video_that_is_behind_is_compared_with_its_own_frames(send):
    settings = {"late": "decode", "warmup_s": 0.5, "metrics": "ms_ssim"}
    clean, behind = (send(link, **settings).row for link in ("ideal", "netem delay 525ms"))
    assert behind["frames_in_time_pct"] == behind["cost_damage"] == behind["cost_freezing"] == 0
    assert behind["psnr_db"] == pytest.approx(clean["psnr_db"], abs=0.5)
    assert behind["ms_ssim"] == pytest.approx(clean["ms_ssim"], abs=0.002)
    assert behind["screen_delay_p50_ms"] == pytest.approx(525 + TURN_MS / 2, abs=1e-3)


@pytest.mark.parametrize("pictures", [True, False])
def test_the_screens_delay_has_its_closed_form(send, pictures):
    clean = send("netem delay 30ms", playout_ms=200, pictures=pictures).row
    assert clean[DELAYS].tolist() == pytest.approx([200 + x * TURN_MS for x in (0.5, 0.95, 0.99)])
    # One picture stays for 13 of the 48 turns, so the oldest 5 % of the time lie within that.
    frozen = send("drop frames=12", playout_ms=200, conceal="freeze", pictures=pictures).row
    assert frozen["screen_delay_p95_ms"] == pytest.approx(200 + (13 - 0.05 * 48) * TURN_MS)
    assert [clean["frames_in_time_pct"], frozen["frames_in_time_pct"]] == pytest.approx(
        [100, 4700 / 48]
    )


def test_shed_frames_were_not_sent_and_so_are_not_late(send):
    row = send("ideal", codec.Encoder(gop=12), temporal_layers=1, pictures=False).row
    assert row["frames_in_time_pct"] == 100 and row["screen_delay_p95_ms"] > 400 + 2 * TURN_MS


def test_repair_lowers_the_screens_delay_where_it_raises_the_frames(clip):
    study = experiments.Study(
        clips=[clip],
        conditions=[experiments.Condition("netem delay 25ms loss 5%", codec.Encoder(seconds=20))],
        payload_bytes=100,
        transports=[None, "nack"],
        pictures=False,
    )
    plain, repaired = experiments.run_study(study, "out", jobs=1, report=False).results.iloc
    assert plain["frame_delay_p95_ms"] < repaired["frame_delay_p95_ms"]
    assert plain["screen_delay_p99_ms"] > repaired["screen_delay_p99_ms"]


def test_a_late_repair_counts_for_a_player_that_decodes_it_and_is_replayed(send):
    settings = {"transport": "nack", "back": "netem delay 100ms", "playout_ms": 150}
    link = "drop packets=14 | netem delay 100ms"
    dropped, decoded = (
        send(link, conceal="freeze", late=x, **settings) for x in ("drop", "decode")
    )
    assert (dropped.row["packets_repaired"], decoded.row["packets_repaired"]) == (0, 1)
    assert 0 < decoded.row["longest_freeze_ms"] < dropped.row["longest_freeze_ms"]
    assert decoded.replay().logs[0]["repaired_by"].eq("nack").sum() == 1


@pytest.mark.parametrize(
    ("kind", "playout_ms", "kept"), [("call", 400, 2.56 / 3.41), ("game", 200, 2.31 / 3.58)]
)
def test_delay_takes_the_share_that_the_published_term_does(send, kind, playout_ms, kept):
    row = send("ideal", playout_ms=playout_ms, interactive=kind).row
    assert row["mos_interactive"] == pytest.approx(1 + (row["mos_overall"] - 1) * kept, abs=0.01)
    assert row["cost_delay"] == pytest.approx(row["mos_overall"] - row["mos_interactive"], abs=1e-5)
    assert row["mos_overall"] == send("ideal").row["mos_overall"]


def test_in_a_call_a_longer_play_out_delay_loses_and_every_page_says_after_what(clip):
    Path("s.toml").write_text(
        f'clips = "{clip}"\nlinks = "ideal"\nplayout_ms = [400, 2000]\ninteractive = "Call"'
    )
    swept = command("sweep", "s.toml", "--jobs", 1, "--out", "out")
    assert swept.out.split()[:2] == ["playout_ms", "mos_interactive"] and "B frames" in swept.err
    assert experiments.compare_settings("out", "playout_ms").table["difference"][1] < -1
    one = command("transmit", clip, "--link", "ideal", "--interactive", "game", "--out", "one")
    assert "after G.1072," in one.out + one.err and "after G.107," in swept.out
    assert "after G.107." in Path("out/report.html").read_text()


def test_a_delay_beyond_a_terms_range_is_warned_of(clip):
    flags = ["--link", "ideal", "--b-frames", 0, "--interactive", "game", "--playout-ms"]
    assert "400 ms" not in command("transmit", clip, *flags, 400, "--out", "a").err
    assert "levels off beyond 400 ms" in command("transmit", clip, *flags, 900, "--out", "b").err


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--interactive", "chat"], "interactive=chat is not known"),
        (["--warmup-s", -1], "warmup_s=-1.0 is out of range"),
        (["--warmup-s", "nan"], "out of range"),
        (["--warmup-s", 2], "leaves nothing to measure"),
    ],
)
def test_bad_settings_are_refused_before_any_work(clip, flags, said):
    assert command("transmit", clip, "--link", "ideal", *flags, "--out", "out").refused(said)
    assert not Path("out").exists()


@pytest.mark.parametrize("transport", [None, "nack"])
def test_what_happens_in_the_warm_up_is_in_no_figure(send, transport):
    bad_start = "netem delay 90ms 9ms loss 30% duplicate 20% at 0.4s delay 20ms"
    settings = {"warmup_s": 1, "transport": transport, "metrics": "vmaf", "interactive": "call"}
    clean, harmed = (send(link, **settings) for link in ("netem delay 20ms", bad_start))
    pd.testing.assert_series_equal(harmed.row.loc["packets":], clean.row.loc["packets":])
    assert harmed.row["frames"] == 24 and len(harmed.frames) == 48
    assert harmed.row["packets"] == (harmed.packets["sent_s"] >= 1).sum()
    assert harmed.row["sent_kbps"] == pytest.approx(
        8e-3 * harmed.packets.query("sent_s >= 1")["size_bytes"].sum()
    )
    assert harmed.row["vmaf"] == pytest.approx(harmed.frames["vmaf"][24:].mean())


def test_compression_leaves_the_warm_up_out_too(send):
    encoder = codec.Encoder(bitrate_kbps=12, gop=300)
    row = send("ideal", encoder, warmup_s=1, metrics="vmaf,vqm").row
    assert row["mos_overall"] == pytest.approx(min(row["mos_vqm"], 1.57 + 0.0321 * row["vmaf"]))
    assert abs(row["mos_overall"] - send("ideal", encoder).row["mos_overall"]) > 0.05


def test_captures_dumps_traces_and_recordings_take_the_same_settings(send, clip):
    link = "drop frames=3,30 | netem delay 25ms at 1.5s delay 300ms at 1.6s delay 25ms"
    settings = {"playout_ms": 200, "late": "decode", "warmup_s": 1, "interactive": "call"}
    sequence = send(link, **settings)
    database = experiments.load_database(sequence.folder)
    (pcap,), (dumps,), (video,) = map(database.export, ("pcap", "evalvid", "y4m"))
    names = ["packets_lost", "frames", "frames_lost", "frames_in_time_pct", *DELAYS]
    expected = pytest.approx(sequence.row[names].to_dict(), abs=0.7)  # A trace is in milliseconds.

    captured = experiments.analyse_capture(
        pcap / "received.pcap", sender=pcap / "sent.pcap", reference=clip, out="a", **settings
    )
    dumped = experiments.analyse_capture(
        dumps / "rd", sender=dumps / "sd", trace=dumps / "st", **settings
    )
    traced = experiments.send_trace(dumps / "st", link, "b", **settings)
    for figures in (captured.figures, dumped.figures, traced.row):
        assert {name: figures[name] for name in names} == expected and figures["cost_delay"] > 0
    assert captured.figures["mos_interactive"] == pytest.approx(sequence.row["mos_interactive"])
    assert len(list(experiments.load_database("a")[0].source(clip))) == 48

    alone = experiments.analyse_capture(pcap / "received.pcap", warmup_s=1).figures
    assert alone["packets_lost"] == sequence.row["packets_lost"] and alone[DELAYS[0]] is None
    whole, rest = (experiments.score_video(video, clip, align=False, warmup_s=s) for s in (0, 1))
    assert rest.frames["psnr_db"].tolist() == whole.frames["psnr_db"][24:].tolist()
    assert (
        rest.pooled["frames"] == experiments.score_video(video, warmup_s=1).pooled["frames"] == 24
    )
