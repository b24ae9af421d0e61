"""Scale pictures in this process, to the same samples on every processor."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from codec.video.picture import Picture, VideoFormat

EXACT_SCALING = "flags=bicubic+accurate_rnd+full_chroma_int+bitexact"


def as_av_frame(picture: Picture) -> Any:
    """Return a picture in 8-bit 4:2:0 as a frame of PyAV's."""
    import av

    stacked = np.frombuffer(picture.to_bytes(), np.uint8).reshape(-1, picture.format.width)
    return av.VideoFrame.from_ndarray(stacked, format="yuv420p")


class Scaler:
    """FFmpeg's bicubic filter, from one size of 8-bit 4:2:0 to another."""

    def __init__(self, given: VideoFormat, wanted: VideoFormat) -> None:
        import av.filter

        self._wanted = wanted
        self._graph = graph = av.filter.Graph()
        graph.link_nodes(
            graph.add_buffer(
                width=given.width, height=given.height, format="yuv420p", time_base=Fraction(1)
            ),
            graph.add("scale", f"{wanted.width}:{wanted.height}:{EXACT_SCALING}:threads=1"),
            graph.add("buffersink"),
        ).configure()

    def __call__(self, picture: Picture) -> Picture:
        given, wanted = picture.format, self._wanted
        if (given.width, given.height) == (wanted.width, wanted.height):
            return Picture(picture.planes, wanted)
        self._graph.vpush(as_av_frame(picture))
        return Picture.from_bytes(self._graph.vpull().to_ndarray().tobytes(), wanted)
