"""Every score of the pictures, from the screen and the source alone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from codec.inner import Screen
from experiments.columns.results import ALWAYS_MEASURED
from experiments.scoring import freezes, pooling
from experiments.scoring.frames import score_frames
from experiments.scoring.harms import IS_HOLD, IS_REPEAT, OWN_MS_SSIM
from experiments.scoring.metrics import Due, measure_drawn
from experiments.scoring.overall import overall_figures
from experiments.scoring.recipe import Recipe
from experiments.scoring.references import References
from experiments.sources.viewer import Viewer


def score_screen(
    screen: Screen,
    references: References | None,
    seconds: pd.DataFrame | None,
    recipe: Recipe,
    viewer: Viewer,
) -> tuple[dict[str, Any], pd.DataFrame, pd.DataFrame | None]:
    """Return the figures, the frames' table, and the network's ``seconds`` with their pictures.

    With nothing to compare it with, a screen still shows its freezes.
    """
    if references:
        scores = score_frames(screen, references, by_the_pictures=recipe.scores_the_screen)
    else:
        scores = pd.DataFrame({"source": [shown.source for shown in screen]})
    timeline, first = screen.timeline(scores["source"]), viewer.first_counted(screen.captured_s)
    stored = scores.drop(columns=[IS_HOLD, IS_REPEAT, OWN_MS_SSIM], errors="ignore")
    frames = screen.frames.join(stored.rename(columns={"source": "is_new"}))
    frames["is_new"] = timeline["is_new"]
    if screen.layers_shown:  # Only decoding tells whether a concealed base is shown.
        frames["shown_layer"] = np.where(timeline["is_new"], timeline["layer"], -1)
    figures = freezes.freeze_figures(timeline[first:])
    if not references:
        return figures, frames, seconds

    seconds = pooling.picture_seconds(screen, frames, seconds, recipe)
    counted = seconds[viewer.counts(seconds["second"])] if first else seconds
    figures |= pooling.picture_figures(frames[first:], counted, recipe)
    if references.lossfree and "mos_overall" in recipe.measured:
        turns = timeline.join(scores.drop(columns="source"))
        figures |= overall_figures(screen, turns, first, references, recipe)
    # The frames' table has compared each turn once, which is not how such a display draws them.
    metrics = [*(ALWAYS_MEASURED if references.drawing.ratio != 1 else ()), *recipe.metrics]
    if metrics:
        usual = np.where(timeline["is_new"], timeline["source"], timeline.index).tolist()
        dues = references.judged_by(timeline["source"].tolist(), usual, first)
        drawn = measure_drawn(
            _dues(screen, dues), references.drawn_source, metrics, references.footage(screen)
        )
        # A turn that was not drawn keeps the values that it has.
        known = [name for name in drawn.frames if name in frames]
        frames = frames.join(drawn.frames.drop(columns=known))
        frames.update(drawn.frames[known])
        figures |= drawn.pooled
    return figures, frames, seconds


def _dues(screen: Screen, frames: dict[int, int]) -> Iterator[Due]:
    """A picture is new if it is not the one that was drawn last."""
    drawn_before = -1
    for slot, shown in enumerate(screen):
        if slot in frames:
            yield Due(slot, frames[slot], shown.picture, shown.source != drawn_before)
            drawn_before = shown.source
