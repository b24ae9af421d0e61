"""Score each received frame, doing no work twice.

A span with no damage is the loss-free decode, whose scores may be known. A damaged span is decoded
once for each pattern of damage, and only its frames that differ from that decode are scored.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

import qoe
from codec.inner import Screen, Span
from experiments.columns.details import QUADRANT_COLUMNS
from experiments.scoring.damage import DamageInPairs
from experiments.scoring.references import LumaAt, References
from qoe.inner import (
    Floats,
    Histogram,
    Luma,
    are_equal,
    histogram,
    image_diff_of,
    mse,
    overall,
    psnr_from_mse,
)

_OF_THE_PICTURE = ["mse", "ssim", "image_diff", "ms_ssim_lossfree", *QUADRANT_COLUMNS]
#: MS-SSIM against the loss-free decode of the picture's own SVC layer. It is not stored.
OWN_MS_SSIM = "ms_ssim_own_layer"
_OF_DAMAGE = ["srred_lossfree", "trred_lossfree"]
_COLUMNS = [*_OF_THE_PICTURE, OWN_MS_SSIM, "source", "missed", *_OF_DAMAGE]
# Where each group of columns lies in a frame's row.
_PICTURE = slice(0, len(_OF_THE_PICTURE))
_DAMAGE = slice(-len(_OF_DAMAGE), None)
_SOURCE, _MISSED = _COLUMNS.index("source"), _COLUMNS.index("missed")
_MS_SSIM, _OWN_MS_SSIM = _COLUMNS.index("ms_ssim_lossfree"), _COLUMNS.index(OWN_MS_SSIM)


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
    rows[:, _OWN_MS_SSIM], rows[:, _SOURCE] = 1.0, range(len(screen))
    with references.lumas() as (source, lossfree):
        assert lossfree
        for slot, row in enumerate(rows):
            due, shown = source(slot), lossfree(slot)
            row[_PICTURE] = _score_frame(
                due, shown, qoe.image_diff(due, shown), 1.0, slot in sampled
            )
    return rows


def score_frames(screen: Screen, references: References) -> pd.DataFrame:
    """Return the metrics of each turn, and its ``source``. Only sampled frames have quadrants."""
    undamaged, sampled = references.undamaged_scores(), set(sampled_slots(screen))
    parts = []
    with references.lumas() as (source, lossfree):
        scorer = _SpanScorer(screen, references, source, lossfree, undamaged, sampled)
        for span in screen.spans:
            if undamaged is not None and not span.damage:
                parts.append(undamaged[span.slots.start : span.slots.stop])
            else:
                measure = functools.partial(scorer.score, span)
                parts.append(references.span_scores((screen.conceal, span), measure))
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

    def score(self, span: Span) -> Floats:
        rows, damage = np.full((len(span.slots), len(_COLUMNS)), np.nan), DamageInPairs()
        held: Luma | None = None  # The source of the picture on the screen, unless that is grey.
        own_layers, on_screen = self._own_layers(span), None
        for slot, row, turn in zip(span.slots, rows, self.screen.watch(span), strict=True):
            shown, due, own = turn.picture.luma, self.source(slot), next(own_layers, None)
            if turn.is_new or on_screen is None:
                on_screen = _OnScreen(shown)
            row[_PICTURE], row[_SOURCE] = self._picture_scores(slot, on_screen), turn.source
            if turn.is_new:
                row[_MISSED], held = 0.0, due
                row[_OWN_MS_SSIM] = row[_MS_SSIM] if own is None else _ms_ssim(own, shown)
                if self.lossfree:
                    damage.add(self.lossfree(slot) if own is None else own, shown, row[_DAMAGE])
            else:
                row[_MISSED] = overall.missed(shown if held is None else held, due)
        damage.finish()
        return rows

    def _own_layers(self, span: Span) -> Iterator[Luma]:
        """Yield what the SVC layers that are shown would look like with no damage, if any are."""
        if intact := self.screen.without_damage():
            yield from (turn.picture.luma for turn in intact.watch(span))

    def _picture_scores(self, slot: int, on_screen: _OnScreen) -> Floats | list[float]:
        shown, ms_ssim = on_screen.luma, np.nan
        if self.lossfree:
            intact = are_equal(shown, self.lossfree(slot))
            if intact and self.undamaged is not None:
                return self.undamaged[slot, _PICTURE]
            ms_ssim = 1.0 if intact else qoe.ms_ssim(self.lossfree(slot), shown)
        due = self.source(slot)
        image_diff = image_diff_of(self.references.source_histogram(slot, due), on_screen.histogram)
        return _score_frame(due, shown, image_diff, ms_ssim, slot in self.sampled)


def _ms_ssim(intact: Luma, shown: Luma) -> float:
    return 1.0 if are_equal(intact, shown) else qoe.ms_ssim(intact, shown)


def _score_frame(
    source: Luma, shown: Luma, image_diff: float, ms_ssim: float, sampled: bool
) -> list[float]:
    quadrant = qoe.worst_quadrant(source, shown).values() if sampled else [np.nan] * 3
    return [mse(source, shown), qoe.ssim(source, shown), image_diff, ms_ssim, *quadrant]
