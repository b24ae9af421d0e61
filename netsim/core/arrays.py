"""Arrays for the kernels to work on."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    """Return a copy that starts on a cache line, so that no vector of it straddles two."""
    spare = np.zeros(array.nbytes + 64, np.uint8)
    start = -spare.ctypes.data % 64
    copy = spare[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    """Return the array, or a copy with room for at least ``size`` entries."""
    if size <= len(array):
        return array
    larger = np.zeros(2 * size, array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.view(np.uint8)  # Faster than field by field.
    return larger
