"""The three systems of Salama and Saatchi 2019.

The rules are the paper's Tables 1 to 3. Its sets appear only in figures, so ours are a
reconstruction: placed from the class bounds in its text, and for some systems then fitted to
its published outputs while held near those bounds.
"""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np
import pandas as pd

from qoe.fuzzy.sets import FuzzySet, Rule, gauss, gauss2
from qoe.fuzzy.system import FuzzySystem
from qoe.model import Floats

_NAMES = ("low", "medium", "high")

#: Each input's two class bounds (sections 3.1 and 3.2), and the range that we accept.
_INPUTS = {
    "delay_ms": ((150, 400), (0.0, 10_000.0)),
    "jitter_ms": ((10, 20), (0.0, 10_000.0)),
    "plr_pct": ((1, 2), (0.0, 100.0)),
    "psnr_db": ((25, 35), (0.0, 100.0)),
    "ssim": ((0.88, 0.95), (-1.0, 1.0)),
    "image_diff": ((0.33, 0.66), (0.0, 1.0)),
    "fis_qos": ((0.33, 0.67), (0.0, 1.0)),
    "fis_qoe": ((0.33, 0.67), (0.0, 1.0)),
}

# Each word is the inputs' classes, then the output's. "|" marks the OR rule.
_TABLE_1 = "LLL:H LLM:H LML:H MLL:H MML:M MLM:M LMM:M MMM:M HHH|L"
_TABLE_2 = "HHL:H HHM:H HML:H MHL:H MML:M MHM:M HMM:M MMM:M LLM:L MLH:L LMH:L"
_TABLE_3 = "HH:H HM:H MH:H MM:M LL|L"
# Ours: the cases that Table 2 leaves out are low, but for these.
_MEDIUM_FILLERS = ("HHH", "HMH", "MHH")

FIGURE_15 = pd.DataFrame(
    [
        (51.51, 0.07, 0.5, 0.755),
        (104.10, 0.56, 2.1, 0.480),
        (157.5, 1.43, 1.9, 0.520),
        (178.5, 19.8, 3.1, 0.19),
    ],
    columns=["delay_ms", "jitter_ms", "plr_pct", "published"],
)
TABLE_5 = pd.DataFrame(
    {
        "psnr_db": [45.49, 45.74, 38.58, 7.95, 26.54, 30.06, 34.15, 22.11, 7.14, 8.66],
        "ssim": [1.0, 1.0, 0.999, 0.777, 0.994, 0.999, 0.999, 0.994, 0.647, 0.871],
        "image_diff": [0.0, 0.62, 0.30, 0.64, 0.36, 0.61, 0.64, 0.61, 0.99, 0.91],
        "published": [0.76, 0.58, 0.67, 0.19, 0.49, 0.49, 0.51, 0.32, 0.16, 0.16],
    }
)
#: The ends of FIS3's outputs in Table 5, and its middle.
_FIS3_WORST, _FIS3_MIDDLE, _FIS3_BEST = 1.01, 3.0, 4.41


def build_systems() -> dict[str, FuzzySystem]:
    """Return ``fis1``, ``fis2``, ``fis2-paper`` and ``fis3``."""
    source = "Salama and Saatchi 2019, with reconstructed sets; not checked against people."
    images = ["psnr_db", "ssim", "image_diff"]
    fis1 = _from_bounds(
        ["delay_ms", "jitter_ms", "plr_pct"], "fis_qos", _TABLE_1, f"FIS1 of {source}"
    )
    cases = ["".join(case) for case in itertools.product("LMH", repeat=3)]
    fillers = [
        f"{case}:{'M' if case in _MEDIUM_FILLERS else 'L'}"
        for case in cases
        if f"{case}:" not in _TABLE_2
    ]
    fis2 = _from_bounds(
        images,
        "fis_qoe",
        " ".join([_TABLE_2, *fillers]),
        f"FIS2, completed to 27 rules, of {source}",
    )
    # Under min and max the score dips by 0.06 wherever two rules with one conclusion hand over.
    fis2 = dataclasses.replace(
        fis2, filler_rules=len(fillers), and_method="prod", implication="prod", aggregation="sum"
    )
    paper = _from_bounds(images, "fis_qoe", _TABLE_2, f"FIS2, fitted to Table 5, of {source}")
    fis1 = _fitted(fis1, FIGURE_15, hold=0.1)

    fis3 = dataclasses.replace(
        _from_bounds(["fis_qos", "fis_qoe"], "mos_fuzzy", _TABLE_3, f"FIS3 of {source}"),
        output_sets=(gauss("low", 1, 0), gauss("medium", 0.7, 3), gauss("high", 0.6, 5)),
        universe=(0.0, 5.0),
        scale=(0.0, 5.0),
    )
    qos = fis1.predict({"delay_ms": [1e3, 0], "jitter_ms": [1e3, 0], "plr_pct": [50, 0]})
    quality = fis2.predict({"psnr_db": [0, 100], "ssim": [0, 1], "image_diff": [1, 0]})
    ends = pd.DataFrame(
        {
            "fis_qos": [*qos, 0.5],
            "fis_qoe": [*quality, 0.5],
            "published": [_FIS3_WORST, _FIS3_BEST, _FIS3_MIDDLE],
        }
    )
    return {
        "fis1": fis1,
        "fis2": fis2,
        "fis2-paper": _fitted(paper, TABLE_5, hold=0.02),
        "fis3": dataclasses.replace(_fitted(fis3, ends, hold=0.05), scale=(1.0, 5.0)),
    }


def _from_bounds(inputs: list[str], output: str, rules: str, labels: str) -> FuzzySystem:
    return FuzzySystem(
        ranges={name: _INPUTS[name][1] for name in inputs},
        scale=(0.0, 1.0),
        labels=labels,
        input_sets={name: _classes(name) for name in inputs},
        output=output,
        output_sets=tuple(gauss(name, 0.2, i / 2) for i, name in enumerate(_NAMES)),
        universe=(0.0, 1.0),
        rules=tuple(
            Rule(
                tuple("LMH".index(letter) + 1 for letter in word[:-2]),
                "LMH".index(word[-1]) + 1,
                connective="or" if "|" in word else "and",
            )
            for word in rules.split()
        ),
    )


def _classes(name: str) -> tuple[FuzzySet, ...]:
    """Return three sets that cross at one half on the bounds, with flat outer shoulders."""
    (lower, upper), (least, most) = _INPUTS[name]
    half = (upper - lower) / 2
    sigma = half / math.sqrt(2 * math.log(2))
    return (
        gauss2("low", sigma, least - 4 * half, sigma, lower - half),
        gauss2("medium", sigma, lower + half, sigma, lower + half),
        gauss2("high", sigma, upper + half, sigma, most + 4 * half),
    )


def _fitted(system: FuzzySystem, points: pd.DataFrame, hold: float) -> FuzzySystem:
    """Shift and widen every set to meet the points. A shift of one sigma costs ``hold``."""
    from scipy.optimize import least_squares

    def moved(changes: Floats) -> FuzzySystem:
        pairs = iter(changes.reshape(-1, 2))

        def move(each: FuzzySet) -> FuzzySet:
            shift, widen = next(pairs)
            values = np.array(each.parameters)
            values[1::2] += shift * values[0]
            values[::2] *= math.exp(widen)
            return dataclasses.replace(each, parameters=tuple(values.tolist()))

        return dataclasses.replace(
            system,
            input_sets={name: tuple(map(move, sets)) for name, sets in system.input_sets.items()},
            output_sets=tuple(map(move, system.output_sets)),
        )

    def residuals(changes: Floats) -> Floats:
        return np.append(moved(changes).predict(points) - points["published"], hold * changes)

    start = np.zeros(2 * 3 * (len(system.inputs) + 1))
    return moved(least_squares(residuals, start, max_nfev=200).x.round(3))
