"""A feed-forward net with one hidden layer, evaluated with NumPy alone."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qoe.model import Floats, Model


@dataclass(frozen=True, kw_only=True)
class NeuralNet(Model):
    """``score = output_weights . tanh(hidden_weights' z + hidden_bias) + output_bias``.

    ``z`` is each input, after ``log(x + log_shift)`` where it has a shift, less ``centre`` and
    over ``spread``. With four inputs and five units this is Zheng et al.'s net of 31 weights.
    """

    kind = "nn"

    log_shift: list[float | None] = field(repr=False)
    centre: list[float] = field(repr=False)
    spread: list[float] = field(repr=False)
    hidden_weights: list[list[float]] = field(repr=False)
    hidden_bias: list[float] = field(repr=False)
    output_weights: list[float] = field(repr=False)
    output_bias: float = field(repr=False)

    def _evaluate(self, x: Floats) -> Floats:
        z = (compress(x, self.log_shift) - self.centre) / self.spread
        hidden = np.tanh(np.einsum("ri,ih->rh", z, self.hidden_weights) + self.hidden_bias)
        return np.asarray(np.einsum("rh,h->r", hidden, self.output_weights) + self.output_bias)

    def _parameters(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in Model.__annotations__}


def compress(x: Floats, log_shift: list[float | None]) -> Floats:
    """Take the logarithm of the columns that have a shift."""
    pairs = zip(x.T, log_shift, strict=True)
    return np.column_stack([c if shift is None else np.log(c + shift) for c, shift in pairs])
