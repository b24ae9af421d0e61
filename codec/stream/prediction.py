"""Which frames a loss spreads to, from the frames' types alone."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.stream.refresh import refreshed_slots


def damaged_frames(
    frames: pd.DataFrame, fates: NDArray[np.str_], *, strict_pyramid: bool = False
) -> NDArray[np.bool_]:
    """Return which frames are lost or late, or predicted from one that is. Both are in decode order.

    ``frames`` has ``display``, ``type``, ``idr``, ``reference`` and ``temporal_layer``. A lost
    reference spreads up to the next I frame. One above the base layer spreads only to higher
    layers, if the stream is a ``strict_pyramid`` as ours are, or has layers of P frames alone.
    Other encoders let P frames refer to B frames, and some use the layers for another purpose.
    If ``frames`` has ``refresh_ends``, an intra refresh that arrives whole also ends the damage.
    """
    lost = np.isin(fates, ["lost", "late"])
    damaged = lost.copy()
    if not lost.any():
        return damaged
    names = ("display", "type", "idr", "reference", "temporal_layer")
    rows = zip(*(frames[name].tolist() for name in names), strict=True)
    layers_are_closed = strict_pyramid or not (frames["type"] == "B").any()
    refreshed_from = refreshed_slots(frames)
    base_is_broken, broken_layer, sound_from = False, math.inf, 0
    for frame, (display, kind, idr, reference, layer) in enumerate(rows):
        if layer <= broken_layer:
            broken_layer = math.inf
        if lost[frame]:
            if reference and (layer == 0 or not layers_are_closed):
                base_is_broken = True
            elif reference:
                broken_layer = min(broken_layer, layer)
        elif kind == "I" and fates[frame] == "ok":
            # B frames that follow it here but are shown before it still refer to the past.
            if base_is_broken or display < sound_from:
                base_is_broken, sound_from = False, 0 if idr else display
        elif fates[frame] == "ok":
            if base_is_broken and frame in refreshed_from:
                base_is_broken, sound_from = False, refreshed_from[frame]
            damaged[frame] = base_is_broken or layer > broken_layer or display < sound_from
    return damaged
