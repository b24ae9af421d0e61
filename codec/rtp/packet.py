"""RTP's own header (RFC 3550), as functions of bytes. Each codec has its payload format."""

from __future__ import annotations

import struct
from typing import NamedTuple

CLOCK_HZ = 90_000
#: IPv4, UDP and RTP headers.
HEADER_BYTES = 20 + 8 + 12
#: The payload type of MPEG-TS: RFC 3551, table 5.
TS_PAYLOAD_TYPE = 33
#: The second bytes that mark a packet as RTCP's.
RTCP_TYPES = range(192, 224)


class RtpPacket(NamedTuple):
    payload_type: int
    marker: bool
    sequence: int
    timestamp: int
    ssrc: int
    payload: bytes

    def to_bytes(self) -> bytes:
        second = self.marker << 7 | self.payload_type
        fields = (0x80, second, self.sequence % 2**16, self.timestamp % 2**32, self.ssrc)
        return struct.pack("!BBHII", *fields) + self.payload


def parse_rtp(data: bytes, *, whole: bool = True) -> RtpPacket | None:
    """Return the RTP packet in a datagram, or None if it holds something else, RTCP included."""
    if len(data) < 12 or data[0] >> 6 != 2 or data[1] in RTCP_TYPES:
        return None
    first, second, sequence, timestamp, ssrc = struct.unpack_from("!BBHII", data)
    start = 12 + 4 * (first & 15)
    if first & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4], "big")
    end = len(data) - (data[-1] if first & 0x20 and whole else 0)
    if start > end:
        return None
    return RtpPacket(second & 0x7F, second > 0x7F, sequence, timestamp, ssrc, data[start:end])


def primary_of_red(payload: bytes) -> tuple[int, bytes] | None:
    """Return the payload type and the bytes of the newest block in an RFC 2198 packet."""
    at = older_bytes = 0
    while at + 4 < len(payload) and payload[at] & 0x80:
        older_bytes += int.from_bytes(payload[at + 2 : at + 4]) & 0x3FF
        at += 4
    if at + 1 + older_bytes > len(payload) or payload[at] & 0x80:
        return None
    return payload[at], payload[at + 1 + older_bytes :]


def nearest_step(difference: int, bits: int) -> int:
    """Return the smallest step that a counter which wraps can have taken.

    >>> nearest_step(0 - 65535, bits=16), nearest_step(65535 - 0, bits=16)
    (1, -1)
    """
    half = 1 << bits - 1
    return (difference + half) % (2 * half) - half
