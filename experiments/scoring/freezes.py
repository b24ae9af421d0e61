"""The stretches in which the screen held its picture."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

_LEAST_FREEZE_S = 0.1 - 1e-6


def find_holds(timeline: pd.DataFrame, missed: pd.Series | None) -> pd.DataFrame:
    """Return a row for each run of turns with no new picture.

    It has the run's ``seconds``, whether it is ``by_loss`` and not only by shedding, and its mean
    of ``missed``, if that is known of each turn.
    """
    is_new, is_shed, seconds = (
        timeline[key].to_numpy() for key in ("is_new", "is_shed", "seconds")
    )
    edges = np.flatnonzero(np.diff(~is_new, prepend=False, append=False))
    runs = [slice(start, stop) for start, stop in edges.reshape(-1, 2)]
    holds = {
        "seconds": np.array([seconds[run].sum() for run in runs]),
        "by_loss": np.array([not is_shed[run].all() for run in runs], bool),
    }
    if missed is not None:
        holds["missed"] = np.array([missed.to_numpy()[run].mean() for run in runs])
    return pd.DataFrame(holds)


def freeze_figures(holds: pd.DataFrame, clip_s: float) -> dict[str, Any]:
    lengths_s = holds["seconds"].to_numpy()
    freezes_s = lengths_s[holds["by_loss"].to_numpy() & (lengths_s >= _LEAST_FREEZE_S)]
    return {
        "freezes": len(freezes_s),
        "frozen_pct": 100 * freezes_s.sum() / clip_s,
        "longest_freeze_ms": round(1e3 * freezes_s.max(initial=0), 3),
    }
