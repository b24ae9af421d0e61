"""Means, paired differences and the viewers' shares, for each value of a setting."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.comparing.layout import Layout
from netsim.inner import jain_index

FIGURES = [
    "seeds",
    "mean",
    "ci95",
    "difference",
    "difference_ci95",
    "satisfied_pct",
    "satisfied_ci95",
    "worst_5pct",
    "throughput_kbps",
    "jain_index",
]


class Judging(NamedTuple):
    score: str
    lower_is_better: bool
    #: The score that satisfies a viewer, if one is known.
    satisfied: float | None


def is_numeric(column: pd.Series) -> bool:
    return bool(pd.api.types.is_any_real_numeric_dtype(column) and column.notna().all())


def values_in_order(column: pd.Series) -> list[Any]:
    """Numbers rise, and anything else keeps the study's order."""
    values = column.unique().tolist()
    return sorted(values) if is_numeric(column) else list(values)


def split(table: pd.DataFrame, names: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield each combination of these columns' values, with its rows. Numbers rise."""
    if not names:
        yield {}, table
        return
    ranks = [
        pd.Index(values_in_order(table[name].dropna())).get_indexer(table[name]) for name in names
    ]
    # A missing value has the rank -1, and goes last.
    ranks = [np.where(rank < 0, len(table), rank) for rank in ranks]
    in_order = table.iloc[np.lexsort(ranks[::-1])]
    for values, rows in in_order.groupby(names, sort=False, dropna=False):
        yield dict(zip(names, values, strict=True)), rows


def mean_and_interval(values: pd.Series) -> tuple[float, float]:
    """Return the mean, and the half-width of Student's 95 % interval."""
    from scipy.special import stdtrit  # SciPy takes a while to import.

    values = values.dropna()
    if len(values) < 2:
        return float(values.mean()), math.nan
    return float(values.mean()), float(stdtrit(len(values) - 1, 0.975) * values.sem())


def comparison_table(layout: Layout, judging: Judging, baseline: Any) -> pd.DataFrame:
    """The UEs of a cell are not independent, so each seed is first reduced to its mean."""
    by, lines, order = layout.by, [], values_in_order(layout.rows[layout.by])
    for held, group in split(layout.rows, layout.others):
        of_baseline = _by_seed(group[judging.score], group[group[by].isin([baseline])], layout.over)
        for value in order:
            if len(rows := group[group[by].isin([value])]):
                lines.append(held | {by: value} | _figures(rows, judging, of_baseline, layout.over))
    return pd.DataFrame(lines, columns=[*layout.others, by, *FIGURES])


def _by_seed(values: pd.Series, rows: pd.DataFrame, over: list[str]) -> pd.Series:
    """Each value of an averaged setting has the same weight, however many sequences it has."""
    keys = [rows[name] for name in ("seed", *over)]
    return values.loc[rows.index].groupby(keys, dropna=False).mean().groupby(level=0).mean()


def _figures(
    rows: pd.DataFrame, judging: Judging, of_baseline: pd.Series, over: list[str]
) -> dict[str, Any]:
    scores = rows[judging.score]
    by_seed = _by_seed(scores, rows, over)
    figures: dict[str, Any] = {"seeds": len(by_seed)}
    figures["mean"], figures["ci95"] = mean_and_interval(by_seed)
    figures["difference"], figures["difference_ci95"] = mean_and_interval(by_seed - of_baseline)
    if judging.satisfied is not None:
        is_good = (
            scores <= judging.satisfied if judging.lower_is_better else scores >= judging.satisfied
        )
        shares = 100 * _by_seed(is_good, rows, over)
        figures["satisfied_pct"], figures["satisfied_ci95"] = mean_and_interval(shares)
    figures["worst_5pct"] = scores.quantile(0.95 if judging.lower_is_better else 0.05)
    if "received_kbps" in rows:
        rates_kbps = rows["received_kbps"].astype(float)
        figures["throughput_kbps"] = _by_seed(rates_kbps, rows, over).mean()
        cells = [rows[name] for name in ("seed", *over)]
        by_cell = rates_kbps.groupby(cells, dropna=False)
        index = by_cell.agg(lambda rates: jain_index(rates.dropna()))
        figures["jain_index"] = index[by_cell.count() > 1].mean()
    return figures


def capacity_table(table: pd.DataFrame, layout: Layout, share_pct: float) -> pd.DataFrame:
    """Return the highest value up to which every value satisfies this share of the viewers."""
    lines = []
    for held, rows in split(table, layout.others):
        count = count_enough(rows, share_pct)
        most = rows[layout.by].iloc[:count].max() if count else math.nan
        lines.append(held | {"capacity": most, "is_highest_tried": count == len(rows)})
    return pd.DataFrame(lines)


def count_enough(rows: pd.DataFrame, share_pct: float) -> int:
    """Return how many rows come before the first that satisfies too few of the viewers."""
    is_enough = rows["satisfied_pct"].to_numpy() >= share_pct - 1e-9
    return int(np.logical_and.accumulate(is_enough).sum())
