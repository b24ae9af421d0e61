"""The indicators' per-pixel loops, compiled."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qoe.metrics.compiling import compiled

_Luma = NDArray[np.uint8]
_Floats = NDArray[np.float64]
_I32 = np.int32


@compiled
def block_statistics(y: _Luma, size: int) -> tuple[_Floats, _Floats]:
    """Return the mean and the standard deviation of each whole block."""
    rows, columns = y.shape[0] // size, y.shape[1] // size
    means, deviations = np.empty((rows, columns)), np.empty((rows, columns))
    sums, squares = np.empty(columns * size, _I32), np.empty(columns * size, _I32)
    for row in range(rows):
        sums[:], squares[:] = 0, 0
        for number in range(row * size, (row + 1) * size):
            line = y[number]
            for i in range(len(sums)):
                level = _I32(line[i])
                sums[i] += level
                squares[i] += _I32(level * level)
        for column in range(columns):
            mean = _total(sums, column * size, size) / size**2
            square = _total(squares, column * size, size) / size**2
            means[row, column], deviations[row, column] = mean, np.sqrt(square - mean * mean)
    return means, deviations


@compiled
def _total(values: NDArray[np.int32], start: int, count: int) -> int:
    total = 0
    for i in range(np.uint64(start), np.uint64(start + count)):
        total += int(values[i])
    return total


@compiled
def _add_steps(first: _Luma, second: _Luma, sums: NDArray[np.int32]) -> None:
    for i in range(len(sums)):
        sums[i] += _I32(abs(_I32(_I32(first[i]) - _I32(second[i]))))


@compiled
def is_still(y: _Luma, before: _Luma, most: float) -> bool:
    """Return whether no macroblock has changed by more than this many levels on average."""
    columns = y.shape[1] // 16
    sums = np.empty(16 * columns, _I32)
    for row in range(y.shape[0] // 16):
        sums[:] = 0
        for number in range(16 * row, 16 * row + 16):
            _add_steps(y[number], before[number], sums)
        for column in range(columns):
            if _total(sums, 16 * column, 16) > 256 * most:
                return False
    return True


@compiled
def mean_steps(y: _Luma) -> tuple[_Floats, _Floats]:
    """Return the mean step from each column to the next, and from each row to the next."""
    height, width = y.shape
    across, down = np.zeros(width - 1, _I32), np.zeros(height - 1)
    for row in range(height):
        line = y[row]
        _add_steps(line[1:], line, across)
        if row:
            above, total = y[row - 1], _I32(0)
            for i in range(width):
                total = _I32(total + _I32(abs(_I32(_I32(line[i]) - _I32(above[i])))))
            down[row - 1] = total / width
    return across / height, down


@compiled
def lost_blocks(y: _Luma, deviations: _Floats) -> int:
    """Count the flat macroblocks that have a strong step on at least three sides."""
    rows, columns = deviations.shape
    count = 0
    for row in range(rows):
        for column in range(columns):
            if deviations[row, column] >= 2:
                continue
            top, left = 16 * row, 16 * column
            sides = int(row > 0 and _is_strong(y, top, left, 1, 0))
            sides += int(row < rows - 1 and _is_strong(y, top + 16, left, 1, 0))
            if sides:
                sides += int(column > 0 and _is_strong(y, top, left, 0, 1))
                sides += int(column < columns - 1 and _is_strong(y, top, left + 16, 0, 1))
            count += sides >= 3
    return count


@compiled
def _is_strong(y: _Luma, top: int, left: int, up: int, back: int) -> bool:
    """Return whether the 16 pixels from here are over 10 levels from those above or before them."""
    total = 0
    for i in range(16):
        row, column = top + i * back, left + i * up
        total += int(abs(_I32(y[row, column]) - _I32(y[row - up, column - back])))
    return total > 160


@compiled
def edge_width(y: NDArray[np.int16]) -> float:
    """Return the mean width of the strong vertical edges, or 0 if there are none."""
    height, width = y.shape
    sobel, energy = np.zeros((height, width), np.int16), 0
    for row in range(1, height - 1):
        above, line, below, out = y[row - 1], y[row], y[row + 1], sobel[row]
        for i in range(width - 2):
            value = above[i + 2] - above[i] + 2 * (line[i + 2] - line[i]) + below[i + 2] - below[i]
            out[i + 1] = value
            energy += value * value
    least = max(2 * np.sqrt(energy / y.size), 20.0)
    total = edges = 0
    for row in range(1, height - 1):
        line, out = y[row], sobel[row]
        for i in range(1, width - 1):
            if (
                abs(out[i]) > least
                and abs(out[i]) >= abs(out[i - 1])
                and abs(out[i]) > abs(out[i + 1])
            ):
                sign, left, right = 1 if out[i] > 0 else -1, i, i
                while left > 0 and sign * (line[left] - line[left - 1]) > 0:
                    left -= 1
                while right < width - 1 and sign * (line[right + 1] - line[right]) > 0:
                    right += 1
                total, edges = total + right - left, edges + 1
    return total / edges if edges else 0.0
