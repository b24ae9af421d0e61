"""Compiled physical layer: fading, CQI, the choice of MCS and block errors."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.compiled import kernel
from netsim.lte.fading import Fading
from netsim.lte.tables import LinkTables


@kernel
def step_fading(fading: Fading, tti: int) -> None:
    """Move every tap on by one TTI, and remember its gain."""
    total_re, total_im = fading.total[0], fading.total[1]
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
    slot = tti % fading.history.shape[1]
    for i in range(len(total_re)):
        fading.history[0, slot, i], fading.history[1, slot, i] = total_re[i], total_im[i]


@kernel
def faded_sinr(fading: Fading, ue: int, tti: int, mean: float, out: NDArray[np.float64]) -> None:
    """Write a UE's linear SINR on each RB in a TTI that is still remembered."""
    taps, slot = fading.response.shape[1], tti % fading.history.shape[1]
    re, im = fading.gain[0], fading.gain[1]
    for rb in range(len(re)):
        re[rb] = im[rb] = 0.0
    for tap in range(taps):
        tap_re = fading.history[0, slot, ue * taps + tap]
        tap_im = fading.history[1, slot, ue * taps + tap]
        response_re, response_im = fading.response[0, tap], fading.response[1, tap]
        for rb in range(len(re)):
            re[rb] += tap_re * response_re[rb] - tap_im * response_im[rb]
            im[rb] += tap_re * response_im[rb] + tap_im * response_re[rb]
    for rb in range(len(re)):
        out[rb] = mean * (re[rb] * re[rb] + im[rb] * im[rb])


@kernel
def effective_sinr(sinr: NDArray[np.float64], beta: float) -> float:
    """Return the EESM of linear SINRs: ``-beta * ln(mean(exp(-sinr / beta)))``."""
    least = sinr[0]
    for i in range(1, len(sinr)):
        least = min(least, sinr[i])
    total = 0.0
    for i in range(len(sinr)):
        total += math.exp((least - sinr[i]) / beta)
    return float(least - beta * math.log(total / len(sinr)))


@kernel
def subband_cqi(tables: LinkTables, sinr: NDArray[np.float64]) -> int:
    """Return the highest CQI that these RBs would carry with at most 10 % block errors."""
    least, total = sinr[0], 0.0
    for i in range(len(sinr)):
        least = min(least, sinr[i])
        total += sinr[i]
    # The effective SINR lies between the least and the mean, which often settles it.
    mean, cqi = total / len(sinr), 0
    for level in range(1, 16):
        cqi += mean >= tables.cqi_snr[level]
    while least < tables.cqi_snr[cqi] and (
        effective_sinr(sinr, tables.cqi_beta[cqi]) < tables.cqi_snr[cqi]
    ):
        cqi -= 1
    return cqi


@kernel
def choose_mcs(tables: LinkTables, rbs: int, efficiency: float, offset_db: float) -> int:
    """Return the MCS for RBs whose reported CQIs have this mean efficiency."""
    cqi = 1
    while cqi < 14 and efficiency > tables.cqi_efficiency[cqi + 1]:
        cqi += 1
    low, high = tables.cqi_efficiency[cqi], tables.cqi_efficiency[cqi + 1]
    low_db, high_db = tables.cqi_snr_db[cqi], tables.cqi_snr_db[cqi + 1]
    snr_db = low_db + (high_db - low_db) * (efficiency - low) / (high - low) + offset_db
    mcs = tables.blocks.shape[1] - 1
    while mcs > 0 and tables.blocks[rbs, mcs]["choose_db"] > snr_db:
        mcs -= 1
    return int(mcs)


@kernel
def block_error_rate(block: Any, sinr_db: float) -> float:
    """Return the chance that any code block of a transport block fails."""
    z = (sinr_db - block["middle_db"]) / block["spread_db"]
    return float(1 - (1 - 0.5 * math.erfc(z / math.sqrt(2))) ** block["code_blocks"])
