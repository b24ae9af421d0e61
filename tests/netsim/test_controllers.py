"""GCC, NADA, a user's own controller, and the bottleneck that they are tried on."""

import math

import numpy as np
import pandas as pd
import pytest

import netsim
from experiments.evidence.accuracy import loops
from netsim.transport.gcc import OveruseDetector

pytestmark = pytest.mark.filterwarnings("ignore:.*(settle|back path):UserWarning")


def wire_of(link, transport, seconds, back="netem delay 50ms", **options):
    frames = netsim.ExactFrames(seconds=seconds)
    return netsim.simulate(link, frames, transport=transport, back=back, **options).wire_logs[0]


@pytest.mark.parametrize(("gap_ms", "signal"), [(20, "normal"), (22, "overuse"), (17, "underuse")])
def test_the_trend_of_25_groups_is_that_of_libwebrtcs_tests(gap_ms, signal):
    detector = OveruseDetector()
    for group in range(1, 25):
        detector.take_gaps(20, gap_ms, group * gap_ms)
    assert detector.signal == signal


@pytest.mark.parametrize("fps", [30, 25])
def test_gcc_is_within_a_tenth_of_aiortc_in_case_5_1(fps):
    assert loops.case_5_1("gcc", fps).kbps == pytest.approx(loops.AIORTC_KBPS, rel=0.1)


@pytest.mark.parametrize("fps", [30, 25])
def test_nada_fills_the_link_with_a_short_queue_in_case_5_1(fps):
    phases = loops.case_5_1("nada", fps)
    assert max(phases.queue_ms) < 50 and phases.use >= 0.9


def test_gcc_is_inside_the_bounds_of_libwebrtcs_scenario():
    for kbps, (_, expected, most) in zip(
        loops.libwebrtc_targets_kbps(), loops.LIBWEBRTC_BOUNDS, strict=True
    ):
        assert kbps == pytest.approx(expected, abs=most)


def test_gcc_climbs_by_8_per_cent_a_second():
    wire = wire_of("netem delay 50ms", "gcc", 26)
    assert wire["sent_s"][wire["target_kbps"] >= 900].min() == pytest.approx(
        math.log(6, 1.08), abs=1
    )


@pytest.mark.parametrize(("loss_pct", "low", "high"), [(0.5, 1200, 1500), (25, 150, 200)])
def test_gcc_ignores_light_loss_and_backs_off_from_heavy(loss_pct, low, high):
    wire = wire_of(f"netem delay 50ms loss {loss_pct}%", "gcc start_kbps=1000", 20)
    assert low <= wire["target_kbps"].iloc[-1] <= high


@pytest.mark.parametrize("kbps", [600, 1000])
def test_nada_rests_where_its_signal_is_10_ms_times_max_over_rate(kbps):
    """Its signal is the least of 15 delays, less the least that was ever seen."""
    wire = wire_of(f"bottleneck rate={kbps}kbit netem delay 50ms", "nada", 60)
    delay_ms = 1e3 * (wire["arrived_s"] - wire["sent_s"])
    signal_ms = (delay_ms.rolling(15).min() - delay_ms.min())[wire["sent_s"] > 40].mean()
    assert signal_ms == pytest.approx(10 * 1500 / kbps, rel=0.1)


def test_random_loss_drives_nada_to_its_least_rate():
    assert (
        wire_of("netem delay 50ms loss 10%", "nada start_kbps=1000", 30)["target_kbps"][
            -100:
        ].median()
        < 200
    )


def test_the_target_covers_the_parities():
    wire = wire_of("ideal", "fec k=4 n=5 + gcc min_kbps=800 max_kbps=800", 10)
    assert 8e-3 * wire["size_bytes"][wire["sent_s"] >= 2].sum() / 8 == pytest.approx(800, rel=0.02)


class Doubling:
    def __init__(self):
        self.calls = 0

    def __call__(self, feedback):
        self.calls += 1
        return 100e3 * 2**self.calls


def test_each_flow_has_its_own_copy_of_a_controller_and_the_limits_hold():
    transport = netsim.Transport(controller=Doubling(), min_kbps=100, max_kbps=1000)
    frames = netsim.ExactFrames(seconds=1)
    run = netsim.simulate(
        "bottleneck rate=10mbit flows=2", frames, transport=transport, back="ideal"
    )
    for wire in run.wire_logs:
        assert wire["target_kbps"].unique().tolist() == [100, 200, 400, 800, 1000]
    assert (
        transport.controller.calls == 0 and transport.spec == "Doubling min_kbps=100 max_kbps=1000"
    )


TOLD = []


def recording(feedback):
    TOLD.append(feedback)
    return 600e3


def test_a_controller_is_told_of_every_packet_once():
    TOLD.clear()
    wire = wire_of(
        "drop packets=7,30-32 netem delay 30ms", netsim.Transport(controller=recording), 2
    )
    for name in ("sent_s", "arrived_s", "size_bytes"):
        told = np.concatenate([getattr(each, name) for each in TOLD])
        assert np.allclose(told, wire[name], equal_nan=True, rtol=0, atol=1e-9)
    assert [each.time_s for each in TOLD[:3]] == pytest.approx([0.15, 0.25, 0.35])
    assert [each.rtt_s for each in TOLD] == pytest.approx([0.08] * len(TOLD))


@pytest.mark.parametrize("result", [None, math.nan, "fast"])
def test_a_controller_that_returns_no_rate_is_named(result):
    with pytest.raises(ValueError, match="must return a rate"):
        wire_of("ideal", netsim.Transport(controller=lambda _: result), 1)


def test_a_short_run_is_warned_of_and_a_long_one_is_not(recwarn):
    link = "bottleneck rate=500kbit"
    wire_of(link, "gcc", 40), wire_of(link, "gcc start_kbps=600", 10), wire_of(link, "nada", 20)
    assert not [each for each in recwarn if "settle" in str(each.message)]
    with pytest.warns(UserWarning, match="too short for gcc to settle"):
        wire_of(link, "gcc", 10)


def test_the_bottleneck_has_the_waiting_time_of_an_m_d_1_queue():
    """At a load of 0.7 with 10 ms of service, that is 0.7 * 10 / (2 * 0.3) ms."""
    sent_s = np.random.default_rng(3).exponential(0.02 / 0.7, (2, 20_000)).cumsum(axis=1)
    flows = [pd.DataFrame({"sent_s": each, "size_bytes": 1250}) for each in sent_s]
    log = pd.concat(netsim.simulate("bottleneck rate=1mbit queue_ms=5000 flows=2", flows).logs)
    assert 1e3 * (log["arrived_s"] - log["sent_s"]).mean() - 10 == pytest.approx(35 / 3, rel=0.08)


def test_an_overloaded_bottleneck_holds_its_queue_and_follows_its_rate():
    log = netsim.simulate(
        "bottleneck rate=1mbit queue_ms=100 at 2s rate=500kbit", netsim.constant_rate(2e6, 4)
    ).logs[0]
    assert (
        log["arrived_s"].between(1.001, 2).sum()
        == 2 * log["arrived_s"].between(3.001, 4).sum()
        == 100
    )
    delay_ms = 1e3 * (log["arrived_s"] - log["sent_s"])
    assert delay_ms[log["sent_s"].between(1, 1.8)].max() == pytest.approx(110)
    assert delay_ms[log["sent_s"] > 3].max() == pytest.approx(120)
    assert set(log["cause"]) == {"", "bottleneck_queue_full"}


def test_a_packet_that_spans_a_change_of_rate_goes_at_both():
    log = netsim.simulate(
        "bottleneck rate=1mbit at 5ms rate=100kbit", netsim.constant_rate(1e6, 0.01)
    ).logs[0]
    assert log["arrived_s"].tolist() == [0.055]


def test_codel_drops_at_intervals_that_shrink_with_the_root_of_the_count():
    traffic = netsim.constant_rate(20e6, 1)
    log = netsim.simulate("bottleneck rate=10mbit queue_ms=5000 aqm=codel", traffic).logs[0]
    # A packet is dropped when the one before it has left. The wait first reaches 5 ms at 10 ms.
    dropped_s = log["arrived_s"].ffill()[log["cause"] == "bottleneck_codel"].to_numpy()[:10]
    expected = 0.11 + np.append(0, 0.1 / np.sqrt(np.arange(1, 10))).cumsum()
    assert dropped_s == pytest.approx(expected, abs=0.0011)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("", "needs a rate"),
        ("rate=1mbit aqm=red", "not known"),
        ("rate=1mbit at 5s queue_ms=10", "only the rate"),
        ("rate=1mbit at 5s rate=2mbit at 4s rate=1mbit", "must be later"),
        ("rate=fast", "not a rate"),
    ],
)
def test_a_wrong_bottleneck_is_refused(words, said):
    with pytest.raises(ValueError, match=said):
        netsim.parse_links(f"bottleneck {words}")
