"""Statistics of raw ratings: a row for each stimulus, a column for each observer, NaN for gaps."""

from __future__ import annotations

import numpy as np
import pandas as pd

_Z_95 = 1.959964


def mean_opinion_scores(ratings: pd.DataFrame) -> pd.DataFrame:
    """Return ``n``, ``mos`` and ``ci95``, the half-width ``1.96 S / sqrt(n)`` of ITU-R BT.500.

    ``ratings`` has a row for each stimulus, a column for each observer, and NaN for gaps.

    >>> mean_opinion_scores(pd.DataFrame([[2, 4, None]], dtype=float)).round(2).to_numpy().tolist()
    [[2.0, 3.0, 1.96]]
    """
    _check_layout(ratings)
    return pd.DataFrame(
        {
            "n": ratings.count(axis=1),
            "mos": ratings.mean(axis=1),
            "ci95": _Z_95 * ratings.sem(axis=1),
        }
    )


def differential_ratings(ratings: pd.DataFrame, references: pd.Series, top: float) -> pd.DataFrame:
    """Return each vote less the same observer's vote for its reference, plus the top of the scale.

    This is ITU-T P.910's rule for a hidden reference. ``references`` names each stimulus's own.
    """
    return ratings - ratings.reindex(references.reindex(ratings.index)).to_numpy() + top


def screen_bt500(ratings: pd.DataFrame) -> list[object]:
    """Return the observers whom the screening of ITU-R BT.500 rejects.

    They lie far from the mean in over 5 % of their votes, and about equally on both sides. Far
    is 2 population deviations where a stimulus's kurtosis is from 2 to 4, and else sqrt(20).
    A stimulus on which all agree makes nobody an outlier.
    """
    _check_layout(ratings)
    offsets = ratings.sub(ratings.mean(axis=1), axis=0)
    variance = (offsets**2).mean(axis=1).where(lambda values: values > 1e-12)
    kurtosis = (offsets**4).mean(axis=1) / variance**2
    far = np.sqrt(variance) * np.where(kurtosis.between(2, 4), 2, np.sqrt(20))
    above, below = offsets.ge(far, axis=0).sum(), offsets.le(-far, axis=0).sum()
    often, balanced = (
        (above + below) / ratings.count() > 0.05,
        (above - below).abs() / (above + below) < 0.3,
    )
    return list(ratings.columns[often & balanced])


def subject_model_p910(ratings: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Correct for each observer's bias and consistency (ITU-T P.910 Annex E; Li et al. 2020).

    Each vote is taken as the stimulus's quality, plus the observer's bias, plus noise of the
    observer's own deviation. Returns ``n``, ``mos`` and ``ci95`` for the stimuli, and ``bias``
    and ``inconsistency`` for the observers.
    """
    _check_layout(ratings)
    if ratings.shape[1] < 3 or ratings.count().min() < 3:
        raise ValueError(
            "P.910's correction needs at least 3 observers with at least 3 votes each."
        )
    quality = ratings.mean(axis=1)
    for _ in range(1000):
        residuals = ratings.sub(quality, axis=0)
        bias, inconsistency = residuals.mean(), residuals.std(ddof=0)
        weights = ratings.notna() / (inconsistency**2 + 1e-8)
        before, quality = quality, ((ratings - bias) * weights).sum(axis=1) / weights.sum(axis=1)
        if np.sqrt(((quality - before) ** 2).sum()) < 1e-8:
            break
    count = ratings.count(axis=1)
    spread = (ratings.sub(quality, axis=0) - bias).std(axis=1, ddof=0).where(count > 1)
    stimuli = pd.DataFrame(
        {"n": count, "mos": quality + bias.mean(), "ci95": _Z_95 * spread / np.sqrt(count)}
    )
    return stimuli, pd.DataFrame({"bias": bias - bias.mean(), "inconsistency": inconsistency})


def _check_layout(ratings: pd.DataFrame) -> None:
    names = {str(name).lower() for name in ratings.columns}
    is_long = names & {"observer", "subject"} and names & {"score", "rating"}
    if is_long or not all(map(pd.api.types.is_numeric_dtype, ratings.dtypes)):
        raise ValueError(
            "Give a row for each stimulus, with its name in the index, and a column of numbers for "
            f"each observer. These columns are not that: {list(ratings.columns[:6])}."
        )
