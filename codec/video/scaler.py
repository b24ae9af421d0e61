"""Scale pictures in this process, to the same samples on every processor."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from codec.video.picture import Picture, VideoFormat

EXACT_SCALING = "flags=bicubic+accurate_rnd+full_chroma_int+bitexact"


class Scaler:
    """FFmpeg's bicubic filter, from one size of 8-bit 4:2:0 to another."""

    def __init__(self, given: VideoFormat, wanted: VideoFormat) -> None:
        import av.filter

        self._av, self._wanted = av, wanted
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
        stacked = np.frombuffer(picture.to_bytes(), np.uint8).reshape(-1, given.width)
        self._graph.vpush(self._av.VideoFrame.from_ndarray(stacked, format="yuv420p"))
        return Picture.from_bytes(self._graph.vpull().to_ndarray().tobytes(), wanted)
