"""FFmpeg's H.264 decoder in this process, with every picture tagged by its frame."""

from __future__ import annotations

import contextlib
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codec.coding.h264 import nal
from codec.coding.h264.headers import Sps
from codec.video.picture import Picture, VideoFormat

#: Y, U and V at their coded size, before cropping.
Planes = tuple[NDArray[Any], ...]

_NEEDED = (*nal.SLICES, nal.SEI, nal.SPS, nal.PPS)


class Decoder:
    """Decodes the base layer on one thread, since concealment varies with the thread count."""

    def __init__(self, format: VideoFormat, *, before_recovery: bool = False) -> None:
        """``before_recovery`` also lets out the pictures that lack a key frame to start from."""
        import av

        self._av, self._format, self._sample_type = av, format, format.sample_type
        self._context = av.CodecContext.create("h264", "r")
        self._context.thread_count = 1
        flags = "+ignorecrop+showall" if before_recovery else "+ignorecrop"
        # Strictness makes the decoder wait for reordered pictures that a stream does not announce.
        self._context.options = {"flags2": flags, "strict": "strict"}

    def decode(self, frame: int, units: Iterable[bytes]) -> list[tuple[int, Planes]]:
        """Take one access unit, and return the pictures that are ready, in display order."""
        packet = self._av.Packet(nal.join(unit for unit in units if nal.nal_type(unit) in _NEEDED))
        packet.pts = frame
        return self._receive(packet)

    def drain(self) -> list[tuple[int, Planes]]:
        """Return the pictures that were held back. The decoder is spent afterwards."""
        return self._receive(None)

    def _receive(self, packet: Any) -> list[tuple[int, Planes]]:
        with contextlib.suppress(self._av.InvalidDataError):
            return [
                (int(each.pts or 0), self._planes(each)) for each in self._context.decode(packet)
            ]
        return []

    def _planes(self, frame: Any) -> Planes:
        sample_type = self._sample_type
        planes = [
            np.frombuffer(plane, sample_type).reshape(plane.height, -1)[:, : plane.width]
            for plane in frame.planes
        ]
        if len(planes) == 1:  # Monochrome.
            shape = (frame.height // 2, frame.width // 2)
            planes += [np.full(shape, 1 << self._format.bit_depth - 1, sample_type)] * 2
        return tuple(planes)


def cropped(planes: Planes, sps: Sps, format: VideoFormat) -> Picture:
    """Return a copy of the part that is shown."""
    left, _, top, _ = sps.crop
    parts = []
    for plane, (rows, columns) in zip(planes, format.plane_shapes, strict=True):
        y, x = top * len(plane) // len(planes[0]), left * plane.shape[1] // planes[0].shape[1]
        parts.append(plane[y : y + rows, x : x + columns].copy())
    return Picture(tuple(parts), format)


def checksum(planes: Planes) -> int:
    return zlib.crc32(np.ascontiguousarray(planes[0]).data)
