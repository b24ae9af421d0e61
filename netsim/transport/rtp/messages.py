"""What the sender's packets and the receiver's messages carry, beside their sizes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from netsim.core.tags import Tags
from netsim.transport.rtp.fec import Group

MEDIA, RETRANSMISSION, PARITY = "media", "retransmission", "parity"
NACK, PLI, REPORT = "nack", "pli", "report"
#: libwebrtc's round-trip time, until it has measured one.
USUAL_RTT_S = 0.1


class Captured(NamedTuple):
    """A frame. ``packets`` are the numbers of its media packets."""

    number: int
    time_s: float
    packets: range
    size_bytes: int
    is_key: bool


class Outgoing(NamedTuple):
    kind: str
    frame: int
    size_bytes: int
    tags: Tags
    #: The media packet that it is or repeats, or -1 for a parity.
    media: int
    group: Group | None = None


class Sent(NamedTuple):
    packet: Outgoing
    time_s: float
    target_bps: float
    #: The sender's latest round-trip time, which stands in for RTCP's sender reports.
    rtt_s: float


@dataclass
class Record:
    """All that one sender has made. Its receiver reads there what a packet's headers would say."""

    frames: list[Captured] = field(default_factory=list)
    #: By media packet: the packet, and its frame's place in ``frames``.
    media: list[Outgoing] = field(default_factory=list)
    place_of: list[int] = field(default_factory=list)
    wire: list[Sent] = field(default_factory=list)
    #: What the controller returned for each report.
    asked_bps: list[float] = field(default_factory=list)


class Message(NamedTuple):
    kind: str
    size_bytes: int
    time_s: float
    #: When the latest packet was sent, plus how long the receiver has had it. None if none came.
    echo_s: float | None
    #: A NACK's media packets, or a report's packets on the wire with their times of arrival.
    numbers: Sequence[int] = ()
    arrived_s: Sequence[float] = ()
