"""Score each turn of the screen, doing no work twice.

A span with no damage is the loss-free decode, whose scores may be known. A damaged span is decoded
once for each pattern of damage, and only its frames that differ from that decode are scored.
"""

from __future__ import annotations

import contextlib
import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

import qoe
from codec.inner import Screen, Span
from experiments.columns.details import QUADRANT_COLUMNS
from experiments.scoring.harms import HARM_COLUMNS, ByThePictures, ByTheReceiver, Turn, of_no_harm
from experiments.scoring.reading import LumaAt, luma_by_decoding
from experiments.scoring.references import References
from qoe.inner import (
    Floats,
    Histogram,
    Luma,
    are_equal,
    histogram,
    image_diff_of,
    mse,
    psnr_from_mse,
)

_OF_THE_PICTURE = ["mse", "ssim", "image_diff", "ms_ssim_lossfree", *QUADRANT_COLUMNS]
_COLUMNS = [*_OF_THE_PICTURE, "source", *HARM_COLUMNS]
# Where each group of columns lies in a frame's row.
_PICTURE, _HARMS = slice(0, len(_OF_THE_PICTURE)), slice(-len(HARM_COLUMNS), None)
_SOURCE, _MS_SSIM = _COLUMNS.index("source"), _COLUMNS.index("ms_ssim_lossfree")


def sampled_slots(screen: Screen) -> pd.Series:
    """Return the display slot in the middle of each second, indexed by the second.

    The middle, because key frames tend to fall on whole seconds and would flatter the result.
    """
    second = np.floor(screen.captured_s + 1e-7).astype(int)
    seconds, first, count = np.unique(second, return_index=True, return_counts=True)
    return pd.Series(first + count // 2, index=seconds)


def score_undamaged(screen: Screen, references: References) -> Floats:
    """Return the scores of compression alone, for references to keep."""
    sampled, rows = set(sampled_slots(screen)), np.zeros((len(screen), len(_COLUMNS)))
    rows[:, _SOURCE], previous = range(len(screen)), None
    with references.lumas() as (source, lossfree):
        assert lossfree
        for slot, row in enumerate(rows):
            due, shown = source(slot), lossfree(slot)
            image_diff = image_diff_of(references.source_histogram(slot, due), histogram(shown))
            row[_PICTURE] = _score_frame(due, shown, image_diff, 1.0, slot in sampled)
            row[_HARMS], previous = of_no_harm(shown, previous), shown
    return rows


def score_frames(
    screen: Screen, references: References, *, by_the_pictures: bool = True
) -> pd.DataFrame:
    """Return the metrics of each turn, and its ``source``. Only sampled frames have quadrants."""
    undamaged, sampled = references.undamaged_scores(), set(sampled_slots(screen))
    harms = ByThePictures if by_the_pictures and references.lossfree else ByTheReceiver
    parts = []
    with references.lumas() as (source, lossfree):
        scorer = _SpanScorer(screen, references, source, lossfree, undamaged, sampled, harms)
        for span in screen.spans:
            if undamaged is not None and not span.damage:
                parts.append(undamaged[span.slots.start : span.slots.stop])
            else:
                measure = functools.partial(scorer.score, span)
                parts.append(references.span_scores((screen.conceal, span, harms), measure))
    columns = dict(zip(_COLUMNS, np.concatenate(parts).T, strict=True))
    errors = columns.pop("mse")
    return pd.DataFrame({"mse": errors, "psnr_db": psnr_from_mse(errors), **columns})


@dataclass
class _OnScreen:
    """A picture, which may be held for many frames."""

    luma: Luma

    @functools.cached_property
    def histogram(self) -> Histogram:
        return histogram(self.luma)


@dataclass(frozen=True)
class _SpanScorer:
    screen: Screen
    references: References
    source: LumaAt
    lossfree: LumaAt | None
    undamaged: Floats | None
    sampled: set[int]
    harms: type[ByThePictures | ByTheReceiver]

    def score(self, span: Span) -> Floats:
        rows, harms = np.full((len(span.slots), len(_COLUMNS)), np.nan), self.harms()
        with contextlib.ExitStack() as stack:
            own_layer, on_screen = self._own_layer(stack, span), None
            for slot, row, turn in zip(span.slots, rows, self.screen.watch(span), strict=True):
                if turn.is_new or on_screen is None:
                    on_screen = _OnScreen(turn.picture.luma)
                due = turn.due(slot)
                row[_PICTURE] = self._picture_scores(due, on_screen, slot in self.sampled)
                row[_SOURCE], lossfree = turn.source, self.lossfree(due) if self.lossfree else None
                intact = (
                    own_layer(due - span.slots.start) if own_layer and turn.is_new else lossfree
                )
                compared = self.source(due), lossfree, intact, row[_MS_SSIM]
                harms.add(Turn(on_screen.luma, turn.is_new, *compared), row[_HARMS])
        harms.finish()
        return rows

    def _own_layer(self, stack: contextlib.ExitStack, span: Span) -> LumaAt | None:
        """Give the SVC layers that are shown as they are with no damage, from the span's start."""
        if (intact := self.screen.without_damage()) is None:
            return None
        return luma_by_decoding(stack, lambda: (turn.picture for turn in intact.watch(span)))

    def _picture_scores(
        self, due: int, on_screen: _OnScreen, is_sampled: bool
    ) -> Floats | list[float]:
        shown, ms_ssim = on_screen.luma, np.nan
        if self.lossfree:
            intact = are_equal(shown, self.lossfree(due))
            if intact and self.undamaged is not None and is_sampled == (due in self.sampled):
                return self.undamaged[due, _PICTURE]
            ms_ssim = 1.0 if intact else qoe.ms_ssim(self.lossfree(due), shown)
        source = self.source(due)
        of_the_source = self.references.source_histogram(due, source)
        image_diff = image_diff_of(of_the_source, on_screen.histogram)
        return _score_frame(source, shown, image_diff, ms_ssim, is_sampled)


def _score_frame(
    source: Luma, shown: Luma, image_diff: float, ms_ssim: float, sampled: bool
) -> list[float]:
    quadrant = qoe.worst_quadrant(source, shown).values() if sampled else [np.nan] * 3
    return [mse(source, shown), qoe.ssim(source, shown), image_diff, ms_ssim, *quadrant]
