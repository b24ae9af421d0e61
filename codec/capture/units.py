"""What the receiver hands on: packets in sending order, and the NAL units in them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

MOST_UNIT_BYTES = 2**25


class Received(NamedTuple):
    """A packet that arrived, once its place in the sending order is settled."""

    #: That place, from 0. The numbers of lost packets are passed over.
    number: int
    lost_before: int
    #: When its first copy came.
    time_ns: int
    size_bytes: int
    #: Without RTP's and RED's headers.
    payload: bytes
    #: The same for this packet in any capture of the flow.
    name: Hashable
    copies: int = 1
    #: How many of the file's packets its first copy stands for.
    records: int = 1
    #: False for a packet of another payload type, which only takes up a number.
    is_media: bool = True
    #: Whether only a retransmission of it came.
    is_repaired: bool = False
    marker: bool = False
    #: Its RTP timestamp in seconds on an unbroken scale, and which of the sender's clocks gave it.
    stamp_s: float | None = None
    clock: int = 0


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


def nearest_step(difference: int, bits: int) -> int:
    """Return the smallest step that a counter which wraps can have taken.

    >>> nearest_step(0 - 65535, bits=16), nearest_step(65535 - 0, bits=16)
    (1, -1)
    """
    half = 1 << bits - 1
    return (difference + half) % (2 * half) - half
