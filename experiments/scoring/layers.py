"""The figures of a viewer who is shown SVC layers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import codec
from codec.inner import count_layers, layers_shown
from experiments.scoring.references import References


def with_concealed_pictures(frames: pd.DataFrame) -> pd.DataFrame:
    """Until they are decoded, frames with no sound layer are taken to show the base if it is whole."""
    if "shown_layer" not in frames:
        return frames
    return frames.assign(shown_layer=np.where(frames["is_new"], frames["shown_layer"].clip(0), -1))


def layer_figures(frames: pd.DataFrame, stream: codec.Stream) -> dict[str, Any]:
    shown = frames["shown_layer"].to_numpy()
    of_new_pictures, top = shown[shown >= 0], count_layers(stream) - 1
    return {
        "layer_switches": int(np.count_nonzero(np.diff(of_new_pictures))),
        "top_layer_pct": 100 * np.mean(shown == top),
    }


def compression_as_shown(
    frames: pd.DataFrame, stream: codec.Stream, references: References
) -> float | None:
    """Return the mean, over the new pictures, of the score that each one's layer has by itself."""
    of_the_top = references.compression_mos(stream)
    if of_the_top is None or "shown_layer" not in frames or not frames["is_new"].any():
        return of_the_top
    shares = frames.loc[frames["is_new"], "shown_layer"].value_counts(normalize=True).sort_index()
    top = layers_shown(stream) - 1
    scores = [
        of_the_top if n == top else references.compression_mos(stream, n) for n in shares.index
    ]
    return float(np.dot(shares, np.array(scores, float)))
