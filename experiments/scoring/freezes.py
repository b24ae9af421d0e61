"""The stretches in which the screen held its picture."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_LEAST_FREEZE_S = 0.1 - 1e-6
#: The columns of the screen's timeline, and of each turn's scores.
Turns = dict[str, NDArray[Any]]


def runs_of(is_held: NDArray[np.bool_]) -> list[slice]:
    edges = np.flatnonzero(np.diff(is_held, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def freeze_figures(turns: Turns) -> dict[str, Any]:
    """Count the runs of turns with no new picture, but for those that the sender left out."""
    is_new, is_shed, seconds = turns["is_new"], turns["is_shed"], turns["seconds"]
    lengths_s = np.array([seconds[run].sum() for run in runs_of(~is_new) if not is_shed[run].all()])
    freezes_s = lengths_s[lengths_s >= _LEAST_FREEZE_S]
    return {
        "freezes": len(freezes_s),
        "frozen_pct": 100 * freezes_s.sum() / seconds.sum(),
        "longest_freeze_ms": round(1e3 * freezes_s.max(initial=0), 3),
    }
