"""Compiled physical layer: fading, CQI, the choice of MCS and block errors."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.compiled import kernel
from netsim.lte.fading import ANCHOR_TTIS, Fading
from netsim.lte.tables import LinkTables

_F32, _U64 = np.float32, np.uint64  # An unsigned index spares Numba the check for a negative one.


@kernel
def step_fading(fading: Fading, tti: int) -> None:
    """Move every tap on by one TTI, and remember its gain."""
    if tti % ANCHOR_TTIS == 0:
        for ray in range(fading.rays.shape[1]):
            for i in range(fading.rays.shape[2]):
                exact = fading.anchor[ray, i]
                fading.rays[0, ray, i], fading.rays[1, ray, i] = exact.real, exact.imag
                fading.anchor[ray, i] = exact * fading.anchor_turn[ray, i]
    slot = tti % fading.history.shape[1]
    total_re, total_im = fading.history[0, slot], fading.history[1, slot]
    for i in range(len(total_re)):
        total_re[i] = total_im[i] = 0.0
    for ray in range(fading.rays.shape[1]):
        re, im = fading.rays[0, ray], fading.rays[1, ray]
        turn_re, turn_im = fading.turn[0, ray], fading.turn[1, ray]
        for i in range(len(re)):
            new_re = re[i] * turn_re[i] - im[i] * turn_im[i]
            new_im = re[i] * turn_im[i] + im[i] * turn_re[i]
            re[i], im[i] = new_re, new_im
            total_re[i] += new_re
            total_im[i] += new_im


@kernel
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


@kernel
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


@kernel
def exponentiate(x: NDArray[np.float32]) -> None:
    """Replace each value, held within 20 of 0, by its exponential, to 1e-5 relative.

    A polynomial and six squarings run on whole vectors, which the C library's exp does not.
    """
    for i in range(len(x)):
        y = min(max(x[i], _F32(-20)), _F32(20)) * _F32(1 / 64)
        y = _F32(1) + y * (
            _F32(1)
            + y
            * (
                _F32(1 / 2)
                + y * (_F32(1 / 6) + y * (_F32(1 / 24) + y * (_F32(1 / 120) + y * _F32(1 / 720))))
            )
        )
        for _ in range(6):
            y *= y
        x[i] = y


@kernel
def effective_sinr(sinr: NDArray[np.float64], beta: float, scratch: NDArray[np.float32]) -> float:
    """Return the EESM of linear SINRs: ``-beta ln(mean(exp(-sinr / beta)))``."""
    least, rate, total = sinr[0], 1 / beta, 0.0
    for i in range(len(sinr)):
        least = min(least, sinr[i])
    for i in range(len(sinr)):
        scratch[i] = (least - sinr[i]) * rate
    exponentiate(scratch[: (len(sinr) + 15) // 16 * 16])
    for i in range(len(sinr)):
        total += scratch[i]
    return float(least - beta * math.log(min(total / len(sinr), 1.0)))


@kernel
def last_not_above(rising: NDArray[np.float64], value: float) -> int:
    """Search a table of 16 or 32 entries, with no branch for the processor to mispredict."""
    at = 16 * (len(rising) > 16 and rising[16] <= value)
    at += 8 * (rising[at + 8] <= value)
    at += 4 * (rising[at + 4] <= value)
    at += 2 * (rising[at + 2] <= value)
    return int(at + (rising[at + 1] <= value))


@kernel
def subband_cqis(
    tables: LinkTables,
    groups: NDArray[Any],
    power: NDArray[np.float32],
    mean_sinr: float,
    scratch: NDArray[np.float32],
) -> None:
    """Give each group the highest CQI that its RBs would carry with at most 10 % block errors.

    The effective SINR is at most the mean, so each group starts at its mean's CQI, and those
    whose EESM falls short step down together. Groups have up to four RBs. To keep branches out
    of the loops, each is treated as four, with a weight of 0 for those that it lacks.
    """
    for g in range(len(groups)):
        group, mean = groups[g], 0.0
        for k in range(4):
            mean += group["weights"][k] * power[group["first"] + _U64(k)]
        group["cqi"], group["unsettled"] = last_not_above(tables.cqi_snr, mean * mean_sinr), g
    count = len(groups)
    while count:
        for j in range(count):
            group = groups[groups[j]["unsettled"]]
            threshold, rate = tables.cqi_snr[group["cqi"]], 1 / tables.cqi_beta[group["cqi"]]
            for k in range(4):
                scratch[_U64(4 * j + k)] = (
                    threshold - mean_sinr * power[group["first"] + _U64(k)]
                ) * rate
        exponentiate(scratch[: (4 * count + 15) // 16 * 16])
        failing = 0
        for j in range(count):
            g, mean = groups[j]["unsettled"], 0.0
            for k in range(4):
                mean += groups[g]["weights"][k] * scratch[_U64(4 * j + k)]
            fails = (mean > 1) & (groups[g]["cqi"] > 0)
            groups[g]["cqi"] -= fails
            groups[_U64(failing)]["unsettled"] = g
            failing += fails
        count = failing


@kernel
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


@kernel
def choose_mcs(tables: LinkTables, rbs: int, efficiency: float, offset_db: float) -> int:
    """Return the MCS for RBs whose reported CQIs have this mean efficiency."""
    cqi = min(max(last_not_above(tables.cqi_efficiency, efficiency), 1), 14)
    low, high = tables.cqi_efficiency[cqi], tables.cqi_efficiency[cqi + 1]
    low_db, high_db = tables.cqi_snr_db[cqi], tables.cqi_snr_db[cqi + 1]
    snr_db = low_db + (high_db - low_db) * (efficiency - low) / (high - low) + offset_db
    return last_not_above(tables.mcs_from_db[rbs], snr_db)


@kernel
def block_error_rate(block: Any, sinr_db: float) -> float:
    """Return the chance that any code block of a transport block fails."""
    z = (sinr_db - block["middle_db"]) / block["spread_db"]
    return float(1 - (1 - 0.5 * math.erfc(z / math.sqrt(2))) ** block["code_blocks"])


@kernel
def is_decoded(block: Any, sinr_db: float, draw: float) -> bool:
    """Decide a block by a uniform draw. Four spreads above its middle, it fails under once in 1000."""
    if draw >= 1e-3 and sinr_db > block["middle_db"] + 4 * block["spread_db"]:
        return True
    return draw >= block_error_rate(block, sinr_db)
