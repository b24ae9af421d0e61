"""What received pictures are compared with."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import codec
from codec.inner import Display, Refreshes, Screen, SourceOnDisplay, refreshed
from experiments.scoring.metrics import Due, as_footage, drawn_pairs
from experiments.scoring.reading import LumaAt, Pictures, luma_by_decoding, picture_by_decoding
from qoe.inner import (
    Floats,
    Footage,
    Histogram,
    KnownSource,
    Luma,
    Pair,
    histogram,
    repeat_period,
    score_compression,
)


class Showing(NamedTuple):
    """Which pictures of the loss-free decode compression is judged by."""

    #: The first turn that counts.
    first: int = 0
    #: If the screen has a steady rate under the stream's, for how many turns its pictures stay,
    #: and the frame that each turn then shows.
    beat: int = 1
    frames: tuple[int, ...] = ()
    #: An SVC layer below the top.
    layer: int | None = None


@dataclass(frozen=True)
class Drawing:
    """How a display draws a stream."""

    #: That of the pictures on it. None is the stream's own.
    size: tuple[int, int] | None = None
    #: How many times it is drawn for each frame of the stream.
    ratio: Fraction = Fraction(1)
    #: Starts the source at that rate, if it is more than the stream's own frames repeated.
    source: Callable[[], Refreshes] | None = None

    @classmethod
    def of_source(cls, source: SourceOnDisplay) -> Drawing:
        return cls(_unless_own(source.size, source.sent.format), source.ratio, source.refreshes)

    @classmethod
    def of_stream(cls, stream: codec.Stream, display: Display | None) -> Drawing:
        """For a stream that has no source but its own decode."""
        if display is None:
            return cls()
        size = display.fit(stream.format)
        return cls(_unless_own(size, stream.format), display.fps / stream.format.fps)


def _unless_own(size: tuple[int, int], format: codec.VideoFormat) -> tuple[int, int] | None:
    return None if size == (format.width, format.height) else size


class References:
    """A stream's source, and its loss-free decode where that is known, at the display's size.

    This class decodes them whenever they are needed. Where many transmissions share a stream, a
    subclass keeps the pictures and the scores, which changes only the time taken.
    """

    def __init__(
        self, source: Pictures, lossfree: Pictures | None, drawing: Drawing | None = None
    ) -> None:
        self.source, self.lossfree, self.drawing = source, lossfree, drawing or Drawing()

    def drawn_source(self) -> Refreshes:
        """Yield the source for each frame of the stream, as often as a faster display draws it."""
        if self.drawing.source and self.drawing.ratio > 1:
            return self.drawing.source()
        return refreshed(self.source(), max(self.drawing.ratio, Fraction(1)))

    def judged_by(self, shown: Sequence[int], usual: Sequence[int], first: int) -> dict[int, int]:
        """Return each turn that is drawn, with the frame of the source that it is judged by.

        That is the ``usual`` one, but for a picture that a slow display draws for the first time.
        ``shown`` has the frame whose picture is on the screen in each turn.
        """
        if self.drawing.ratio >= 1:
            return {slot: usual[slot] for slot in range(first, len(shown))}
        dues, drawn_before = {}, -1
        for slot, frame in refreshed(shown, self.drawing.ratio):
            if slot >= first:
                dues[slot] = usual[slot] if frame == drawn_before else frame
            drawn_before = frame
        return dues

    def footage(self, screen: Screen) -> Footage:
        fps = screen.format.fps * self.drawing.ratio
        return as_footage(dataclasses.replace(screen.format, fps=fps))

    def compression_mos(self, screen: Screen, showing: Showing) -> float | None:
        """Return the score of compression alone, unless the source is itself the decode."""
        if (lossfree := self.lossfree) is None or lossfree is self.source:
            return None
        if showing.layer is not None:
            lossfree = screen.without_loss(showing.layer).pictures
        ratio, count = self.drawing.ratio, len(screen)

        frames = showing.frames or range(count)
        dues = self.judged_by(frames, range(count), showing.first)

        def pairs() -> Iterator[Pair]:
            with contextlib.ExitStack() as stack:
                picture_at = picture_by_decoding(stack, lossfree)
                turns = (Due(n, due, picture_at(frames[n]), True) for n, due in dues.items())
                yield from (pair for _, pair in drawn_pairs(turns, self.drawn_source))

        drawn, period = round((count - showing.first) * ratio), showing.beat * repeat_period(ratio)
        known = self.known_source(screen, tuple(dues.values()))
        return score_compression(pairs, self.footage(screen), drawn, period, known)

    def known_source(self, screen: Screen, frames: tuple[int, ...]) -> KnownSource | None:
        """Return where to keep what is measured of these frames of the source, if anywhere."""
        return None

    @contextlib.contextmanager
    def lumas(self) -> Iterator[tuple[LumaAt, LumaAt | None]]:
        """Yield the source's luma by slot, and the loss-free decode's."""
        with contextlib.ExitStack() as stack:
            source = luma_by_decoding(stack, self.source)
            if self.lossfree is self.source:
                yield source, source
            else:
                yield source, luma_by_decoding(stack, self.lossfree) if self.lossfree else None

    def undamaged_scores(self) -> Floats | None:
        """Return each frame's scores when nothing is lost, if they are to hand."""
        return None

    def source_histogram(self, slot: int, luma: Luma) -> Histogram:
        """Return the histogram of ``luma``, which is the source at ``slot``."""
        return histogram(luma)

    def span_scores(self, key: Hashable, measure: Callable[[], Floats]) -> Floats:
        """Return the scores of a damaged span. An equal key always gives equal scores."""
        return measure()
