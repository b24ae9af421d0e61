"""Other people's tools, set to do our jobs, as oracles and for timing."""

from __future__ import annotations

import functools
import operator
import warnings
from collections.abc import Callable
from unittest import mock

import numpy as np
import pandas as pd

import qoe
from qoe.inner import Floats, Luma

# Where each of Salama and Saatchi's inputs changes class, with a margin.
SPANS: dict[str, tuple[float, float]] = {
    "delay_ms": (0, 600),
    "jitter_ms": (0, 30),
    "plr_pct": (0, 4),
    "psnr_db": (15, 45),
}
SPANS |= {"ssim": (0.8, 1), "image_diff": (0, 1), "fis_qos": (0, 1), "fis_qoe": (0, 1)}


def random_inputs(model: qoe.Model, rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(2)
    return pd.DataFrame({name: rng.uniform(*SPANS[name], size=rows) for name in model.inputs})


def skimage_ssim(x: Luma, y: Luma) -> float:
    from skimage.metrics import structural_similarity

    return float(
        structural_similarity(
            x, y, gaussian_weights=True, use_sample_covariance=False, data_range=255
        )
    )


def control_system(system: qoe.Model, points: int) -> Callable[[pd.DataFrame], Floats]:
    """Return a min-max fuzzy system of Gaussian sets as scikit-fuzzy's control system."""
    import skfuzzy
    from skfuzzy import control

    assert isinstance(system, qoe.FuzzySystem)
    inputs = [control.Antecedent(np.linspace(*SPANS[name], points), name) for name in system.inputs]
    output = control.Consequent(np.linspace(*system.universe, points), system.output)
    all_sets = [*system.input_sets.values(), system.output_sets]
    for variable, sets in zip([*inputs, output], all_sets, strict=True):
        for number, each in enumerate(sets, 1):
            sigma1, mean1, sigma2, mean2 = (each.parameters * 2)[:4]
            variable[str(number)] = skfuzzy.gauss2mf(
                variable.universe, mean1, sigma1, mean2, sigma2
            )
    rules = [
        control.Rule(
            functools.reduce(
                operator.and_ if rule.connective == "and" else operator.or_,
                [variable[str(term)] for variable, term in zip(inputs, rule.when, strict=True)],
            ),
            output[str(rule.then)] % rule.weight,
        )
        for rule in system.rules
    ]
    simulation = control.ControlSystemSimulation(control.ControlSystem(rules), cache=False)

    def score(rows: pd.DataFrame) -> Floats:
        simulation.reset()
        # Whole arrays are its faster way.
        simulation.inputs({name: rows[name].to_numpy() for name in system.inputs})
        simulation.compute()
        return np.asarray(simulation.output[system.output])

    return score


def opencv_ssim(x: Luma, y: Luma) -> float:
    """The usual five Gaussian filters, in single precision on one thread."""
    import cv2

    cv2.setNumThreads(1)
    a, b = x.astype(np.float32), y.astype(np.float32)
    ma, mb, aa, bb, ab = (cv2.GaussianBlur(p, (11, 11), 1.5) for p in (a, b, a * a, b * b, a * b))
    cross, power = ma * mb, ma * ma + mb * mb
    terms = (
        (2 * cross + 6.5025)
        * (2 * (ab - cross) + 58.5225)
        / ((power + 6.5025) * (aa + bb - power + 58.5225))
    )
    return float(terms[5:-5, 5:-5].mean())


def skvideo_strred(x: list[Luma], y: list[Luma]) -> dict[str, float]:
    """scikit-video is lent two names that NumPy has removed, and the real ``eig`` that it had."""
    eig = np.linalg.eig
    with (
        mock.patch.object(np.linalg, "eig", lambda matrix: [each.real for each in eig(matrix)]),
        mock.patch.object(np, "int", int, create=True),
        mock.patch.object(np, "float", float, create=True),
        warnings.catch_warnings(action="ignore"),
    ):
        from skvideo.measure import strred

        pairs, product, _ = strred(np.array(x)[..., None], np.array(y)[..., None])
    return {"srred": pairs[:, 0].mean(), "trred": pairs[:, 1].mean(), "strred": product}
