"""What a decoder finds wrong with a stream: errors, missing frames and missing packets."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from codec import probe
from codec.capture.ts_packets import PACKET_BYTES, Demultiplexer
from codec.capture.ts_tables import begins_video
from codec.extraction import configuration_of, units_in_packet
from codec.h264 import nal
from codec.h264.headers import ParameterSets, parse_slice

_INTRA, _BIDIRECTIONAL = 1, 3  # FFmpeg's types of picture.
_MOST_IN_A_DECODER = 64
_M2TS_PACKET_BYTES = 192


class FrameGaps:
    """Finds lost H.264 references, which FFmpeg conceals without a word."""

    def __init__(self, extradata: bytes = b"") -> None:
        self._sets, self._last_reference = ParameterSets(), -1
        self._length_bytes, sets = configuration_of(extradata)
        for unit in sets:
            with contextlib.suppress(ValueError):
                self._sets.update(unit)

    def is_after_a_gap(self, packet: bytes) -> bool:
        with contextlib.suppress(ValueError, LookupError):  # The decoder will object to it.
            for unit in units_in_packet(packet, self._length_bytes):
                self._sets.update(unit)
                if nal.nal_type(unit) in nal.SLICES:
                    return self._follows_a_gap(unit)
        return False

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
    #: Whether it has an error, or comes after one with no sound intra picture since.
    is_damaged: bool


class CheckedDecoder:
    """Decodes as a player does. What is wrong before the first picture is not held against it."""

    def __init__(self, context: Any) -> None:
        import av

        self._av, self._context = av, context
        context.thread_count = 1  # With several threads, not every error reaches its frame.
        self._gaps = FrameGaps(context.extradata or b"") if context.name == "h264" else None
        self._after_gaps: deque[int] = deque(maxlen=_MOST_IN_A_DECODER)
        self._count, self._has_begun, self._has_failed, self._is_broken = 0, False, False, False

    def decode(self, packet: Any) -> list[Decoded]:
        """Take a packet of PyAV's, or None at the end."""
        if packet is not None:
            self._count += 1
            packet.pts, packet.dts = self._count, None
            if self._gaps and self._gaps.is_after_a_gap(bytes(packet)):
                self._after_gaps.append(self._count)
        try:
            return [self._checked(frame) for frame in self._context.decode(packet)]
        except self._av.FFmpegError:
            self._has_failed = self._has_begun
            return []

    def _checked(self, frame: Any) -> Decoded:
        is_intra = frame.key_frame or frame.pict_type == _INTRA
        is_corrupt = frame.is_corrupt and (self._has_begun or is_intra)
        if is_intra:
            self._is_broken = is_corrupt
        elif (
            self._has_failed
            or frame.pts in self._after_gaps
            or (is_corrupt and frame.pict_type != _BIDIRECTIONAL)
        ):
            self._is_broken = True
        is_damaged = self._is_broken or is_corrupt or self._has_failed
        self._has_begun, self._has_failed = True, False
        return Decoded(frame, is_damaged)


def damaged_pictures(path: Path) -> list[bool]:
    """Return for each picture of a file whether it is damaged."""
    with probe.opened_video(path) as (container, track):
        decoder = CheckedDecoder(track.codec_context)
        packets = (packet for packet in container.demux(track) if packet.size)
        found = [each.is_damaged for packet in packets for each in decoder.decode(packet)]
        return found + [each.is_damaged for each in decoder.decode(None)]


def packets_by_frame(path: Path) -> list[tuple[int, int]] | None:
    """Return how many packets came and were lost in each frame, or None if it is not MPEG-TS.

    The counters that show a loss have four bits, so a long one is counted too low.
    """
    with probe.container(path) as container:
        if container.format.name != "mpegts":
            return None
    demultiplexer, video_pid, counts = Demultiplexer(), None, [[0, 0]]
    for data in _transport_packets(path):
        for packet in demultiplexer.push(data):
            if begins_video(packet) and video_pid in (None, packet.pid):
                counts += [[0, 0]] * (video_pid is not None)
                video_pid = packet.pid
            counts[-1][0] += 1
            counts[-1][1] += packet.missing
    return [(came, lost) for came, lost in counts]


def _transport_packets(path: Path) -> Iterator[bytes]:
    """Blu-ray's and camcorders' files have four bytes before each packet, which are left out."""
    with path.open("rb") as file:
        while data := file.read(_M2TS_PACKET_BYTES * PACKET_BYTES):
            starts = range(_M2TS_PACKET_BYTES - PACKET_BYTES, len(data), _M2TS_PACKET_BYTES)
            if all(data[start] == 0x47 for start in starts):
                data = b"".join(data[start : start + PACKET_BYTES] for start in starts)
            yield data
