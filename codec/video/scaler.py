"""Scale pictures in this process, to the same samples on every processor."""

from __future__ import annotations

import dataclasses
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codec.video.picture import Picture, VideoFormat

EXACT_SCALING = "flags=bicubic+accurate_rnd+full_chroma_int+bitexact"


def as_av_frame(picture: Picture) -> Any:
    """Return a picture in 8-bit 4:2:0 as a frame of PyAV's."""
    import av

    stacked = np.frombuffer(picture.to_bytes(), np.uint8).reshape(-1, picture.format.width)
    return av.VideoFrame.from_ndarray(stacked, format="yuv420p")


class Scaler:
    """FFmpeg's bicubic filter, from any size to one. It changes nothing else of a picture."""

    def __init__(self, wanted: VideoFormat) -> None:
        self._wanted, self._graphs = wanted, dict[tuple[int, int], Any]()

    def __call__(self, picture: Picture) -> Picture:
        size, wanted = (picture.format.width, picture.format.height), self._wanted
        if size == (wanted.width, wanted.height):
            return Picture(picture.planes, wanted)
        import av

        frame = av.VideoFrame(*size, self._layout)
        for plane, samples in zip(self._planes(frame), picture.planes, strict=True):
            plane[:] = samples
        if size not in self._graphs:
            self._graphs[size] = self._graph(*size)
        self._graphs[size].vpush(frame)
        scaled = self._graphs[size].vpull()
        return Picture(tuple(plane.copy() for plane in self._planes(scaled)), wanted)

    @property
    def _layout(self) -> str:
        """Planes of green, blue and red are scaled as if they were YUV."""
        return dataclasses.replace(self._wanted, matrix=None).pixel_format

    def _planes(self, frame: Any) -> list[NDArray[Any]]:
        return planes_of(frame, self._wanted.sample_type)

    def _graph(self, width: int, height: int) -> Any:
        import av.filter

        graph, wanted = av.filter.Graph(), self._wanted
        graph.link_nodes(
            graph.add_buffer(
                width=width, height=height, format=self._layout, time_base=Fraction(1)
            ),
            graph.add("scale", f"{wanted.width}:{wanted.height}:{EXACT_SCALING}:threads=1"),
            graph.add("buffersink"),
        ).configure()
        return graph


def planes_of(frame: Any, sample_type: np.dtype[Any]) -> list[NDArray[Any]]:
    """Return views of the planes of a frame of PyAV's, without their padding."""
    return [
        np.frombuffer(plane, sample_type).reshape(plane.height, -1)[:, : plane.width]
        for plane in frame.planes
    ]
