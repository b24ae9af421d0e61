"""One band of the steerable pyramid of Simoncelli and Freeman, compiled.

The taps are those of the fifth-order filters (sp5) in Simoncelli's pyramid tools. Every filter is
even from left to right, and even or odd from top to bottom, so a quarter of it is listed, from the
centre outwards. Edges are mirrored.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qoe.metrics.compiling import aligned_zeros, compiled, inlined
from qoe.model import Floats

_F32 = np.float32
_Plane = NDArray[np.float32]
_Quarter = tuple[tuple[np.float32, ...], ...]
_LANES = 16


def _in_series(first: Floats, second: Floats) -> Floats:
    """Return the quarter of the one filter that does the work of two even ones."""
    a, b = (np.pad(each, (len(each) - 1, 0), "reflect") for each in (first, second))
    whole = np.zeros(np.add(a.shape, b.shape) - 1)
    for (row, column), tap in np.ndenumerate(a):
        whole[row : row + len(b), column : column + len(b)] += tap * b
    return whole[len(whole) // 2 :, len(whole) // 2 :]


def _by_column(quarter: Floats) -> _Quarter:
    """Taps on an axis are halved, since the loops add the pixels on both sides of it."""
    taps = quarter.copy()
    taps[0] /= 2
    taps[:, 0] /= 2
    return tuple(map(tuple, taps.T.astype(_F32)))


_FIRST_LOW_PASS = np.array(
    [
        (0.40304148, 0.15925570, -0.03848215),
        (0.15925570, 0.05586982, -0.01551246),
        (-0.03848215, -0.01551246, 0.00341614),
    ]
)
_LOW_PASS = 2 * np.array(
    [
        (0.10096540, 0.08169618, 0.03981393, 0.01002988, -0.00962054),
        (0.08169618, 0.06426333, 0.03277038, 0.00410600, -0.00944432),
        (0.03981393, 0.03277038, 0.01396746, -0.00661117, -0.00387812),
        (0.01002988, 0.00410600, -0.00661117, -0.00523281, -0.00244917),
        (-0.00962054, -0.00944432, -0.00387812, -0.00244917, 0.00085404),
    ]
)
_BAND_PASS = np.array(
    [
        (0.0, 0.0, 0.0, 0.0),
        (0.11732297, 0.08226445, 0.03075356, 0.01021852),
        (-0.02755155, -0.01189859, 0.00893064, 0.00986904),
        (-0.01455399, -0.01026699, -0.00496194, -0.00277643),
    ]
)
_FIRST, _FIRST_HALVING, _HALVING, _BAND = map(
    _by_column, (_FIRST_LOW_PASS, _in_series(_FIRST_LOW_PASS, _LOW_PASS), _LOW_PASS, _BAND_PASS)
)


def horizontal_band(luma: NDArray[np.uint8], halvings: int) -> _Plane:
    """Return the band that answers to horizontal edges, after the picture is halved so often."""
    even, odd = _F32(1), _F32(-1)
    plane = (
        _filtered(luma, _FIRST_HALVING, even, 2) if halvings else _filtered(luma, _FIRST, even, 1)
    )
    for _ in range(halvings - 1):
        plane = _filtered(plane, _HALVING, even, 2)
    return _filtered(plane, _BAND, odd, 1)


@compiled
def _filtered(plane: NDArray[Any], taps: _Quarter, parity: np.float32, step: int) -> _Plane:
    """Filter, and keep every row and column or, if ``step`` is 2, every other one.

    ``parity`` is -1 for an odd filter. The rows within reach are kept in a ring. With a step of 2
    each holds its even columns and then its odd ones, so that only what is kept is worked out.
    """
    height, width = plane.shape
    reach, rows = len(taps) - 1, 2 * len(taps) - 1
    out = np.empty(((height + step - 1) // step, (width + step - 1) // step), _F32)
    length = ((width + 2 * reach) // step + _LANES) // _LANES * _LANES
    ring = aligned_zeros(rows * step * length).reshape(rows, step * length)
    folded = aligned_zeros(len(taps) * step * length).reshape(len(taps), step * length)
    line, total = aligned_zeros(length + _LANES), aligned_zeros(length)
    padded, loaded = np.zeros(step * length, plane.dtype), 0
    for row in range(len(out)):
        while loaded < step * row + rows:
            _load(
                plane[_mirrored(loaded - reach, height)], reach, step, padded, ring[loaded % rows]
            )
            loaded += 1
        _fold(ring, step * row + reach, parity, folded)
        _filter_along(folded, taps, step, line, total)
        kept = out[row]
        for i in range(len(kept)):
            kept[i] = total[i]
    return out


@inlined
def _mirrored(place: int, length: int) -> int:
    return min(abs(place), 2 * (length - 1) - place)


@inlined
def _load(row: NDArray[Any], reach: int, step: int, padded: NDArray[Any], out: _Plane) -> None:
    inner = padded[reach:]
    for i in range(len(row)):
        inner[i] = row[i]
    for i in range(1, reach + 1):
        padded[reach - i], inner[len(row) - 1 + i] = row[i], row[len(row) - 1 - i]
    if step == 1:
        for i in range(len(out)):
            out[i] = padded[i]
    else:
        odd = out[len(out) // 2 :]
        for i in range(len(odd)):
            out[i], odd[i] = padded[2 * i], padded[2 * i + 1]


@inlined
def _fold(ring: _Plane, centre: int, parity: np.float32, folded: _Plane) -> None:
    for k in range(len(folded)):
        above, below, out = (
            ring[(centre - k) % len(ring)],
            ring[(centre + k) % len(ring)],
            folded[k],
        )
        for i in range(len(out)):
            out[i] = below[i] + parity * above[i]


@inlined
def _filter_along(folded: _Plane, taps: _Quarter, step: int, line: _Plane, total: _Plane) -> None:
    """Sum down each column of taps, and add what it gives on both sides of the centre."""
    reach = len(taps) - 1
    for i in range(len(total)):
        total[i] = 0
    for j in range(len(taps)):
        weights, start = taps[j], (reach - j) % step * len(total)
        for i in range(len(total)):
            value = _F32(0)
            for k in range(len(taps)):
                value += weights[k] * folded[k, np.uint64(start + i)]
            line[i] = value
        before, after = line[(reach - j) // step :], line[(reach + j) // step :]
        for i in range(len(total)):
            total[i] += before[i] + after[i]
