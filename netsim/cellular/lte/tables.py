"""Transport block sizes and error curves for every MCS and allocation.

The files in ``data/`` hold numbers only:

- ``tbs.csv``: bits a millisecond by TBS index and RBs, TS 36.213 Table 7.1.7.2.1-1, and
  ``mcs.csv``: Table 7.1.7.1-1, both as in srsRAN and ns-3.
- ``cqi.csv``: Table 7.2.3-1, with the EESM betas of the Vienna link-level simulator.
- ``bler.csv``: AWGN SNR at 90, 50 and 10 % block errors by CQI and block size, from IMTAphy.
"""

from __future__ import annotations

import functools
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_CRC_BITS, _MAX_CODE_BLOCK_BITS = 24, 6144
_MAX_CODE_RATE = 0.93  # A UE may skip decoding above this: TS 36.213 clause 7.1.7.
_NORMAL_90 = 1.2815516


class LinkTables(NamedTuple):
    """``blocks`` is indexed by [RBs, MCS], and the others by CQI (0 means out of range)."""

    blocks: NDArray[Any]
    #: By [RBs, MCS], padded to 32: the SINR from which this MCS or a higher one is chosen.
    mcs_from_db: NDArray[np.float64]
    cqi_snr_db: NDArray[np.float64]  # At 10 % block errors.
    cqi_snr: NDArray[np.float64]
    cqi_beta: NDArray[np.float64]
    cqi_rate: NDArray[np.float64]  # 1 / beta
    cqi_efficiency: NDArray[np.float64]


# A code block fails with probability Q((snr - middle_db) / spread_db).
_BLOCK = np.dtype(
    [
        ("bytes", "i8"),
        ("code_blocks", "i8"),
        ("middle_db", "f8"),
        ("spread_db", "f8"),
        ("beta", "f8"),
    ]
)


def data_elements(control_symbols: int) -> int:
    """Return the resource elements of an RB pair left for data, with one antenna port."""
    return 12 * (14 - control_symbols) - 6


@functools.cache
def link_tables(resource_blocks: int, tti_ms: float, control_symbols: int) -> LinkTables:
    """Build the tables. At a TTI of 0.5 ms every block is halved, as are its resources.

    Each block's curve is interpolated at its true code rate and code block size, among the
    measured CQIs of its own modulation.
    """
    _, cqi_bits, cqi_efficiency, cqi_beta = _read("cqi.csv").T
    _, mcs_bits, tbs_index = _read("mcs.csv").T
    points = _read("bler.csv").reshape(15, -1, 5)
    log_sizes = np.log(points[0, :, 1])
    middle_db, spread_db = points[..., 3], (points[..., 4] - points[..., 2]) / (2 * _NORMAL_90)
    tbs = _read("tbs.csv")[:, 1 : resource_blocks + 1]
    tbs[6, 0] = 88  # The standard's 328 does not fit one QPSK RB; ns-3 and IMTAphy use 88 too.
    rbs = np.arange(1, resource_blocks + 1)

    blocks = np.zeros((resource_blocks + 1, len(mcs_bits)), _BLOCK)
    usable_from_db = np.full((resource_blocks + 1, 32), np.inf)
    for mcs, bits_per_symbol in enumerate(mcs_bits):
        size_bytes = tbs[int(tbs_index[mcs])] * tti_ms // 8
        bits = 8 * size_bytes + _CRC_BITS
        split = bits > _MAX_CODE_BLOCK_BITS
        count = np.where(split, np.ceil(bits / (_MAX_CODE_BLOCK_BITS - _CRC_BITS)), 1)
        bits += split * count * _CRC_BITS
        efficiency = bits / (rbs * data_elements(control_symbols) * tti_ms)
        same = cqi_bits == bits_per_symbol
        by_cqi = _weights(efficiency, cqi_efficiency[same])
        by_size = _weights(np.log(bits / count).clip(log_sizes[0], log_sizes[-1]), log_sizes)
        row = blocks[1:, mcs]
        row["bytes"], row["code_blocks"] = size_bytes, count
        row["middle_db"] = np.einsum("nc,cs,ns->n", by_cqi, middle_db[same], by_size).round(6)
        inside = _weights(efficiency.clip(*cqi_efficiency[same][[0, -1]]), cqi_efficiency[same])
        row["spread_db"] = np.einsum("nc,cs,ns->n", inside, spread_db[same], by_size).round(6)
        row["beta"] = np.interp(efficiency, cqi_efficiency[same], cqi_beta[same])
        usable_from_db[1:, mcs] = np.where(
            efficiency / bits_per_symbol <= _MAX_CODE_RATE,
            row["middle_db"] + _NORMAL_90 * row["spread_db"],
            np.inf,
        )
    cqi_snr_db = np.append(-np.inf, points[:, -1, 4])
    return LinkTables(
        blocks,
        np.minimum.accumulate(usable_from_db[:, ::-1], axis=1)[:, ::-1].copy(),
        cqi_snr_db,
        10 ** (cqi_snr_db / 10),
        np.append(1.0, cqi_beta),
        1 / np.append(1.0, cqi_beta),
        np.append(0.0, cqi_efficiency),
    )


def _read(name: str) -> NDArray[np.float64]:
    with (resources.files("netsim.cellular.lte") / "data" / name).open() as file:
        return np.loadtxt(file, delimiter=",", skiprows=1)


def _weights(x: NDArray[np.float64], knots: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the weight of each knot in linear interpolation at each x, extended at the ends."""
    left = (np.searchsorted(knots, x) - 1).clip(0, len(knots) - 2)
    share = (x - knots[left]) / (knots[left + 1] - knots[left])
    weights = np.zeros((len(x), len(knots)))
    weights[np.arange(len(x)), left] = 1 - share
    weights[np.arange(len(x)), left + 1] = share
    return weights
