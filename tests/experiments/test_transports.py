"""Transports in commands, studies and databases, with the live encoder."""

import dataclasses
import math
import shutil
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from coded import H264
from support import command

import codec
import experiments
import netsim
import qoe
from experiments.evidence.accuracy import loops

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOSSY, BACK = "netem delay 20ms loss 8%", "netem delay 20ms"


def send(clip, link, folder, transport, encoder=None, **settings):
    options = {"encoder": encoder, "transport": transport, "report": False}
    return experiments.send_video(clip, link, folder, **options, **settings)


@pytest.mark.slow
def test_nack_repairs_the_very_stream_that_is_sent_without_it(clip, tmp_path):
    flags = [clip, "--link", "drop packets=5,20", "--json", "--out"]
    plain = command("transmit", *flags, tmp_path / "plain").json
    done = command("transmit", *flags, tmp_path / "nack", "--transport", "nack")
    row = done.json
    assert "fixed 20 ms" in done.err and row["back"] == BACK and "transport" not in plain
    assert (row["stream"], row["packets"]) == (plain["stream"], plain["packets"])
    assert (row["packets_repaired"], row["packets_lost"], row["frames_damaged"]) == (2, 0, 0)
    assert row["plr_wire_pct"] == plain["plr_pct"] and row["mos_overall"] > plain["mos_overall"]
    assert row["sent_kbps"] == pytest.approx(plain["sent_kbps"] * (1 + row["overhead_pct"] / 100))
    assert row["mos_nn"] == pytest.approx(
        qoe.load_model("nn").predict(row, warn=False)[0], abs=1e-5
    )
    assert "Rate, target and queue over time" in (tmp_path / "nack" / "report.html").read_text()


def test_a_frames_delay_counts_from_its_capture_behind_a_pacer(clip, tmp_path):
    sequence = send(clip, "netem delay 10ms", tmp_path, "pace factor=1", playout_ms=60)
    last_s = sequence.wire.groupby("frame")["sent_s"].max()
    delay_ms = 1e3 * (last_s - last_s.index / 24) + 10
    assert sequence.row["frame_delay_p95_ms"] == pytest.approx(delay_ms.quantile(0.95), abs=1e-3)
    assert sequence.row["frames_lost"] == (delay_ms > 60).sum() > 0


@pytest.mark.parametrize(
    ("playout_ms", "back_ms", "fps"), [(200, 50, 30), (400, 100, 30), (80, 0, 25), (130, 20, 24)]
)
def test_a_lost_reference_damages_the_frames_until_the_key_frame(
    clip, tmp_path, playout_ms, back_ms, fps
):
    encoder, back = codec.Encoder(gop=1000, fps=fps), f"netem delay {back_ms}ms"
    sequence = send(
        clip, "drop frames=10", tmp_path, "pli", encoder, playout_ms=playout_ms, back=back
    )
    damaged = math.ceil(Fraction(playout_ms + back_ms, 1000) * fps)
    assert (sequence.row["frames_damaged"], sequence.row["key_frames_requested"]) == (damaged, 1)
    assert sequence.frames.query("type == 'I'")["display"].tolist() == [0, 10 + damaged]
    differs = [
        a.to_bytes() != b.to_bytes()
        for a, b in zip(sequence.sent(), sequence.received(), strict=True)
    ]
    assert np.flatnonzero(differs).tolist() == list(range(10, 10 + damaged))


def test_the_sender_obeys_one_request_in_300_ms(clip, tmp_path):
    sequence = send(
        clip, "drop frames=5-", tmp_path, "pli", codec.Encoder(gop=1000), playout_ms=100
    )
    keys_s = sequence.frames.query("type == 'I'")["display"][1:] / 24
    assert keys_s.diff().dropna().between(0.3, 0.45).all() and len(keys_s) >= 4
    assert sequence.row["key_frames_requested"] >= 2 * len(keys_s) - 1


@pytest.mark.slow
def test_the_live_encoder_holds_a_steady_target():
    assert loops.shares_of_target("bikes", seconds=4) == pytest.approx([1] * 4, abs=0.2)


@pytest.mark.slow
def test_the_live_encoder_follows_steps_with_no_key_frame():
    video = codec.open_video("bigbuckbunny").converted(
        size=(352, 288), fps=Fraction(30), seconds=10
    )
    encoder = H264.live_encoder(video.format, codec.Encoder(gop=1000, b_frames=0), 2500e3)
    targets_bps = np.repeat([500e3, 1500e3, 200e3, 800e3, 150e3], 60)
    frames = [
        encoder.encode(p, rate, False)
        for p, rate in zip(video.pictures(), targets_bps, strict=True)
    ]
    rates_bps = (
        8
        * 30
        * np.reshape([sum(map(len, units)) for units in frames], (5, 60))[:, 20:].mean(axis=1)
    )
    assert rates_bps == pytest.approx(targets_bps[::60], rel=0.2)
    assert [units[-1][0] & 31 for units in frames] == [5] + [1] * 299


@pytest.fixture(scope="module")
def study(clip):
    transports = [None, "nack+fec percent=20", "nack+pli+gcc start_kbps=200"]
    condition = experiments.Condition(
        f"lte ues=2 speed_kmh=30 | {LOSSY}", codec.Encoder(bitrate_kbps=200)
    )
    return experiments.Study(
        clips=[clip], conditions=[condition], transports=transports, back=BACK, playout_ms=[60, 400]
    )


@pytest.fixture(scope="module")
def database(study, tmp_path_factory):
    return experiments.run_study(study, tmp_path_factory.mktemp("loops"), jobs=1)


def files_of(folder):
    kept = [*folder.glob("s*/**/*.*"), folder / "results.csv"]
    return {path.relative_to(folder): path.read_bytes() for path in kept}


def test_each_ue_has_its_own_loop_and_stream(database, clip):
    results = database.results
    assert len(results) == 12 and results.groupby("transport", sort=False)[
        "stream"
    ].nunique().tolist() == [1, 1, 4]
    live = results[results["transport"].str.contains("gcc")]
    assert (
        live["bitrate_kbps"].isna().all()
        and live["crf"].isna().all()
        and set(live["b_frames"]) == {0}
    )
    sequence = database[-1]
    pairs = zip(sequence.source(clip), sequence.received(), strict=True)
    assert [qoe.psnr(*pair) for pair in pairs] == pytest.approx(sequence.frames["psnr_db"].tolist())
    assert set(sequence.wire) <= {
        *experiments.list_columns("wire").index,
        *experiments.list_columns("packets").index,
    }
    repaired = results.query("transport != 'none'").groupby("playout_ms")["plr_pct"].mean()
    assert repaired[400] < repaired[60] and len(database.summary()) == 6


@pytest.mark.slow
def test_rows_with_no_transport_keep_their_ids_and_figures(study, database, tmp_path):
    plain = dataclasses.replace(study, transports=[None], back=None)
    results = experiments.run_study(plain, tmp_path, jobs=1, report=False).results
    pd.testing.assert_frame_equal(database.results[results.columns][:4], results, check_dtype=False)
    assert experiments.run_study(study, tmp_path, jobs=2, report=False).results.equals(
        database.results
    )
    assert files_of(tmp_path) == files_of(database.folder)


def test_a_lost_live_stream_is_restored(study, database, tmp_path):
    folder = shutil.copytree(database.folder, tmp_path / "copy")
    (folder / "streams" / f"{database[-1].row['stream']}.h264").unlink()
    (folder / "sequences" / database[5].id / "wire.csv").unlink()
    experiments.run_study(study, folder, jobs=1, report=False)
    assert files_of(folder) == files_of(database.folder)


@pytest.mark.slow
def test_a_cluster_gives_the_same_files(study, database, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {
        "processes": False,
        "n_workers": 1,
        "threads_per_worker": 2,
        "dashboard_address": None,
    }
    with distributed.LocalCluster(host="127.0.0.1", protocol="tcp://", **options) as cluster:
        experiments.run_study(study, tmp_path, scheduler=cluster.scheduler_address, report=False)
    assert files_of(tmp_path) == files_of(database.folder)


@pytest.mark.slow
def test_a_live_sequence_is_exported_and_rated(clip, tmp_path):
    sequence = send(clip, LOSSY, tmp_path, "pli+nada", back=BACK)
    assert command("export", tmp_path, "--pcap", "--evalvid", "--videos", "y4m").status == 0
    pcap = tmp_path / "pcap" / sequence.id
    found = command(
        "analyse",
        pcap / "received.pcap",
        "--sender",
        pcap / "sent.pcap",
        "--reference",
        clip,
        "--json",
    ).json
    assert found["psnr_db"] == pytest.approx(sequence.row["psnr_db"]) and found["packets_lost"] > 0
    assert command("rate", tmp_path, "--prepare-only").status == 0


RATE_BPS = [200e3]


def steady(feedback):
    return RATE_BPS[0]


@pytest.mark.slow
def test_an_edited_controller_is_refused_and_two_of_one_name_are_told_apart(clip, tmp_path):
    send(clip, "ideal", tmp_path / "a", netsim.Transport(controller=steady))
    RATE_BPS[0] += 100e3
    with pytest.raises(ValueError, match="'steady' has changed"):
        send(clip, "ideal", tmp_path / "a", netsim.Transport(controller=steady))
    transports = [netsim.Transport(controller=lambda _, r=rate: r) for rate in (200e3, 400e3)]
    study = experiments.Study(
        clips=[clip], conditions=["ideal"], transports=transports, pictures=False
    )
    results = experiments.run_study(study, tmp_path / "b", jobs=1).results
    assert results["transport"].tolist() == ["<lambda> (1)", "<lambda> (2)"]
    assert results["sent_kbps"][1] > 1.3 * results["sent_kbps"][0]


def test_a_study_file_varies_the_back_path_and_runs_a_controller_once_for_all_rates(clip, tmp_path):
    (tmp_path / "s.toml").write_text(
        f'clips = "{clip}"\nlinks = "netem delay {{ms}}ms"\nback = "netem delay {{ms}}ms"\n'
        'transports = ["nack", "gcc"]\npictures = false\n[vary]\nms = [10, 50]\n'
        "[encoder]\nbitrate_kbps = [100, 200]\n"
    )
    study = experiments.load_study(tmp_path / "s.toml")
    results = experiments.run_study(study, tmp_path / "o", jobs=1).results
    assert len(results) == study.sequence_count == 6 and results["back"].equals(results["link"])


@pytest.mark.slow
def test_lte_sweep_takes_a_transport(clip, tmp_path):
    flags = ["--clips", clip, "--size", "96x64", "--seconds", 1, "--radio", "ues=2", "--jobs", 1]
    done = command("lte_sweep", *flags, "--transport", "gcc", "--back", BACK, "--out", tmp_path)
    assert done.status == 0 and "too short for gcc" in done.err and "no effect" not in done.err
    assert experiments.load_database(tmp_path).results["stream"].nunique() == 14


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--transport", "pli", "--as-is"], "cannot be sent as it is"),
        (["--transport", "gcc", "--b-frames", 2], "B frames"),
        (["--transport", "gcc", "--svc-layers", "48x32:30,96x64:28"], "svc_layers"),
        (["--transport", "pli+pace"], "needs a rate"),
        (["--transport", "nack", "--transport", "pli"], "given twice"),
        (["--transport", "nack", "--back", "lte ues=3"], "same ues"),
    ],
)
def test_what_cannot_be_is_refused_before_any_work(stream, tmp_path, flags, said):
    assert command(
        "transmit", stream.path, "--link", "ideal", *flags, "--out", tmp_path / "o"
    ).refused(said)
    assert not (tmp_path / "o").exists()


def test_a_rate_beside_a_controller_is_warned_of(clip, tmp_path):
    flags = ["--link", "ideal", "--transport", "nada", "--crf", 20, "--out", tmp_path]
    assert "since the controller sets the rate" in command("transmit", clip, *flags).err


def test_probe_counts_only_the_repairs_that_come_in_time():
    flags = [
        "--link",
        "netem delay 30ms loss 10%",
        "--rate",
        "2mbit",
        "--transport",
        "nack",
        "--json",
    ]
    early, late = (command("probe", *flags, "--playout-ms", ms).json for ms in (50, 1000))
    assert early["plr_pct"] == early["plr_wire_pct"] == pytest.approx(10, abs=2.7)
    assert late["plr_pct"] <= 0.1 and late["overhead_pct"] == pytest.approx(100 / 9, abs=3)


def test_probe_drives_controllers_that_share_a_bottleneck(tmp_path):
    flags = ["--link", "bottleneck rate=2mbit flows=2", "--transport", "nada", "--seconds", 60]
    figures = command(
        "probe", *flags, "--stagger-s", 10, "--series", tmp_path / "s.csv", "--json"
    ).json
    series = pd.read_csv(tmp_path / "s.csv")
    assert series.groupby("flow")["time_s"].min().tolist() == [0, 10]
    rates = series.query("35 <= time_s < 60").groupby("flow")["received_kbps"].mean()
    assert rates.sum() == pytest.approx(2000, rel=0.05)
    assert figures["jain_index"] == pytest.approx(loops.jain_index(rates.tolist()), abs=0.005)
    assert command("probe", *flags, "--rate", "1mbit").refused("controller sets the rate")


@pytest.mark.parametrize("transport", ["nada max_kbps=3000", "gcc min_kbps=100 max_kbps=20000"])
def test_a_high_ceiling_does_not_swell_the_key_frames(tmp_path, transport):
    encoder = codec.Encoder(seconds=3)
    sequence = send("carphone_pristine", "netem delay 30ms", tmp_path, transport, encoder)
    assert sequence.row["frames_lost"] == 0


def test_the_pacer_makes_room_for_parities():
    frames = netsim.ExactFrames(seconds=10, rate_bps=2e5)
    log = netsim.simulate("ideal", frames, transport="pace factor=1.5+fec percent=20").logs[0]
    assert (log["arrived_s"] - log["sent_s"]).max() < 0.1


@pytest.mark.parametrize(
    ("transport", "back", "said"),
    [
        (netsim.Transport(controller=lambda _: 5e6), BACK, "more than max_kbps=1500"),
        (netsim.Transport(controller=lambda _: 800), BACK, "returns bits a second"),
        ("gcc", "netem loss 100%", "No report reached"),
        ("gcc+fec percent=10", BACK, "over twice"),
        ("gcc", f"{BACK} at 100s delay 1ms", "On the back path"),
    ],
)
def test_a_loop_that_does_not_do_what_was_meant_says_so(transport, back, said):
    with pytest.warns(UserWarning, match=said):
        netsim.simulate(BACK, netsim.ExactFrames(seconds=3), transport=transport, back=back)


def test_frames_that_are_late_in_the_pacer_are_warned_of(clip, tmp_path):
    with pytest.warns(UserWarning, match="own pacer"):
        send(clip, "netem delay 10ms", tmp_path, "pace factor=1", playout_ms=60)


@pytest.mark.slow
def test_the_baseline_of_a_study_has_a_frame_delay_too(clip, tmp_path):
    study = experiments.Study(clips=[clip], conditions=[BACK], transports=[None, "nack"])
    results = experiments.run_study(study, tmp_path, report=False).results
    assert results["frame_delay_p95_ms"].tolist() == [20, 20]
