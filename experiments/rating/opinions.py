"""From raw ratings to MOS, and into a database beside the models' scores."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import qoe
from experiments.pages.viewer_report import write_viewer_report
from experiments.rating.raw import RawRatings
from experiments.store.database import load_database
from experiments.store.files import write_text
from experiments.store.tables import read_table, to_csv
from qoe.ratings import differential_ratings

#: What the viewers add to results.csv. None starts with mos_, which is kept for the models.
_COLUMNS = {"n": "viewers", "mos": "mos", "ci95": "ci95", "dmos": "dmos"}


@dataclass(frozen=True)
class Opinions:
    """A row for each stimulus, and one for each observer."""

    stimuli: pd.DataFrame
    observers: pd.DataFrame


def analyse_ratings(raw: RawRatings, *, screen: bool = False, p910: bool = False) -> Opinions:
    """Return MOS, and DMOS where there are references, after screening and correction if asked."""
    matrix = raw.matrix
    observers = pd.DataFrame({"votes": matrix.count(), "rejected": False}).rename_axis("observer")
    if screen:
        observers.loc[qoe.screen_bt500(matrix), "rejected"] = True
        if observers["rejected"].all():
            raise ValueError(
                "Screening rejects every observer, so it is not usable on these ratings."
            )
        matrix = matrix.loc[:, ~observers["rejected"]]
    stimuli = qoe.mean_opinion_scores(matrix)
    if p910:
        stimuli, traits = qoe.subject_model_p910(matrix)
        observers = observers.join(traits)
    if len(raw.references):
        top = max(5.0, matrix.max(axis=None))
        differences = qoe.mean_opinion_scores(differential_ratings(matrix, raw.references, top))
        stimuli = stimuli.assign(dmos=differences["mos"], dmos_ci95=differences["ci95"])
    return Opinions(stimuli.round(6).reset_index(), observers.round(6).reset_index())


def by_sequence(raw: RawRatings) -> RawRatings:
    """Reduce the stills of each sequence (``id#frame``) to each observer's mean."""

    def whole(name: str) -> str:
        return name.partition("#")[0]

    references = pd.Series(
        {whole(name): whole(each) for name, each in raw.references.items()}, dtype=object
    )
    return RawRatings(
        raw.matrix.groupby(whole, sort=False).mean().rename_axis("stimulus"), references
    )


def add_to_database(folder: Path, opinions: Opinions) -> pd.DataFrame:
    """Add the viewers' columns, leaving every other cell as it is, and compare each model with them."""
    results = load_database(folder).results
    rated = opinions.stimuli.set_index("stimulus").rename(columns=_COLUMNS)
    strangers = [
        name for name in rated.index.difference(results["id"]) if not name.startswith("reference:")
    ]
    rated = (
        rated.reindex(results["id"])
        .filter(_COLUMNS.values())
        .astype({"viewers": "Int64"})
        .reset_index(drop=True)
    )
    if rated["mos"].isna().all():
        raise ValueError(
            f"No stimulus is named by the id of a sequence in {folder / 'results.csv'}."
        )
    if strangers:
        warnings.warn(
            f"{len(strangers)} stimuli are not in {folder}, such as {strangers[0]}.", stacklevel=2
        )
    if not rated["mos"].dropna().between(0.5, 5.5).all():
        raise ValueError("The ratings are not on the models' scale of 1 to 5. Convert them first.")
    cells = read_table(folder).cells.drop(columns=list(_COLUMNS.values()), errors="ignore")
    write_text(folder / "results.csv", to_csv(cells.reset_index(drop=True).join(rated)))

    models = [
        name
        for name in results
        if (name.startswith("mos_") or name == "prediction") and results[name].notna().any()
    ]
    comparison = pd.DataFrame(
        [
            {"model": name, **qoe.agreement(results[name], rated["mos"], rated["ci95"])}
            for name in models
        ]
    ).round(4)
    write_viewer_report(
        folder, results[models].join(rated).dropna(subset="mos"), comparison, opinions.observers
    )
    return comparison
