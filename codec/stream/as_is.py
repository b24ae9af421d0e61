"""Make a stream by taking a file's own coded video out of its container."""

from __future__ import annotations

import dataclasses
import os
import warnings
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from codec.coding.headers import Unsupported
from codec.coding.interface import Codec
from codec.stream.checks import check_as_is
from codec.stream.layers import check_show_layer, count_layers, with_layers
from codec.stream.scan import trace_stream
from codec.stream.stream import Stream, display_among, units_of
from codec.stream.tracks import Sample, codec_in, units_in_track
from codec.video import limits
from codec.video.container import check_not_input
from codec.video.reader import VideoLike, as_video, file_of

_Tagged = tuple[Sample, bytes]
_MAX_GAP_S, _ROUNDING_S = 60.0, 0.0011


def extract(video: VideoLike, path: str | os.PathLike[str], *, show_layer: str = "base") -> Stream:
    """Copy a video's own H.264 to a file without encoding it again, and return it with its traces.

    The stream starts at its first usable picture, keeps its timing and its coded orientation,
    and hides the pictures that an edit list hides. It has no original, so its reference is its
    own loss-free decode, `rebuild(stream)`.

    Args:
        video: A `Video`, a file's path, or the name of a sample clip. The file holds H.264, bare
            or in a container such as MP4, MOV, MKV or TS.
        path: The Annex B file to write. One that exists is replaced.
        show_layer: What `rebuild` shows of an SVC stream. `"base"` is the base layer at its own
            size. `"best"` is, in each frame, the highest layer that arrived with its references,
            at the top layer's size. That needs layers which are coded independently.

    Returns:
        The stream, ready for `packetise`.

    Raises:
        ValueError: If the video is not H.264, or its losses could not be repaired: it has
            interlace, slice groups, data partitioning, a picture shape that changes, or pictures
            that are already missing. Use `encode` for such a video, and for one that
            `Video.converted` has changed. With `"best"`, also if the layers use inter-layer
            prediction, MGS or B frames, or differ in their frame rates or key frames.

    Examples:
        >>> import codec
        >>> stream = codec.extract("carphone_pristine", "car.h264")
        >>> stream.format.width, stream.format.height, stream.shown_frames
        (176, 144, 120)
    """
    video = as_video(video)
    check_show_layer(show_layer)
    file = Path(path).expanduser()
    check_not_input(file, video.path)
    check_as_is(video)
    try:
        codec = codec_in(video)
        tagged = _from_first_picture(codec, units_in_track(codec, video.path), video.path)
        samples, offsets = _write(codec, tagged, file)
        stream = trace_stream(codec, file, file_of(video).format)
    except ValueError as error:
        raise ValueError(
            f"{video.path} cannot be sent as it is, because {str(error).rstrip('.')}. "
            "Leave out --as-is, and it will be encoded again."
        ) from None
    if show_layer == "best" and count_layers(stream) > 1:
        try:
            stream = with_layers(stream, show_layer)
        except ValueError as error:
            raise ValueError(
                f"Only the base layer of {video.path} can be shown, because {error}. "
                "Use --show-layer base."
            ) from None
    first_offsets = stream.nals[units_of(stream).are_pictures].groupby("frame")["offset"].first()
    first_units = np.searchsorted(offsets, first_offsets, "right") - 1
    times_s, hidden = np.array(samples)[first_units].T
    display = stream.frames["display"].to_numpy()
    shown = (display >= 0) & (hidden == 0)
    if not shown.any():
        raise ValueError(f"{video.path} has an edit list that hides every picture.")
    display = display_among(display, shown)
    sent_s = _sending_times_s(times_s, stream.frames["sent_s"].to_numpy())
    if sent_s[-1] > 0:  # Its timestamps may be far slower than the rate that it states.
        mean_fps = Fraction((len(sent_s) - 1) / sent_s[-1]).limit_denominator(10**6)
        limits.check_sendable(video.path, len(sent_s), mean_fps)
    return dataclasses.replace(stream, frames=stream.frames.assign(display=display, sent_s=sent_s))


def _sending_times_s(
    shown_s: NDArray[np.float64], steady_s: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the sorted presentation times, unless they are steady, missing or broken."""
    times_s: NDArray[np.float64] = np.sort(shown_s) - shown_s.min()
    usable = (np.diff(times_s) > 0).all() and (np.diff(times_s) < _MAX_GAP_S).all()
    if usable and np.abs(times_s - steady_s).max() > _ROUNDING_S:
        return times_s.round(9)
    return steady_s


def _write(codec: Codec, tagged: Iterable[_Tagged], path: Path) -> tuple[list[Sample], list[int]]:
    """Return each unit's sample, and its offset in the file."""
    samples = []

    def units() -> Iterator[bytes]:
        for sample, unit in tagged:
            samples.append(sample)
            yield unit

    with path.open("wb") as file:
        return samples, codec.write(units(), file)


def _from_first_picture(codec: Codec, tagged: Iterator[_Tagged], name: Path) -> Iterator[_Tagged]:
    """Pass over what comes before the first intra picture that has its parameters."""
    parser, types, skipped = codec.parser(), codec.types, False
    parameters, leading = dict[bytes, _Tagged](), list[_Tagged]()
    for sample, unit in tagged:
        kind = codec.type_of(unit)
        try:
            parser.note(unit)
            header = parser.header(unit) if kind in types.pictures else None
        except Unsupported:
            raise
        except (LookupError, ValueError):
            header = None
        if header and header.type == "I" and header.is_first:
            if skipped:
                warnings.warn(
                    f"{name} starts between key frames; it is used from the first.", stacklevel=1
                )
            yield from (*parameters.values(), *leading, (sample, unit))
            yield from tagged
            return
        if kind in types.parameters:
            parameters.pop(unit, None)
            parameters[unit] = (sample, unit)
        elif kind in (*types.pictures, *types.upper_layers):
            leading, skipped = [], True
        else:
            leading.append((sample, unit))
    if not parser.has_parameters:
        raise ValueError(f"its {codec.parameters_title} are missing")
    raise ValueError("it holds no key frame")
