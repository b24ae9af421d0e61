"""SSIM's filters and terms, compiled.

With s = x + y and d = x - y, four filtered planes (s, d and their squares) do the work of the usual
five, and equal pictures give exactly 1. The picture is taken in tiles that stay in the cache.

A row of a tile holds its planes end to end, so every offset is a constant. Within a plane the
columns are dealt into four piles: 0, 4, 8..., then 1, 5, 9..., and so on. Four neighbouring windows
then share most of their reads along a row, as they do down a column.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qoe.metrics.compiling import aligned_zeros, compiled, inlined

_F32 = np.float32
_Row = NDArray[np.float32]
_Four = tuple[np.float32, np.float32, np.float32, np.float32]
_Samples = tuple[_Row, int, int, int, bool]
_STRIP, _TILE_ROWS = 128, 32
_PILE = _STRIP // 4
# The 16 keeps rows from competing for the same places in the cache.
_TILE_ROW, _FILTERED_ROW = 2 * _STRIP + 16, 4 * _STRIP + 16

# Wang et al. 2004: an 11-tap Gaussian with sigma 1.5 (centre first), K1 = 0.01, K2 = 0.03.
_HALF = np.exp(-(np.arange(6) ** 2) / (2 * 1.5**2))
_W0, _W1, _W2, _W3, _W4, _W5 = (_HALF / (2 * _HALF.sum() - 1)).astype(_F32)
_TWO_C1, _TWO_C2 = _F32(2 * (0.01 * 255) ** 2), _F32(2 * (0.03 * 255) ** 2)


@compiled
def ssim_means(x: NDArray[Any], y: NDArray[Any]) -> tuple[float, float]:
    """Return the means of SSIM and of its contrast-structure term over all whole windows."""
    height, width = x.shape
    tile = aligned_zeros((_TILE_ROWS + 10) * _TILE_ROW)
    filtered, sums = aligned_zeros(4 * _FILTERED_ROW), aligned_zeros(2 * _STRIP)
    spare = np.zeros((2, _STRIP), x.dtype)
    ssim_total = structure_total = 0.0
    for start in range(0, width - 10, _STRIP - 10):
        left = max(0, min(start, width - _STRIP))  # The last strip overlaps the one before.
        for top in range(0, height - 10, _TILE_ROWS):
            rows = min(_TILE_ROWS, height - 10 - top)
            _load_tile(x, y, top, left, rows, spare, tile)
            _sum_columns(tile, rows, filtered, sums)
            for column in range(start - left, min(_STRIP, width) - 10):
                ssim_total += sums[_dealt(column)]
                structure_total += sums[_STRIP + _dealt(column)]
    windows = (width - 10) * (height - 10)
    return ssim_total / windows, structure_total / windows


@inlined
def _dealt(column: int) -> int:
    return column % 4 * _PILE + column // 4


@inlined
def _load_tile(
    x: NDArray[Any], y: NDArray[Any], top: int, left: int, rows: int, spare: Any, tile: _Row
) -> None:
    """Fill the tile with s and d. Its first ten rows are the last ten of the tile above."""
    kept, last_rows = 10 if top else 0, tile[_TILE_ROWS * _TILE_ROW :]
    for i in range(kept * _TILE_ROW):
        tile[i] = last_rows[i]
    for row in range(kept, rows + 10):
        x_row, y_row, line = x[top + row, left:], y[top + row, left:], tile[row * _TILE_ROW :]
        if len(x_row) >= _STRIP:
            _load_row(x_row, y_row, line)
        else:  # A narrow picture is padded, as loops of a fixed length are faster.
            for i in range(len(x_row)):
                spare[0, i], spare[1, i] = x_row[i], y_row[i]
            _load_row(spare[0], spare[1], line)


@inlined
def _load_row(x: NDArray[Any], y: NDArray[Any], line: _Row) -> None:
    for i in range(_PILE):
        a = _F32(x[4 * i]), _F32(x[4 * i + 1]), _F32(x[4 * i + 2]), _F32(x[4 * i + 3])
        b = _F32(y[4 * i]), _F32(y[4 * i + 1]), _F32(y[4 * i + 2]), _F32(y[4 * i + 3])
        for pile in range(4):
            line[pile * _PILE + i] = a[pile] + b[pile] - _F32(255)  # Centred, for precision.
            line[_STRIP + pile * _PILE + i] = a[pile] - b[pile]


@inlined
def _sum_columns(tile: _Row, rows: int, filtered: _Row, sums: _Row) -> None:
    """Give each column's sum of SSIM, and after those its sum of the contrast-structure term."""
    for i in range(2 * _STRIP):
        sums[i] = 0
    for row in range(0, rows, 4):
        _filter_down(tile[row * _TILE_ROW :], filtered)
        for each in range(min(4, rows - row)):
            _add_terms(filtered[each * _FILTERED_ROW :], sums)


@inlined
def _filter_down(tile: _Row, filtered: _Row) -> None:
    """Make four rows of all four planes."""
    for i in range(2 * _STRIP):
        plain = _four_windows(tile, i, 4 * _TILE_ROW, _TILE_ROW, False)
        squares = _four_windows(tile, i, 4 * _TILE_ROW, _TILE_ROW, True)
        for row in range(4):
            filtered[row * _FILTERED_ROW + i] = plain[row]
            filtered[row * _FILTERED_ROW + 2 * _STRIP + i] = squares[row]


@inlined
def _add_terms(line: _Row, sums: _Row) -> None:
    """Filter a row across, and add each window's two terms to its column."""
    for i in range(_PILE):
        s = _four_windows(line, i, 1, _PILE, False)
        d = _four_windows(line, i + _STRIP, 1, _PILE, False)
        s_squared = _four_windows(line, i + 2 * _STRIP, 1, _PILE, False)
        d_squared = _four_windows(line, i + 3 * _STRIP, 1, _PILE, False)
        for pile in range(4):
            spread = s_squared[pile] - s[pile] * s[pile] + _TWO_C2
            error = d_squared[pile] - d[pile] * d[pile]
            power = (s[pile] + _F32(255)) * (s[pile] + _F32(255)) + _TWO_C1
            structure = (spread - error) / (spread + error)
            offset = d[pile] * d[pile]
            sums[pile * _PILE + i] += structure * (power - offset) / (power + offset)
            sums[_STRIP + pile * _PILE + i] += structure


@inlined
def _four_windows(values: _Row, first: int, by_four: int, by_one: int, square: bool) -> _Four:
    """Filter four neighbouring windows. Sample ``4 m + n`` is ``m by_four + n by_one`` on."""
    v = values, first, by_four, by_one, square
    return _gaussian(v, 5), _gaussian(v, 6), _gaussian(v, 7), _gaussian(v, 8)


@inlined
def _gaussian(v: _Samples, centre: int) -> np.float32:
    return _F32(
        _W0 * _at(v, centre)
        + _W1 * (_at(v, centre - 1) + _at(v, centre + 1))
        + _W2 * (_at(v, centre - 2) + _at(v, centre + 2))
        + _W3 * (_at(v, centre - 3) + _at(v, centre + 3))
        + _W4 * (_at(v, centre - 4) + _at(v, centre + 4))
        + _W5 * (_at(v, centre - 5) + _at(v, centre + 5))
    )


@inlined
def _at(samples: _Samples, number: int) -> np.float32:
    values, first, by_four, by_one, square = samples
    value = values[first + number // 4 * by_four + number % 4 * by_one]
    return _F32(value * value if square else value)
