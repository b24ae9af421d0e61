"""Mamdani and Sugeno inference on many rows at once."""

from __future__ import annotations

import dataclasses
import functools
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from qoe.fuzzy import sugeno
from qoe.fuzzy.sets import FUNCTIONS, FuzzySet, Rule
from qoe.model import Floats, Model, Table

_GRID_POINTS, _CHUNK_ROWS = 201, 512
_OPERATORS: dict[str, Any] = {
    "min": np.minimum,
    "prod": np.multiply,
    "max": np.maximum,
    "sum": np.add,
    "probor": lambda a, b: a + b - a * b,
}
_METHODS = {
    "and_method": ("min", "prod"),
    "or_method": ("max", "probor"),
    "implication": ("min", "prod"),
    "aggregation": ("max", "sum", "probor"),
    "defuzzification": ("centroid", *sugeno.METHODS),
}


@dataclass(frozen=True, kw_only=True)
class Inference(Model):
    """The sets, rules and inference of `qoe.FuzzySystem`, without its plots and files."""

    kind = "fuzzy"

    input_sets: dict[str, tuple[FuzzySet, ...]]
    output: str
    output_sets: tuple[FuzzySet, ...]
    universe: tuple[float, float]
    rules: tuple[Rule, ...] = dataclasses.field(repr=False)
    and_method: str = "min"
    or_method: str = "max"
    implication: str = "min"
    aggregation: str = "max"
    filler_rules: int = 0
    defuzzification: str = "centroid"

    def __post_init__(self) -> None:
        for key, allowed in _METHODS.items():
            if getattr(self, key) not in allowed:
                raise ValueError(f"{key} {getattr(self, key)} is not one of {', '.join(allowed)}")
        if not self.rules or list(self.input_sets) != self.inputs:
            raise ValueError("a fuzzy system needs rules, and sets for each of its inputs")
        if not all(low < high for low, high in [self.universe, *self.ranges.values()]):
            raise ValueError("every range must run from a lower number to a higher")
        counts = [len(sets) for sets in (*self.input_sets.values(), self.output_sets)]
        for number, rule in enumerate(self.rules, 1):
            terms = (*rule.when, rule.then)
            if len(terms) != len(counts) or not any(rule.when) or not rule.then:
                raise ValueError(f"rule {number} must name a set for an input and for the output")
            if any(abs(term) > count for term, count in zip(terms, counts, strict=True)):
                raise ValueError(f"rule {number} names a set that does not exist")
            if not 0 <= rule.weight <= 1 or rule.connective not in ("and", "or"):
                raise ValueError(f"rule {number} needs a weight from 0 to 1, and AND or OR")
            if is_sugeno(self) and rule.then < 0:
                raise ValueError(f"rule {number} negates its output, which Sugeno's cannot")
        self._check_shapes()

    def _check_shapes(self) -> None:
        for name, sets in self.input_sets.items():
            if any(each.shape in FUNCTIONS for each in sets):
                raise ValueError(f"the input {name} cannot have a constant or linear set")
        for each in self.output_sets:
            if (each.shape in FUNCTIONS) != is_sugeno(self):
                raise ValueError(
                    f"the output {each.name} is {each.shape}, but wtaver and wtsum go with constant "
                    "and linear outputs, and centroid with the others"
                )
            if each.shape == "linear" and len(each.parameters) != len(self.inputs) + 1:
                raise ValueError(
                    f"the linear output {each.name} needs {len(self.inputs) + 1} numbers: a slope "
                    "for each input, and then a constant"
                )

    def explain(self, row: Table) -> pd.DataFrame:
        """Return the rules behind one row's score, strongest first.

        Rules with under a thousandth of the greatest strength are left out.

        Args:
            row: A table of one row, or a mapping from each input to a number.

        Returns:
            A row for each rule, with the columns `rule` (its number, from 1), `strength` (0 to 1),
                `filler` (whether it is one of the `filler_rules`) and `text` (the rule in words).
                A Sugeno system adds `value`, which the rule concludes for this row. The score is
                in the table's `attrs["score"]`.
        """
        x, _ = self._clamped(row, warn=True)
        if len(x) != 1:
            raise ValueError(f"explain takes one row, not {len(x)}.")
        first_filler = len(self.rules) - self.filler_rules
        rules = pd.DataFrame(
            {
                "rule": np.arange(1, len(self.rules) + 1),
                "strength": self._strengths(x)[:, 0],
                "filler": np.arange(len(self.rules)) >= first_filler,
                "text": [self._in_words(rule) for rule in self.rules],
            }
        )
        if is_sugeno(self):
            rules["value"] = [sugeno.level(self.output_sets[r.then - 1], x)[0] for r in self.rules]
        rules = rules.sort_values("strength", ascending=False, kind="stable", ignore_index=True)
        fired = rules[rules["strength"] >= 1e-3 * rules["strength"].iat[0]]
        fired.attrs["score"] = float(self.predict(row, warn=False)[0])
        return fired

    def flags(self, table: Table) -> pd.DataFrame:
        """Return which rows have a score that deserves less trust.

        Args:
            table: The inputs, as `predict` takes them.

        Returns:
            A row for each row of the table, with the columns `clamped` (an input was outside its
                range, or missing) and `filled` (the strongest rule is one of the `filler_rules`).
        """
        x, _ = self._clamped(table, warn=False)
        given = np.broadcast_arrays(*(np.atleast_1d(table[name]) for name in self.inputs))
        return pd.DataFrame(
            {
                "clamped": (x != np.column_stack(given)).any(axis=1),
                "filled": self._strengths(x).argmax(axis=0) >= len(self.rules) - self.filler_rules,
            }
        )

    def _in_words(self, rule: Rule) -> str:
        def clause(name: str, sets: tuple[FuzzySet, ...], term: int) -> str:
            verb = "is not" if term < 0 else "is"
            return f"{name} {verb} {sets[abs(term) - 1].name}"

        pairs = zip(self.input_sets.items(), rule.when, strict=True)
        when = f" {rule.connective} ".join(clause(*item, term) for item, term in pairs if term)
        weight = f" (weight {rule.weight:g})" if rule.weight != 1 else ""
        return f"if {when} then {clause(self.output, self.output_sets, rule.then)}{weight}"

    def _strengths(self, x: Floats) -> Floats:
        """Return how strongly each rule (first axis) fires for each row."""
        columns = np.ascontiguousarray(x.T)
        grades = [
            [each.membership(column) for each in sets]
            for column, sets in zip(columns, self.input_sets.values(), strict=True)
        ]
        strengths = np.empty((len(self.rules), len(x)))
        for number, rule in enumerate(self.rules):
            terms = [_signed(grades[i], term) for i, term in enumerate(rule.when) if term]
            method = self.and_method if rule.connective == "and" else self.or_method
            strengths[number] = rule.weight * functools.reduce(_OPERATORS[method], terms)
        return strengths

    def _evaluate(self, x: Floats) -> Floats:
        step = 32 * _CHUNK_ROWS
        parts = [self._scores(x[start : start + step]) for start in range(0, len(x), step)]
        scores = np.concatenate([np.zeros(0), *parts])
        if np.isnan(scores).any():
            row = int(np.isnan(scores).argmax())
            raise ValueError(
                f"No rule covers row {row + 1} ({x[row].tolist()}); add one that does."
            )
        return scores

    def _scores(self, x: Floats) -> Floats:
        """Return each row's score, or NaN where no rule covers it."""
        if not is_sugeno(self):
            return self._centroids(x)
        strengths = self._strengths(x)
        return sugeno.scores(self.output_sets, self.rules, strengths, x, self.defuzzification)

    def _centroids(self, x: Floats) -> Floats:
        strengths, then = self._strengths(x), np.array([rule.then for rule in self.rules])
        if self.aggregation == "max":  # Of rules with one conclusion, only the strongest counts.
            strengths = np.array([strengths[then == term].max(axis=0) for term in np.unique(then)])
            then = np.unique(then)
        grid = np.linspace(*self.universe, _GRID_POINTS)
        shapes = [each.membership(grid) for each in self.output_sets]
        conclusions = [_signed(shapes, term) for term in then]
        weights = np.full(_GRID_POINTS, 1.0)
        weights[[0, -1]] = 0.5
        moments = np.array([weights * grid, weights])
        imply, aggregate = _OPERATORS[self.implication], _OPERATORS[self.aggregation]
        scores = np.empty(len(x))
        for start in range(0, len(x), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            cuts = map(imply, strengths[:, rows, None], conclusions)
            # einsum adds in one order for every row, so a score does not depend on its batch.
            moment, area = np.einsum("rg,kg->kr", functools.reduce(aggregate, cuts), moments)
            with warnings.catch_warnings(action="ignore"):
                scores[rows] = moment / area
        return scores

    def _worst(self) -> float:
        """The score of total loss, with every input at the top of its range."""
        if "plr_pct" not in self.ranges:
            return self.scale[0]
        tops = np.array([[high for _, high in self.ranges.values()]])
        return float(np.nan_to_num(self._scores(tops), nan=self.scale[0]).clip(*self.scale)[0])

    def _trial_scores(self) -> Floats:
        """The rules need not cover the ends of the ranges."""
        scores = self._scores(np.array(list(self.ranges.values())).T)
        return scores[~np.isnan(scores)]

    def _parameters(self) -> dict[str, Any]:
        fields = dataclasses.asdict(self)
        if not is_sugeno(self):  # Every release reads such a file, and sequences' ids depend on it.
            del fields["defuzzification"]
        return {key: fields[key] for key in fields if key not in Model.__dataclass_fields__}

    @classmethod
    def _from_parameters(cls, parameters: dict[str, Any], **shared: Any) -> Self:
        def sets(items: list[dict[str, Any]]) -> tuple[FuzzySet, ...]:
            return tuple(FuzzySet(s["name"], s["shape"], tuple(s["parameters"])) for s in items)

        rebuilt: dict[str, Any] = {
            "input_sets": {name: sets(items) for name, items in parameters["input_sets"].items()},
            "output_sets": sets(parameters["output_sets"]),
            "universe": tuple(parameters["universe"]),
            "rules": tuple(Rule(**r | {"when": tuple(r["when"])}) for r in parameters["rules"]),
        }
        return super()._from_parameters(parameters | rebuilt, **shared)


def is_sugeno(system: Inference) -> bool:
    return system.defuzzification in sugeno.METHODS


def _signed(grades: list[Floats], term: int) -> Floats:
    return grades[term - 1] if term > 0 else 1 - grades[-term - 1]
