"""``mos_overall`` and its costs, from the harm in each turn of the screen."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from codec.inner import Screen
from experiments.scoring.freezes import runs_of
from experiments.scoring.harms import IS_HOLD, IS_REPEAT, OWN_MS_SSIM
from experiments.scoring.recipe import Recipe
from experiments.scoring.references import References, Showing
from qoe.inner import Floats, overall

_OF_DAMAGE = ["srred_lossfree", "trred_lossfree", OWN_MS_SSIM]


class _Pooled(NamedTuple):
    #: How much each turn weighs in the means.
    weights: Floats
    #: Each hold's seconds, and how plain it is.
    holds: list[tuple[float, float]]
    showing: Showing


def overall_figures(
    screen: Screen,
    turns: pd.DataFrame,
    first: int,
    references: References,
    recipe: Recipe,
) -> dict[str, Any]:
    """``turns`` is the screen's timeline with its scores. Those before ``first`` do not count."""
    counted = {name: column.to_numpy()[first:] for name, column in turns.items()}
    pooled = (
        _over_time(screen, counted, first) if recipe.scores_the_screen else _over_frames(counted)
    )
    if not turns["is_new"].any():  # Nobody was shown any video, whatever the clip looks like.
        srred, trred, damage, freezing = 0.0, 0.0, 1.0, 0.0
    else:
        srred, trred, ms_ssim = (_mean(counted[name], pooled.weights) for name in _OF_DAMAGE)
        damage = overall.kept_by_damage(recipe.model("damage"), srred, trred, ms_ssim)
        freezing = overall.kept_by_freezing(pooled.holds, counted["seconds"].sum())
    compression = _compression(screen, counted, pooled, references)
    figures = overall.overall_score(compression, damage, freezing)
    return {"srred_lossfree": srred, "trred_lossfree": trred, **figures}


def _over_time(screen: Screen, turns: dict[Any, Any], first: int) -> _Pooled:
    """The holds that make a steady frame rate are left to the compression term."""
    seconds, is_hold, slots = (
        turns["seconds"],
        turns[IS_HOLD] == 1,
        np.arange(len(turns["seconds"])),
    )
    # A span is scored without the turn before it, so a key frame that is shown always ends a stay.
    is_key = (screen.frames["type"].to_numpy()[first:] == "I") & ~is_hold
    starts = np.flatnonzero((turns[IS_REPEAT] == 0) | is_key | (slots == 0))
    stays = np.diff(starts, append=len(slots))
    # A scene that stands still by itself says nothing of the frame rate.
    is_telling = (stays == 1) | np.logical_or.reduceat(is_hold, starts)
    turn_s = float(1 / screen.format.fps)
    beat = overall.steady_beat(stays[is_telling], turn_s, screen.longest_base_step)
    repeats = np.where(is_hold, slots - starts.repeat(stays), 0)
    showing = Showing(first)
    if (repeats % beat).any():
        showing = Showing(first, beat, (*range(first), *(first + slots - repeats % beat).tolist()))
    missed = np.where((repeats > 0) & (repeats < beat), 0, turns["missed"])
    # A hold is only as long as the time for which something is missed.
    plainest = [(run, missed[run].max()) for run in runs_of(is_hold)]
    holds = [(seconds[run] @ missed[run] / most, most) for run, most in plainest if most]
    return _Pooled(seconds, holds, showing)


def _over_frames(turns: dict[Any, Any]) -> _Pooled:
    """In edition 2, each new picture counts once, and every hold is freezing."""
    runs = runs_of(~turns["is_new"])
    holds = [(turns["seconds"][run].sum(), turns["missed"][run].mean()) for run in runs]
    return _Pooled(turns["is_new"].astype(float), holds, Showing())


def _mean(values: Floats, weights: Floats) -> float:
    return float(np.average(values[weights > 0], weights=weights[weights > 0]))


def _compression(
    screen: Screen, turns: dict[Any, Any], pooled: _Pooled, references: References
) -> float | None:
    """With SVC, it is the mean of the score that each picture's layer has by itself."""
    weights = np.where(turns["source"] >= 0, pooled.weights, 0)
    of_the_top = references.compression_mos(screen, pooled.showing)
    if of_the_top is None or not screen.layers_shown or not weights.any():
        return of_the_top
    shares = np.bincount(turns["layer"], weights) / weights.sum()
    scores = [
        of_the_top
        if layer == screen.layers_shown - 1
        else references.compression_mos(screen, pooled.showing._replace(layer=layer))
        for layer in np.flatnonzero(shares).tolist()
    ]
    return float(np.dot(shares[shares > 0], np.array(scores, float)))
