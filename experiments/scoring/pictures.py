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
from experiments.scoring.freezes import Turns
from experiments.scoring.harms import IS_HOLD, IS_REPEAT, OWN_MS_SSIM
from experiments.scoring.metrics import Due, measure_drawn
from experiments.scoring.overall import overall_figures
from experiments.scoring.recipe import Recipe
from experiments.scoring.references import References
from experiments.sources.viewer import Viewer

_NOT_STORED = (IS_HOLD, IS_REPEAT, OWN_MS_SSIM)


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
    turns = _columns(scores) | _columns(timeline)
    counted_turns = {name: values[first:] for name, values in turns.items()}
    frames = _frame_table(screen, list(scores), turns)
    figures = freezes.freeze_figures(counted_turns)
    if not references:
        return figures, frames, seconds

    seconds = pooling.picture_seconds(screen, frames, seconds, recipe)
    counted = seconds[viewer.counts(seconds["second"])] if first else seconds
    figures |= pooling.picture_figures(frames[first:], counted, recipe)
    if references.lossfree and "mos_overall" in recipe.measured:
        is_blank = not turns["is_new"].any()
        figures |= overall_figures(
            screen, counted_turns, first, references, recipe, is_blank=is_blank
        )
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


def _columns(table: pd.DataFrame) -> Turns:
    """For tables of a few hundred rows, arrays take far less time than pandas does."""
    return {str(name): column.to_numpy() for name, column in table.items()}


def _frame_table(screen: Screen, scored: list[str], turns: Turns) -> pd.DataFrame:
    names = ["is_new" if name == "source" else name for name in scored if name not in _NOT_STORED]
    columns = _columns(screen.frames) | {name: turns[name] for name in names}
    if screen.layers_shown:  # Only decoding tells whether a concealed base is shown.
        columns["shown_layer"] = np.where(turns["is_new"], turns["layer"], -1)
    return pd.DataFrame(columns)


def _dues(screen: Screen, frames: dict[int, int]) -> Iterator[Due]:
    """A picture is new if it is not the one that was drawn last."""
    drawn_before = -1
    for slot, shown in enumerate(screen):
        if slot in frames:
            yield Due(slot, frames[slot], shown.picture, shown.source != drawn_before)
            drawn_before = shown.source
