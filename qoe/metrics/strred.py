"""ST-RRED (Soundararajan and Bovik 2013): how much the local entropies of one wavelet band differ.

Frames are taken in pairs. Identical videos give 0, and higher is worse.
"""

from __future__ import annotations

import math
import warnings

import numpy as np
import pandas as pd

from qoe.column import Column
from qoe.metrics.fidelity import as_luma
from qoe.metrics.metric import Footage, Luma, Measurement, Meter, Metric, Pair
from qoe.model import Floats

_BLOCK, _HALVINGS, _LEAST_BAND_SIDE = 3, 3, 6


def entropic_differences(
    reference: tuple[Luma, Luma], test: tuple[Luma, Luma]
) -> tuple[float, float]:
    """Return SRRED and TRRED, given two frames in turn of each video."""
    differences = np.abs(_scaled_entropies(*reference) - _scaled_entropies(*test))
    spatial, temporal = differences.mean(axis=1)
    return float(spatial), float(temporal)


def _scaled_entropies(first: Luma, second: Luma) -> Floats:
    from qoe.metrics.entropy import block_entropies  # Imports Numba, which takes a while.
    from qoe.metrics.pyramid import horizontal_band

    halvings = _halvings(min(first.shape))
    band, following = (horizontal_band(as_luma(luma), halvings) for luma in (first, second))
    variance, entropy = block_entropies(band, _BLOCK)
    change_variance, change_entropy = block_entropies(band - following, _BLOCK)
    scale = np.log2(1 + variance)
    return np.array([entropy * scale, change_entropy * scale * np.log2(1 + change_variance)])


def _halvings(side: int) -> int:
    return next(n for n in range(_HALVINGS, -1, -1) if math.ceil(side / 2**n) >= _LEAST_BAND_SIDE)


class _StrredMeter(Meter):
    def __init__(self, footage: Footage) -> None:
        super().__init__()
        if _halvings(min(footage.width, footage.height)) < _HALVINGS:
            warnings.warn(
                f"ST-RRED cannot shrink pictures of {footage.width}x{footage.height} as far as "
                "usual, so its value compares only with others of that size.",
                stacklevel=1,
            )
        self._first: Pair | None = None
        self._rows: list[tuple[float, float]] = []

    def add(self, pair: Pair) -> None:
        if (first := self._first) is None:
            self._first = pair
            return
        reference = first.reference.luma, pair.reference.luma
        self._rows += [entropic_differences(reference, (first.test.luma, pair.test.luma))] * 2
        self._first = None

    def result(self) -> Measurement:
        unpaired = [(math.nan, math.nan)] if self._first else []
        frames = pd.DataFrame(self._rows + unpaired, columns=["srred", "trred"])
        means = frames.mean()
        return Measurement(frames, {**means, "strred": means.prod(skipna=False)})


STRRED = Metric(
    "strred",
    (
        Column(
            "srred",
            "SRRED",
            "ST-RRED's spatial term, from the first frame of each pair of frames.",
            better="lower",
        ),
        Column(
            "trred",
            "TRRED",
            "ST-RRED's temporal term, from the change within each pair.",
            better="lower",
        ),
        Column(
            "strred",
            "ST-RRED",
            "The product of those two (Soundararajan and Bovik 2013). Identical videos give 0, but "
            "so can still or flat ones that differ. A single frame gives none.",
            better="lower",
        ),
    ),
    _StrredMeter,
)
