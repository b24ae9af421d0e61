"""Compiled physical layer: fading, CQI, the choice of MCS and block errors."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.cellular.fading import ANCHOR_TTIS, LANES, RAYS, Fading
from netsim.cellular.lte.tables import LinkTables
from netsim.cellular.state import MAX_GROUPS
from netsim.core.compiled import inlined

_F32, _U64 = np.float32, np.uint64  # An unsigned index spares Numba the check for a negative one.


@inlined
def step_fading(fading: Fading, tti: int) -> None:
    """Move every tap on by one TTI, and remember its gain."""
    if tti % ANCHOR_TTIS == 0:
        _return_to_anchors(fading)
    slot = tti % fading.history.shape[1]
    for block in range(len(fading.taps)):
        taps = fading.taps[block]
        for i in range(LANES):
            total_re = total_im = _F32(0)
            for ray in range(RAYS):
                re, im = taps["ray"][ray, 0, i], taps["ray"][ray, 1, i]
                turn_re, turn_im = taps["turn"][ray, 0, i], taps["turn"][ray, 1, i]
                re, im = re * turn_re - im * turn_im, re * turn_im + im * turn_re
                taps["ray"][ray, 0, i], taps["ray"][ray, 1, i] = re, im
                total_re, total_im = total_re + re, total_im + im
            taps["gain"][0, i], taps["gain"][1, i] = total_re, total_im
        for part in range(2):
            remembered = fading.history[part, slot, block * LANES : (block + 1) * LANES]
            for i in range(len(remembered)):
                remembered[i] = taps["gain"][part, i]


@inlined
def _return_to_anchors(fading: Fading) -> None:
    for ray in range(RAYS):
        for tap in range(fading.anchor.shape[1]):
            exact, rays = fading.anchor[ray, tap], fading.taps[tap // LANES]["ray"]
            rays[ray, 0, tap % LANES], rays[ray, 1, tap % LANES] = exact.real, exact.imag
            fading.anchor[ray, tap] = exact * fading.anchor_turn[ray, tap]


@inlined
def power_slot(fading: Fading, ue: int, tti: int) -> int:
    """Return where in ``fading.power[ue]`` a recent TTI's gains are, working them out once."""
    slot = tti % fading.history.shape[1]
    if fading.power_tti[ue, slot] != tti:
        fading.power_tti[ue, slot] = tti
        re, im, power = fading.gain[0], fading.gain[1], fading.power[ue, slot]
        for rb in range(len(re)):
            power[rb] = 0.0
        for antenna in range(fading.antennas):  # Maximum-ratio combining adds their powers.
            _sum_the_taps(fading, ue * fading.antennas + antenna, slot)
            for rb in range(len(re)):
                power[rb] += re[rb] * re[rb] + im[rb] * im[rb]
    return int(slot)


@inlined
def _sum_the_taps(fading: Fading, channel: int, slot: int) -> None:
    """Put one antenna's complex gain on each RB into ``fading.gain``."""
    taps, re, im = fading.response.shape[1], fading.gain[0], fading.gain[1]
    for rb in range(len(re)):
        re[rb] = im[rb] = 0.0
    taps_re = fading.history[0, slot, channel * taps :]
    taps_im = fading.history[1, slot, channel * taps :]
    for first in range(0, taps, 3):  # Three at a time, which the compiler unrolls.
        for rb in range(len(re)):
            sum_re, sum_im = re[rb], im[rb]
            for k in range(3):
                tap = _U64(first + k)
                response_re, response_im = fading.response[0, tap, rb], fading.response[1, tap, rb]
                sum_re += taps_re[tap] * response_re - taps_im[tap] * response_im
                sum_im += taps_re[tap] * response_im + taps_im[tap] * response_re
            re[rb], im[rb] = sum_re, sum_im


@inlined
def _exponentiate(values: NDArray[np.float32]) -> None:
    """Replace each value, held within 20 of 0, by its exponential, to 1e-5 relative.

    A polynomial and six squarings run on whole vectors, which the C library's exp does not.
    """
    for i in range(len(values)):
        x = min(max(values[i], _F32(-20)), _F32(20)) * _F32(1 / 64)
        y = _F32(1 / 24) + x * (_F32(1 / 120) + x * _F32(1 / 720))
        y = _F32(1) + x * (_F32(1) + x * (_F32(1 / 2) + x * (_F32(1 / 6) + x * y)))
        for _ in range(6):
            y *= y
        values[i] = y


@inlined
def effective_sinr(sinr: NDArray[np.float64], beta: float, scratch: NDArray[np.float32]) -> float:
    """Return the EESM of linear SINRs: ``-beta ln(mean(exp(-sinr / beta)))``."""
    least, rate, total = sinr[0], 1 / beta, 0.0
    for i in range(len(sinr)):
        least = min(least, sinr[i])
    for i in range(len(sinr)):
        scratch[i] = (least - sinr[i]) * rate
    _exponentiate(scratch[: (len(sinr) + 15) // 16 * 16])
    for i in range(len(sinr)):
        total += scratch[i]
    return float(least - beta * math.log(min(total / len(sinr), 1.0)))


@inlined
def last_not_above(rising: NDArray[np.float64], value: float) -> int:
    """Search a table of 16 or 32 entries, with no branch for the processor to mispredict."""
    at = 16 * (len(rising) > 16 and rising[16] <= value)
    at += 8 * (rising[at + 8] <= value)
    at += 4 * (rising[at + 4] <= value)
    at += 2 * (rising[at + 2] <= value)
    return int(at + (rising[at + 1] <= value))


@inlined
def subband_cqis(
    tables: LinkTables,
    groups: NDArray[Any],
    power: NDArray[np.float32],
    mean_sinr: float,
    report: Any,
) -> None:
    """Give each group the highest CQI that its RBs would carry with at most 10 % block errors.

    The effective SINR is at most the mean, so each group starts at its mean's CQI, and those
    whose EESM falls short step down together. All groups are worked on at once, as vectors.
    """
    size = groups[0]["rbs"]
    for k in range(size):
        for g in range(len(groups)):
            report["power"][k, g] = power[_U64(g * size + k)]
    for g in range(MAX_GROUPS):
        mean, reached = 0.0, 0
        for k in range(4):
            mean += report["weights"][k, g] * report["power"][k, g]
        for level in range(1, 16):
            reached += tables.cqi_snr[level] <= mean * mean_sinr
        report["cqi"][g] = reached
    while _step_down(tables, report, len(groups), size, mean_sinr):
        pass


@inlined
def _step_down(tables: LinkTables, report: Any, groups: int, size: int, mean_sinr: float) -> int:
    """Lower by one each CQI that its group's EESM falls short of, and return how many those were."""
    cqi, terms = report["cqi"], report["terms"]
    threshold, rate = report["threshold"], report["rate"]
    for g in range(groups):
        threshold[g], rate[g] = tables.cqi_snr[_U64(cqi[g])], tables.cqi_rate[_U64(cqi[g])]
    for g in range(MAX_GROUPS):
        for k in range(4):
            terms[k * MAX_GROUPS + g] = (threshold[g] - mean_sinr * report["power"][k, g]) * rate[g]
    _exponentiate(terms[: size * MAX_GROUPS])
    failing = 0
    for g in range(MAX_GROUPS):
        mean = 0.0
        for k in range(4):
            mean += report["weights"][k, g] * terms[k * MAX_GROUPS + g]
        fails = (mean > 1) & (cqi[g] > 0)
        cqi[g] -= fails
        failing += fails
    return failing


@inlined
def wideband_cqi(
    tables: LinkTables, sinr: NDArray[np.float64], scratch: NDArray[np.float32]
) -> int:
    """Return the highest CQI that all the RBs together would carry with at most 10 % block errors."""
    total = 0.0
    for rb in range(len(sinr)):
        total += sinr[rb]
    cqi = last_not_above(tables.cqi_snr, total / len(sinr))
    while cqi and effective_sinr(sinr, tables.cqi_beta[cqi], scratch) < tables.cqi_snr[cqi]:
        cqi -= 1
    return cqi


@inlined
def choose_mcs(tables: LinkTables, rbs: int, efficiency: float, offset_db: float) -> int:
    """Return the MCS for RBs whose reported CQIs have this mean efficiency."""
    cqi = min(max(last_not_above(tables.cqi_efficiency, efficiency), 1), 14)
    low, high = tables.cqi_efficiency[cqi], tables.cqi_efficiency[cqi + 1]
    low_db, high_db = tables.cqi_snr_db[cqi], tables.cqi_snr_db[cqi + 1]
    snr_db = low_db + (high_db - low_db) * (efficiency - low) / (high - low) + offset_db
    return last_not_above(tables.mcs_from_db[rbs], snr_db)


@inlined
def block_error_rate(block: Any, sinr_db: float) -> float:
    """Return the chance that any code block of a transport block fails."""
    z = (sinr_db - block["middle_db"]) / block["spread_db"]
    return float(1 - (1 - 0.5 * math.erfc(z / math.sqrt(2))) ** block["code_blocks"])


@inlined
def is_decoded(block: Any, sinr_db: float, draw: float) -> bool:
    """Decide a block by a uniform draw. Four spreads above its middle, it fails under once in 1000."""
    if draw >= 1e-3 and sinr_db > block["middle_db"] + 4 * block["spread_db"]:
        return True
    return draw >= block_error_rate(block, sinr_db)
