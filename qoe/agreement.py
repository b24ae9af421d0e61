"""How well a model's scores agree with reference scores."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def agreement(
    predicted: ArrayLike, reference: ArrayLike, ci95: ArrayLike | None = None
) -> dict[str, float]:
    """Return ``rmse``, ``pcc`` and ``srocc``, with no mapping fitted between the two scales.

    Given the reference's confidence intervals, ``outlier_ratio`` is the share of scores that
    miss by more than the half-width (ITU-T P.1401). Pairs with a gap are left out.

    >>> agreement([1, 2, 4], [2, 3, 5])["rmse"]
    1.0
    """
    pairs = pd.DataFrame({"x": np.asarray(predicted, float), "y": np.asarray(reference, float)})
    if ci95 is not None:
        pairs["ci95"] = np.asarray(ci95, float)
    pairs = pairs.dropna(subset=["x", "y"])
    error = (pairs["x"] - pairs["y"]).abs()
    result = {
        "rmse": math.sqrt((error**2).mean()),
        "pcc": float(pairs[["x", "y"]].corr().iat[0, 1]),
        "srocc": float(pairs[["x", "y"]].corr("spearman").iat[0, 1]),
    }
    if ci95 is not None:
        result["outlier_ratio"] = float((error > pairs["ci95"])[pairs["ci95"].notna()].mean())
    return result
