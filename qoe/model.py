"""What every quality model shares: checked inputs, a record of its labels, and a JSON file."""

from __future__ import annotations

import json
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

FORMAT_VERSION = 1

Floats = NDArray[np.float64]
Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """The base class of the quality models, which turn rows of named inputs into scores.

    Get one from `load_model`, or from a trainer's `model_`. It is a `ProxyMos`, a `DamageMos`, a
    `NeuralNet` or a `FuzzySystem`.

    Attributes:
        kind: The model's type in its file: `proxy`, `damage`, `nn` or `fuzzy`.
        ranges: The inputs in order, each with the least and greatest value that the model knows.
        scale: The worst and best score. Scores are clipped to it.
        labels: In words, what the model was fitted to, and whether people gave those labels.
        conditions: The `playout_ms` and `conceal` of its training data, which its inputs cannot
            see. It is empty if they are not recorded.

    Examples:
        >>> import qoe
        >>> model = qoe.load_model("nn")
        >>> qos = {"delay_ms": 40, "jitter_ms": 3, "plr_pct": [0.5, 5], "mlbs": 2}
        >>> light, heavy = model.predict(qos).tolist()
        >>> light > heavy
        True
        >>> model.save("net.json")
        >>> qoe.load_model("net.json") == model
        True
    """

    kind: ClassVar[str]

    ranges: dict[str, tuple[float, float]]
    scale: tuple[float, float]
    labels: str
    conditions: dict[str, Any] = field(default_factory=dict)

    @property
    def inputs(self) -> list[str]:
        """The names of the columns that `predict` needs, in order."""
        return list(self.ranges)

    def predict(self, table: Table, *, warn: bool = True) -> Floats:
        """Return a score for each row of a table.

        An input outside the model's range is clamped. A missing one (NaN) is an error, except in
        a row whose input `plr_pct` is 100: nothing arrived, so it has no delay, and it gets the
        worst score.

        Args:
            table: A DataFrame, or a mapping of columns in which a single number stands for every
                row. Columns that are not among `inputs` are ignored.
            warn: Whether to warn when an input is clamped.

        Returns:
            A score for each row, within `scale`.

        Raises:
            ValueError: If a column is absent, an input is missing, or no rule of a fuzzy system
                covers a row. The message names the column or the row.
        """
        x, silent = self._clamped(table, warn)
        return np.where(silent, self._worst(), self._evaluate(x).clip(*self.scale))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file for `load_model`. The file appears whole or not at all.

        Args:
            path: The file to write, as JSON. If it ends in `.fis`, a fuzzy system is written in
                MATLAB's format, which keeps no `labels`, `conditions`, `scale` or `filler_rules`.

        Raises:
            ValueError: If `path` ends in `.fis` and the model is not a fuzzy system.
        """
        path = Path(path).expanduser()
        text = self._as_text(path)
        partial = Path(f"{path}.partial")
        try:
            partial.write_text(text, encoding="utf-8")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def _as_text(self, path: Path) -> str:
        if path.suffix.lower() == ".fis":
            raise ValueError(f"Only a fuzzy system can be saved as .fis; name {path} .json.")
        return json.dumps(self._to_dict(), indent=1, allow_nan=False) + "\n"

    def _to_dict(self) -> dict[str, Any]:
        shared = {key: getattr(self, key) for key in ("labels", "conditions", "scale", "ranges")}
        return {"format_version": FORMAT_VERSION, "kind": self.kind, **shared, **self._parameters()}

    def _clamped(self, table: Table, warn: bool) -> tuple[Floats, NDArray[np.bool_]]:
        absent = [name for name in self.inputs if name not in table]
        if absent:
            raise ValueError(
                f"The model needs the column {absent[0]}; its inputs are {', '.join(self.inputs)}, "
                f"and the table has {', '.join(map(str, list(table)[:30]))}."
            )
        columns = [np.atleast_1d(np.asarray(table[name], np.float64)) for name in self.inputs]
        x = np.column_stack(np.broadcast_arrays(*columns))
        missing = np.isnan(x)
        silent = missing.any(axis=1)
        if "plr_pct" in self.ranges:
            missing &= x[:, [self.inputs.index("plr_pct")]] != 100
        if missing.any():
            row, column = np.argwhere(missing)[0]
            raise ValueError(
                f"Row {row + 1} has no {self.inputs[column]}. Fill it in or remove it."
            )
        low, high = np.array(list(self.ranges.values())).T
        outside = ((x < low) | (x > high)) & ~silent[:, None]
        for column in np.flatnonzero(outside.any(axis=0) & warn):
            rows = np.flatnonzero(outside[:, column])
            warnings.warn(
                f"{self.inputs[column]} is outside the model's range of {low[column]:g} to "
                f"{high[column]:g} in {len(rows)} of {len(x)} rows, and was clamped "
                f"(first in row {rows[0] + 1}: {x[rows[0], column]:g}).",
                stacklevel=3,
            )
        return np.where(np.isnan(x), high, x).clip(low, high), silent

    def _worst(self) -> float:
        return self.scale[0]

    def _trial_scores(self) -> Floats:
        """Return some scores that are finite unless the model's file was damaged."""
        return self.predict(self.ranges)

    @abstractmethod
    def _evaluate(self, x: Floats) -> Floats:
        """Return the scores of rows that are within the ranges."""

    @abstractmethod
    def _parameters(self) -> dict[str, Any]:
        """Return what the file holds beyond the shared fields."""

    @classmethod
    def _from_parameters(cls, parameters: dict[str, Any], **shared: Any) -> Self:
        model = cls(**parameters, **shared)
        if not np.isfinite(model._trial_scores()).all():
            raise ValueError("it gives no finite score")
        return model


def model_as_dict(model: Model) -> dict[str, Any]:
    """Return what the model's JSON file holds."""
    return model._to_dict()  # noqa: SLF001


def model_from_dict(fields: dict[str, Any], kinds: Mapping[str, type[Model]]) -> Model:
    """Return the model that a JSON file's fields describe, less its ``format_version``."""
    ranges = {name: (float(low), float(high)) for name, (low, high) in fields.pop("ranges").items()}
    shared = {key: fields.pop(key) for key in ("labels", "conditions")}
    kind, (worst, best) = kinds[fields.pop("kind")], fields.pop("scale")
    shared |= {"ranges": ranges, "scale": (worst, best)}
    return kind._from_parameters(fields, **shared)  # noqa: SLF001
