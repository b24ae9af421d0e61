"""Every score of the pictures, from the screen and the source alone."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from codec.inner import Screen
from experiments.scoring import freezes, layers, pooling
from experiments.scoring.frames import OWN_MS_SSIM, score_frames
from experiments.scoring.metrics import measure_pictures
from experiments.scoring.recipe import Recipe
from experiments.scoring.references import References
from qoe.inner import Pair


def score_screen(
    screen: Screen, references: References | None, seconds: pd.DataFrame | None, recipe: Recipe
) -> tuple[dict[str, Any], pd.DataFrame, pd.DataFrame | None]:
    """Return the figures, the frames' table, and the network's ``seconds`` with their pictures.

    With nothing to compare it with, a screen still shows its freezes.
    """
    if references:
        scores = score_frames(screen, references)
    else:
        scores = pd.DataFrame({"source": [shown.source for shown in screen]})
    timeline, clip_s = screen.timeline(scores["source"]), float(screen.seconds.sum())
    frames = screen.frames.join(scores.rename(columns={"source": "is_new"}))
    frames["is_new"] = timeline["is_new"]
    if screen.layers_shown:  # Only decoding tells whether a concealed base is shown.
        frames["shown_layer"] = np.where(timeline["is_new"], timeline["layer"], -1)
    holds = freezes.find_holds(timeline, scores.get("missed"))
    figures = freezes.freeze_figures(holds, clip_s)
    if not references:
        return figures, frames, seconds

    seconds = pooling.picture_seconds(screen, frames, seconds, recipe)
    figures |= pooling.picture_figures(frames, seconds, recipe)
    if references.lossfree and "mos_overall" in recipe.measured:
        compression = layers.compression_as_shown(screen, timeline, references)
        figures |= pooling.overall_figures(frames, holds, clip_s, compression, recipe)
    if recipe.metrics:
        turns = zip(references.source(), screen, strict=True)
        pairs = (Pair(source, shown.picture, shown.is_new) for source, shown in turns)
        asked_for = measure_pictures(pairs, screen.format, recipe.metrics)
        frames = frames.join(asked_for.frames)
        figures |= asked_for.pooled
    return figures, frames.drop(columns=OWN_MS_SSIM), seconds
