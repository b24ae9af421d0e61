"""The per-pixel loops, compiled."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qoe.metrics.compiling import compiled

_F32 = np.float32
_Row = NDArray[np.float32]
_STRIP, _TILE_ROWS = 128, 32
_LINE = 4 * _STRIP

# Wang et al. 2004: an 11-tap Gaussian with sigma 1.5 (centre first), K1 = 0.01, K2 = 0.03.
_HALF = np.exp(-(np.arange(6) ** 2) / (2 * 1.5**2))
_W0, _W1, _W2, _W3, _W4, _W5 = (_HALF / (2 * _HALF.sum() - 1)).astype(_F32)
_TWO_C1, _TWO_C2 = _F32(2 * (0.01 * 255) ** 2), _F32(2 * (0.03 * 255) ** 2)


@compiled
def ssim_means(x: NDArray[Any], y: NDArray[Any]) -> tuple[float, float]:
    """Return the means of SSIM and of its contrast-structure term over all whole windows.

    With s = x + y and d = x - y, four filtered planes (s, d and their squares) do the work of
    the usual five, and equal pictures give exactly 1. The picture is taken in tiles that stay in
    the cache. A tile's row holds the four planes end to end, so every offset is a constant.
    """
    height, width = x.shape
    tile, columns = _aligned((_TILE_ROWS + 10) * _LINE), _aligned(4 * _LINE + 16)
    sums, pixels = _aligned(2 * _STRIP), np.zeros(2 * _STRIP, x.dtype)
    ssim_total = structure_total = 0.0
    for left in range(0, width - 10, _STRIP - 10):
        used = min(_STRIP, width - left)
        for top in range(0, height - 10, _TILE_ROWS):
            rows = min(_TILE_ROWS, height - 10 - top)
            for row in range(rows + 10):
                _load_row(
                    x[top + row, left : left + used],
                    y[top + row, left : left + used],
                    pixels,
                    tile[row * _LINE :],
                )
            sums[:] = 0
            for row in range(0, rows, 4):
                _filter_down(tile[row * _LINE :], columns)
                for each in range(min(4, rows - row)):
                    _add_terms(columns[each * _LINE :], sums)
            for i in range(used - 10):
                ssim_total += sums[i]
                structure_total += sums[_STRIP + i]
    windows = (width - 10) * (height - 10)
    return ssim_total / windows, structure_total / windows


@compiled
def _aligned(size: int) -> _Row:
    """Return zeros that start on a cache line."""
    spare = np.zeros(size + 16, _F32)
    skip = -(spare.ctypes.data // 4) % 16
    return spare[skip : skip + size]


@compiled
def _load_row(x: NDArray[Any], y: NDArray[Any], pixels: NDArray[Any], line: _Row) -> None:
    for i in range(len(x)):  # A narrow strip is padded, as loops of a fixed length are faster.
        pixels[i] = x[i]
    for i in range(len(y)):
        pixels[_STRIP + i] = y[i]
    for i in range(_STRIP):
        a, b = _F32(pixels[i]), _F32(pixels[_STRIP + i])
        s, d = a + b - _F32(255), a - b  # Centred, for precision.
        line[i], line[_STRIP + i], line[2 * _STRIP + i], line[3 * _STRIP + i] = s, d, s * s, d * d


@compiled
def _gaussian(v: _Row, i: int, step: int) -> np.float32:
    return _F32(
        _W0 * v[i + 5 * step]
        + _W1 * (v[i + 4 * step] + v[i + 6 * step])
        + _W2 * (v[i + 3 * step] + v[i + 7 * step])
        + _W3 * (v[i + 2 * step] + v[i + 8 * step])
        + _W4 * (v[i + step] + v[i + 9 * step])
        + _W5 * (v[i] + v[i + 10 * step])
    )


@compiled
def _filter_down(tile: _Row, out: _Row) -> None:
    """Make four rows at once, which share most of their reads."""
    for i in range(_LINE):
        a, b = _gaussian(tile, i, _LINE), _gaussian(tile, i + _LINE, _LINE)
        c, d = _gaussian(tile, i + 2 * _LINE, _LINE), _gaussian(tile, i + 3 * _LINE, _LINE)
        out[i], out[i + _LINE], out[i + 2 * _LINE], out[i + 3 * _LINE] = a, b, c, d


@compiled
def _add_terms(line: _Row, sums: _Row) -> None:
    """Filter a row across, and add each window's SSIM and contrast-structure term to its column."""
    for i in range(_STRIP):
        s, d = _gaussian(line, i, 1), _gaussian(line, i + _STRIP, 1)
        spread = _gaussian(line, i + 2 * _STRIP, 1) - s * s + _TWO_C2
        error = _gaussian(line, i + 3 * _STRIP, 1) - d * d
        power = (s + _F32(255)) * (s + _F32(255)) + _TWO_C1
        structure = (spread - error) / (spread + error)
        sums[i] += structure * (power - d * d) / (power + d * d)
        sums[_STRIP + i] += structure


@compiled
def halve(x: NDArray[Any]) -> NDArray[np.float32]:
    """Return the means of 2x2 blocks."""
    out = np.empty((x.shape[0] // 2, x.shape[1] // 2), _F32)
    for row in range(out.shape[0]):
        top, bottom, half = x[2 * row], x[2 * row + 1], out[row]
        for i in range(len(half)):
            left, right = _F32(top[2 * i]) + _F32(bottom[2 * i]), _F32(top[2 * i + 1])
            half[i] = (left + right + _F32(bottom[2 * i + 1])) * _F32(0.25)
    return out


@compiled
def squared_error(x: NDArray[np.uint8], y: NDArray[np.uint8]) -> int:
    total = 0
    for row in range(x.shape[0]):
        x_row, y_row, partial = x[row], y[row], np.int32(0)
        for i in range(len(x_row)):
            difference = np.int32(np.int32(x_row[i]) - np.int32(y_row[i]))
            partial = np.int32(partial + np.int32(difference * difference))
        total += int(partial)
    return total


@compiled
def histogram(x: NDArray[np.uint8]) -> NDArray[np.int64]:
    counts = np.zeros((4, 256), np.int32)  # Four, as neighbours often fall in the same bin.
    pixels = x.reshape(-1)
    for i in range(len(pixels) // 4):
        counts[0, pixels[4 * i]] += 1
        counts[1, pixels[4 * i + 1]] += 1
        counts[2, pixels[4 * i + 2]] += 1
        counts[3, pixels[4 * i + 3]] += 1
    for i in range(len(pixels) // 4 * 4, len(pixels)):
        counts[0, pixels[i]] += 1
    return np.asarray(counts.sum(axis=0))


@compiled
def worst_cell_error(x: NDArray[np.uint8], y: NDArray[np.uint8], cells: int) -> float:
    """Return the greatest mean squared error among ``cells`` by ``cells`` parts of the picture."""
    height, width = x.shape
    worst, sums = 0.0, np.zeros(width, np.int32)
    for cell_row in range(cells):
        top, bottom = cell_row * height // cells, (cell_row + 1) * height // cells
        sums[:] = 0
        for row in range(top, bottom):
            x_row, y_row = x[row], y[row]
            for i in range(width):
                difference = np.int32(np.int32(x_row[i]) - np.int32(y_row[i]))
                sums[i] += np.int32(difference * difference)
        for cell in range(cells):
            left, right = cell * width // cells, (cell + 1) * width // cells
            worst = max(worst, sums[left:right].sum() / ((bottom - top) * (right - left)))
    return worst
