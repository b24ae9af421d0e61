"""A coded unit as it was found in a flow, whole or not."""

from __future__ import annotations

from typing import NamedTuple

MOST_UNIT_BYTES = 2**25


class Unit(NamedTuple):
    #: If it is not whole, this is as much of its start as is known.
    data: bytes
    #: The numbers of the packets that carried it.
    packets: range
    #: Its frame's presentation time, and which of the sender's clocks gave that.
    stamp_s: float
    clock: int
    #: The most frames that can have been lost, in whole or in part, since the unit before.
    room: int
    #: Whether the transport marks it as the last of its frame.
    ends_frame: bool
    is_whole: bool = True
    #: In MPEG-TS, it is due at the decoder this many seconds after the packet of this number.
    due: tuple[float, int] | None = None
