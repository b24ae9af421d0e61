"""The per-pixel loops, compiled. There is no fast math, so every processor gives the same sums."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

_Function = TypeVar("_Function", bound=Callable[..., Any])
_F32 = np.float32

# Wang et al. 2004: an 11-tap Gaussian with sigma 1.5 (centre first), K1 = 0.01, K2 = 0.03.
_HALF = np.exp(-(np.arange(6) ** 2) / (2 * 1.5**2))
_W0, _W1, _W2, _W3, _W4, _W5 = (_HALF / (2 * _HALF.sum() - 1)).astype(_F32)
_TWO_C1, _TWO_C2 = _F32(2 * (0.01 * 255) ** 2), _F32(2 * (0.03 * 255) ** 2)


def _compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # No cache folder is writable.
        return cast(_Function, numba.njit(error_model="numpy")(function))


@_compiled
def ssim_means(x: NDArray[Any], y: NDArray[Any]) -> tuple[float, float]:
    """Return the means of SSIM and of its contrast-structure term over all whole windows.

    With s = x + y and d = x - y, four filtered planes (s, d and their squares) do the work of
    the usual five, and equal pictures give exactly 1. Rows pass through a ring of 11, laid end
    to end for the four planes, so that everything stays in the cache.
    """
    height, width = x.shape
    n = width - 10
    line = np.zeros(4 * width + 10, _F32)
    ring = np.empty((11, 4 * width), _F32)
    mean = np.empty(4 * width, _F32)
    ssim_sum, structure_sum = np.zeros(n), np.zeros(n)
    s, d, ss, dd = line[:width], line[width:], line[2 * width :], line[3 * width :]
    mean_s, mean_d, mean_ss, mean_dd = mean, mean[width:], mean[2 * width :], mean[3 * width :]
    for row in range(height):
        x_row, y_row = x[row], y[row]
        for i in range(width):
            total = _F32(x_row[i]) + _F32(y_row[i]) - _F32(255)  # Centred, for precision.
            difference = _F32(x_row[i]) - _F32(y_row[i])
            s[i], d[i], ss[i], dd[i] = total, difference, total * total, difference * difference
        out = ring[row % 11]
        for i in range(4 * width):
            out[i] = (
                _W0 * line[i + 5]
                + _W1 * (line[i + 4] + line[i + 6])
                + _W2 * (line[i + 3] + line[i + 7])
                + _W3 * (line[i + 2] + line[i + 8])
                + _W4 * (line[i + 1] + line[i + 9])
                + _W5 * (line[i] + line[i + 10])
            )
        if row < 10:
            continue
        a, b, c = ring[(row + 1) % 11], ring[(row + 2) % 11], ring[(row + 3) % 11]
        e, f, g = ring[(row + 4) % 11], ring[(row + 5) % 11], ring[(row + 6) % 11]
        h, j, k = ring[(row + 7) % 11], ring[(row + 8) % 11], ring[(row + 9) % 11]
        m = ring[(row + 10) % 11]
        for i in range(4 * width):
            mean[i] = (
                _W0 * g[i]
                + _W1 * (f[i] + h[i])
                + _W2 * (e[i] + j[i])
                + _W3 * (c[i] + k[i])
                + _W4 * (b[i] + m[i])
                + _W5 * (a[i] + out[i])
            )
        for i in range(n):
            level, gap = mean_s[i] + _F32(255), mean_d[i] * mean_d[i]
            power = level * level + _TWO_C1
            spread = mean_ss[i] - mean_s[i] * mean_s[i] + _TWO_C2
            error = mean_dd[i] - gap
            structure = (spread - error) / (spread + error)
            structure_sum[i] += structure
            ssim_sum[i] += structure * (power - gap) / (power + gap)
    windows = n * (height - 10)
    return ssim_sum.sum() / windows, structure_sum.sum() / windows


@_compiled
def halve(x: NDArray[Any]) -> NDArray[np.float32]:
    """Return the means of 2x2 blocks."""
    out = np.empty((x.shape[0] // 2, x.shape[1] // 2), _F32)
    for row in range(out.shape[0]):
        top, bottom, half = x[2 * row], x[2 * row + 1], out[row]
        for i in range(len(half)):
            left, right = _F32(top[2 * i]) + _F32(bottom[2 * i]), _F32(top[2 * i + 1])
            half[i] = (left + right + _F32(bottom[2 * i + 1])) * _F32(0.25)
    return out


@_compiled
def squared_error(x: NDArray[np.uint8], y: NDArray[np.uint8]) -> int:
    total = 0
    for row in range(x.shape[0]):
        x_row, y_row, partial = x[row], y[row], np.int32(0)
        for i in range(len(x_row)):
            difference = np.int32(np.int32(x_row[i]) - np.int32(y_row[i]))
            partial = np.int32(partial + np.int32(difference * difference))
        total += int(partial)
    return total


@_compiled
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


@_compiled
def block_statistics(
    y: NDArray[np.int16], size: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the mean and the standard deviation of each whole block."""
    rows, columns = y.shape[0] // size, y.shape[1] // size
    means, deviations = np.empty((rows, columns)), np.empty((rows, columns))
    for row in range(rows):
        sums, squares = np.zeros(columns * size, np.int32), np.zeros(columns * size, np.int32)
        for line in y[row * size : (row + 1) * size]:
            for i in range(len(sums)):
                sums[i] += line[i]
                squares[i] += line[i] * line[i]
        for column in range(columns):
            mean = sums[column * size : (column + 1) * size].sum() / size**2
            square = squares[column * size : (column + 1) * size].sum() / size**2
            means[row, column], deviations[row, column] = mean, np.sqrt(square - mean * mean)
    return means, deviations


@_compiled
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
