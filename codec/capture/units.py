"""A NAL unit as it was found in a flow."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Unit(NamedTuple):
    data: bytes
    #: The packets that carried it, counted from the flow's first.
    packets: range
    #: Its frame's presentation time, on a 32-bit clock of 90 kHz.
    timestamp: int
    #: Whether something was lost between the unit before and this one.
    gap_before: bool
    #: Whether the transport marks it as the last of its frame.
    ends_frame: bool


def unwrapped(values: Iterable[int], bits: int) -> NDArray[np.int64]:
    """Undo a counter's wrapping, taking each value as the one nearest to the value before it.

    >>> unwrapped([65534, 0, 65535, 1], bits=16).tolist()
    [65534, 65536, 65535, 65537]
    """
    raw, half = np.fromiter(values, np.int64), 1 << bits - 1
    return np.asarray(np.append(raw[:1], (np.diff(raw) + half) % (2 * half) - half).cumsum())
