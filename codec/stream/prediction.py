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
    if not lost.any():
        return lost
    whole_s = np.where(fates == "shed", np.nan, np.where(lost, np.inf, 0))
    return np.isposinf(sound_times_s(frames, whole_s, strict_pyramid=strict_pyramid))


def sound_times_s(
    frames: pd.DataFrame, whole_s: NDArray[np.float64], *, strict_pyramid: bool = False
) -> NDArray[np.float64]:
    """Return when each frame has come with all that it is predicted from, by those same rules.

    ``whole_s`` is when each came itself: infinite if it never did, and NaN if it was not sent.
    """
    names = ("display", "type", "idr", "reference", "temporal_layer")
    rows = zip(whole_s.tolist(), *(frames[name].tolist() for name in names), strict=True)
    layers_are_closed = strict_pyramid or not (frames["type"] == "B").any()
    refreshed_from, sound_s = refreshed_slots(frames), whole_s.copy()
    base_s, of_upper_layers = -math.inf, dict[int, float]()
    #: For each display slot at which a recovery ends, what the frames before it still wait for.
    of_the_past: dict[int, float] = {}
    for frame, (own_s, display, kind, idr, reference, layer) in enumerate(rows):
        if of_upper_layers:
            of_upper_layers = {each: s for each, s in of_upper_layers.items() if each < layer}
        if math.isnan(own_s):
            continue
        before_s = base_s
        for slot, waits_s in of_the_past.items():
            before_s = max(before_s, waits_s) if display < slot else before_s
        if kind == "I":
            # B frames that follow it here but are shown before it still refer to the past.
            base_s, of_the_past = min(base_s, own_s), {} if idr else {display: before_s}
        else:
            if frame in refreshed_from:
                of_the_past = {slot: s for slot, s in of_the_past.items() if display < slot}
                base_s, of_the_past[refreshed_from[frame]] = -math.inf, before_s
            sound_s[frame] = max(own_s, before_s, *of_upper_layers.values())
        if reference and (layer == 0 or not layers_are_closed):
            base_s = max(base_s, own_s)
        elif reference:
            of_upper_layers[layer] = own_s
    return sound_s
