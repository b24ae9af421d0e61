"""The local entropies that SpEED-QA and ST-RRED compare, compiled."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qoe.metrics.compiling import compiled
from qoe.model import Floats

_NEURAL_NOISE = 0.1


def block_entropies(plane: NDArray[Any], block: int) -> tuple[Floats, Floats]:
    """Return each block's variance multiplier and entropy under a Gaussian scale mixture."""
    rows, columns = (side // block * block for side in plane.shape)
    plane = np.ascontiguousarray(plane[:rows, :columns], float)
    values, vectors = np.linalg.eigh(_covariance(plane, block))
    return _entropies(plane, block, values, np.ascontiguousarray(vectors.T))


@compiled
def _covariance(plane: Floats, block: int) -> Floats:
    """Return the covariance of a window's values, over every place that the window can take."""
    height, width = plane.shape[0] - block + 1, plane.shape[1] - block + 1
    size, centre = block * block, plane.mean()  # Centred, for precision.
    padded = (width + 7) // 8 * 8  # Whole vectors of the processor.
    places, sums = np.zeros((size + 1, padded)), np.zeros((size + 1, size, padded))
    places[size, :width] = 1  # The products with this row are the plain sums.
    for row in range(height):
        for a in range(size):
            pixels, place = plane[row + a // block, a % block :], places[a]
            for i in range(width):
                place[i] = pixels[i] - centre
        for a in range(size + 1):
            for b in range(min(a + 1, size)):
                for i in range(padded):
                    sums[a, b, i] += places[a, i] * places[b, i]
    covariance, count = np.empty((size, size)), height * width
    means = np.array([sums[size, a].sum() / count for a in range(size)])
    for a in range(size):
        for b in range(a + 1):
            covariance[a, b] = covariance[b, a] = sums[a, b].sum() / count - means[a] * means[b]
    return covariance


@compiled
def _entropies(plane: Floats, block: int, values: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """``values`` are the covariance's eigenvalues, rising, and ``vectors`` has a row for each."""
    across, size = plane.shape[1] // block, block * block
    blocks = np.empty((size, plane.size // size))
    for a in range(size):
        for row in range(len(plane) // block):
            for i in range(across):
                blocks[a, row * across + i] = plane[row * block + a // block, i * block + a % block]
    least, count = 1e-12 * max(values[-1], 1.0), blocks.shape[1]
    positive = [k for k in range(size) if values[k] > least]  # A flat or frozen picture has none.
    multipliers, along = np.zeros(count), np.empty(count)
    for k in positive:
        along[:] = 0
        for a in range(size):
            for i in range(count):
                along[i] += vectors[k, a] * blocks[a, i]
        for i in range(count):
            multipliers[i] += along[i] * along[i] * (1 / (values[k] * size))
    entropies = np.ones(count)
    for k in positive:
        for i in range(count):
            entropies[i] *= multipliers[i] * values[k] + _NEURAL_NOISE
    for i in range(count):  # The authors' code mixes the two logarithms in this way.
        entropies[i] = math.log2(entropies[i]) + len(positive) * math.log(2 * math.pi * math.e)
    return multipliers, entropies
