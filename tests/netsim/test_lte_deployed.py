"""Two antennas, periodic CQI, acknowledged RLC, background UEs and the schedulers for delay."""

import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments import probe_link
from experiments.evidence.accuracy import deployed
from netsim import Lte, constant_rate, measure_qos, parse_links, simulate
from netsim.cellular.fading import PROFILES

pytestmark = pytest.mark.filterwarnings("ignore:.*coherence time", "ignore:.*repairs nothing")


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_combined_power_has_the_gamma_distribution(antennas):
    assert deployed.distance_from_gamma(antennas, ues=2000) < 1.63 / np.sqrt(2000)  # At 1 %.


def test_a_second_antenna_adds_3_db_with_no_fading():
    run = simulate("lte ues=1 snr_db=10 rx_antennas=2", constant_rate(1e6, 0.1))
    first = run.table("lte_blocks").query("attempt == 1")
    assert first["sinr_db"].to_numpy() == pytest.approx(10 + 10 * np.log10(2), abs=1e-3)


@pytest.mark.parametrize(("speed_kmh", "least"), [(3, 1), (30, 0.95), (120, 0.95)])
def test_proportional_fair_keeps_up_with_round_robin_in_a_deployed_cell(speed_kmh, least):
    cell = f"lte preset=deployed speed_kmh={speed_kmh} scheduler="
    pf, rr = (deployed.cell_mbps(cell + name, range(21, 24), 2) for name in ("pf", "rr"))
    assert pf > least * rr


@pytest.mark.parametrize("snr_db", [3, 8, 13, 18])
def test_five_ues_carry_within_10_percent_of_ns3s_on_each_rb(snr_db, request):
    if snr_db in (13, 18):
        reason = "ns-3 takes only even MCSs and has no outer loop, so we carry more."
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    ours = deployed.cell_mbps(f"lte ues=5 snr_db={snr_db}", range(1), 2)
    ns3_mbps = 5 * deployed.NS3_FIVE_UES_MBPS["pf"][snr_db]
    assert ours / 50 == pytest.approx(ns3_mbps / 48, rel=0.1)  # ns-3 fills only 48 of the 50 RBs.


def test_a_preset_gives_way_to_every_setting_that_is_given():
    (link,) = parse_links("lte preset=deployed rlc=um tti_ms=0.5")
    assert (link.rlc, link.tti_ms, link.rx_antennas) == ("um", 0.5, 2)
    assert link == Lte(preset="deployed", rlc="um", tti_ms=0.5) == parse_links(link.spec)[0]
    assert link == pickle.loads(pickle.dumps(link)) == dataclasses.replace(link)
    assert dataclasses.replace(Lte(cqi_delay_tti=4), preset="deployed") == Lte(
        preset="deployed", cqi_delay_tti=4
    )
    with pytest.raises(ValueError, match="paper, deployed"):
        Lte(preset="real")


@pytest.mark.parametrize(
    ("words", "is_stale"),
    [
        ("speed_kmh=60", False),
        ("tti_ms=1 cqi_delay_tti=6", False),
        ("tti_ms=1 cqi_delay_tti=6 speed_kmh=30", True),
        ("cqi_period_tti=40 speed_kmh=30", True),
        ("cqi_period_tti=40 speed_kmh=30 fading=none", False),
        ("preset=deployed", False),
        ("preset=deployed speed_kmh=30", True),
        ("cqi_average_ms=500", True),
    ],
)
def test_a_cqi_that_is_older_than_the_coherence_time_is_warned_of(words, is_stale):
    with warnings.catch_warnings(record=True, action="always") as caught:
        parse_links(f"lte {words}")
    assert any("coherence time" in str(each.message) for each in caught) == is_stale


def reported_rates(**settings):
    """Return what the scheduler is told of one UE's groups, in each TTI after the first."""
    seen = []

    def watching(view):
        seen.append(view.rate_bits[0].copy())
        return view.rate_bits

    cell = Lte(
        ues=1, speed_kmh=60, mobility=False, retransmissions=0, scheduler=watching, **settings
    )
    simulate(cell, constant_rate(5e7, 0.1), seed=3)
    return np.array(seen[:200])


def test_a_periodic_report_is_held_and_an_averaged_one_is_filtered():
    each = reported_rates()
    held = reported_rates(cqi_period_tti=5)
    # Row n is TTI n + 1, and a report comes in every fifth TTI.
    assert (held[4:199] == np.repeat(each[4:199:5], 5, axis=0)).all()
    weight, averaged = 1 - np.exp(-0.5 / 4), reported_rates(cqi_average_ms=4)
    expected = (1 - weight) * averaged[:-1] + weight * each[1:]
    in_range = (averaged[:-1] > 0) & (averaged[1:] > 0)
    assert in_range.mean() > 0.5 and averaged[1:][in_range] == pytest.approx(expected[in_range])


def test_a_wideband_report_is_one_value_among_those_of_the_subbands():
    subbands, wideband = reported_rates()[:, :16], reported_rates(cqi="wideband")[:, :16]
    assert (wideband == wideband[:, :1]).all()
    assert (subbands.min(1) <= wideband[:, 0]).all() and (wideband[:, 0] <= subbands.max(1)).all()


@given(
    seed=st.integers(0, 1000),
    retransmissions=st.integers(0, 3),
    retry_ms=st.sampled_from([0, 20, 100]),
    cqi=st.sampled_from(["subband", "wideband"]),
    rate_bps=st.sampled_from([2e5, 3e6]),
    discard_ms=st.sampled_from([30, 60_000]),
)
@settings(max_examples=25)
def test_acknowledged_mode_loses_nothing_to_harq_and_keeps_order(
    seed, retransmissions, retry_ms, cqi, rate_bps, discard_ms
):
    given = {"retransmissions": retransmissions, "cqi": cqi, "discard_ms": discard_ms}
    cell = Lte(ues=3, speed_kmh=60, rlc="am", rlc_retry_ms=retry_ms, **given)
    for log in simulate(cell, constant_rate(rate_bps, 0.5), seed=seed).logs:
        assert set(log["cause"]) <= ({""} if discard_ms > 1000 else {"", "lte_expired"})
        assert log["arrived_s"].dropna().is_monotonic_increasing


def test_a_failed_block_is_sent_again_after_the_retry_time():
    cell = "lte ues=1 snr_db=5 tti_ms=1 retransmissions=0 target_bler=0.3 rlc=am rlc_retry_ms=30"
    run = simulate(cell, constant_rate(400, 400, size_bytes=50))
    blocks = run.table("lte_blocks")
    tries = blocks.groupby(blocks["time_s"] // 1)  # A packet is sent each second.
    log, is_one_block = run.logs[0], tries["decoded"].sum() == 1
    expected_ms = 2 + 30 * (tries.size() - 1)
    delays_ms = 1e3 * (log["arrived_s"] - log["sent_s"])
    assert expected_ms.max() > 60 and is_one_block.all()
    assert delays_ms.to_numpy() == pytest.approx(expected_ms.to_numpy(), abs=1e-6)


def test_a_block_that_is_given_up_takes_only_its_own_packets():
    cell = "lte ues=1 snr_db=8 tti_ms=1 retransmissions=0 rlc=am discard_ms=50 rlc_retry_ms=60"
    log = simulate(cell, constant_rate(1e6, 20, size_bytes=100), seed=7).logs[0]
    # A tenth of the blocks fail, so a hundredth fail twice. Each has parts of one to three packets.
    qos = measure_qos(log)
    assert 1 < qos["plr_pct"] < 3 and qos["mlbs"] < 3


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("ues=1 scheduler=exppf", "it is pf"),
        ("scheduler=mlwdf target_delay_ms=10", "no effect"),
        ("rlc=am discard_ms=10", "repairs nothing"),
    ],
)
def test_a_setting_that_cannot_work_is_warned_of(words, said):
    with pytest.warns(UserWarning, match=said):
        parse_links(f"lte {words}")


def test_a_probes_total_has_the_background_ues():
    alone = probe_link("lte ues=1 snr_db=15", seconds=2)["total_mbps"]
    shared = probe_link("lte ues=1 snr_db=15 background_ues=4", rate_bps=1e6, seconds=2)
    assert shared["total_mbps"] == pytest.approx(alone, rel=0.1)


def test_acknowledged_mode_ends_even_if_no_block_ever_arrives():
    cell = "lte ues=1 snr_db=-7.2 retransmissions=0 rlc=am discard_ms=2000"
    log = simulate(cell, constant_rate(2e6, 2)).logs[0]
    assert "lte_harq" not in set(log["cause"]) and (log["cause"] == "lte_expired").any()


def test_background_ues_take_their_share_and_move_nobody():
    alone, shared = (
        simulate(Lte(ues=2, background_ues=count), constant_rate(1e5, 0.1)) for count in (0, 3)
    )
    pd.testing.assert_frame_equal(alone.table("lte_ues"), shared.table("lte_ues")[:2])
    assert len(shared.logs) == 2
    blocks = deployed.saturated_blocks("lte ues=1 snr_db=10 background_ues=3", [1], 2)
    shares = blocks.groupby("ue")["size_bytes"].sum() / blocks["size_bytes"].sum()
    assert shares.tolist() == pytest.approx([0.25] * 4, abs=0.02)


@pytest.mark.parametrize("name", ["mlwdf", "exppf"])
def test_a_scheduler_for_delay_is_its_formula(name):
    def formula(view):
        urgency = -np.log10(0.005) / 0.05 * view.head_delay_s[:4]
        mean = urgency[urgency > 0].mean() if urgency.any() else 0
        exponential = np.exp(np.maximum(urgency - mean, 0) / (1 + np.sqrt(mean)))
        weights = np.append(urgency if name == "mlwdf" else exponential, 1) / view.average_bits
        return view.rate_bits / np.array([2] * 12 + [1]) * weights[:, None]

    cell = {"ues": 4, "background_ues": 1, "bandwidth_mhz": 5, "rlc": "am", "speed_kmh": 30}
    compiled, written = (
        simulate(Lte(**cell, **own), constant_rate(8e5, 0.3), seed=2).logs
        for own in ({"scheduler": name, "target_delay_ms": 50}, {"scheduler": formula})
    )
    pd.testing.assert_frame_equal(pd.concat(compiled), pd.concat(written))


@pytest.mark.parametrize("name", ["mlwdf", "exppf"])
def test_a_scheduler_for_delay_shortens_the_longest_waits(name):
    def longest_s(scheduler):
        cell = Lte(ues=8, background_ues=4, scheduler=scheduler)
        runs = [simulate(cell, constant_rate(4e5, 3), seed=seed) for seed in (1, 2)]
        logs = pd.concat(runs[0].logs + runs[1].logs)
        return (logs["arrived_s"] - logs["sent_s"]).fillna(1).quantile(0.95)

    assert longest_s(name) < longest_s("pf")


def test_the_scme_delays_are_those_of_a_public_program_rounded_to_5_ns():
    assert PROFILES["scme"][0][::3] == pytest.approx([0, 360, 252.7, 1038.7, 2730, 4597.7], abs=2.5)
