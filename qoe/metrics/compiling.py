"""How the per-pixel loops are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Multiplies and adds may fuse, but sums keep their order, whatever the vector width.
_OPTIONS = {"error_model": "numpy", "forceinline": True, "fastmath": {"contract"}}
_OPTIONS |= {"no_cfunc_wrapper": True}


def compiled(function: _Function) -> _Function:
    """Compile a function for Python to call, cached on disk where some cache folder is writable."""
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Compile a function only into those that call it.

    It may make no array, and so its slices cost no reference counting.
    """
    return cast(_Function, register_jitable(_nrt=False, **_OPTIONS)(function))


@compiled
def aligned_zeros(size: int) -> NDArray[np.float32]:
    """Return zeros that start on a cache line."""
    spare = np.zeros(size + 16, np.float32)
    skip = -(spare.ctypes.data // 4) % 16
    return spare[skip : skip + size]
