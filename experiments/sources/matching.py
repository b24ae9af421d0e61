"""Find a captured stream in the original that it was made from."""

from __future__ import annotations

import dataclasses
import itertools
import warnings
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

import codec
from codec.inner import in_matrix_of_stream, places_in_source
from qoe.inner import alignment

# The sample clips differ from each other by about 55, and from their 10 kb/s streams by up to 34.
_UNRELATED_LEVELS = 40


@dataclass(frozen=True)
class Excerpt:
    """The frames of a video that a stream shows."""

    video: codec.Video
    frames: Sequence[int]

    def pictures(self) -> Generator[codec.Picture, None, None]:
        wanted = set(self.frames)
        pictures = itertools.islice(self.video.pictures(), self.frames[-1] + 1)
        yield from (picture for place, picture in enumerate(pictures) if place in wanted)


def find_excerpt(
    original: codec.Video, stream: codec.Stream, *, match_samples: bool = True
) -> Excerpt:
    """Return the original in the stream's format, from where the stream begins in it.

    Without ``match_samples`` it keeps its own matrix, and has 8 bits.
    """
    original = _in_format_of(stream, original)
    if match_samples:
        original = _with_samples_of(stream, original)
    originals, decoded = thumbnails(original.pictures()), thumbnails(codec.rebuild(stream))
    places = np.array(places_in_source(stream))
    if len(originals) == len(decoded):
        places = np.arange(len(decoded))
    if len(originals) == places[-1] + 1:
        distance = np.median(np.abs(originals[places].astype(int) - decoded).mean(axis=1))
        if distance > _UNRELATED_LEVELS:
            warnings.warn(
                f"{original.path} hardly resembles the video that was captured: they differ by "
                f"{distance:.0f} levels even when blurred. Is it the right original?",
                stacklevel=1,
            )
        return Excerpt(original, places.tolist())
    found = alignment.align(originals, decoded)
    offset = int(pd.Series(found.shows - places).mode()[0])
    fits = 0 <= offset < len(originals) - places[-1]
    if not fits or not alignment.is_convincing(originals, decoded, found):
        raise ValueError(
            f"The {len(decoded)} frames received are not a stretch of the {len(originals)} in "
            f"{original.path}. Give the video that was sent."
        )
    frames = (offset + places).tolist()
    warnings.warn(
        f"The frames received are {frames[0]} to {frames[-1]} of {original.path}.", stacklevel=1
    )
    return Excerpt(original, frames)


def _in_format_of(stream: codec.Stream, original: codec.Video) -> codec.Video:
    wanted = stream.format
    size = (wanted.width, wanted.height)
    original = original.converted(size=size)
    ranged = dataclasses.replace(original.format, full_range=wanted.full_range)
    original = dataclasses.replace(original, format=ranged)
    other_rate = abs(original.format.fps / wanted.fps - 1) > 0.05
    if other_rate and original.expected_frames != stream.shown_frames:
        return original.converted(size=size, fps=wanted.fps)
    return original


def _with_samples_of(stream: codec.Stream, original: codec.Video) -> codec.Video:
    """With the stream's depth, both lose their lowest bits in the same way when they are scored."""
    deep = dataclasses.replace(original.format, bit_depth=stream.format.bit_depth)
    return in_matrix_of_stream(dataclasses.replace(original, format=deep), stream.format)


def thumbnails(pictures: Iterable[codec.Picture]) -> alignment.Thumbnails:
    return np.array([alignment.thumbnail(picture.luma) for picture in pictures])
