"""H.264 over RTP, by RFC 6184 in non-interleaved mode: functions of bytes."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

CLOCK_HZ = 90_000
#: IPv4, UDP and RTP headers.
HEADER_BYTES = 20 + 8 + 12
_STAP_A, _FU_A = 24, 28
_USUAL_TYPES = (1, 5, 6, 7, 8, 9, 10, 11, 12, 14, 15, 20)
_START, _END = 0x80, 0x40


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
    if len(data) < 12 or data[0] >> 6 != 2 or 192 <= data[1] <= 223:
        return None
    first, second, sequence, timestamp, ssrc = struct.unpack_from("!BBHII", data)
    start = 12 + 4 * (first & 15)
    if first & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4], "big")
    end = len(data) - (data[-1] if first & 0x20 and whole else 0)
    if start > end:
        return None
    return RtpPacket(second & 0x7F, second > 0x7F, sequence, timestamp, ssrc, data[start:end])


def looks_like_h264(payload: bytes) -> bool:
    """Tell H.264 from other payloads as far as one packet can. Only an SDP says for certain."""
    kind = payload[0] & 0x1F
    if payload[0] & 0x80 or len(payload) < 2:
        return False
    if kind == _FU_A:
        return payload[1] & 0x3F in _USUAL_TYPES
    if kind == _STAP_A:
        return 1 + sum(2 + len(unit) for _, unit in reassemble([(0, payload)])) == len(payload)
    return kind in _USUAL_TYPES


def fragment(nal: bytes, payload_bytes: int) -> list[bytes]:
    """Return the payloads that carry a NAL unit: itself if it fits, or else FU-A fragments.

    >>> [payload.hex() for payload in fragment(bytes.fromhex("6501020304"), 4)]
    ['7c850102', '7c450304']
    """
    if len(nal) <= payload_bytes:
        return [nal]
    step = payload_bytes - 2
    return [
        bytes(
            [
                nal[0] & 0xE0 | _FU_A,
                (start == 1) * _START | (start + step >= len(nal)) * _END | nal[0] & 0x1F,
            ]
        )
        + nal[start : start + step]
        for start in range(1, len(nal), step)
    ]


def reassemble(payloads: Iterable[tuple[int, bytes]]) -> Iterator[tuple[range, bytes]]:
    """Yield each whole NAL unit with the sequence numbers that carried it.

    ``payloads`` are in the order of their extended sequence numbers. A unit with a fragment
    missing is discarded.
    """
    parts: list[bytes] = []
    expected = 0
    for number, payload in payloads:
        kind = payload[0] & 0x1F if payload else 0
        if kind != _FU_A or number != expected or len(payload) < 2:
            parts = []
        expected = number + 1
        if kind == _FU_A and len(payload) >= 2:
            if payload[1] & _START:
                parts = [bytes([payload[0] & 0xE0 | payload[1] & 0x1F]) + payload[2:]]
            elif parts:
                parts.append(payload[2:])
            if parts and payload[1] & _END:
                yield range(expected - len(parts), expected), b"".join(parts)
                parts = []
        elif kind == _STAP_A:
            start = 3
            while size := int.from_bytes(payload[start - 2 : start], "big"):
                if start + size > len(payload):
                    break
                yield range(number, expected), payload[start : start + size]
                start += size + 2
        elif 1 <= kind <= 23:
            yield range(number, expected), payload
