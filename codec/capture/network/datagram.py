"""A datagram as it was found in a capture."""

from __future__ import annotations

from typing import Any, NamedTuple

import dpkt

#: The IPv4 and UDP headers, which a packet is counted with where it came without them.
PLAIN_HEADER_BYTES = 28
TCP, WLAN, RTPDUMP = "TCP", "802.11", "rtpdump"
#: How a header of LLC and SNAP begins. It has eight bytes, of which the last two are an EtherType.
SNAP = b"\xaa\xaa\x03"


class Datagram(NamedTuple):
    time_ns: int
    source: str
    destination: str
    #: Of the innermost IP packet.
    size_bytes: int
    payload: bytes
    #: Whether the capture kept only the start of the payload.
    cut: bool = False
    #: Where on its way it was seen: the interface, the direction, any tunnel, and its hop limit.
    vantage: tuple[object, ...] = ()
    #: How many of the file's packets it stands for.
    records: int = 1
    #: ``TCP``, ``WLAN`` or ``RTPDUMP``, where the way of capturing bears on the figures.
    carrier: str = ""


class LeftOut(Exception):
    """A packet holds no datagram. The message is the reason, in words that follow a count."""


def host_of(endpoint: str) -> str:
    return endpoint.rpartition(":")[0]


def port_of(endpoint: str) -> int:
    """An RTSP channel follows the port, after a ``#``."""
    return int(endpoint.rpartition(":")[2].partition("#")[0])


def header_of(kind: Any, data: bytes) -> Any:
    """Read one fixed header with dpkt, which would otherwise decode every layer under it."""
    header = kind.__new__(kind)
    dpkt.Packet.unpack(header, data)
    return header
