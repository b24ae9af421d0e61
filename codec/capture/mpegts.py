"""MPEG-TS in datagrams (ISO/IEC 13818-1): continuity, and the NAL units of its video."""

from __future__ import annotations

import bisect
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from codec.capture.units import Unit
from codec.h264 import nal

PACKET_BYTES = 188
_SYNC, _NULL_PID = 0x47, 0x1FFF


class _Packet(NamedTuple):
    pid: int
    starts: bool
    #: How many packets of this PID are missing just before it, modulo 16.
    missing: int
    stuffed: bool
    payload: bytes


def is_transport_stream(payload: bytes) -> bool:
    return (
        bool(payload)
        and len(payload) % PACKET_BYTES == 0
        and set(payload[::PACKET_BYTES]) == {_SYNC}
    )


def _packets(datagram: bytes, counters: dict[int, int]) -> Iterator[_Packet]:
    for at in range(0, len(datagram) - PACKET_BYTES + 1, PACKET_BYTES):
        data = datagram[at : at + PACKET_BYTES]
        pid, counter = int.from_bytes(data[1:3]) & 0x1FFF, data[3] & 15
        if data[0] != _SYNC or pid == _NULL_PID or not data[3] & 0x10:
            continue
        adaptation = 1 + data[4] if data[3] & 0x20 else 0
        restarted = adaptation > 1 and data[5] & 0x80
        missing = 0 if restarted else (counter - counters.get(pid, counter - 1) - 1) % 16
        counters[pid] = counter
        # Beyond its flags and a clock reference, an adaptation field pads the end of a PES packet.
        stuffed = adaptation > (0 if adaptation < 2 or not data[5] else 8 if data[5] & 0x10 else 2)
        yield _Packet(pid, bool(data[1] & 0x40), missing, stuffed, data[4 + adaptation :])


def missing_before(datagrams: Iterable[bytes]) -> list[int]:
    """Return how many TS packets the counters show to be missing before each datagram.

    A counter has four bits, so 16 packets in a row go unseen. A repeated one is not a loss.
    """
    counters: dict[int, int] = {}
    return [sum(p.missing % 15 for p in _packets(datagram, counters)) for datagram in datagrams]


def video_units(datagrams: Iterable[tuple[int, bytes]]) -> list[Unit]:
    """Return the whole NAL units of the first video PID, from numbered datagrams in order.

    After a loss, everything up to the next PES header is dropped, since its frame is not known.
    """
    frames: list[_Frame] = []
    counters: dict[int, int] = {}
    video_pid, last_number, jumped = None, 0, False
    for number, datagram in datagrams:
        # A counter can come round to the right value when three datagrams or more are lost.
        jumped, last_number = jumped or number - last_number > 3, number
        for packet in _packets(datagram, counters):
            body = packet.payload
            begins = (
                packet.starts and len(body) > 13 and body[:3] == b"\0\0\1" and body[3] >> 4 == 0xE
            )
            if video_pid is None and begins:
                video_pid = packet.pid
            if packet.pid != video_pid:
                continue
            if frames and (packet.missing or jumped):
                frames[-1].broken = True
            jumped = False
            if begins:
                if body[7] & 0x80 or not frames:  # With no time of its own, it continues a frame.
                    frames.append(_Frame(_presentation_time(body[9:14])))
                body = body[9 + body[8] :]
            if not frames[-1].broken:
                frames[-1].add(number, body, packet.stuffed)
    gaps = [False, *(frame.broken for frame in frames)]
    return [unit for frame, gap in zip(frames, gaps, strict=False) for unit in frame.units(gap)]


class _Frame:
    """The bytes of one PES packet, up to any loss."""

    def __init__(self, timestamp: int) -> None:
        self.broken = self._ended = False
        self._timestamp, self._data = timestamp, bytearray()
        self._starts: list[int] = []
        self._numbers: list[int] = []

    def add(self, number: int, payload: bytes, stuffed: bool) -> None:
        self._starts.append(len(self._data))
        self._numbers.append(number)
        self._data += payload
        self._ended = stuffed

    def units(self, gap_before: bool) -> Iterator[Unit]:
        found, whole = list(nal.split([bytes(self._data)])), self._ended or not self.broken
        for i, (offset, unit) in enumerate(found if whole else found[:-1]):
            ends = (offset, offset + len(unit) - 1)
            first, last = (self._numbers[bisect.bisect_right(self._starts, at) - 1] for at in ends)
            closes = whole and i == len(found) - 1
            yield Unit(unit, range(first, last + 1), self._timestamp, gap_before and i == 0, closes)


def _presentation_time(field: bytes) -> int:
    value = int.from_bytes(field)
    return ((value >> 33 & 7) << 30 | (value >> 17 & 0x7FFF) << 15 | value >> 1 & 0x7FFF) % 2**32
