"""Numbers among the votes that are off the scale: slips, and codes for "not rated"."""

from __future__ import annotations

import pandas as pd

from experiments.rating.sheets.sheet import Sheet, listed
from experiments.rating.sheets.summaries import is_whole

_USUAL_TOPS = (5, 10, 100)


def usual_top(tops: pd.Series) -> float:
    """Return the top of the smallest usual scale within which half of these highest votes stay."""
    middle = tops.quantile(0.5, interpolation="lower")
    # Continuous scores may overshoot their scale a little.
    return float(next((top for top in _USUAL_TOPS if middle < top + 1), 3 * middle))


def on_scale(votes: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Return the votes less the marks of gaps, and refuse any that is off the scale.

    ``votes`` has the columns ``line``, ``stimulus``, ``observer`` and ``score``.
    """
    hints = sheet.hints
    if unused := [f"{mark:g}" for mark in hints.missing if not (votes["score"] == mark).any()]:
        sheet.warn(f"no vote is {listed(unused)}, which --missing names.")
    votes = votes[~votes["score"].isin(hints.missing)]
    scores = votes["score"]
    is_one_mark = set(scores[scores < 0].unique()) == {-1} and not hints.scale
    if is_one_mark and scores.max() <= 3:
        sheet.warn(
            "-1 is counted as a vote, as on a comparison scale. Give --missing=-1 if it "
            "means not rated, or state the scale with --scale LOW HIGH."
        )
    elif is_one_mark and not hints.missing:
        sheet.warn("-1 is taken to mean not rated. --missing sets another value.")
        votes = votes[scores != -1]
    if votes.empty:
        raise ValueError(f"{sheet.path} holds no rating that counts.")

    if hints.scale:
        is_off = ~votes["score"].between(*hints.scale)
        against = f"the scale is {hints.scale[0]:g} to {hints.scale[1]:g}"
    else:
        is_off, against = _off_the_usual_scale(votes, sheet)
    if is_off.any():
        first = votes[is_off].iloc[0]
        marks = sorted(votes["score"][is_off].unique())
        flag = "--missing=" + ",".join(f"{mark:g}" for mark in [*hints.missing, *marks[:4]])
        raise ValueError(
            f"{sheet.path}, line {first['line']}: {first['observer']} gives {first['stimulus']} "
            f"{first['score']:g}, while {against}. Correct it, or give {flag} if that marks a "
            "gap. If it is a vote, state the scale with --scale LOW HIGH."
        )
    return votes


def _off_the_usual_scale(votes: pd.DataFrame, sheet: Sheet) -> tuple[pd.Series, str]:
    scores = votes["score"]
    has_panel = votes["observer"].nunique() > 1
    tops = scores.abs().groupby(votes["observer"], observed=True).max() if has_panel else scores
    middle, top = tops.abs().quantile(0.5, interpolation="lower"), usual_top(tops)
    is_off = scores.abs() > max(3 * middle, 11 if middle <= 11 else 100)
    if is_off.any() and is_off.mean() > 0.25 and votes["observer"][is_off].nunique() > 2:
        is_off[:] = False  # So many are no slip: the scale is wide, and most stimuli are bad.

    negative = scores < 0
    if scores[negative].nunique() == 1 and scores.max() > 3 and is_whole(scores[negative]):
        is_off |= negative
    if is_whole(scores, 0.5) and not is_off.any():
        is_off = _beyond(votes, top) | _zeros_for_gaps(votes, top, sheet)
    kept = scores[~is_off]
    return is_off, f"the other votes run from {kept.min():g} to {kept.max():g}"


def _beyond(votes: pd.DataFrame, top: float) -> pd.Series:
    """Votes above the usual top are strays if they are rare, or if the next step is never used."""
    above = votes["score"] > top
    is_rare = above.mean() < 0.01
    is_apart = above.mean() < 0.25 and votes["score"][above].min() > top + 1 and top != 10
    is_one_person = votes["observer"][above].nunique() == 1 and votes["observer"].nunique() > 2
    return above & (is_rare or is_apart or (is_one_person and top != 10))


def _zeros_for_gaps(votes: pd.DataFrame, top: float, sheet: Sheet) -> pd.Series:
    """On five points, a 0 is a vote only if it falls on the stimuli that others find bad."""
    scores = votes["score"]
    zero = scores == 0
    if top != 5 or not zero.any() or scores.min() < 0 or scores.max() < 4:
        return zero & False
    others = scores[(scores > 0) & (scores <= top)].groupby(votes["stimulus"], observed=True).mean()
    if others.reindex(votes["stimulus"][zero]).mean() > 2.25:
        return zero
    if scores.max() <= top:
        sheet.warn("0 is counted as a vote. Give --missing 0 if it means not rated.")
    return zero & False
