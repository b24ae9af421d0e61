"""Score a user's table with a model."""

from __future__ import annotations

import os
import warnings

import pandas as pd

import qoe
from experiments.store.tables import read_table


def predict_table(
    model: qoe.Model | str | os.PathLike[str], table: str | os.PathLike[str]
) -> pd.DataFrame:
    """Return a CSV, TSV or xlsx table as text, with the model's score in ``prediction``."""
    if not isinstance(model, qoe.Model):
        model = qoe.load_model(model)
    read = read_table(table, [*model.inputs, "ms_ssim"])
    if (
        "ms_ssim_lossfree" in model.inputs
        and not read.find("ms_ssim_lossfree")
        and read.find("ms_ssim")
    ):
        warnings.warn("ms_ssim is taken to be measured against the loss-free decode.", stacklevel=2)
        inputs = pd.DataFrame({"ms_ssim_lossfree": read.numbers("ms_ssim")})
    else:
        inputs = pd.DataFrame({name: read.numbers(name) for name in model.inputs})
    for key, trained in model.conditions.items():
        if read.find(key):
            used = read.text(key) if isinstance(trained, str) else read.numbers(key)
            if (used != trained).any():
                warnings.warn(
                    f"The model was trained with {key}={trained}, and some rows have another.",
                    stacklevel=2,
                )
    try:
        scores = model.predict(inputs)
    except ValueError as error:
        raise ValueError(f"{read.path}: {error}") from None
    names = {read.find(name): name for name in model.inputs}
    cells = read.cells.rename(columns=names).reset_index(drop=True)
    if "prediction" in cells:
        cells = cells.rename(columns={"prediction": "earlier_prediction"})
    if isinstance(model, qoe.FuzzySystem) and model.output == "flame":
        cells = cells.assign(**model.flags(inputs))
    return cells.assign(prediction=scores.round(6))
