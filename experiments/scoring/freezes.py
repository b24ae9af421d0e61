"""The stretches in which the screen held its picture."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_LEAST_FREEZE_S = 0.1 - 1e-6


def runs_of(is_held: NDArray[np.bool_]) -> list[slice]:
    edges = np.flatnonzero(np.diff(is_held, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def freeze_figures(timeline: pd.DataFrame) -> dict[str, Any]:
    """Count the runs of turns with no new picture, but for those that the sender left out."""
    is_new, is_shed, seconds = (
        timeline[key].to_numpy() for key in ("is_new", "is_shed", "seconds")
    )
    lengths_s = np.array([seconds[run].sum() for run in runs_of(~is_new) if not is_shed[run].all()])
    freezes_s = lengths_s[lengths_s >= _LEAST_FREEZE_S]
    return {
        "freezes": len(freezes_s),
        "frozen_pct": 100 * freezes_s.sum() / seconds.sum(),
        "longest_freeze_ms": round(1e3 * freezes_s.max(initial=0), 3),
    }
