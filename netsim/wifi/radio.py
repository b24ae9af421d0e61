"""Compiled airtime, channel errors and rate adaptation."""

from __future__ import annotations

import math
from typing import Any

from netsim.core.compiled import inlined, kernel, uniform
from netsim.wifi.phy import LOG_HAZARD
from netsim.wifi.state import NONE, Network

# 802.11g's SIFS of 10 follows 6 microseconds of signal extension, so all three standards wait 16.
SIFS_US, LEGACY_PREAMBLE_US = 16.0, 20.0
_REVIEW_US, _MEMORY, _SAMPLING_SHARE = 100e3, 0.75, 0.1


@inlined
def draw(station: Any) -> float:
    station["draws"] += 1
    return uniform(station["key"], station["draws"])


@inlined
def airtime_us(preamble_us: float, mbps: float, size_bytes: int) -> float:
    """Return the preamble and the 4 us symbols for 16 service bits, the bytes and 6 tail bits."""
    return preamble_us + 4.0 * math.ceil((22 + 8 * size_bytes) / (4 * mbps))


@inlined
def reply_us(rate: Any, frames: int) -> float:
    """Return SIFS and a lone frame's ACK, or else the compressed block ACK."""
    return SIFS_US + airtime_us(LEGACY_PREAMBLE_US, rate["ack_mbps"], 14 if frames == 1 else 32)


@inlined
def snr_at_db(network: Network, time_us: float) -> float:
    """Return the SNR under flat fading, which is a steady part and a sum of Clarke's rays."""
    if len(network.rays) == 0:
        return network.snr_db
    re, im = network.steady_gain, 0.0
    for ray in range(len(network.rays)):
        angle = network.rays[ray, 1] * time_us + network.rays[ray, 2]
        re += network.rays[ray, 0] * math.cos(angle)
        im += network.rays[ray, 0] * math.sin(angle)
    return network.snr_db + 10 * math.log10(re * re + im * im + 1e-12)


@inlined
def is_detected(network: Network, start_us: float) -> bool:
    return network.detection_db == -math.inf or snr_at_db(network, start_us) >= network.detection_db


@kernel
def frame_success(rate: Any, snr_db: float, size_bytes: int) -> float:
    """Return the chance that a frame arrives, taking errors as independent from byte to byte."""
    points = rate["snr_db"]
    i = int(snr_db > points[1]) + int(snr_db > points[2])
    share = (snr_db - points[i]) / (points[i + 1] - points[i])
    log_hazard = LOG_HAZARD[i] + share * (LOG_HAZARD[i + 1] - LOG_HAZARD[i])
    return math.exp(-size_bytes * math.exp(log_hazard))


@inlined
def choose_rate(network: Network, now_us: float, failures: int) -> int:
    """Return our next rate, in the manner of Minstrel.

    Every 100 ms, each rate's success is averaged in, and the best expected throughput chosen.
    One first attempt in ten tries a faster rate, and repeated ``failures`` step down.
    """
    ours, counts, rates = network.stations[0], network.counts[0], network.rates
    if ours["fixed_rate"] != NONE:
        return int(ours["fixed_rate"])
    if now_us >= counts["review_us"]:
        counts["review_us"], counts["best_rate"], highest = now_us + _REVIEW_US, 0, 0.0
        for i in range(len(rates)):
            rate = rates[i]
            if rate["tried"]:
                share = rate["passed"] / rate["tried"]
                rate["success"] = _MEMORY * rate["success"] + (1 - _MEMORY) * share
                rate["tried"] = rate["passed"] = 0
            # A lone frame also pays for its preamble, ACK and backoff; an aggregate hardly does.
            cost_us = 8 * 1536 / rate["mbps"] + (0.0 if ours["ampdu_bytes"] else 170.0)
            if rate["success"] > 0.1 and rate["success"] / cost_us > highest:
                counts["best_rate"], highest = i, rate["success"] / cost_us
    best = counts["best_rate"]
    if failures:
        return 0 if failures >= 5 else int(max(0, best - failures // 2))
    u = draw(ours)
    if best + 1 < len(rates) and u < _SAMPLING_SHARE:
        return int(best + 1 + int(u / _SAMPLING_SHARE * min(2, len(rates) - 1 - best)))
    return int(best)
