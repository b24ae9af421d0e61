import numpy as np
import pandas as pd
import pytest

from experiments import probe_link
from experiments.evidence.accuracy.networks import ns3_lte_mbps
from netsim import Lte, constant_rate, measure_qos, simulate

COARSE = "ns-3 takes only even MCSs and has no outer loop, so here it stays well under its channel."
NO_MCS_28 = "ns-3 sends MCS 28, whose code rate is too high beside our three control symbols."
#: The SNRs and TTIs at which we miss ns-3's throughput.
MISSED = dict.fromkeys([(-4, 1), (6, 0.5), (6, 1), (10, 0.5), (18, 0.5), (18, 1)], COARSE)
MISSED |= dict.fromkeys([(22, 0.5), (22, 1)], NO_MCS_28)


@pytest.mark.parametrize("tti_ms", [0.5, 1])
@pytest.mark.parametrize("snr_db", range(-4, 23, 2))  # Those at which ns-3 was run.
def test_awgn_throughput_is_within_10_percent_of_ns3(snr_db, tti_ms, request):
    """That is the tolerance of ns-3's own tests of its LTE schedulers' throughput."""
    if reason := MISSED.get((snr_db, tti_ms)):
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    measured = probe_link(Lte(ues=1, snr_db=snr_db, tti_ms=tti_ms), seconds=2)
    assert measured["throughput_mbps"] == pytest.approx(ns3_lte_mbps(snr_db), rel=0.1)


@pytest.mark.parametrize("tti_ms", [0.5, 1.0])
def test_peak_rate_is_the_largest_block_a_millisecond(tti_ms):
    cell = Lte(ues=1, snr_db=60, tti_ms=tti_ms, control_symbols=1)
    assert 36.4 < probe_link(cell, seconds=2)["throughput_mbps"] <= 36.696


def test_chase_combining_adds_the_sinr_of_each_attempt_an_ack_delay_apart():
    run = simulate(Lte(ues=1, snr_db=-7, outer_loop=False), constant_rate(2e5, 1))
    blocks = run.table("lte_blocks")
    by_attempt = blocks.groupby("attempt")["sinr_db"].mean()
    assert by_attempt[2] - by_attempt[1] == pytest.approx(10 * np.log10(2), abs=1e-4)
    failed, again = blocks[~blocks["decoded"]], blocks[blocks["attempt"] > 1]
    assert again["time_s"].to_numpy() == pytest.approx(failed["time_s"].to_numpy() + 8 * 0.5e-3)


def test_outer_loop_holds_the_target_and_without_harq_errors_are_losses():
    traffic = constant_rate(3e6, 10)
    run = simulate(Lte(ues=1, snr_db=10, retransmissions=0, target_bler=0.05), traffic)
    assert 1 - run.table("lte_blocks")["decoded"].mean() == pytest.approx(0.05, abs=0.01)
    assert set(run.logs[0]["cause"]) == {"", "lte_harq"}
    assert measure_qos(simulate(Lte(ues=1, snr_db=10), traffic).logs[0])["packets_lost"] == 0


def test_a_lone_small_packet_waits_for_the_next_tti_and_takes_one():
    traffic = pd.DataFrame({"sent_s": [0.01025], "size_bytes": [100]})
    log = simulate(Lte(ues=1, snr_db=40, tti_ms=1), traffic).logs[0]
    assert log["arrived_s"][0] == pytest.approx(0.012)


def test_no_coverage_and_overload_have_their_causes():
    assert set(simulate(Lte(ues=1, snr_db=-30), constant_rate(1e5, 1)).logs[0]["cause"]) == {
        "lte_expired"
    }
    log = simulate(Lte(ues=1, snr_db=10, queue_bytes=5000), constant_rate(3e7, 1)).logs[0]
    assert set(log["cause"]) == {"", "lte_queue_full"}
    assert measure_qos(log)["packets_reordered"] == 0


def saturated(scheduler):
    run = simulate(Lte(scheduler=scheduler, mobility=False), constant_rate(2e7, 2, 1500))
    return np.array([(log["arrived_s"] < 2).sum() for log in run.logs]), run.table("lte_blocks")


def test_schedulers_trade_fairness_for_throughput():
    (rr, rr_blocks), (pf, _), (maxci, _) = map(saturated, ("rr", "pf", "maxci"))
    assert maxci.sum() > pf.sum() > rr.sum()
    jain = [x.sum() ** 2 / (len(x) * (x**2).sum()) for x in (pf, maxci)]
    assert jain[0] > jain[1]
    assert rr_blocks.groupby("time_s")["rbs"].sum().max() == 50


def test_round_robin_gives_equal_turns():
    run = simulate(Lte(ues=3, snr_db=40, scheduler="rr"), constant_rate(2e7, 0.5, 1500))
    assert run.table("lte_blocks")["ue"][:300].tolist() == [0, 1, 2] * 100


SHORT_GROUP = pytest.mark.xfail(
    strict=True, reason="pf ranks by efficiency, and the view does not say that a group is short."
)


# At 20 MHz all groups have four RBs, so rates rank them as efficiencies do.
@pytest.mark.parametrize("bandwidth_mhz", [20, pytest.param(10, marks=SHORT_GROUP)])
def test_an_own_scheduler_with_the_pf_rule_gives_the_built_in_ones_logs(bandwidth_mhz):
    def fair(view):
        return view.rate_bits / view.average_bits[:, None]

    def logs(scheduler):
        cell = Lte(ues=3, scheduler=scheduler, bandwidth_mhz=bandwidth_mhz)
        run = simulate(cell, constant_rate(2e6, 0.3))
        return pd.concat([*run.logs, run.table("lte_blocks")])

    assert not logs("rr").equals(logs("pf"))
    pd.testing.assert_frame_equal(logs(fair), logs("pf"))


def test_a_scheduler_must_return_a_priority_for_each_ue():
    with pytest.raises(ValueError, match="shape"):
        simulate(Lte(scheduler=lambda view: [1, 2]), constant_rate(1e5, 0.1))


def test_stale_cqi_costs_throughput_at_speed():
    fresh, stale = (
        probe_link(Lte(speed_kmh=60, cqi_delay_tti=delay), seconds=1)["total_mbps"]
        for delay in (0, 12)
    )
    assert stale < 0.8 * fresh


def test_a_moving_ue_sees_its_shadowing_change():
    def spread(mobility):
        cell = Lte(ues=1, fading="none", speed_kmh=60, mobility=mobility)
        return (
            simulate(cell, constant_rate(1e5, 5))
            .table("lte_blocks")
            .query("attempt == 1")["sinr_db"]
            .std()
        )

    assert spread(False) < 1e-4
    assert spread(True) > 1
