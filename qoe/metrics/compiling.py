"""How the per-pixel loops are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Multiplies and adds may fuse, but sums keep their order, whatever the vector width.
_OPTIONS = {"error_model": "numpy", "forceinline": True, "fastmath": {"contract"}}


def compiled(function: _Function) -> _Function:
    return _compile(function, _OPTIONS)


def compiled_in_place(function: _Function) -> _Function:
    """Compile a loop that makes no array. Its slices then cost no reference counting."""
    return _compile(function, _OPTIONS | {"_nrt": False})


def _compile(function: _Function, options: dict[str, Any]) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No cache folder is writable.
        return cast(_Function, numba.njit(**options)(function))


@compiled
def aligned_zeros(size: int) -> NDArray[np.float32]:
    """Return zeros that start on a cache line."""
    spare = np.zeros(size + 16, np.float32)
    skip = -(spare.ctypes.data // 4) % 16
    return spare[skip : skip + size]
