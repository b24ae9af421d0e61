"""SimPy's environment for one run, with what a link may look up about a packet."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import simpy
from numpy.typing import NDArray


class RunEnvironment(simpy.Environment):
    """A packet's layer is kept here, since programs that unpack a `Packet` count on its fields."""

    def __init__(self, traffic: Sequence[pd.DataFrame]) -> None:
        super().__init__()
        self._starts = np.array([0, *itertools.accumulate(map(len, traffic))])
        self._layers = np.zeros(self._starts[-1], np.int8)
        for start, table in zip(self._starts, traffic, strict=False):
            if "layer" in table:
                self._layers[start : start + len(table)] = _as_layers(table["layer"])

    @property
    def has_layers(self) -> bool:
        return bool(self._layers.any())

    def layers_of(self, packets: NDArray[Any]) -> NDArray[np.int8]:
        return np.asarray(self._layers[self._starts[packets["flow"]] + packets["number"]])


def _as_layers(layers: pd.Series) -> NDArray[Any] | int:
    """A column of that name which holds anything else is the user's own, and is left alone."""
    return layers.to_numpy() if layers.isin(range(128)).all() else 0
