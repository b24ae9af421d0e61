import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0, logsumexp

from experiments.evidence.accuracy import networks
from netsim import Lte
from netsim.cellular import phy
from netsim.cellular.fading import PROFILES, doppler_hz
from netsim.cellular.geometry import Placement, Shadowing
from netsim.cellular.lte.tables import link_tables
from netsim.cellular.sampling import fading_gains
from netsim.cellular.state import empty_report, resource_block_groups
from netsim.core.compiled import kernel

subband_cqis, effective_sinr = kernel(phy.subband_cqis), kernel(phy.effective_sinr)


# An independent Monte Carlo of 3GPP case 1 with 196,000 UEs: percentiles 5, 50 and 95.
@pytest.mark.parametrize(
    ("settings", "sinr_db", "coupling_db"),
    [
        ({}, [-3.6, 3.0, 14.6], [88.6, 107.0, 120.4]),
        ({"sites": 7}, [-2.8, 3.7, 15.0], [88.6, 107.0, 120.5]),
        ({"sites": 1}, [1.5, 14.1, 16.9], [88.6, 108.3, 124.3]),
    ],
)
def test_geometry_matches_case_1(settings, sinr_db, coupling_db):
    percentiles = networks.geometry_percentiles(Lte(**settings), drops=400)
    assert percentiles["sinr_db"].tolist() == pytest.approx(sinr_db, abs=1)
    assert percentiles["coupling_loss_db"].tolist() == pytest.approx(coupling_db, abs=1)


def test_shadowing_has_its_deviation_and_both_correlations():
    rng = np.random.default_rng(1)
    maps = np.array([Shadowing(2, 8, rng).loss_db(np.array([0j, 50 + 0j])) for _ in range(4000)])
    assert maps.std() == pytest.approx(8, rel=0.03)
    # A correlation from 4000 draws has a standard error under 0.016.
    assert np.corrcoef(maps[:, 0, 0], maps[:, 0, 1])[0, 1] == pytest.approx(0.5, abs=0.05)
    assert np.corrcoef(maps[:, 0, 0], maps[:, 1, 0])[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


def test_ues_stay_in_their_ring_and_more_ues_move_none():
    ring = {"min_distance_m": 200, "max_distance_m": 260}
    few, many = (Placement(Lte(ues=n, **ring), np.random.default_rng(3)).ues for n in (4, 12))
    assert many["distance_m"].between(200, 260).all()
    pd.testing.assert_frame_equal(few, many[:4])


@pytest.mark.parametrize(
    ("profile", "spread_ns"), [("scme", 839.5), ("epa", 43.1), ("eva", 356.7), ("etu", 990.9)]
)
def test_fading_is_rayleigh_with_clarkes_spectrum_and_the_profiles_selectivity(profile, spread_ns):
    h = fading_gains(profile)
    assert np.mean(abs(h) ** 2) == pytest.approx(1, abs=0.03)
    assert np.mean(abs(h) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.01)
    for lag in (1, 2, 3, 5, 8):
        expected = j0(2 * np.pi * doppler_hz(60) * lag * 1e-3)
        assert np.mean(h[lag:] * h[:-lag].conj()).real == pytest.approx(expected, abs=0.03)

    delay_ns, power = np.array(PROFILES[profile][0]), 10 ** (np.array(PROFILES[profile][1]) / 10)
    assert np.sqrt(np.cov(delay_ns, aweights=power, ddof=0)) == pytest.approx(spread_ns, rel=0.002)
    expected = np.average(np.exp(-2j * np.pi * 5 * 180e3 * delay_ns * 1e-9), weights=power)
    assert np.mean(h[..., 5:] * h[..., :-5].conj()) == pytest.approx(expected, abs=0.03)


def test_doppler_at_2_ghz():
    assert doppler_hz(3) == pytest.approx(5.56, abs=0.01)


def test_block_sizes_are_the_standards_and_halve_with_the_tti():
    assert link_tables(100, 1.0, 1).blocks["bytes"][[1, 50, 100], [0, 28, 28]].tolist() == [
        16 / 8,
        36696 / 8,
        75376 / 8,
    ]
    assert link_tables(50, 0.5, 3).blocks["bytes"][50, 9] == 7992 // 16


@pytest.mark.parametrize(("mcs", "vienna_db"), [(4, -1.2), (13, 6.6), (22, 14.0)])
def test_ten_percent_points_agree_with_the_vienna_thresholds(mcs, vienna_db):
    # Those assume 120 elements an RB where we have 126, and sources differ by up to 0.6 dB.
    block = link_tables(50, 1.0, 3).blocks[50, mcs]
    assert (
        phy.block_error_rate(block, vienna_db - 1)
        > 0.1
        > phy.block_error_rate(block, vienna_db + 0.3)
    )


def eesm(sinr, beta):
    return -beta * (logsumexp(-sinr / beta) - np.log(len(sinr)))


def test_effective_sinr_is_eesm():
    for sinr in (np.array([0.5, 3.0, 40.0]), np.full(50, 1e6), np.linspace(0, 9, 100)):
        assert effective_sinr(sinr, 2.0, np.zeros(128, np.float32)) == pytest.approx(
            eesm(sinr, 2), rel=1e-5
        )


@given(st.sampled_from([6, 15, 50, 75, 100]), st.floats(-15, 30), st.integers(0, 999))
@pytest.mark.slow
def test_each_subband_reports_the_highest_cqi_that_its_eesm_reaches(rbs, mean_db, seed):
    tables, groups, mean = link_tables(50, 1.0, 3), resource_block_groups(rbs), 10 ** (mean_db / 10)
    power = np.random.default_rng(seed).exponential(size=128).astype(np.float32)
    (report,) = empty_report(groups)
    subband_cqis(tables, groups, power, mean, report)
    assert groups["rbs"].sum() == rbs
    for (first, count), cqi in zip(groups[["first", "rbs"]].tolist(), report["cqi"], strict=False):
        reached = [
            eesm(mean * power[first : first + count].astype(float), beta)
            for beta in tables.cqi_beta
        ]
        assert cqi == np.flatnonzero(reached >= tables.cqi_snr).max()
