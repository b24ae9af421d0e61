"""The figures of a viewer who is shown SVC layers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from codec.inner import Screen
from experiments.scoring.references import References


def layer_figures(frames: pd.DataFrame, screen: Screen) -> dict[str, Any]:
    shown = frames["shown_layer"].to_numpy()
    of_new_pictures, top = shown[shown >= 0], screen.layers_sent - 1
    return {
        "layer_switches": int(np.count_nonzero(np.diff(of_new_pictures))),
        "top_layer_pct": 100 * np.mean(shown == top),
    }


def compression_as_shown(
    screen: Screen, timeline: pd.DataFrame, references: References
) -> float | None:
    """Return the mean, over the new pictures, of the score that each one's layer has by itself."""
    of_the_top = references.compression_mos(screen)
    if of_the_top is None or not screen.layers_shown or not timeline["is_new"].any():
        return of_the_top
    shares = timeline.loc[timeline["is_new"], "layer"].value_counts(normalize=True).sort_index()
    top = screen.layers_shown - 1
    scores = [
        of_the_top if n == top else references.compression_mos(screen, n) for n in shares.index
    ]
    return float(np.dot(shares, np.array(scores, float)))
