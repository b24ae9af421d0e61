"""``mos_overall`` and its costs, from the harm in each turn of the screen."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from codec.inner import Screen
from experiments.scoring.freezes import Turns, runs_of
from experiments.scoring.harms import IS_HOLD, IS_REPEAT, OWN_MS_SSIM
from experiments.scoring.recipe import Recipe
from experiments.scoring.references import References, Showing
from qoe.inner import Floats, overall

_OF_DAMAGE = ["srred_lossfree", "trred_lossfree", OWN_MS_SSIM]
_LEAST_SHARE_MISSED = 0.01


class _Pooled(NamedTuple):
    #: How much each turn weighs in the means.
    weights: Floats
    #: Each hold's seconds, and how plain it is.
    holds: list[tuple[float, float]]
    #: What compression is judged by, each with its share.
    showings: list[tuple[Showing, float]]


def overall_figures(
    screen: Screen,
    turns: Turns,
    first: int,
    references: References,
    recipe: Recipe,
    *,
    is_blank: bool,
) -> dict[str, Any]:
    """``turns`` begin with the turn ``first``. ``is_blank`` says that no picture was ever decoded."""
    pooled = _over_time(screen, turns, first) if recipe.scores_the_screen else _over_frames(turns)
    if is_blank:  # Nobody was shown any video, whatever the clip looks like.
        srred, trred, damage, freezing = 0.0, 0.0, 1.0, 0.0
    else:
        srred, trred, ms_ssim = (_mean(turns[name], pooled.weights) for name in _OF_DAMAGE)
        damage = overall.kept_by_damage(recipe.model("damage"), srred, trred, ms_ssim)
        freezing = overall.kept_by_freezing(pooled.holds, turns["seconds"].sum())
    compression = _compression(screen, turns, pooled, references)
    figures = overall.overall_score(compression, damage, freezing)
    return {"srred_lossfree": srred, "trred_lossfree": trred, **figures}


def _over_time(screen: Screen, turns: Turns, first: int) -> _Pooled:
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
    beat, share = overall.steady_beat(stays[is_telling], turn_s, screen.longest_base_step)
    repeats = np.where(is_hold, slots - starts.repeat(stays), 0)
    showings = [(Showing(first), 1 - share)]
    if share:
        frames = _at_the_beat(repeats, (starts + stays).repeat(stays), beat)
        showings.append((Showing(first, beat, (*range(first), *(first + frames).tolist())), share))
    missed = np.where((repeats > 0) & (repeats < beat), 1 - share, 1) * turns["missed"]
    holds = [_as_seen(seconds[run], missed[run]) for run in runs_of(is_hold) if missed[run].any()]
    return _Pooled(seconds, holds, [each for each in showings if each[1]])


def _at_the_beat(repeats: NDArray[np.intp], ends: NDArray[np.intp], beat: int) -> NDArray[np.intp]:
    """Return the frame that each turn shows, if a freeze too went on at the beat.

    A turn takes the nearer of the pictures on either side of it, as it does where the encoder lowered
    the rate. That only shifts the video in time, which is no compression.
    """
    slots = np.arange(len(repeats))
    before = slots - repeats % beat
    after = np.minimum(before + beat, ends)
    return np.where((after - slots < slots - before) & (after < len(slots)), after, before)


def _as_seen(seconds: Floats, missed: Floats) -> tuple[float, float]:
    """A hold is only as long as the time in which something is missed."""
    length_s = seconds[missed > _LEAST_SHARE_MISSED * missed.max()].sum()
    return length_s, seconds @ missed / length_s


def _over_frames(turns: Turns) -> _Pooled:
    """In edition 2, each new picture counts once, and every hold is freezing."""
    runs = runs_of(~turns["is_new"])
    holds = [(turns["seconds"][run].sum(), turns["missed"][run].mean()) for run in runs]
    return _Pooled(turns["is_new"].astype(float), holds, [(Showing(), 1.0)])


def _mean(values: Floats, weights: Floats) -> float:
    return float(np.average(values[weights > 0], weights=weights[weights > 0]))


def _compression(
    screen: Screen, turns: Turns, pooled: _Pooled, references: References
) -> float | None:
    """With SVC, it is the mean of the score that each picture's layer has by itself."""
    weights, top = np.where(turns["source"] >= 0, pooled.weights, 0), screen.layers_shown - 1
    layers: dict[int | None, float] = {None: 1.0}
    if screen.layers_shown and weights.any():
        shares = (np.bincount(turns["layer"], weights) / weights.sum()).tolist()
        layers = {None if n == top else n: share for n, share in enumerate(shares) if share}
    total = 0.0
    for (showing, share), layer in itertools.product(pooled.showings, layers):
        if (score := references.compression_mos(screen, showing._replace(layer=layer))) is None:
            return None
        total += share * layers[layer] * score
    return total
