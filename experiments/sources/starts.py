"""When each flow of a run begins."""

from __future__ import annotations

import numpy as np
import pandas as pd

_STAGGER_S = 1.0


def starts_s(flows: int) -> list[float]:
    """Start a cell's flows at even steps within a second, so that their key frames do not coincide."""
    return [flow * _STAGGER_S / flows for flow in range(flows)]


def staggered(flows: list[pd.DataFrame]) -> list[pd.DataFrame]:
    pairs = zip(flows, starts_s(len(flows)), strict=True)
    return [each.assign(sent_s=each["sent_s"] + start_s) for each, start_s in pairs]


def capture_times_s(count: int, fps: float, start_s: float) -> list[float]:
    """Return when a live encoder captures each frame."""
    return list(((np.arange(count) / fps).round(9) + start_s).round(9).tolist())
