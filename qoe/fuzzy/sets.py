"""Fuzzy sets, variables and rules. Shapes and their parameters are named as in MATLAB."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qoe.model import Floats

# Each shape's parameter count.
_SHAPES = {
    "gaussmf": 2,
    "gauss2mf": 4,
    "trimf": 3,
    "trapmf": 4,
    "gbellmf": 3,
    "sigmf": 2,
    "smf": 2,
    "zmf": 2,
    "pimf": 4,
}


@dataclass(frozen=True)
class FuzzySet:
    """``gaussmf`` takes (sigma, mean), and ``gauss2mf`` (sigma1, mean1, sigma2, mean2)."""

    name: str
    shape: str
    parameters: tuple[float, ...]

    def __post_init__(self) -> None:
        if self.shape not in _SHAPES:
            raise ValueError(f"the shape {self.shape} is not one of {', '.join(_SHAPES)}")
        values = self.parameters
        if len(values) != _SHAPES[self.shape] or not all(map(math.isfinite, values)):
            raise ValueError(
                f"{self.name}: {self.shape} takes {_SHAPES[self.shape]} finite numbers"
            )
        if self.shape.startswith("gauss") or self.shape == "gbellmf":
            if 0 in (values[:1] if self.shape == "gbellmf" else values[::2]):
                raise ValueError(f"{self.name}: a width of 0 makes no set")
        elif self.shape != "sigmf" and list(values) != sorted(values):
            raise ValueError(f"{self.name}: the parameters of {self.shape} must not fall")

    def membership(self, x: Floats) -> Floats:
        if self.shape.startswith("gauss"):
            sigma1, mean1, sigma2, mean2 = (self.parameters * 2)[:4]
            below, above = np.minimum(x - mean1, 0) / sigma1, np.maximum(x - mean2, 0) / sigma2
            return np.asarray(np.exp(-0.5 * (below * below + above * above)))
        import skfuzzy

        values = list(self.parameters[::-1] if self.shape == "sigmf" else self.parameters)
        arguments = [values] if self.shape in ("trimf", "trapmf") else values
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(getattr(skfuzzy, self.shape)(x, *arguments), nan=1.0))


@dataclass(frozen=True)
class Rule:
    """If the inputs are in these sets, the output is in that one.

    As in a ``.fis`` file, sets count from 1; 0 ignores an input and a negative number negates.
    """

    when: tuple[int, ...]
    then: int
    weight: float = 1.0
    connective: str = "and"


def gauss2(name: str, sigma1: float, mean1: float, sigma2: float, mean2: float) -> FuzzySet:
    values = (sigma1, mean1, sigma2, mean2)
    return FuzzySet(name, "gauss2mf", tuple(float(f"{value:.6g}") for value in values))


def gauss(name: str, sigma: float, mean: float) -> FuzzySet:
    return FuzzySet(name, "gaussmf", (float(f"{sigma:.6g}"), float(f"{mean:.6g}")))


def rules_for_level(when: tuple[int, ...], level: float) -> list[Rule]:
    """Return rules that share a case between the two output sets around ``level``, counted from 0."""
    lower, share = math.floor(level), round(level % 1, 4)
    pairs = ((lower + 1, round(1 - share, 4)), (lower + 2, share))
    return [Rule(when, then, weight) for then, weight in pairs if weight]
