"""A feed-forward net with one hidden layer, evaluated with NumPy alone."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qoe.model import Floats, Model


@dataclass(frozen=True, kw_only=True)
class NeuralNet(Model):
    """A feed-forward net with one hidden layer of tanh units.

    `NetRegressor` trains one. `load_model("nn")` gives Zheng et al.'s net of four inputs, five
    units and 31 weights, trained on simulated sequences that are model-labelled by `ProxyMos`.
    For the inputs `x[i]`, clamped to their ranges, and the hidden units `h[j]`:

        u[i]  = ln(x[i] + log_shift[i]), or x[i] where that shift is None
        z[i]  = (u[i] - centre[i]) / spread[i]
        h[j]  = tanh(sum over i of hidden_weights[i][j] z[i] + hidden_bias[j])
        score = sum over j of output_weights[j] h[j] + output_bias

    With `loss_events`, the input `mlbs` is first replaced by `plr_pct / max(mlbs, 1)`, the number
    of bursts in 100 packets. The shipped net does this, and its score never rises with delay,
    jitter, loss or those events. It sees only the network's figures, so it leaves out the video's
    content, the play-out delay and the concealment.

    Args:
        ranges: The inputs in order, each with the least and greatest value that the net knows.
        scale: The worst and best score. Scores are clipped to it.
        labels: In words, what the net was fitted to, and whether people gave those labels.
        conditions: The `playout_ms` and `conceal` of its training data, if they are known.
        log_shift: For each input, what is added before its logarithm, or `None` for no logarithm.
        centre: For each input, the value of `u` that becomes 0.
        spread: For each input, the change in `u` that becomes 1.
        hidden_weights: A row for each input, with a weight for each hidden unit.
        hidden_bias: The bias of each hidden unit.
        output_weights: The weight of each hidden unit, in the score's unit.
        output_bias: The bias of the score, in its unit.
        loss_events: Whether the rate of loss events takes the place of `mlbs`.

    Examples:
        This net of one unit scores `3 - 2 tanh(plr_pct - 5)`.

        >>> import qoe
        >>> net = qoe.NeuralNet(
        ...     ranges={"plr_pct": (0, 100)},
        ...     scale=(1, 5),
        ...     labels="None.",
        ...     log_shift=[None],
        ...     centre=[5],
        ...     spread=[1],
        ...     hidden_weights=[[-1]],
        ...     hidden_bias=[0],
        ...     output_weights=[2],
        ...     output_bias=3,
        ... )
        >>> net.predict({"plr_pct": [0, 5, 6]}).round(2).tolist()
        [5.0, 3.0, 1.48]
    """

    kind = "nn"

    log_shift: list[float | None] = field(repr=False)
    centre: list[float] = field(repr=False)
    spread: list[float] = field(repr=False)
    hidden_weights: list[list[float]] = field(repr=False)
    hidden_bias: list[float] = field(repr=False)
    output_weights: list[float] = field(repr=False)
    output_bias: float = field(repr=False)
    loss_events: bool = field(default=False, repr=False)

    def _evaluate(self, x: Floats) -> Floats:
        if self.loss_events:
            x = with_loss_events(x, self.inputs)
        z = (compress(x, self.log_shift) - self.centre) / self.spread
        hidden = np.tanh(np.einsum("ri,ih->rh", z, self.hidden_weights) + self.hidden_bias)
        return np.asarray(np.einsum("rh,h->r", hidden, self.output_weights) + self.output_bias)

    def _parameters(self) -> dict[str, Any]:
        fields = {
            key: value for key, value in vars(self).items() if key not in Model.__annotations__
        }
        if not self.loss_events:  # Databases hold the hash of such a net's file, without it.
            del fields["loss_events"]
        return fields


def with_loss_events(x: Floats, inputs: list[str]) -> Floats:
    """Return the rows with the bursts in 100 packets in place of ``mlbs``."""
    if not {"plr_pct", "mlbs"} <= set(inputs):
        raise ValueError(f"Loss events need the inputs plr_pct and mlbs, and these are {inputs}.")
    loss, burst = inputs.index("plr_pct"), inputs.index("mlbs")
    x = x.copy()
    x[:, burst] = x[:, loss] / np.maximum(x[:, burst], 1)
    return x


def compress(x: Floats, log_shift: list[float | None]) -> Floats:
    """Take the logarithm of the columns that have a shift."""
    pairs = zip(x.T, log_shift, strict=True)
    return np.column_stack([c if shift is None else np.log(c + shift) for c, shift in pairs])
