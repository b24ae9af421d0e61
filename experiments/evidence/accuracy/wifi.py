"""Our 802.11 against ns-3 on channels with errors, and among rivals.

``data/ns3_wifi_channels.csv`` holds single runs of ns-3 3.37. Our sender has packets of 1250 bytes
in bursts, and the rivals have Poisson traffic. ``jakes`` is Rayleigh fading at 14.3 Hz.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

import netsim
from experiments.evidence.finding import Finding

_PACKET_BITS, _WARM_UP_S = 10_000, 1.0
_SEEDS, _SECONDS = range(101, 111), 10.0
_RATES = {"minstrel": "", "HtMcs7": " mcs=7", "OfdmRate54Mbps": " rate_mbps=54"}
_ACCESS = {0: "", 5: " access=video", 6: " access=voice"}
#: The mean delays of ns-3's runs with four rivals, by each rival's load in Mb/s.
NS3_NEAR_SATURATION_MS = {9: (2.371, 4.733, 5.290), 11: (27.534, 53.709, 54.604, 57.694)}
#: In its traces, ns-3's Minstrel for 802.11a gives a frame 12 to 14 attempts in place of 7.
_MINSTRELS_ATTEMPTS = 13


def ns3_rows() -> list[Any]:
    with (
        resources.files("experiments.evidence") / "data" / "ns3_wifi_channels.csv"
    ).open() as file:
        return list(pd.read_csv(file).itertuples())


def spec_of(row: Any) -> str:
    spec = f"wifi standard={row.std} snr_db={row.snr_db:g}{_RATES[row.mode]}{_ACCESS[row.priority]}"
    if row.fading == "jakes":
        spec += " fading=rayleigh"
    if row.stations > 1:
        spec += f" stations={row.stations} rival_kbps={1e3 * row.rival_mbps_each:g}"
    if row.preamble_detection:
        spec += " preamble_detection_dbm=-82"
    return spec


def is_saturated(row: Any) -> bool:
    return bool(row.loss_pct > 10 or row.rival_mbps_each >= 11)


def measured(
    spec: str, offered_mbps: float, burst: int, seeds: Iterable[int], seconds: float = _SECONDS
) -> pd.Series:
    """Return the means over the seeds of what ns-3's table has, after a second of warming up."""
    end_s = _WARM_UP_S + seconds
    first_of_burst = np.arange(round(1e6 * offered_mbps * end_s / _PACKET_BITS)) // burst * burst
    sent_s = first_of_burst * _PACKET_BITS / (1e6 * offered_mbps)
    traffic, runs = pd.DataFrame({"size_bytes": _PACKET_BITS // 8, "sent_s": sent_s}), []
    for seed in seeds:
        run = netsim.simulate(spec, traffic, seed=seed)
        log, attempts = run.logs[0], run.table("wifi_attempts")
        rivals = attempts[attempts["time_s"].between(_WARM_UP_S, end_s) & (attempts["station"] > 0)]
        delays_ms = 1e3 * (log["arrived_s"] - log["sent_s"])[log["sent_s"] >= _WARM_UP_S]
        arrived = log["arrived_s"].between(_WARM_UP_S, end_s).sum()
        runs.append(
            {
                "our_mbps": arrived * _PACKET_BITS / seconds / 1e6,
                "rivals_mbps": 8 * rivals["delivered_bytes"].sum() / seconds / 1e6,
                "loss_pct": 100 * delays_ms.isna().mean(),
                "delay_mean_ms": delays_ms.mean(),
            }
        )
    return pd.DataFrame(runs).mean()


def near_saturation_delay_ms(rival_mbps: float, seeds: Iterable[int]) -> float:
    spec = f"wifi snr_db=40 mcs=7 stations=5 rival_kbps={1e3 * rival_mbps:g}"
    return float(measured(spec, 2, 1, seeds)["delay_mean_ms"])


def findings() -> Iterator[Finding]:
    for row in ns3_rows():
        yield _finding(row, spec_of(row))
        if (row.std, row.fading, row.preamble_detection) == ("a", "jakes", 1):
            yield _finding(row, f"{spec_of(row)} attempts={_MINSTRELS_ATTEMPTS}")
    for rival_mbps, delays_ms in NS3_NEAR_SATURATION_MS.items():
        yield Finding(
            f"Mean delay in 802.11n among four rivals of {rival_mbps} Mb/s",
            f"{min(delays_ms):.1f} to {max(delays_ms):.1f} ms",
            f"{near_saturation_delay_ms(rival_mbps, _SEEDS):.1f} ms",
            f"2 Mb/s at MCS 7; the range of {len(delays_ms)} runs of ns-3",
            "a peer",
        )


def _finding(row: Any, spec: str) -> Finding:
    def in_words(figures: Any) -> str:
        words: str = f"{figures.our_mbps:.2f} Mb/s"
        if row.stations > 1:
            words += f", rivals {figures.rivals_mbps:.1f}"
        if not is_saturated(row):
            words += f", {figures.loss_pct:.2f} % lost"
        return f"{words}, {figures.delay_mean_ms:.3g} ms" if figures.our_mbps else words

    ours = measured(spec, row.offered_mbps, row.burst, _SEEDS)
    method = f"{row.offered_mbps:g} Mb/s offered"
    if row.burst > 1:
        method += f" in bursts of {row.burst}"
    return Finding(f"`{spec}`", in_words(row), in_words(ours), method, "a peer")
