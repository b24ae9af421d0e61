"""FLAME-VQA (Mrvelj and Matulin 2023).

The sets are the paper's Table 1, and ``data/flame_rules.csv`` is its Table A1. Our copy of that
table does not show which output each weight belongs to, so the rules' outputs are a
reconstruction: two weights sit on neighbouring outputs, the table runs from best to worst, and
the viewers' means fix the level of each frame rate and CRF class. The 18 cases without a rule
take the mean of their nearest neighbours in SI and TI.
"""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from qoe.fuzzy.sets import Rule, gauss, gauss2, rules_for_level
from qoe.fuzzy.system import FuzzySystem
from qoe.model import Floats

_CLASSES = ("low", "medium", "high")
_OUTPUTS = ("bad", "poor", "fair", "good", "excellent")

# (sigma1, mean1, sigma2, mean2). The paper's "-1, -1" is a shoulder that is open to the left.
_SETS = {
    "fps": ((1, -1, 13, 27.64), (13, 72.94, 11, 72.94), (11, 111, 1, 121)),
    "crf": ((1, -1, 9.5, 2.67), (9.5, 37.17, 2.7, 50), (2.8, 59.13, 1, 64)),
    "si": ((1, -1, 5.5, 22.17), (4.9, 41.84, 2.5, 41.84), (2.5, 50.07, 1, 81)),
    "ti": ((1, -1, 12, 38.18), (11, 77.94, 16, 77.94), (12.8, 131.7, 1, 226)),
}
_RANGES = {"fps": (24.0, 120.0), "crf": (0.0, 63.0), "si": (0.0, 81.0), "ti": (0.0, 226.0)}

#: LIVE-YT-HFR's mean rating (Madhusudana et al. 2021) by class of frame rate (row) and of CRF.
VIEWER_MEANS = np.array([[19.9, 19.0, 8.1], [28.4, 26.0, 14.4], [30.9, 27.1, 17.9]])

# What a rule pays for lying a point off the table's trend, against a point of error in a mean.
_ORDER_WEIGHT = 0.02


def class_means(system: FuzzySystem) -> Floats:
    """Return the score at the classes' centres, averaged over SI and TI, like ``VIEWER_MEANS``."""
    centres = [[low[3], medium[1], high[1]] for low, medium, high in _SETS.values()]
    cases = pd.DataFrame(itertools.product(*centres), columns=list(_SETS))
    return np.asarray(system.predict(cases).reshape(3, 3, 9).mean(axis=2))


def build_system() -> FuzzySystem:
    """Place each rule in turn where it fits best, until none moves."""
    table = pd.read_csv(Path(__file__).parent / "data" / "flame_rules.csv").fillna(0.0)
    weights = table.groupby("rule")[["first_weight", "second_weight"]].first().to_numpy()
    upper_share = weights[:, 1] / weights.sum(axis=1)
    trend = np.linspace(VIEWER_MEANS.max() + 3, VIEWER_MEANS.min() - 3, len(weights))
    cases = [
        (row.rule - 1, tuple(_CLASSES.index(getattr(row, name)) + 1 for name in _SETS))
        for row in table.itertuples()
    ]

    def cost(places: list[int]) -> float:
        misfit = class_means(_system(cases, weights, places)) - VIEWER_MEANS
        return float(
            (misfit**2).sum() + _ORDER_WEIGHT * ((10 * (places + upper_share) - trend) ** 2).sum()
        )

    places, before = (trend / 10 - upper_share).round().clip(0, 3).astype(int).tolist(), None
    while places != before:
        before = places
        for rule in range(len(places)):
            choices = range(4 if weights[rule, 1] else 5)
            places = min(
                ([*places[:rule], place, *places[rule + 1 :]] for place in choices), key=cost
            )
    return _system(cases, weights, places)


def _system(
    cases: list[tuple[int, tuple[int, ...]]], weights: Floats, places: list[int]
) -> FuzzySystem:
    rules = [
        Rule(when, places[rule] + 1 + side, float(weight))
        for rule, when in cases
        for side, weight in enumerate(weights[rule])
        if weight
    ]
    levels = {when: places[rule] + weights[rule, 1] / weights[rule].sum() for rule, when in cases}
    fillers = []
    for when in itertools.product((1, 2, 3), repeat=4):
        if when not in levels:
            steps = {
                w: abs(w[2] - when[2]) + abs(w[3] - when[3]) for w in levels if w[:2] == when[:2]
            }
            nearest = [levels[w] for w in steps if steps[w] == min(steps.values())]
            fillers += rules_for_level(when, float(np.mean(nearest)))
    return FuzzySystem(
        ranges=_RANGES,
        scale=(0.0, 40.0),
        labels="FLAME-VQA (Mrvelj and Matulin 2023), on 0 to 40, with rule outputs reconstructed "
        "from the class means of LIVE-YT-HFR's viewers (Madhusudana et al. 2021). CRF is VP9's.",
        input_sets={
            name: tuple(gauss2(c, *p) for c, p in zip(_CLASSES, sets, strict=True))
            for name, sets in _SETS.items()
        },
        output="flame",
        output_sets=tuple(gauss(name, 3, 10 * i) for i, name in enumerate(_OUTPUTS)),
        universe=(0.0, 40.0),
        rules=(*rules, *fillers),
        filler_rules=len(fillers),
    )
