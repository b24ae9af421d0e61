"""The units in RTP packets, with what is known of those that are not whole."""

from __future__ import annotations

from codec.capture.flows.received import Received
from codec.capture.frames.unit import MOST_UNIT_BYTES, Unit
from codec.coding.interface import Payload


class RtpUnits:
    def __init__(self, payload: Payload) -> None:
        self._payload, self._room = payload, 0
        #: The first packet so far of the unit under way, and the bytes that follow on from it.
        self._first: Received | None = None
        self._data, self._has_start, self._last = bytearray(), False, 0

    def push(self, packet: Received) -> list[Unit]:
        units = self.flush() if packet.lost_before else []
        self._room += packet.lost_before
        if not packet.is_media or not packet.payload:
            return units
        if not (parts := self._payload.parts(packet.payload)):
            return units + self.flush()
        for part in parts:
            if part.starts or len(self._data) > MOST_UNIT_BYTES:
                units += self.flush()
            if self._first is None:
                self._first, self._has_start = packet, part.starts
                self._data = bytearray(part.head)
            if self._has_start:
                self._data += part.data
            self._last = packet.number
            if part.ends:
                marker = packet.marker and part is parts[-1]
                units += self._end_the_unit(marker, is_whole=self._has_start)
        return units

    def flush(self) -> list[Unit]:
        return self._end_the_unit(False, is_whole=False)

    def _end_the_unit(self, marker: bool, *, is_whole: bool) -> list[Unit]:
        first, self._first = self._first, None
        if first is None:
            return []
        found, self._data = self._payload.units_in(bytes(self._data)), bytearray()
        units, packets, stamp_s = [], range(first.number, self._last + 1), first.stamp_s or 0.0
        for place, data in enumerate(found, 1):
            is_last = place == len(found)
            room, self._room = self._room, 0
            ends_frame, is_all_there = marker and is_last, is_whole or not is_last
            units.append(Unit(data, packets, stamp_s, first.clock, room, ends_frame, is_all_there))
        return units
