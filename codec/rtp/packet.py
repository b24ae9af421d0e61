"""H.264 over RTP, by RFC 6184 in non-interleaved mode: functions of bytes."""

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


def looks_like_h264(payload: bytes) -> bool:
    """Tell H.264 from other payloads as far as one packet can. Only an SDP says for certain."""
    payload = _without_start_code(payload)
    if len(payload) < 2 or payload[0] & 0x80:
        return False
    kind = payload[0] & 0x1F
    if kind == _FU_A:
        return payload[1] & 0x3F in _USUAL_TYPES
    if kind == _STAP_A:
        return 1 + sum(2 + len(unit) for unit in whole_units(payload)) == len(payload)
    return kind in _USUAL_TYPES


def fragment(nal: bytes, payload_bytes: int) -> list[bytes]:
    """Return the payloads that carry a NAL unit: itself if it fits, or else FU-A fragments.

    >>> [payload.hex() for payload in fragment(bytes.fromhex("6501020304"), 4)]
    ['7c850102', '7c450304']
    """
    if len(nal) <= payload_bytes:
        return [nal]
    indicator, kind = nal[0] & 0xE0 | _FU_A, nal[0] & 0x1F
    step, payloads = payload_bytes - 2, []
    for start in range(1, len(nal), step):
        start_bit = _START if start == 1 else 0
        end_bit = _END if start + step >= len(nal) else 0
        payloads.append(bytes([indicator, start_bit | end_bit | kind]) + nal[start : start + step])
    return payloads


class Fragment(NamedTuple):
    """A part of a NAL unit, after that unit's own header byte."""

    header: bytes
    starts: bool
    ends: bool
    data: bytes


def parse_fragment(payload: bytes) -> Fragment | None:
    """Return the FU-A fragment that the payload is, if it is one."""
    if len(payload) < 2 or payload[0] & 0x1F != _FU_A:
        return None
    header = bytes([payload[0] & 0xE0 | payload[1] & 0x1F])
    return Fragment(header, bool(payload[1] & _START), bool(payload[1] & _END), payload[2:])


def continues_a_unit(payload: bytes) -> bool:
    return len(payload) > 1 and payload[0] & 0x1F == _FU_A and not payload[1] & _START


def whole_units(payload: bytes) -> list[bytes]:
    """Return the NAL unit that the payload is, or those that a STAP-A holds whole."""
    payload = _without_start_code(payload)
    kind = payload[0] & 0x1F if payload else 0
    if kind != _STAP_A:
        return [payload] if 1 <= kind <= 23 else []
    units, start = [], 3
    while 0 < (size := int.from_bytes(payload[start - 2 : start])) <= len(payload) - start:
        units.append(payload[start : start + size])
        start += size + 2
    return units


def _without_start_code(payload: bytes) -> bytes:
    """Some senders leave it in, against the RFC."""
    return payload.removeprefix(b"\0\0\0\1").removeprefix(b"\0\0\1")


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
