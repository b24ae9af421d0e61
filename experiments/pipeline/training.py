"""Train a model on a user's table or database."""

from __future__ import annotations

import dataclasses
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import qoe
from experiments.store.tables import TextTable, read_table
from qoe.estimator import QualityRegressor
from qoe.validation import held_out_scores


@dataclass(frozen=True)
class Training:
    """The model fitted to all rows, its cross-validated figures, and the rows that were used."""

    model: qoe.Model
    figures: dict[str, Any]
    x: pd.DataFrame
    y: pd.Series


def train_on_table(
    estimator: QualityRegressor,
    table: str | os.PathLike[str],
    inputs: Sequence[str],
    target: str,
    *,
    group: str | None = None,
    labels: str | None = None,
    seed: int = 1,
) -> Training:
    """Cross-validate and fit. Rows with a gap are left out, with a warning."""
    if not inputs or len({*inputs, target}) <= len(inputs):
        raise ValueError("The inputs and the target must be different columns, each named once.")
    read = read_table(table, [*inputs, target])
    rows = pd.DataFrame({name: read.numbers(name) for name in [*inputs, target]})
    if np.isinf(rows).any(axis=None):
        line, name = np.isinf(rows).stack().idxmax()
        raise ValueError(f"{read.path}, line {line}: {name} is infinite. Give a number, or none.")
    gaps = rows.isna().any(axis=1) | (read.text(group) == "" if group else False)
    if gaps.any():
        warnings.warn(
            f"{gaps.sum()} of {len(rows)} rows are left out for a gap (first: line {gaps.idxmax()}).",
            stacklevel=2,
        )
    x, y = rows.loc[~gaps, list(inputs)], rows.loc[~gaps, target]
    if y.nunique() == 1:
        raise ValueError(f"{target} is {y.iat[0]:g} in every row, so there is nothing to learn.")
    groups = read.text(group)[~gaps] if group else None
    scores, method = held_out_scores(estimator, x, y, groups, seed)
    estimator.fit(x, y)

    by_a_model = target.lower().startswith(("mos_", "fis_"))
    labels = labels or f"Trained on {len(y)} values of {target} in {read.path.name}" + (
        ", which are model-labelled." if by_a_model else "."
    )
    model = dataclasses.replace(estimator.model_, labels=labels, conditions=_conditions(read))
    linear = {f"linear_{key}": value for key, value in qoe.agreement(scores["linear"], y).items()}
    figures = {"rows": len(y), "validation": method, **qoe.agreement(scores["model"], y), **linear}
    if hasattr(estimator, "pso_history_"):
        figures |= {"mse_backprop": estimator.mse_backprop_, "mse_final": estimator.mse_}
        figures["pso_ran"] = bool(estimator.pso_history_)
    else:
        figures["partitions"] = estimator.partitions_.round(4).to_dict("records")
    if groups is not None:
        parts = scores.assign(y=y.to_numpy()).groupby(groups.to_numpy())
        figures["groups"] = [
            {"group": name, "rows": len(part), **qoe.agreement(part["model"], part["y"])}
            for name, part in parts
        ]
    return Training(model, figures, x, y)


def _conditions(table: TextTable) -> dict[str, Any]:
    """Return the play-out delay and concealment, where all rows share them."""
    columns = {"playout_ms": table.numbers, "conceal": table.text}
    values = {
        name: read(name).dropna().unique().tolist()
        for name, read in columns.items()
        if table.find(name)
    }
    return {name: found[0] for name, found in values.items() if len(found) == 1}
