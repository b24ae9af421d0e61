"""What a decoder finds wrong with a stream: errors, missing frames and missing packets."""

from __future__ import annotations

import contextlib
import math
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

from codec.coding.h264 import nal
from codec.coding.h264.headers import ParameterSets, parse_slice
from codec.coding.h264.sei import recovery_frame_count
from codec.stream.tracks import configuration_of, units_in_packet
from codec.video.container import opened_video

_INTRA, _BIDIRECTIONAL = 1, 3  # FFmpeg's types of picture.
_MOST_IN_A_DECODER = 64


class FrameGaps:
    """Finds lost H.264 references, which FFmpeg conceals without a word."""

    def __init__(self, extradata: bytes = b"") -> None:
        self._sets, self._last_reference = ParameterSets(), -1
        self._length_bytes, sets = configuration_of(extradata)
        for unit in sets:
            with contextlib.suppress(ValueError):
                self._sets.update(unit)

    def read(self, packet: bytes) -> tuple[bool, int | None]:
        """Return whether it follows a gap, and how long a refresh takes if it begins one."""
        refresh = None
        with contextlib.suppress(ValueError, LookupError):  # The decoder will object to it.
            for unit in units_in_packet(packet, self._length_bytes):
                self._sets.update(unit)
                if nal.nal_type(unit) == nal.SEI and refresh is None:
                    refresh = recovery_frame_count(unit)
                if nal.nal_type(unit) in nal.SLICES:
                    return self._follows_a_gap(unit), refresh
        return False, None

    def _follows_a_gap(self, unit: bytes) -> bool:
        header, last = parse_slice(unit, self._sets), self._last_reference
        numbers = 2**header.sps.frame_num_bits
        is_after_a_gap = (header.frame_num - last) % numbers > 1
        if header.ref_idc or is_after_a_gap:  # A non-reference has the number after the last one.
            own = (header.frame_num - (not header.ref_idc)) % numbers
            self._last_reference = 0 if header.resets else own
        return is_after_a_gap and last >= 0 and not header.idr and not header.sps.gaps_allowed


class Decoded(NamedTuple):
    #: A frame of PyAV's.
    frame: Any
    #: Whether it has an error, or comes after one with no sound intra picture or refresh since.
    is_damaged: bool


class CheckedDecoder:
    """Decodes as a player does. What is wrong before the first picture is not held against it."""

    def __init__(self, context: Any) -> None:
        import av

        self._av, self._context = av, context
        context.thread_count = 1  # With several threads, not every error reaches its frame.
        self._gaps = FrameGaps(context.extradata or b"") if context.name == "h264" else None
        self._after_gaps: deque[int] = deque(maxlen=_MOST_IN_A_DECODER)
        #: The packets that begin an intra refresh, each with the references that it takes.
        self._refreshes: deque[tuple[int, int]] = deque(maxlen=_MOST_IN_A_DECODER)
        self._until_refreshed = math.inf
        self._count, self._has_begun, self._has_failed, self._is_broken = 0, False, False, False

    def decode(self, packet: Any) -> list[Decoded]:
        """Take a packet of PyAV's, or None at the end."""
        if packet is not None:
            self._count += 1
            packet.pts, packet.dts = self._count, None
            is_after_a_gap, refresh = (
                self._gaps.read(bytes(packet)) if self._gaps else (False, None)
            )
            if is_after_a_gap:
                self._after_gaps.append(self._count)
            if refresh is not None:
                self._refreshes.append((self._count, refresh))
        try:
            return [self._checked(frame) for frame in self._context.decode(packet)]
        except self._av.FFmpegError:
            self._has_failed = self._has_begun
            return []

    def _checked(self, frame: Any) -> Decoded:
        is_intra = frame.key_frame or frame.pict_type == _INTRA
        is_corrupt = frame.is_corrupt and (self._has_begun or is_intra)
        is_reference = frame.pict_type != _BIDIRECTIONAL
        is_after_a_gap = self._passes_a_gap(frame.pts or 0)
        if is_intra:
            self._is_broken, self._until_refreshed = is_corrupt, math.inf
        elif self._has_failed or is_after_a_gap or (is_corrupt and is_reference):
            self._is_broken, self._until_refreshed = True, math.inf
        elif is_reference:
            self._follow_the_refresh(frame.pts)
        is_damaged = self._is_broken or is_corrupt or self._has_failed
        self._has_begun, self._has_failed = True, False
        return Decoded(frame, is_damaged)

    def _passes_a_gap(self, number: int) -> bool:
        """FFmpeg may give no picture for the very packet after a gap, so any later one counts."""
        waiting = len(self._after_gaps)
        while self._after_gaps and self._after_gaps[0] <= number:
            self._after_gaps.popleft()
        return len(self._after_gaps) < waiting

    def _follow_the_refresh(self, number: int) -> None:
        begun = dict(self._refreshes).get(number, math.inf)
        self._until_refreshed = min(self._until_refreshed - 1, begun)
        if self._until_refreshed <= 0:
            self._is_broken, self._until_refreshed = False, math.inf


def damaged_pictures(path: Path) -> list[bool]:
    """Return for each picture of a file whether it is damaged."""
    with opened_video(path) as (container, track):
        decoder = CheckedDecoder(track.codec_context)
        packets = (packet for packet in container.demux(track) if packet.size)
        found = [each.is_damaged for packet in packets for each in decoder.decode(packet)]
        return found + [each.is_damaged for each in decoder.decode(None)]
