"""Decode a live channel's video and sound, from bytes that are cut anywhere."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codec.coding.codecs import CODECS
from codec.live.decoder_errors import CheckedDecoder, CheckedFrame
from codec.video.colour import FULL_RANGE

#: FFmpeg's decoder for each codec that a programme may list.
VIDEO_DECODERS = {"MPEG-2": "mpeg2video", "MPEG-1": "mpeg2video"}
VIDEO_DECODERS |= {each.title: each.name for each in CODECS}
SOUND_DECODERS = {
    "MP2": "mp3float",  # It reads all three layers.
    "AAC": "aac",
    "AAC in LATM": "aac_latm",
    "AC-3": "ac3",
    "E-AC-3": "eac3",
}
_MOST_PIXELS, _LEAST_SIDE = 4096 * 2304, 16
_JPEG_QUANTISER = 6
_TO_LIMITED_RANGE = (16 + np.arange(256) * 219 / 255).round().astype(np.uint8)


class VideoDecoder:
    def __init__(self, codec: str, parameter_sets: bytes = b"") -> None:
        import av

        self.codec = codec
        self._context: Any = av.CodecContext.create(VIDEO_DECODERS[codec], "r")
        self._context.options = {"max_pixels": str(_MOST_PIXELS)}
        self._decoder, self._leading = CheckedDecoder(self._context), parameter_sets

    @property
    def stated_fps(self) -> float:
        """0 if the stream states none."""
        return float(self._context.framerate or 0)

    @property
    def pixel_aspect(self) -> float:
        return float(self._context.sample_aspect_ratio or 1)

    def decode(self, data: bytes) -> Iterator[CheckedFrame]:
        data, self._leading = self._leading + data, b""
        for packet in self._context.parse(data) if data else ():
            for decoded in self._decoder.decode(packet):
                if min(decoded.frame.width, decoded.frame.height) >= _LEAST_SIDE:
                    yield decoded


def luma_of(frame: Any) -> NDArray[np.uint8]:
    """Return a decoded frame's luma in 8 bits and the limited range, as the thresholds assume.

    To save a copy, its rows keep the decoder's padding beyond the frame's width.
    """
    if frame.format.components[0].bits != 8 or frame.format.is_rgb:
        frame = frame.reformat(format="yuv420p")
    plane = frame.planes[0]
    luma = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)
    return _TO_LIMITED_RANGE[luma] if frame.color_range == FULL_RANGE else luma


class Previewer:
    """Makes small JPEGs of decoded frames."""

    def __init__(self, width: int) -> None:
        import av
        from av.video.reformatter import VideoReformatter

        self._av, self._width, self._reformatter = av, width, VideoReformatter()
        self._encoder: Any = None
        self._numbers = itertools.count()

    def jpeg(self, frame: Any, pixel_aspect: float) -> bytes:
        shape = min(max(frame.width * pixel_aspect / frame.height, 0.25), 4)
        size = self._width, 2 * round(self._width / shape / 2)
        if self._encoder is None or (self._encoder.width, self._encoder.height) != size:
            self._encoder = encoder = self._av.CodecContext.create("mjpeg", "w")
            encoder.width, encoder.height, encoder.pix_fmt = *size, "yuvj420p"
            encoder.time_base, encoder.thread_count = Fraction(1), 1
            encoder.qmin = encoder.qmax = _JPEG_QUANTISER
            encoder.options = {"huffman": "default"}
        small = self._reformatter.reformat(
            frame,
            *size,
            "yuvj420p",
            interpolation="FAST_BILINEAR",
            dst_color_range="JPEG",
            threads=1,
        )
        small.pts, small.time_base = next(self._numbers), Fraction(1)
        return b"".join(map(bytes, self._encoder.encode(small)))


class SoundDecoder:
    """Gives windows of samples by channel (column), on a full scale of 1.

    All its decoders give a plane of floats for each channel.
    """

    def __init__(self, codec: str, window_s: float) -> None:
        import av

        self.codec, self._av, self._window_s = codec, av, window_s
        # MPEG's parser renames its context after the layer that it finds, so it has its own.
        self._parser: Any = av.CodecContext.create(SOUND_DECODERS[codec], "r")
        self._context: Any = av.CodecContext.create(SOUND_DECODERS[codec], "r")
        self._waiting: list[NDArray[np.float32]] = []
        self._layout = (0, 0)

    def decode(self, data: bytes) -> list[NDArray[np.float32]]:
        windows = []
        for packet in self._parser.parse(data) if data else ():
            with contextlib.suppress(self._av.FFmpegError):  # Too many of these raise no_audio.
                for frame in self._context.decode(packet):
                    planes = [np.frombuffer(p, np.float32, frame.samples) for p in frame.planes]
                    windows += self._add(np.array(planes), frame.sample_rate)
        return windows

    def _add(self, planes: NDArray[np.float32], rate_hz: int) -> list[NDArray[np.float32]]:
        if self._layout != (len(planes), rate_hz):
            self._layout, self._waiting = (len(planes), rate_hz), []
        self._waiting.append(planes)
        size = max(3, round(rate_hz * self._window_s))
        if sum(each.shape[1] for each in self._waiting) < size:
            return []
        samples = np.hstack(self._waiting)
        whole = samples.shape[1] // size * size
        self._waiting = [samples[:, whole:]]
        return [samples[:, start : start + size].T for start in range(0, whole, size)]
