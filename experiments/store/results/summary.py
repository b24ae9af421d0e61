"""Means for each setting of a study, with confidence intervals over its seeds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from experiments.columns.lookup import decimals, headline_columns
from experiments.columns.results import COSTS
from experiments.store.results.varying import varied_settings

_FIRST = ("mos_interactive", "cost_delay", "mos_overall", *COSTS)


def summarise(results: pd.DataFrame, configuration: Mapping[str, Any]) -> pd.DataFrame:
    """Return the table that ``Database.summary`` describes."""
    from scipy.special import stdtrit  # SciPy takes a while to import.

    keys = varied_settings(results, configuration) or ["link"]
    measures = results.loc[:, "packets":].select_dtypes("number").columns.tolist()
    measures.sort(key=lambda name: name not in _FIRST)
    by_seed = results.groupby([*keys, "seed"], sort=False, dropna=False)[measures].mean()
    grouped = by_seed.groupby(level=keys, sort=False, dropna=False)
    count, mean = grouped.count(), grouped.mean()
    half = stdtrit(count.where(count > 1) - 1, 0.975) * grouped.std() / np.sqrt(count)
    columns = {"seeds": grouped.size()}
    for name in measures:
        columns |= {name: mean[name].round(6), f"{name}_ci95": half[name].round(6)}
    return pd.DataFrame(columns).reset_index()


def headline(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the main columns of a summary as text, such as ``4.12 ± 0.08``."""
    table = summary.loc[:, :"seeds"].astype(object).fillna("-")
    if (table["seeds"] == 1).all():
        table = table.drop(columns="seeds")
    for name in headline_columns(summary):
        pairs = zip(summary[name], summary[f"{name}_ci95"], strict=True)
        table[name] = [_with_interval(mean, half, decimals(name)) for mean, half in pairs]
    return table


def _with_interval(mean: float, half: float, digits: int) -> str:
    if np.isnan(mean):
        return "-"
    if np.isnan(half):
        return f"{mean:.{digits}f}"
    return f"{mean:.{digits}f} ± {half:.{digits}f}"
