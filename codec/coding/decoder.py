"""One of FFmpeg's decoders in this process, with every picture tagged by its frame."""

from __future__ import annotations

import contextlib
import dataclasses
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from codec.coding.headers import Layout
from codec.video.picture import Picture, VideoFormat
from codec.video.scaler import planes_of


class Decoded(NamedTuple):
    frame: int
    #: Y, U and V at their coded size, before cropping. They are the decoder's own memory.
    planes: tuple[NDArray[Any], ...]

    def picture(self, layout: Layout, format: VideoFormat) -> Picture:
        """Return a copy of the part that is shown."""
        left, _, top, _ = layout.crop
        parts, (all_rows, all_columns) = [], self.planes[0].shape
        # After a loss at a change of size, a decoder may go on at the old one.
        if format.height > all_rows - top or format.width > all_columns - left:
            format = dataclasses.replace(format, width=all_columns - left, height=all_rows - top)
        for plane, (rows, columns) in zip(self.planes, format.plane_shapes, strict=True):
            y, x = top * len(plane) // all_rows, left * plane.shape[1] // all_columns
            parts.append(plane[y : y + rows, x : x + columns].copy())
        return Picture(tuple(parts), format)

    def checksum(self) -> int:
        """Return that of the luma, as a stream's column ``crc32`` has it."""
        return zlib.crc32(np.ascontiguousarray(self.planes[0]).data)


class Decoder:
    """It works on one thread, since concealment varies with the thread count."""

    def __init__(
        self,
        name: str,
        options: dict[str, str],
        format: VideoFormat,
        join: Callable[[Iterable[bytes]], bytes],
    ) -> None:
        """``name`` and ``options`` are FFmpeg's, and ``join`` makes its packet of a frame's units."""
        import av

        self._av, self._format, self._sample_type, self._join = av, format, format.sample_type, join
        self._context: Any = av.CodecContext.create(name, "r")
        self._context.thread_count, self._context.options = 1, options

    def decode(self, frame: int, units: Iterable[bytes]) -> list[Decoded]:
        """Take one frame's units, and return the pictures that are ready, in display order."""
        packet = self._av.Packet(self._join(units))
        packet.pts = frame
        return self._receive(packet)

    def drain(self) -> list[Decoded]:
        """Return the pictures that were held back. The decoder is spent afterwards."""
        return self._receive(None)

    def decode_all(self, frames: Iterable[tuple[int, list[bytes]]]) -> Iterator[Decoded]:
        """Take each frame with its units, and then drain."""
        for frame, units in frames:
            yield from self.decode(frame, units)
        yield from self.drain()

    def _receive(self, packet: Any) -> list[Decoded]:
        with contextlib.suppress(self._av.InvalidDataError):
            return list(map(self._decoded, self._context.decode(packet)))
        return []

    def _decoded(self, frame: Any) -> Decoded:
        sample_type = self._sample_type
        planes = planes_of(frame, sample_type)
        if len(planes) == 1:  # Monochrome.
            shape = (frame.height // 2, frame.width // 2)
            planes += [np.full(shape, 1 << self._format.bit_depth - 1, sample_type)] * 2
        return Decoded(int(frame.pts or 0), tuple(planes))
