"""The per-pixel loops, compiled."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qoe.metrics.compiling import compiled

_F32 = np.float32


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
def histogram(x: NDArray[np.uint8]) -> NDArray[np.int32]:
    counts = np.zeros((4, 256), np.int32)  # Four, as neighbours often fall in the same bin.
    pixels = x.reshape(-1)
    for i in range(len(pixels) // 4):
        counts[0, pixels[4 * i]] += 1
        counts[1, pixels[4 * i + 1]] += 1
        counts[2, pixels[4 * i + 2]] += 1
        counts[3, pixels[4 * i + 3]] += 1
    for i in range(len(pixels) // 4 * 4, len(pixels)):
        counts[0, pixels[i]] += 1
    for level in range(256):
        counts[0, level] += counts[1, level] + counts[2, level] + counts[3, level]
    return np.asarray(counts[0])


@compiled
def cell_errors(x: NDArray[np.uint8], y: NDArray[np.uint8], cells: int) -> NDArray[np.float64]:
    """Return the mean squared error in each of ``cells`` by ``cells`` parts of the picture."""
    height, width = x.shape
    errors, sums = np.empty((cells, cells)), np.zeros(width, np.int32)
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
            errors[cell_row, cell] = sums[left:right].sum() / ((bottom - top) * (right - left))
    return errors
