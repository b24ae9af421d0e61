"""What received pictures are compared with."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Generator, Hashable, Iterator

import codec
from codec.inner import Screen
from experiments.scoring.metrics import as_footage
from qoe.inner import Floats, Histogram, Luma, Pair, histogram, score_compression

#: Starts a video from its first picture.
Pictures = Callable[[], Iterator[codec.Picture]]
#: Gives the luma at a display slot. The slots that it is asked for must not fall.
LumaAt = Callable[[int], Luma]


class References:
    """A stream's source, and its loss-free decode where that is known.

    This class decodes them whenever they are needed. Where many transmissions share a stream, a
    subclass keeps the pictures and the scores, which changes only the time taken.
    """

    def __init__(self, source: Pictures, lossfree: Pictures | None) -> None:
        self.source, self.lossfree = source, lossfree

    def compression_mos(self, screen: Screen, layer: int | None = None) -> float | None:
        """Return the score of compression alone, unless the source is itself the decode.

        ``layer`` names an SVC layer below the top.
        """
        if (lossfree := self.lossfree) is None or lossfree is self.source:
            return None
        if layer is not None:
            lossfree = screen.without_loss(layer).pictures

        def pairs() -> Iterator[Pair]:
            return itertools.starmap(Pair, zip(self.source(), lossfree(), strict=True))

        return score_compression(pairs, as_footage(screen.format), len(screen))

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


def luma_by_decoding(stack: contextlib.ExitStack, start: Pictures) -> LumaAt:
    pictures = start()
    assert isinstance(pictures, Generator)
    stack.callback(pictures.close)
    numbered: Iterator[tuple[int, codec.Picture]] = enumerate(pictures)

    @functools.lru_cache(maxsize=1)
    def luma(slot: int) -> Luma:
        return next(picture.luma for number, picture in numbered if number == slot)

    return luma
