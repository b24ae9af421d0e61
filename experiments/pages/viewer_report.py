"""The models against the viewers: the counterpart of Figure 6 of Zheng et al. 2015."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from experiments.pages import page


def write_viewer_report(
    folder: Path, rows: pd.DataFrame, comparison: pd.DataFrame, observers: pd.DataFrame
) -> None:
    rows = rows.sort_values("mos", kind="stable")
    rank = np.arange(len(rows)) + 1
    with page.drawing():
        figure, (axis,) = page.panels(1, 1, 10, 4.2)
        axis.errorbar(
            rank,
            rows["mos"],
            rows["ci95"],
            color="black",
            lw=1.5,
            elinewidth=0.6,
            marker=".",
            label="viewers, 95 % interval",
        )
        for model, marker in zip(comparison.itertuples(), "os^Dv<>", strict=False):
            axis.plot(
                rank,
                rows[model.model],
                marker,
                ms=4,
                alpha=0.8,
                label=f"{model.model} (RMSE {model.rmse:.2f})",
            )
        axis.set(xlabel="Sequences, in order of their MOS", ylabel="Score", ylim=(0.7, 5.3))
        axis.xaxis.get_major_locator().set_params(integer=True)
        figure.legend(loc="outside right upper")
        uri = page.save_figure(figure, folder / "figures" / "models_against_viewers.png")
    page.write_page(
        folder / "ratings.html",
        "viewers.html",
        title="The models against the viewers",
        count=len(rows),
        figure=uri,
        comparison=comparison.round(3).astype(object).fillna("-"),
        observers=observers.round(3).astype(object).fillna("-"),
    )
