"""The indicators' per-pixel loops, compiled.

Where a kernel takes a ``width``, the rows may be longer than that, as a decoder's are.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qoe.metrics.compiling import compiled

_Luma = NDArray[np.uint8]
_Floats = NDArray[np.float64]
_I32, _U16, _U8 = np.int32, np.uint16, np.uint8


@compiled
def _total(values: NDArray[Any], start: int, count: int) -> int:
    total = 0
    for i in range(np.uint64(start), np.uint64(start + count)):
        total += int(values[i])
    return total


@compiled
def _step(first: np.uint8, second: np.uint8) -> np.uint8:
    return _U8(max(first, second) - min(first, second))


@compiled
def _add_steps(first: _Luma, second: _Luma, sums: NDArray[np.uint16]) -> None:
    for i in range(len(sums)):
        sums[i] += _step(first[i], second[i])


@compiled
def means_and_column_steps(y: _Luma, width: int) -> tuple[_Floats, _Floats]:
    """Return each whole macroblock's mean, and the mean step from each column to the next."""
    height, columns = len(y), width // 16
    means, across = np.empty((height // 16, columns)), np.zeros(width - 1)
    sums, steps = np.empty(width, _U16), np.empty(width - 1, _U16)
    for top in range(0, height, 16):
        sums[:], steps[:] = 0, 0
        for row in range(top, min(top + 16, height)):
            line = y[row]
            for i in range(width):
                sums[i] += line[i]
            _add_steps(line[1:], line, steps)
        for i in range(width - 1):
            across[i] += steps[i]
        for column in range(columns if top + 16 <= height else 0):
            means[top // 16, column] = _total(sums, 16 * column, 16) / 256
    return means, across / height


@compiled
def row_steps(y: _Luma, width: int, everywhere: bool) -> _Floats:
    """Return the mean step from each row to the next, or only at and beside macroblock borders."""
    down = np.zeros(len(y) - 1)
    for row in range(len(down)):
        if everywhere or (row + 2) % 16 < 3:
            line, below, total = y[row], y[row + 1], _I32(0)
            for i in range(width):
                total = _I32(total + _I32(_step(line[i], below[i])))
            down[row] = total / width
    return down


@compiled
def sharpest_border(steps: _Floats) -> float:
    """Return the greatest step across a macroblock border, against the steps on either side."""
    sharpest = 0.0
    for at in range(15, len(steps) - 1, 16):
        sharpest = max(sharpest, steps[at] / ((steps[at - 1] + steps[at + 1]) / 2 + 1))
    return sharpest


@compiled
def is_still(y: _Luma, before: _Luma, width: int, most: float) -> bool:
    """Return whether no macroblock has changed by more than this many levels on average."""
    columns = width // 16
    sums = np.empty(16 * columns, _U16)
    for row in range(len(y) // 16):
        sums[:] = 0
        for number in range(16 * row, 16 * row + 16):
            _add_steps(y[number], before[number], sums)
        for column in range(columns):
            if _total(sums, 16 * column, 16) > 256 * most:
                return False
    return True


@compiled
def level_shares(y: _Luma, width: int, every: int) -> _Floats:
    """Return the share of the pixels at each level, in every so many rows."""
    counts = np.zeros((2, 256), _I32)  # Two, as neighbours often have the same level.
    for row in range(0, len(y), every):
        line = y[row]
        for i in range(width):
            counts[i & 1, line[i]] += 1
    both = counts[0] + counts[1]
    return np.asarray(both / both.sum())


@compiled
def deviations(y: _Luma, size: int) -> _Floats:
    """Return the standard deviation of each whole block."""
    rows, columns = y.shape[0] // size, y.shape[1] // size
    found = np.empty((rows, columns))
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
            found[row, column] = np.sqrt(
                _total(squares, column * size, size) / size**2 - mean * mean
            )
    return found


@compiled
def lost_blocks(y: _Luma, means: _Floats) -> int:
    """Count the flat macroblocks that have a strong step on at least three sides."""
    rows, columns = means.shape
    count = 0
    for row in range(rows):
        for column in range(columns):
            top, left = 16 * row, 16 * column
            sides = int(row > 0 and _is_strong(y, top, left, 1, 0))
            sides += int(row < rows - 1 and _is_strong(y, top + 16, left, 1, 0))
            if sides:
                sides += int(column > 0 and _is_strong(y, top, left, 0, 1))
                sides += int(column < columns - 1 and _is_strong(y, top, left + 16, 0, 1))
            count += sides >= 3 and _is_flat(y, top, left, means[row, column])
    return count


@compiled
def _is_flat(y: _Luma, top: int, left: int, mean: float) -> bool:
    """Return whether the macroblock's standard deviation is under 2."""
    squares = 0.0
    for row in range(top, top + 16):
        for column in range(np.uint64(left), np.uint64(left + 16)):
            squares += (y[row, column] - mean) ** 2
        if squares >= 256 * 2**2:
            return False
    return True


@compiled
def _is_strong(y: _Luma, top: int, left: int, up: int, back: int) -> bool:
    """Return whether the 16 pixels from here are over 10 levels from those above or before them."""
    total = 0.0
    for i in range(16):
        row, column = top + i * back, left + i * up
        total += float(_step(y[row, column], y[row - up, column - back]))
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
