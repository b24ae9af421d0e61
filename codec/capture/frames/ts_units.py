"""The units, between start codes, of one video PID of a transport stream."""

from __future__ import annotations

import bisect
from typing import NamedTuple

from codec.capture.flows.clock import Clock
from codec.capture.flows.received import Received
from codec.capture.frames.unit import MOST_UNIT_BYTES, Unit
from codec.capture.mpegts.ts_packets import PCR_HZ, START_CODE, Demultiplexer, TsPacket
from codec.capture.mpegts.ts_tables import begins_video
from codec.rtp.packet import CLOCK_HZ, nearest_step

#: No frame waits longer in a decoder's buffer (ISO/IEC 13818-1, 2.14.3.1).
_LONGEST_WAIT_S = 10.0
_MOST_FRAMES_A_SECOND = 240


class _Pes(NamedTuple):
    stamp_s: float
    clock: int
    due: tuple[float, int] | None


class _Piece(NamedTuple):
    """One TS packet's payload: where it begins in the buffer, and the datagrams that held it."""

    offset: int
    first: int
    last: int
    pes: _Pes


class TsUnits:
    """After a loss, everything up to the next PES header is dropped, since its frame is not known."""

    def __init__(self, pid: int, *, is_numbered: bool = True) -> None:
        """Without RTP, datagrams are not numbered, and their loss is only estimated."""
        self._is_numbered = is_numbered
        self._pid, self._packets, self._clock = pid, Demultiplexer(), Clock(CLOCK_HZ)
        self._pcr: tuple[int, int, int] | None = None  # Its PID, its value and its datagram.
        self._pes: _Pes | None = None  # None while there is no PES packet to add to.
        self._header_left, self._body_left, self._has_ended = 0, -1, False
        self._buffer, self._pieces, self._has_begun = bytearray(), list[_Piece](), False
        self._room = self._lost = self._last_ns = 0
        #: How often the counter shows a loss where no datagram is missing.
        self.unexplained_gaps = 0

    def push(self, received: Received) -> list[Unit]:
        self._lost += received.lost_before
        if not received.is_media:
            return []
        first = received.number - self._packets.holds_a_part
        units = []
        for packet in self._packets.push(received.payload, after_loss=received.lost_before > 0):
            if self._packets.lost_step:
                first = received.number
            if packet.pcr is not None and (packet.pid == self._pid or not self._has_own_pcr()):
                self._pcr = (packet.pid, packet.pcr, received.number)
            if packet.pid == self._pid and packet.payload and not packet.scrambled:
                units += self._take(packet, received, max(first, 0))
            first = received.number
        return units

    def flush(self) -> list[Unit]:
        """The last unit may be whole, though nothing marks its end."""
        return self._end_the_unit(is_whole=True)

    def _has_own_pcr(self) -> bool:
        return self._pcr is not None and self._pcr[0] == self._pid

    def _take(self, packet: TsPacket, received: Received, first: int) -> list[Unit]:
        units, may_be_a_restart, clocks = [], False, self._clock.steps
        # The counter can come round to the right value when three datagrams or more are lost.
        if packet.missing or self._lost > 2 or len(self._buffer) > MOST_UNIT_BYTES:
            self.unexplained_gaps += not self._lost
            may_be_a_restart = self._has_ended and not (self._lost and self._is_numbered)
            units = self._end_the_unit(is_whole=self._has_ended)
            pause_s = max(0, received.time_ns - self._last_ns) / 1e9
            self._room += 16 + 8 * self._lost + int(_MOST_FRAMES_A_SECOND * pause_s)
            self._pes = None
        self._lost, self._last_ns = 0, received.time_ns
        if begins_video(packet):
            self._begin_a_pes(packet.payload, received)
            if may_be_a_restart and self._clock.steps > clocks:  # Counter and clock began anew.
                self._room, self.unexplained_gaps = 0, max(0, self.unexplained_gaps - 1)
        if self._pes is None:
            return units
        body = packet.payload[self._header_left :]
        self._header_left = max(0, self._header_left - len(packet.payload))
        self._body_left -= len(packet.payload)
        self._has_ended = self._body_left == 0 or (self._body_left < 0 and packet.stuffed)
        return units + self._add(body, _Piece(len(self._buffer), first, received.number, self._pes))

    def _begin_a_pes(self, header: bytes, received: Received) -> None:
        length = int.from_bytes(header[4:6])
        self._header_left, self._body_left = 9 + header[8], length + 6 if length else -1
        has_pts = header[7] & 0x80 and len(header) >= 14
        has_dts = header[7] & 0x40 and len(header) >= 19
        if not has_pts:  # It goes on with the frame before, if that is known.
            return
        pts = _time(header[9:14])
        stamp = self._clock.read(pts % 2**32, received.time_ns, after_loss=self._room > 0)
        self._pes = _Pes(*stamp, self._due(_time(header[14:19]) if has_dts else pts))

    def _due(self, dts: int) -> tuple[float, int] | None:
        if self._pcr is None:
            return None
        _, pcr, number = self._pcr
        wait_s = nearest_step(dts - pcr * CLOCK_HZ // PCR_HZ, 33) / CLOCK_HZ
        return (wait_s, number) if 0 <= wait_s <= _LONGEST_WAIT_S else None

    def _add(self, body: bytes, piece: _Piece) -> list[Unit]:
        """Add to the buffer, and return the units that a start code now ends."""
        units, searched = [], max(0, len(self._buffer) - 2)
        self._buffer += body
        self._pieces.append(piece)
        while (end := self._buffer.find(START_CODE, searched)) >= 0:
            data = bytes(self._buffer[:end]).rstrip(b"\0")
            if self._has_begun and data:
                ends_frame = self._piece_at(len(data) - 1).pes is not piece.pes
                units.append(self._unit(data, ends_frame, is_whole=True))
            start = end + len(START_CODE)
            del self._buffer[:start]
            self._pieces = [self._pieces[-1]._replace(offset=0)]
            self._has_begun, searched = True, 0
        return units

    def _end_the_unit(self, *, is_whole: bool) -> list[Unit]:
        data = bytes(self._buffer).rstrip(b"\0")
        units = [self._unit(data, self._has_ended, is_whole)] if self._has_begun and data else []
        self._buffer, self._pieces, self._has_begun = bytearray(), [], False
        return units

    def _piece_at(self, offset: int) -> _Piece:
        return self._pieces[bisect.bisect_right(self._pieces, offset, key=lambda p: p.offset) - 1]

    def _unit(self, data: bytes, ends_frame: bool, is_whole: bool) -> Unit:
        first, last = self._piece_at(0), self._piece_at(len(data) - 1)
        room, self._room, pes = self._room, 0, first.pes
        packets = range(first.first, last.last + 1)
        return Unit(data, packets, pes.stamp_s, pes.clock, room, ends_frame, is_whole, pes.due)


def _time(field: bytes) -> int:
    value = int.from_bytes(field)
    return (value >> 33 & 7) << 30 | (value >> 17 & 0x7FFF) << 15 | value >> 1 & 0x7FFF
