"""What a decoder finds wrong with a stream: errors and missing frames."""

from __future__ import annotations

import contextlib
import math
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

from codec.coding.codecs import find_codec
from codec.coding.headers import Header
from codec.coding.interface import Codec
from codec.video.container import opened_video

_INTRA, _BIDIRECTIONAL = 1, 3  # FFmpeg's types of picture.
_MOST_IN_A_DECODER = 64


class FrameGaps:
    """Finds lost references, which FFmpeg conceals without a word."""

    def __init__(self, codec: Codec, configuration: bytes) -> None:
        self._codec, self._parser, self._last_reference = codec, codec.parser(), -1
        parameters, self._units_in = codec.unpack(configuration)
        for unit in parameters:
            with contextlib.suppress(ValueError):
                self._parser.note(unit)

    def read(self, packet: bytes) -> tuple[bool, int | None]:
        """Return whether it follows a gap, and how long a refresh takes if it begins one."""
        codec, refresh = self._codec, None
        with contextlib.suppress(ValueError, LookupError):  # The decoder will object to it.
            for unit in self._units_in(packet):
                self._parser.note(unit)
                if codec.type_of(unit) in codec.types.pictures:
                    return self._follows_a_gap(self._parser.header(unit)), refresh
                if refresh is None:
                    refresh = codec.refresh_length(unit)
        return False, None

    def _follows_a_gap(self, header: Header) -> bool:
        last = self._last_reference
        # One that is no reference has the number after the last reference's.
        if header.is_reference or header.number.since(last) > 1:
            own = header.number.since(0 if header.is_reference else 1)
            self._last_reference = 0 if header.restarts_counts else own
        return last >= 0 and header.follows_a_gap(last)


class CheckedFrame(NamedTuple):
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
        codec = find_codec(context.name)
        self._gaps = FrameGaps(codec, context.extradata or b"") if codec else None
        self._after_gaps: deque[int] = deque(maxlen=_MOST_IN_A_DECODER)
        #: The packets that begin an intra refresh, each with the references that it takes.
        self._refreshes: deque[tuple[int, int]] = deque(maxlen=_MOST_IN_A_DECODER)
        self._until_refreshed = math.inf
        self._count, self._has_begun, self._has_failed, self._is_broken = 0, False, False, False

    def decode(self, packet: Any) -> list[CheckedFrame]:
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

    def _checked(self, frame: Any) -> CheckedFrame:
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
        return CheckedFrame(frame, is_damaged)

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
