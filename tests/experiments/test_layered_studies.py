"""SVC layers from the command line to the database, and in a cell's queue."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import command

import codec
import experiments
import netsim
import qoe

LAYERS = codec.Encoder(svc_layers="48x32:34,96x64:24", gop=12)
pytestmark = pytest.mark.filterwarnings("ignore:.*mos_nn")


def send(clip, link, folder, **settings):
    return experiments.send_video(clip, link, folder, encoder=LAYERS, report=False, **settings)


@pytest.fixture(scope="module")
def top(clip, tmp_path_factory):
    return send(clip, "ideal", tmp_path_factory.mktemp("top"))


@pytest.fixture(scope="module")
def base(clip, tmp_path_factory):
    return send(clip, "ideal", tmp_path_factory.mktemp("base"), show_layer="base")


def dropping(sequence, *pairs):
    first = sequence.packets.groupby(["frame", "layer"])["packet"].first()
    return "drop packets=" + ",".join(str(first[pair]) for pair in pairs)


def test_frames_csv_says_which_layer_was_shown(clip, top, tmp_path):
    link = dropping(top, (5, 1), (8, 0), (30, 0))
    flags = ["--svc-layers", "48x32:34,96x64:24", "--gop", 12, "--link", link]
    row = command("transmit", clip, *flags, "--out", tmp_path, "--json").json
    sequence = experiments.load_database(tmp_path)[0]
    assert sequence.frames["shown_layer"].tolist() == [1] * 5 + [0] * 3 + [-1] + [0] * 3 + [1] * 36
    assert (row["frames_lost"], row["frames_damaged"], row["layer_switches"]) == (1, 4, 2)
    assert row["top_layer_pct"] == pytest.approx(100 * 41 / 48)
    assert (row["size"], row["show_layer"], row["b_frames"]) == ("96x64", "best", 0)
    pairs = zip(sequence.source(clip), sequence.received(), strict=True)
    assert [qoe.psnr(*pair) for pair in pairs] == pytest.approx(sequence.frames["psnr_db"].tolist())
    assert sequence.pair(9)[1].to_bytes() == list(sequence.received())[9].to_bytes()


def test_a_shed_layer_scores_as_the_base_shown_alone(clip, top, base, tmp_path):
    shed = send(clip, "ideal", tmp_path, spatial_layers=1).row
    for name in ("mos_overall", "cost_compression", "cost_damage", "psnr_db", "top_layer_pct"):
        assert shed[name] == pytest.approx(base.row[name], abs=1e-5)
    assert shed["sent_kbps"] < base.row["sent_kbps"] == top.row["sent_kbps"]
    assert shed["mos_overall"] < top.row["mos_overall"]
    assert len(list(base.source(clip))) == 48


def test_falling_back_costs_compression_by_its_share_and_no_damage(clip, top, base, tmp_path):
    row = send(clip, dropping(top, (12, 1)), tmp_path).row
    expected = 0.75 * top.row["mos_overall"] + 0.25 * base.row["mos_overall"]
    assert row["mos_overall"] == pytest.approx(expected, abs=1e-4)
    assert (row["cost_damage"], row["frames_damaged"], row["freezes"]) == (0, 0, 0)


@pytest.mark.slow
def test_as_is_keeps_the_base_and_mentions_the_flag(top, tmp_path):
    flags = [top.stream.path, "--as-is", "--link", "ideal", "--json", "--out"]
    usual = command("transmit", *flags, tmp_path / "usual")
    assert "--show-layer best" in usual.err and usual.json["size"] == "48x32"
    named = command("transmit", *flags, tmp_path / "named", "--show-layer", "base")
    assert "--show-layer" not in named.err and named.json == usual.json
    best = command("transmit", *flags, tmp_path / "best", "--show-layer", "best").json
    assert (best["size"], best["top_layer_pct"]) == ("96x64", 100)
    received = experiments.load_database(tmp_path / "best")[0].received()
    assert [p.to_bytes() for p in received] == [p.to_bytes() for p in top.received()]


@pytest.mark.slow
def test_layers_and_one_stream_share_a_study(clip, tmp_path):
    (tmp_path / "s.toml").write_text(
        f'clips = "{clip}"\nlinks = "netem loss 5%"\n'
        '[[encoder]]\nsvc_layers = "48x32:34,96x64:24"\n[[encoder]]\ncrf = 25\n'
    )
    study = experiments.load_study(tmp_path / "s.toml")
    for _ in range(2):  # The second time, it is found complete.
        results = experiments.run_study(study, tmp_path / "out", jobs=1).results
        assert results["top_layer_pct"].isna().tolist() == [False, True]
        assert results["mos_overall"].notna().all()
    columns = list(results.columns)
    assert columns.index("crf") < columns.index("stream") > columns.index("svc_layers")


def test_an_exported_capture_is_analysed_at_its_base_with_a_warning(top):
    (folder,) = experiments.load_database(top.folder).export("pcap")
    done = command("analyse", folder / "received.pcap", "--sdp", folder / "session.sdp", "--json")
    assert "only the base layer" in done.err and done.json["frames"] == 48


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--svc-layers", "48x32:34,96x64:24", "--spatial-layers", 3], "only 2 layers"),
        (
            ["--link", "lte ues=1 drop_upper_layers=true upper_layer_ms=400"],
            "not under the play-out",
        ),
        (["--show-layer", "best"], "show_layer has no effect"),
        (["--svc-layers", "48x32:34,96x64:24", "--quality-layers", 1], "Use spatial_layers"),
        (["--link", "lte ues=1 drop_upper_layers=true"], "no SVC layers"),
    ],
)
def test_a_setting_of_layers_that_does_nothing_is_warned_of(clip, tmp_path, flags, said):
    done = command("transmit", clip, "--link", "ideal", *flags, "--out", tmp_path)
    assert done.status == 0 and said in done.err


def test_b_frames_with_layers_are_refused(clip, tmp_path):
    flags = ["--svc-layers", "48x32:34,96x64:24", "--b-frames", 2, "--link", "ideal"]
    assert command("transmit", clip, *flags, "--out", tmp_path).refused("B frames")


def in_a_cell(traffic, **settings):
    cell = netsim.Lte(ues=1, snr_db=0, bandwidth_mhz=1.4, **settings)
    return netsim.simulate(cell, traffic).logs[0]


@pytest.fixture(scope="module")
def overload():
    """Three layers that each take 40 % of what the cell carries."""
    saturated = in_a_cell(netsim.constant_rate(5e6, 5, 500))
    capacity_bps = 8 * saturated["size_bytes"][saturated["arrived_s"] < 5].sum() / 5
    traffic = netsim.constant_rate(1.2 * capacity_bps, 10, 500)
    return traffic.assign(layer=np.arange(len(traffic)) % 3)


@pytest.mark.parametrize("queue", [{}, {"queue_bytes": 5000, "upper_layer_ms": 10_000.0}])
def test_the_queue_drops_the_highest_layer_and_keeps_the_others(overload, queue):
    """The excess is a sixth of the traffic, so half of one layer."""
    log = in_a_cell(overload, drop_upper_layers=True, **queue)
    lost = (log["fate"] == "lost").groupby(log["layer"]).mean()
    assert lost[0] == lost[1] == 0
    assert lost[2] == pytest.approx(0.5, abs=0.08)
    fair = in_a_cell(overload, **{key: queue[key] for key in queue if key == "queue_bytes"})
    assert (fair["fate"] == "lost")[fair["layer"] < 2].any()


@given(
    st.lists(st.tuples(st.integers(0, 30), st.integers(40, 1500), st.integers(0, 3)), min_size=1)
)
def test_each_packet_ends_once_and_in_order_whatever_is_dropped(rows):
    gaps_ms, sizes, layers = np.array([*rows * 6, (0, 40, 1)]).T
    traffic = pd.DataFrame({"sent_s": gaps_ms.cumsum() / 1e4, "size_bytes": sizes, "layer": layers})
    log = in_a_cell(traffic, drop_upper_layers=True, queue_bytes=4000, upper_layer_ms=40.0)
    assert log["copies"].max() <= 1 and log["arrived_s"].dropna().is_monotonic_increasing
    assert not (log["layer"][log["cause"] == "lte_upper_layer"] == 0).any()


def test_a_layered_file_that_is_read_or_exported_as_its_base_is_warned_of(top, tmp_path):
    assert "only its base layer is read" in command("score", top.stream.path).err
    sent = command("transmit", top.stream.path, "--link", "ideal", "--out", tmp_path)
    assert "only its base layer is read" in sent.err
    assert "decode only the base" in command("export", top.folder, "--videos", "h264").err


def test_evalvids_files_of_a_layered_stream_are_read_back(top):
    (folder,) = experiments.load_database(top.folder).export("evalvid")
    files = ["--sender", folder / "sd", "--trace", folder / "st", "--video", folder / "sent.h264"]
    done = command("analyse", folder / "rd", *files, "--json")
    assert "which SVC layer" in done.err and done.json["frames"] == 48


def test_the_report_says_how_often_the_top_layer_was_shown(clip, top, tmp_path):
    experiments.send_video(clip, dropping(top, (12, 1)), tmp_path, encoder=LAYERS)
    assert "top layer in 75 % of the frames" in (tmp_path / "report.html").read_text()
