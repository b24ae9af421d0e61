"""What PSO buys and costs: the measurements behind Figure 5 of Zheng et al. 2015."""

from __future__ import annotations

import numpy as np
import pandas as pd

from qoe.net.training import NetRegressor

_PARTICLES = (5, 10, 20, 30, 45, 60)
_LONGEST = 120


def over_starts(
    x: pd.DataFrame, y: pd.Series, *, budget: str, starts: int, held_out: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Return each start's training MSE ``without`` and ``with`` PSO, which is always run.

    ``held_out`` holds the same columns, and adds ``held_without`` and ``held_with``.
    """
    rows = []
    for seed in range(starts):
        row = {}
        for name, threshold in (("without", np.inf), ("with", 0.0)):
            net = NetRegressor(budget=budget, threshold=threshold, random_state=seed).fit(x, y)
            row[name] = net.mse_
            if held_out is not None:
                errors = net.predict(held_out[x.columns]) - held_out[y.name]
                row[f"held_{name}"] = np.mean(errors**2)
        rows.append(row)
    return pd.DataFrame(rows)


def at_threshold(starts: pd.DataFrame, threshold: float, prefix: str = "") -> pd.Series:
    """Return each start's MSE if PSO runs only above this training MSE."""
    return starts[f"{prefix}with"].where(starts["without"] > threshold, starts[f"{prefix}without"])


def over_effort(x: pd.DataFrame, y: pd.Series, *, starts: int) -> pd.DataFrame:
    """Return the mean MSE after the paper's short training and PSO, by particles and iterations.

    ``gflop`` counts a multiply and an add for each weight, row, particle and iteration.
    """
    tables = []
    for particles in _PARTICLES:
        nets = [
            NetRegressor(
                budget="paper",
                threshold=0,
                particles=particles,
                iterations=_LONGEST,
                random_state=seed,
            )
            for seed in range(starts)
        ]
        mse = np.mean([net.fit(x, y).pso_history_ or [0.0] * _LONGEST for net in nets], axis=0)
        tables.append(
            pd.DataFrame(
                {"particles": particles, "iterations": np.arange(_LONGEST) + 1, "mse": mse}
            )
        )
    table = pd.concat(tables, ignore_index=True)
    weights = (x.shape[1] + 2) * nets[0].hidden + 1
    return table.assign(gflop=2 * weights * len(x) * table["particles"] * table["iterations"] / 1e9)
