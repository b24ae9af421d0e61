"""What the compiled link kernels share: the compiler, random draws and the packet records."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from netsim.core.tags import NO_TAGS

_Function = TypeVar("_Function", bound=Callable[..., Any])

#: The fields that every kernel's packet record starts with. Cause 0 means delivered.
#: ``aired_s`` is when all of it had been sent once, and is 0 until then.
PACKET_FIELDS = [("in_s", "f8"), ("aired_s", "f8"), ("out_s", "f8")]
PACKET_FIELDS += [("size", "i4"), ("flow", "i4"), ("cause", "i4")]
PACKET_FIELDS += [(tag, "f8" if type(x) is float else "i4") for tag, x in NO_TAGS._asdict().items()]

#: Counts of packets: given to the link, taken in by the kernel, and finished with.
COUNT_FIELDS = [("offered", "i8"), ("admitted", "i8"), ("finished", "i8")]


# Kernels allocate nothing, so reference counting is off: it would cost more than their work.
# Fast math is off too, so that a seed gives the same packets on every processor.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function for Python to call, cached on disk where some cache folder is writable."""
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Compile a function only into the kernels that call it, which takes far less time."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


@inlined
def uniform(key: int, counter: int) -> float:
    """Return draw number ``counter`` of the stream ``key``, on [0, 1), by SplitMix64."""
    z = np.uint64(key) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def finish(packets: Any, finished: Any, counts: Any, index: int, time_s: float) -> None:
    """Queue a packet to be handed on, or reported lost, at ``time_s``."""
    packets[index]["out_s"] = time_s
    finished[counts["finished"]] = index
    counts["finished"] += 1
