"""What is measured of every sequence, and with which edition of the scores."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

import qoe
from experiments.columns import results
from experiments.columns.lookup import metric_columns
from experiments.tables.files import PathLike, digest
from qoe.inner import DELAY_TERMS, find_metrics, model_as_dict

#: Each edition of the scores, with the name under which each model that was later replaced is
#: still shipped. A new default column, or new weights for a model, starts a new edition.
EDITIONS: dict[int, dict[str, str]] = {1: {"nn": "nn-1"}, 2: {}, 3: {}}


@dataclass(frozen=True)
class Recipe:
    """A database keeps one recipe for all its rows."""

    edition: int
    pictures: bool
    #: Those beyond the ones that are always measured.
    metrics: tuple[str, ...]
    #: The models that read a sequence's row, by the column that each fills.
    row_models: Mapping[str, qoe.Model]

    @property
    def key(self) -> str:
        models = {column: model_as_dict(model) for column, model in self.row_models.items()}
        return digest(self.edition, self.pictures, self.metrics, models)

    @functools.cached_property
    def measured(self) -> list[str]:
        """The names of the figures that come from packets and pictures, in their order."""
        columns = list(results.NETWORK)
        if self.pictures:
            columns += [*results.PICTURES, *metric_columns(self.metrics)]
        return [column.name for column in columns if column.since <= self.edition]

    @property
    def scores_the_screen(self) -> bool:
        """Whether it knows of displays, late frames and delay, and judges by the pictures alone."""
        return self.edition >= 3

    def model(self, name: str) -> qoe.Model:
        """Return a shipped model as it was in this edition."""
        return _load(name, self.edition)

    def warn_about_conditions(self, used: Mapping[str, Iterable[Any]]) -> None:
        """``used`` lists the values of each setting, such as ``playout_ms``."""
        for column, model in self.row_models.items():
            for key, trained in model.conditions.items():
                if others := sorted(set(used.get(key, ())) - {trained}):
                    warnings.warn(
                        f"{column} comes from a model trained with {key}={trained}. "
                        f"Its inputs do not see that this run uses {', '.join(map(str, others))}.",
                        stacklevel=3,
                    )

    def warn_about_ranges(self, rows: pd.DataFrame) -> None:
        if "cost_delay" in rows and self.scores_the_screen:
            _warn_about_delays(rows)
        for column, model in self.row_models.items():
            with warnings.catch_warnings(record=True, action="always") as caught:
                model.predict(rows)
            readers = [name for name, each in self.row_models.items() if column in each.inputs]
            others = "No other score is affected."
            if readers:
                others = f"{readers[0]} reads {column}, so it is affected too."
            for warning in caught:
                warnings.warn(f"For {column}, {warning.message} {others}", stacklevel=3)


def make_recipe(
    *,
    pictures: bool = True,
    metrics: Iterable[str] = (),
    model: qoe.Model | PathLike | None = None,
    edition: int | None = None,
) -> Recipe:
    """Check the metrics' names and load the user's model. The edition is the latest by default."""
    edition = edition or max(EDITIONS)
    models = {"mos_nn": _load("nn", edition)}
    if model is not None:
        models["prediction"] = model if isinstance(model, qoe.Model) else _load(model, edition)
    names = [metric.name for metric in find_metrics(metrics)]
    extra = tuple(name for name in names if name not in results.ALWAYS_MEASURED)
    return Recipe(edition, pictures, extra, models)


def _warn_about_delays(rows: pd.DataFrame) -> None:
    """The delay that is charged leaves out half a frame, for which this allows 50 ms."""
    for kind, term in DELAY_TERMS.items():
        if (rows["screen_delay_p50_ms"][rows["interactive"] == kind] > term.most_ms + 50).any():
            warnings.warn(
                f"cost_delay is {term.label}, which levels off beyond {term.most_ms:g} ms. Some delays "
                "here are longer, and it hardly tells those apart.",
                stacklevel=4,
            )


def _load(model: PathLike, edition: int) -> qoe.Model:
    former = EDITIONS[edition]
    return qoe.load_model(former.get(model, model) if isinstance(model, str) else model)
