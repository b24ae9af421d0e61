"""The damage model: curves from what transmission did to the pictures, to viewers' scores."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qoe.model import Floats, Model, Table

_RANGES = {
    "ms_ssim_lossfree": (0.0, 1.0),
    "srred_lossfree": (0.0, 1e3),
    "trred_lossfree": (0.0, 1e3),
}
_LEAST_TEMPORAL_SHARE = 0.5  # No clip of EPFL-PoliMI has under 0.57.
#: The inputs of each curve, in the order of preference.
_CURVES = (
    ["srred_lossfree", "trred_lossfree"],
    ["trred_lossfree"],
    ["srred_lossfree"],
    ["ms_ssim_lossfree"],
)


@dataclass(frozen=True, kw_only=True)
class DamageMos(Model):
    """Curves from transmission damage to an estimated MOS, which `load_model("damage")` gives.

    It is the damage term of `mos_overall`, and is fitted to the viewers of EPFL-PoliMI, whose
    ratings are for research use only. Its inputs compare each new picture with its own loss-free
    frame, so it judges neither compression nor freezes.

        d     = srred_lossfree * max(trred_lossfree, srred_lossfree / 2)
        score = 1 + (top - 1) / (1 + (d / half)^slope)

    The `max` changes nothing for any rated clip. It keeps damage that stands still from counting
    as none.

    A table need not have every input. Without both of those, a curve of its own takes `d` from
    the one that is there, or else as `1 - ms_ssim_lossfree`, and a warning says so.

    Args:
        ranges: Each input, with its least and greatest value.
        scale: The worst and best score. Scores are clipped to it.
        labels: In words, what the curves were fitted to, and whether people gave those labels.
        conditions: The `playout_ms` and `conceal` of its training data, if they are known.
        curves: Each curve's `inputs`, `top`, `half` and `slope`. The first whose inputs are all
            in a table is used.

    Examples:
        Viewers hold back from the top of the scale, so even an undamaged video gets under 5.

        >>> import qoe
        >>> table = {"srred_lossfree": [0, 10], "trred_lossfree": [0, 25]}
        >>> qoe.load_model("damage").predict(table).round(1).tolist()
        [4.5, 2.0]
    """

    kind = "damage"

    curves: list[dict[str, Any]] = dataclasses.field(repr=False)

    def predict(self, table: Table, *, warn: bool = True) -> Floats:
        inputs = inputs_among(self, list(table))
        curve = next(curve for curve in self.curves if curve["inputs"] == inputs)
        ranges = {name: self.ranges[name] for name in inputs}
        scores = Model.predict(
            dataclasses.replace(self, ranges=ranges, curves=[curve]), table, warn=warn
        )
        if warn and curve is not self.curves[0]:
            best = " and ".join(self.curves[0]["inputs"])
            warnings.warn(
                f"damage is taken from {inputs[0]} alone; {best} together follow viewers better.",
                stacklevel=2,
            )
        return scores

    def _evaluate(self, x: Floats) -> Floats:
        (curve,) = self.curves
        return _curve(_distance(x, self.inputs), curve["top"], curve["half"], curve["slope"])

    def _parameters(self) -> dict[str, Any]:
        return {"curves": self.curves}


def inputs_among(model: Model, columns: Collection[str]) -> list[str]:
    """Return the inputs that a model would read from these columns. Only damage has a choice."""
    if not isinstance(model, DamageMos):
        return model.inputs
    usable = (each for each in model.curves if all(name in columns for name in each["inputs"]))
    return list(next(usable, model.curves[0])["inputs"])


def _distance(x: Floats, inputs: list[str]) -> Floats:
    if inputs == ["srred_lossfree", "trred_lossfree"]:
        spatial, temporal = x.T
        return np.asarray(spatial * np.maximum(temporal, _LEAST_TEMPORAL_SHARE * spatial))
    return np.asarray(1 - x[:, 0] if inputs == ["ms_ssim_lossfree"] else x[:, 0])


def _curve(distance: Floats, top: float, half: float, slope: float) -> Floats:
    return np.asarray(1 + (top - 1) / (1 + (distance / half) ** slope))


def fit_damage(clips: pd.DataFrame, mos: pd.Series, labels: str) -> DamageMos:
    """Fit each curve by least squares to ratings on 1 to 5."""
    from scipy.optimize import curve_fit  # SciPy takes a while to import.

    curves = []
    for inputs in _CURVES:
        distance = _distance(clips[inputs].to_numpy(float), inputs)
        start = (4.5, np.median(distance), 0.5)
        fitted, _ = curve_fit(
            _curve, distance, mos.to_numpy(float), p0=start, bounds=(1e-9, np.inf)
        )
        top, half, slope = (float(f"{value:.5g}") for value in fitted)
        curves.append({"inputs": inputs, "top": top, "half": half, "slope": slope})
    return DamageMos(ranges=_RANGES, scale=(1.0, 5.0), labels=labels, curves=curves)
