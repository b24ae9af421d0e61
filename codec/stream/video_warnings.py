"""Warnings about what a file has, and its pictures lose when they are read."""

from __future__ import annotations

import warnings

from codec.stream.stream import Stream
from codec.stream.tracks import top_layer_size
from codec.video.reader import Video, file_of


def warn_about_reading(
    video: Video, *, has_own_timing: bool = False, has_lost_packets: bool = False
) -> None:
    """A caller that ``has_own_timing`` takes the pictures' times from elsewhere."""
    warn_about_depth(video)
    if top_layer_size(video):
        warnings.warn(
            f"{video.path} has SVC layers, and only its base layer is read. To get the top layer, "
            "transmit it with --as-is --show-layer best --link ideal --videos y4m.",
            stacklevel=1,
        )
    file = file_of(video)
    if file.interlaced:
        warnings.warn(
            f"{video.path} is interlaced, and each pair of fields is taken as one picture, so "
            "motion looks combed. Deinterlace it first, as with FFmpeg's filter yadif.",
            stacklevel=1,
        )
    goes_by_timestamps = video.format.fps != file.format.fps
    if not file.timing.uneven_steps_s or goes_by_timestamps or has_own_timing:
        return
    if has_lost_packets:
        warnings.warn(
            f"{video.path} has lost whole pictures. Times count the pictures that are left, so "
            "what follows a gap is stated too early by the gap's length.",
            stacklevel=1,
        )
    else:
        shortest_ms, longest_ms = (1e3 * step_s for step_s in file.timing.uneven_steps_s)
        warnings.warn(
            f"{video.path} has a variable frame rate, with {shortest_ms:,.0f} to {longest_ms:,.0f} "
            f"ms between pictures. They are taken in order, at a steady {float(video.format.fps):.4g} "
            "frames/s. To keep their times, convert it first, as with FFmpeg's filter fps.",
            stacklevel=1,
        )


def warn_about_depth(video: Video, *, sent_as_it_is: bool = False) -> None:
    when = " for scoring, though they are sent whole" if sent_as_it_is else ""
    _warn_if_deep(str(video.path), file_of(video).bit_depth, when)


def warn_about_stream_depth(stream: Stream) -> None:
    _warn_if_deep("The stream", stream.format.bit_depth, " for scoring")


def _warn_if_deep(name: str, depth: int, when: str) -> None:
    if depth > 8:
        warnings.warn(
            f"{name} has a depth of {depth} bits, which is cut to 8{when}. Finer differences are "
            "lost, so scores can differ from those of a tool that keeps the depth.",
            stacklevel=1,
        )
