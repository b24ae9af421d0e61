"""The LTE cell with many UEs, two antennas, realistic feedback and acknowledged RLC."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

import netsim
from experiments.evidence.finding import Finding
from netsim.inner import sampling

_SEEDS = range(101, 111)
_STALE = "lte tti_ms=1 cqi_delay_tti=6"
#: ns-3 3.37 with five saturated UEs in an AWGN cell of 50 RBs: each UE's Mb/s, by SNR in dB.
NS3_FIVE_UES_MBPS = {
    "pf": {-2: 0.463, 3: 1.267, 8: 2.397, 13: 3.128, 18: 5.155},
    "rr": {-2: 0.632, 3: 1.256, 8: 2.280, 13: 2.984, 18: 4.776},
}
#: ns-3 hands out 16 groups of 3 RBs, and its round robin the 15 that five UEs can share equally.
_NS3_RBS = {"pf": 48, "rr": 45}


def _simulate(spec: str, rate_bps: float, seconds: float, seed: int) -> netsim.Simulation:
    with warnings.catch_warnings(action="ignore"):  # Some of these have a stale CQI on purpose.
        return netsim.simulate(spec, netsim.constant_rate(rate_bps, seconds, 1500), seed=seed)


def saturated_blocks(spec: str, seeds: Iterable[int], seconds: float = 4.0) -> pd.DataFrame:
    """Return the blocks that a saturated cell delivers in this time, after a second of warming up."""
    tables = [_simulate(spec, 12e6, 1 + seconds, seed).table("lte_blocks") for seed in seeds]
    blocks = pd.concat(tables)
    return blocks[blocks["decoded"] & (blocks["time_s"] >= 1) & (blocks["time_s"] < 1 + seconds)]


def cell_mbps(spec: str, seeds: range, seconds: float = 4.0) -> float:
    size_bytes = saturated_blocks(spec, seeds, seconds)["size_bytes"].sum()
    return float(8 * size_bytes / seconds / len(seeds) / 1e6)


def distance_from_gamma(antennas: int, ues: int) -> float:
    """Return the Kolmogorov-Smirnov distance of the combined fading power from its closed form."""
    from scipy import stats

    powers = sampling.combined_powers(antennas, ues)
    return float(stats.kstest(powers, stats.gamma(antennas).cdf).statistic)


def findings() -> Iterator[Finding]:
    yield from _against_ns3()
    yield Finding(
        "The SINR of two antennas in Rayleigh fading",
        "1 - (1 + x) exp(-x); chance allows 0.019",
        f"within {distance_from_gamma(2, 5000):.3f}",
        "The greatest distance between the distributions, over 5000 UEs",
        "closed form",
    )
    method = "10 saturated UEs in 10 MHz, for 4 s with each of ten seeds"
    one, two = (cell_mbps(f"{_STALE} scheduler=rr rx_antennas={n}", _SEEDS) / 10 for n in (1, 2))
    yield Finding(
        f"`{_STALE} scheduler=rr` with one antenna and two",
        "a separate trial: 0.67, 1.01 b/s/Hz",
        f"{one:.2f}, {two:.2f} b/s/Hz",
        method,
        "a model",
    )
    for cell in (_STALE, "lte preset=deployed"):
        for speed_kmh in (3, 30, 120):
            pf, rr = (
                cell_mbps(f"{cell} speed_kmh={speed_kmh} scheduler={name}", _SEEDS) / 10
                for name in ("pf", "rr")
            )
            aim = "a ratio over 1" if speed_kmh == 3 else "a ratio of 0.95 or more"
            yield Finding(
                f"`pf` against `rr` in `{cell}` at {speed_kmh} km/h",
                "none: this CQI is stale in motion" if cell == _STALE else aim,
                f"{pf:.2f} against {rr:.2f} b/s/Hz, a ratio of {pf / rr:.2f}",
                method,
                "our own aim",
            )
    for mode in ("um", "am"):
        runs = (_simulate(f"lte speed_kmh=30 rlc={mode}", 4e5, 10, seed) for seed in _SEEDS)
        logs = [log for run in runs for log in run.logs]
        lost = sum((log["cause"] == "lte_harq").sum() for log in logs)
        overtaking = sum((log["arrived_s"].dropna().diff() < 0).sum() for log in logs)
        yield Finding(
            f"Packets that HARQ loses with `rlc={mode}`, and those out of order",
            "0, 0" if mode == "am" else "some, 0",
            f"{lost}, {overtaking}",
            f"{sum(map(len, logs)):,} packets at 400 kb/s and 30 km/h, over ten seeds",
            "closed form",
        )


def _against_ns3() -> Iterator[Finding]:
    for scheduler, by_snr in NS3_FIVE_UES_MBPS.items():
        specs = [f"lte ues=5 snr_db={snr_db} scheduler={scheduler}" for snr_db in by_snr]
        ours = np.array([cell_mbps(spec, _SEEDS[:3]) / 5 for spec in specs])
        ratio = ours.sum() / sum(by_snr.values())
        yield Finding(
            f"Mb/s for each of five UEs with `{scheduler}`",
            ", ".join(f"{mbps:.2f}" for mbps in by_snr.values()),
            ", ".join(f"{mbps:.2f}" for mbps in ours),
            f"AWGN at -2, 3, 8, 13 and 18 dB, three seeds. Ours is {ratio:.2f} times ns-3's in all. "
            f"A factor of {50 / _NS3_RBS[scheduler]:.2f} is because ns-3 fills only "
            f"{_NS3_RBS[scheduler]} of the 50 RBs. The rest is its MCS: it takes only even ones, "
            "with no outer loop, and loses no block where we aim to lose 10 %.",
            "a peer",
        )
