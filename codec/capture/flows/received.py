"""What a flow's receiver hands on: packets in sending order."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple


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
