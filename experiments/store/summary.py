"""Means for each setting of a study, with confidence intervals over its seeds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from experiments.store.database import Database

HEADLINE_COLUMNS = (
    "plr_pct",
    "delay_ms",
    "frames_lost",
    "psnr_db",
    "mos_proxy",
    "mos_fuzzy",
    "mos_nn",
    "prediction",
)


def summarise(database: Database) -> pd.DataFrame:
    """Return a row for each combination of the settings that vary.

    The UEs of one cell are not independent, so each seed is first reduced to its mean. Every
    measure then has its mean over seeds and, in ``<name>_ci95``, the half-width of Student's
    95 % interval, which is empty with one seed.
    """
    from scipy.special import stdtrit

    results = database.results
    configuration, pooled = database.manifest["configuration"], ["id", "seed", "ue", "stream"]
    if configuration.get("mix_clips"):  # A cell's clips are pooled, whatever their own formats.
        encoders = [condition["encoder"] or {} for condition in configuration["conditions"]]
        pooled += ["clip", *(k for k in ("size", "fps") if not any(e.get(k) for e in encoders))]
    settings = results.loc[:, :"stream"].drop(columns=pooled, errors="ignore")
    keys: list[str] = []
    groups = 1
    for name in settings.columns:  # A setting that follows from those before it adds nothing.
        count = len(settings[[*keys, name]].drop_duplicates())
        if count > groups:
            keys, groups = [*keys, name], count
    keys = keys or ["link"]
    measures = results.loc[:, "packets":].select_dtypes("number").columns.tolist()
    by_seed = results.groupby([*keys, "seed"], sort=False, dropna=False)[measures].mean()
    grouped = by_seed.groupby(level=keys, sort=False, dropna=False)
    count_, mean = grouped.count(), grouped.mean()
    half = stdtrit(count_.where(count_ > 1) - 1, 0.975) * grouped.std() / np.sqrt(count_)
    columns = {"seeds": grouped.size()}
    for name in measures:
        columns |= {name: mean[name].round(6), f"{name}_ci95": half[name].round(6)}
    return pd.DataFrame(columns).reset_index()


def headline(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the main columns of a summary as text, such as ``4.12 ± 0.08``."""
    table = summary.loc[:, :"seeds"].astype(object).fillna("-")
    if (table["seeds"] == 1).all():
        table = table.drop(columns="seeds")
    for name in (name for name in HEADLINE_COLUMNS if name in summary):
        digits = 2 if name.startswith(("mos", "plr")) else 1
        table[name] = [
            "-"
            if np.isnan(mean)
            else f"{mean:.{digits}f}" + f" ± {half:.{digits}f}" * (not np.isnan(half))
            for mean, half in zip(summary[name], summary[f"{name}_ci95"], strict=True)
        ]
    return table
