"""The per-pixel loops of NTIA's models, compiled.

Each adds one frame to the sums of a time slice, which have a value for each block. Blocks tile the
region that starts at ``top`` and ``left``.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qoe.metrics.compiling import aligned_zeros, compiled, inlined
from qoe.metrics.metric import Luma
from qoe.model import Floats

_F32 = np.float32
_Row = NDArray[np.float32]
_Weights = tuple[np.float32, ...]
_STRIP, _LINE = 112, 128  # A line has room for the filter to reach past both sides of a strip.
_LEAST_EDGE, _TAN_ANGLE = _F32(20), _F32(math.tan(0.225))


@compiled
def add_edges(luma: Luma, top: int, left: int, block: int, weights: _Weights, sums: Floats) -> None:
    """Add the edge strength SI, its square, and its parts HV and HVbar.

    ``weights`` is the right half of the odd filter, and its length is known when compiling. The
    picture is taken in strips of a fixed width, whose rows lie end to end. Every offset is then a
    constant, and each loop along a row uses vectors.
    """
    reach, width = len(weights), sums.shape[2] * block
    strip, lines = aligned_zeros((block + 2 * reach) * _LINE), aligned_zeros(4 * _LINE)
    totals, columns = aligned_zeros(4 * _STRIP), np.empty((4, width + _STRIP), _F32)
    for block_row in range(sums.shape[1]):
        for start in range(0, width, _STRIP):
            _load_strip(luma, top + block_row * block - reach, left + start - reach, strip)
            _sum_strip(strip, block, weights, lines, totals)
            _keep(totals, columns, start)
        _add_blocks(columns, block, sums, block_row)


@inlined
def _load_strip(luma: Luma, top: int, left: int, strip: _Row) -> None:
    for row in range(len(strip) // _LINE):
        pixels, line = luma[top + row, left : left + _LINE], strip[row * _LINE :]
        for i in range(len(pixels)):
            line[i] = pixels[i]


@inlined
def _sum_strip(strip: _Row, rows: int, weights: _Weights, lines: _Row, totals: _Row) -> None:
    for i in range(len(totals)):
        totals[i] = 0
    down, along = lines, lines[2 * _LINE :]
    for row in range(rows):
        _filter_down(strip[row * _LINE :], weights, down)
        _filter_along(down, weights, along)
        _add_strengths(along, totals)


@inlined
def _keep(totals: _Row, columns: _Row, start: int) -> None:
    for kind in range(4):
        total, kept = totals[kind * _STRIP :], columns[kind, start : start + _STRIP]
        for i in range(len(kept)):
            kept[i] = total[i]


@inlined
def _filter_down(rows: _Row, weights: _Weights, out: _Row) -> None:
    """Give each column's plain sum, and after those its slope."""
    reach = len(weights)
    for i in range(_LINE):
        total, slope = rows[reach * _LINE + i], _F32(0)
        for k in range(reach):
            above, below = rows[(reach - 1 - k) * _LINE + i], rows[(reach + 1 + k) * _LINE + i]
            total += above + below
            slope += weights[k] * (below - above)
        out[i], out[_LINE + i] = total, slope


@inlined
def _filter_along(line: _Row, weights: _Weights, out: _Row) -> None:
    """Give H, the slope of the sums, and after it V, the sum of the slopes."""
    reach = len(weights)
    for i in range(_STRIP):
        slope, total = _F32(0), line[_LINE + i + reach]
        for k in range(reach):
            before, after = i + reach - 1 - k, i + reach + 1 + k
            slope += weights[k] * (line[after] - line[before])
            total += line[_LINE + before] + line[_LINE + after]
        out[i], out[_STRIP + i] = abs(slope), abs(total)


@inlined
def _add_strengths(slopes: _Row, totals: _Row) -> None:
    for i in range(_STRIP):
        h, v = slopes[i], slopes[_STRIP + i]
        power = h * h + v * v
        strength = np.sqrt(power)
        edge = strength if strength > _LEAST_EDGE else _F32(0)
        upright = edge if (h < _TAN_ANGLE * v) | (v < _TAN_ANGLE * h) else _F32(0)
        totals[i] += strength
        totals[_STRIP + i] += power
        totals[2 * _STRIP + i] += upright
        totals[3 * _STRIP + i] += edge - upright


@compiled
def add_differences(x: Luma, y: Luma, top: int, left: int, block: int, sums: Floats) -> None:
    """Add ``x``, ``|x - y|`` and the square of each."""
    columns = np.empty((4, sums.shape[2] * block), np.int32)
    for block_row in range(sums.shape[1]):
        columns.reshape(-1).fill(0)
        _add_rows(x, y, top + block_row * block, left, block, columns)
        _add_blocks(columns, block, sums, block_row)


@inlined
def _add_rows(x: Luma, y: Luma, top: int, left: int, rows: int, columns: NDArray[Any]) -> None:
    level, level_square, change, change_square = columns[0], columns[1], columns[2], columns[3]
    for row in range(top, top + rows):
        x_row, y_row = x[row, left:], y[row, left:]
        for i in range(len(level)):
            value = np.int32(x_row[i])
            level[i] += value
            level_square[i] += np.int32(value * value)
        for i in range(len(level)):
            difference = np.int32(np.int32(x_row[i]) - np.int32(y_row[i]))
            change[i] += abs(difference)
            change_square[i] += np.int32(difference * difference)


@inlined
def _add_blocks(columns: NDArray[Any], block: int, sums: Floats, block_row: int) -> None:
    for kind in range(len(columns)):
        line, out = columns[kind], sums[kind, block_row]
        if block == 4:  # The General Model's two sizes are spelt out, so that they use vectors.
            _add_runs(line, 4, out)
        elif block == 8:
            _add_runs(line, 8, out)
        else:
            _add_runs(line, block, out)


@inlined
def _add_runs(line: NDArray[Any], length: int, out: Floats) -> None:
    for i in range(len(out)):
        total = out[i]
        for k in range(length):
            total += line[np.uint64(i * length + k)]
        out[i] = total


@compiled
def chroma_means(plane: NDArray[Any], rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Floats:
    """Return the mean of each 8x8 block, given the sample that each of its pixels takes."""
    means = np.zeros((len(rows) // 8, len(columns) // 8))
    sums = np.empty(plane.shape[1], np.int32)
    for block_row in range(len(means)):
        sums[:] = 0
        for row in rows[8 * block_row : 8 * block_row + 8]:
            samples = plane[row]
            for i in range(len(sums)):
                sums[i] += samples[i]
        for block in range(means.shape[1]):
            total = 0
            for k in range(8):
                total += sums[np.uint64(columns[np.uint64(8 * block + k)])]
            means[block_row, block] = total / 64
    return means
