"""The NAL units in RTP packets (RFC 6184), with what is known of those that are not whole."""

from __future__ import annotations

from codec.capture.flows.received import Received
from codec.capture.frames.unit import MOST_UNIT_BYTES, Unit
from codec.coding.h264 import nal
from codec.rtp.packet import parse_fragment, whole_units


class RtpUnits:
    def __init__(self) -> None:
        self._room = 0
        #: The first fragment so far of the unit under way, and the bytes that follow on from it.
        self._first: Received | None = None
        self._data, self._has_start, self._last = bytearray(), False, 0

    def push(self, packet: Received) -> list[Unit]:
        units = self.flush() if packet.lost_before else []
        self._room += packet.lost_before
        if not packet.is_media or not packet.payload:
            return units
        fragment = parse_fragment(packet.payload)
        if fragment is None:
            units += self.flush()
            found = whole_units(packet.payload)
            return units + self._units(found, packet, packet.number, packet.marker, True)
        is_too_long = len(self._data) > MOST_UNIT_BYTES
        if fragment.starts or is_too_long:
            units += self.flush()
        if self._first is None:
            self._first, self._has_start = packet, fragment.starts
            self._data = bytearray(fragment.header)
        if self._has_start:
            self._data += fragment.data
        self._last = packet.number
        if fragment.ends:
            units += self._end_the_unit(packet.marker, is_whole=self._has_start)
        return units

    def flush(self) -> list[Unit]:
        return self._end_the_unit(False, is_whole=False)

    def _end_the_unit(self, marker: bool, *, is_whole: bool) -> list[Unit]:
        first, self._first = self._first, None
        if first is None:
            return []
        data, self._data = bytes(self._data), bytearray()
        return self._units([data], first, self._last, marker, is_whole)

    def _units(
        self, found: list[bytes], first: Received, last: int, marker: bool, is_whole: bool
    ) -> list[Unit]:
        # Some cameras send several units as one, with their start codes between them.
        parts = [part for data in found for _, part in nal.split([nal.START_CODE + data])]
        units, packets, stamp_s = [], range(first.number, last + 1), first.stamp_s or 0.0
        for place, data in enumerate(parts, 1):
            is_last = place == len(parts)
            room, self._room = self._room, 0
            ends_frame, is_all_there = marker and is_last, is_whole or not is_last
            units.append(Unit(data, packets, stamp_s, first.clock, room, ends_frame, is_all_there))
        return units
