"""Sequence.replay, and where late packets spent their time."""

import shutil

import pandas as pd
import pytest
from released.surface import FORMAT_1

import codec
import experiments
import netsim
from experiments.viewing.story import story_of
from netsim.inner import inside_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CELL = "lte ues=3 bandwidth_mhz=1.4 speed_kmh=30 preset=deployed"
COLUMNS = ["packet", "frame", "nal", "size_bytes", "sent_s", "arrived_s", "copies", "cause"]


def run(folder, clips, link, **settings):
    condition = experiments.Condition(link, codec.Encoder(bitrate_kbps=200, seconds=1.5))
    study = experiments.Study(clips=clips, conditions=[condition], playout_ms=[120], **settings)
    return experiments.run_study(study, folder, jobs=1, report=False)


@pytest.fixture(scope="module")
def clips(clip, tmp_path_factory):
    other = codec.open_video("carphone_pristine").converted(size=(96, 64))
    return [shutil.copy(clip, tmp_path_factory.mktemp("gone")), other]


@pytest.mark.parametrize(
    "link", [CELL, "wifi stations=3 snr_db=12 fading=rayleigh | netem loss 5%"]
)
@pytest.mark.slow
def test_every_replay_equals_its_stored_log(clips, tmp_path, link):
    transports = [
        None,
        "fec percent=50",
        "nack+fec k=4 n=5+pace",
        "pli+pace",
        "nack+pli+gcc",
        "nada",
    ]
    settings = {"transports": transports, "back": "netem delay 10ms loss 5%", "mix_clips": True}
    run(tmp_path / "a", clips, link, **settings)
    for sequence in experiments.load_database(shutil.move(tmp_path / "a", tmp_path / "b")):
        simulation, ue = sequence.replay(), sequence.row["ue"]
        same = {"check_dtype": False, "atol": 1e-9, "rtol": 0}
        pd.testing.assert_frame_equal(
            simulation.logs[ue][COLUMNS], sequence.packets[COLUMNS], **same
        )
        assert {"lte_blocks", "wifi_attempts"} & set(simulation.table_names)
        if sequence.row["transport"] != "none":
            pd.testing.assert_frame_equal(simulation.wire_logs[ue], sequence.wire, **same)


@pytest.mark.parametrize(
    "settings", [{"ue": 1, "mix_clips": True}, {"pictures": False, "temporal_layers": [1]}]
)
def test_a_database_that_keeps_less_can_be_replayed(clips, tmp_path, settings):
    sequence = run(tmp_path, clips, CELL, **settings)[-1]
    log = sequence.replay().logs[sequence.row["ue"]]
    assert netsim.measure_qos(log)["delay_ms"] == pytest.approx(sequence.row["delay_ms"], abs=1e-5)


def test_a_trace_is_kept_in_the_database(clips, tmp_path):
    (trace := tmp_path / "slow link.txt").write_text("40\n")
    sequence = run(tmp_path / "out", clips[:1], netsim.Trace(file=str(trace), start_s=0.01))[0]
    trace.unlink()
    assert sequence.replay().logs[0]["arrived_s"].tolist() == sequence.packets["arrived_s"].tolist()
    shutil.rmtree(tmp_path / "out" / "traces")
    with pytest.raises(ValueError, match="no copy of the trace"):
        sequence.replay()


@pytest.mark.slow
def test_a_database_that_cannot_be_replayed_says_why(clips, tmp_path):
    def pf(view):  # It has the name of one of ours.
        return -view.rate_bits

    def mine(view):
        return view.rate_bits

    cases = {
        "has code of your own": run(tmp_path / "a", clips[:1], netsim.Lte(ues=2, scheduler=mine)),
        "come out otherwise": run(tmp_path / "b", clips[:1], netsim.Lte(ues=2, scheduler=pf)),
        "only some of the cell's UEs": run(
            tmp_path / "c", clips[:1], CELL, ue=0, transports=["pli"]
        ),
        "from captures": experiments.load_database(
            FORMAT_1.parents[1] / "released/ff9fa79/capture"
        ),
        "802.11n gave up": experiments.load_database(
            FORMAT_1.parents[1] / "released/ff9fa79/fading"
        ),
    }
    for said, database in cases.items():
        with pytest.raises(ValueError, match=f"cannot be replayed, because .*{said}"):
            database[0].replay()


def test_a_released_database_is_replayed():
    sequence = experiments.load_database(FORMAT_1)[1]
    assert sequence.replay().logs[1]["copies"].tolist() == sequence.packets["copies"].tolist()


@pytest.mark.parametrize(
    ("link", "transport", "cause"),
    [
        ("netem delay 200ms | lte ues=1 snr_db=20", None, "netem"),
        ("netem delay 20ms | lte ues=1 snr_db=-4 bandwidth_mhz=1.4", None, "lte_queue"),
        (
            "lte ues=1 snr_db=9 retransmissions=0 rlc=am rlc_retry_ms=300",
            None,
            "lte_retransmission",
        ),
        ("bottleneck rate=100kbit queue_ms=5000 | netem delay 50ms", "nack", "bottleneck"),
        (
            "wifi standard=a rate_mbps=6 stations=100 attempts=1 rival_bytes=2296",
            None,
            "wifi_queue",
        ),
        ("netem delay 10ms", "pace factor=1", "pacer"),
    ],
)
def test_a_late_packet_says_where_it_spent_most_of_its_time(
    clips, tmp_path, link, transport, cause
):
    sequence = run(tmp_path, clips[:1], link, transports=[transport])[0]
    packets = sequence.packets
    assert set(packets["late_cause"][packets["fate"] == "late"]) == {cause}
    assert set(packets["late_cause"][packets["fate"] != "late"]) <= {""}
    is_original = (packets["copies"] > 0) & (packets.get("repaired_by", "") == "")
    spent_s = inside_of(sequence.replay()).run.stages(0).sum(axis=1)[is_original]
    assert spent_s.tolist() == pytest.approx(
        (packets["arrived_s"] - packets["sent_s"])[is_original].tolist(), abs=1e-8
    )


@pytest.mark.parametrize("background", [0, 2])
def test_each_flows_own_cell_gives_that_flow_its_position_and_blocks(clips, tmp_path, background):
    link = f"bottleneck rate=10mbit flows=3 | lte ues=1 background_ues={background}"
    database = run(tmp_path, clips[:1], link)
    simulation = database[0].replay()
    assert database.results["distance_m"].nunique() == 3
    for flow, sequence in enumerate(database):
        own = simulation.table("lte_ues", flow).iloc[0]
        assert sequence.row["distance_m"] == own["distance_m"]
        ((_, blocks),) = story_of(database, sequence).account.links
        arrivals_s = sequence.packets["arrived_s"].dropna()
        assert set(arrivals_s.round(6)) <= set((blocks["time_s"] + 0.0005).round(6))


def test_a_probe_counts_the_background_of_every_flows_own_cell():
    cell = "lte ues=1 snr_db=10 background_ues=1"
    alone = experiments.probe_link(cell, rate_bps=1e5, seconds=1)
    three = experiments.probe_link(
        f"bottleneck flows=3 rate=10mbit | {cell}", rate_bps=1e5, seconds=1
    )
    assert three["total_mbps"] == pytest.approx(3 * alone["total_mbps"], rel=0.05)
