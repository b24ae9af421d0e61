"""NTIA's VQM_VFD: each picture against the source frame that it shows, and the jumps between those.

NTIA searches for the frame that is on screen. We are told it, or else look only for held pictures.
Three rules are ours: a freeze that lasts to the end counts as a jump to the last frame, a slice has
at least one frame, and pictures of 1260 rows or more are taken to be seen from three heights too.
"""

from __future__ import annotations

import json
import math
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from qoe.column import Column
from qoe.metrics.fidelity import as_luma, mse
from qoe.metrics.metric import Footage, Luma, Measurement, Meter, Metric, Pair
from qoe.metrics.ntia import features
from qoe.metrics.ntia.features import SLICE_S, Blocks
from qoe.model import Floats

_NET = Path(__file__).with_name("vfd_net.json")
#: The viewing distance in picture heights, for pictures below each number of rows.
_DISTANCES = {216: 8, 384: 7, 648: 5, 900: 4, math.inf: 3}
#: The length of the edge filter, for pictures of up to each number of rows.
_FILTER_TAPS = {216: 5, 384: 9, math.inf: 13}
_BLOCK_DEGREES, _MAX_PSNR_DB = 0.4, 48.0


class VfdMeter(Meter):
    """Keeps a few numbers for each slice of 0.2 s, and the blocks whose motion has grown."""

    def __init__(self, footage: Footage) -> None:
        super().__init__()
        width, height = footage.width, footage.height
        taps = next(taps for rows, taps in _FILTER_TAPS.items() if height <= rows)
        self._weights = features.edge_weights(taps)
        reach = len(self._weights)
        distance = next(heights for rows, heights in _DISTANCES.items() if height < rows)
        side = min(round(distance * height * math.radians(_BLOCK_DEGREES)), width - 2 * reach)
        region = (features.narrowed(reach + 1, n - reach, n, side) for n in (height, width))
        self._blocks = Blocks(next(region), next(region), side)
        self._slice_frames = max(1.0, SLICE_S * footage.fps)
        self._previous: tuple[Luma, Luma] | None = None
        self._shown: list[int] = []
        self._by_slice: dict[str, list[float]] = defaultdict(list)
        self._motion_gains: list[Floats] = []
        self._begin_slice()

    def add(self, pair: Pair) -> None:
        source, test = as_luma(pair.reference.luma), as_luma(pair.test.luma)
        frame = len(self._shown)
        if self._previous and not _is_new(pair.is_new, source, test, *self._previous):
            source, frame = self._previous[0], self._shown[-1]
        self._shown.append(frame)
        for side, luma in enumerate((source, test)):
            before = self._previous[side] if self._previous else luma
            self._blocks.add_edges(luma, self._weights, self._edges[side])
            self._blocks.add_differences(luma, before, self._motion[side])
        self._blocks.add_differences(test, source, self._error)
        self._frames += 1
        self._differences += self._previous is not None
        self._previous = source, test
        if len(self._shown) == math.floor((len(self._motion_gains) + 1) * self._slice_frames):
            self._end_slice()

    def result(self) -> Measurement:
        return Measurement(pd.DataFrame(), {"vqm_vfd": _evaluate(self.inputs())})

    def inputs(self) -> dict[str, float]:
        """Return the eight inputs of NTIA's net."""
        if not self._motion_gains:
            self._end_slice()
        slices = max(1, math.floor(len(self._shown) / self._slice_frames))
        x = {name: np.array(values[:slices]) for name, values in self._by_slice.items()}
        jumps = np.maximum(np.diff(self._shown, prepend=0) - 1, 0)
        jumps[-1] += len(self._shown) - 1 - self._shown[-1]
        jumpiness = math.log10(1 + features.rms(jumps))
        error = x["squared_error"].mean()
        psnr_db = min(10 * math.log10(255**2 / error), _MAX_PSNR_DB) if error else _MAX_PSNR_DB
        return {
            "hv_loss": max(x["hv_loss"].mean() ** 2 - 0.06, 0),
            "hv_gain": features.rms(x["hv_gain"]),
            "si_loss": features.above(x["si_loss"], 0.9),
            "si_gain": features.rms(x["si_gain"]),
            "ti_gain": self._motion_tail(slices),
            "rmse_gain": x["error"].mean(),
            "par1": jumpiness,
            "par1_x_psnr": jumpiness * psnr_db,
        }

    def _motion_tail(self, slices: int) -> float:
        gains = np.concatenate(self._motion_gains[:slices])
        unchanged = np.zeros(slices * self._error[0].size - len(gains), gains.dtype)
        return features.tail(np.append(gains, unchanged), 0.95)

    def _begin_slice(self) -> None:
        self._edges = self._blocks.zeros(), self._blocks.zeros()
        self._motion = self._blocks.zeros(), self._blocks.zeros()
        self._error = self._blocks.zeros()
        self._frames = self._differences = 0

    def _end_slice(self) -> None:
        area = self._blocks.side**2
        pixels = area * self._frames
        original, processed = (features.edge_features(sums, pixels) for sums in self._edges)
        before, after = (
            np.sqrt(sums[3] / (area * max(self._differences, 1))) for sums in self._motion
        )
        # Damage is harder to see where the picture is very dark or bright, or very still or fast.
        brightness = self._motion[1][0] / pixels
        visibility = np.maximum(1 - 0.36 * (brightness / 100 - 1) ** 2, 0.4)
        visibility *= np.maximum(1 - 0.25 * (after / 23 - 1) ** 2, 0.3)
        squared_error = self._error[3] / pixels
        over_space = {
            "hv_loss": features.below(features.loss(original.hv, processed.hv) * visibility, 0.05),
            "hv_gain": features.rms(features.log_gain(original.hv, processed.hv)),
            "si_loss": features.loss(original.si, processed.si, 12).mean(),
            "si_gain": features.tail(features.log_gain(original.si, processed.si, 8), 0.98),
            "error": np.sqrt(squared_error).mean(),
            "squared_error": squared_error.mean(),
        }
        for name, value in over_space.items():
            self._by_slice[name].append(value)
        gains = features.log_gain(before, after, 3)
        self._motion_gains.append(gains[gains > 0].astype(np.float32))
        self._begin_slice()


def _is_new(told: bool | None, source: Luma, test: Luma, held: Luma, before: Luma) -> bool:
    """In a recording, a picture is held if it stood still while its source plainly moved on."""
    if told is not None:
        return told or np.array_equal(source, held)  # Then nothing was missed.
    stood_still = mse(before, test) < 0.1 * mse(held, source)
    return not (stood_still and mse(source, test) > 1.25 * mse(held, test))


def _evaluate(inputs: dict[str, float]) -> float:
    net = {key: np.array(value) for key, value in json.loads(_NET.read_text()).items()}
    x = np.array(list(inputs.values()))
    clamped = x.clip(net["in_min"], net["in_max"])
    if (x != clamped).any():
        warnings.warn(
            "vqm_vfd: a video has longer freezes or worse damage than any that NTIA fitted the model "
            "to. Those inputs were clamped, so its score says only that it is very bad.",
            stacklevel=1,
        )
    z = 2 * (clamped - net["in_min"]) / (net["in_max"] - net["in_min"]) - 1
    output = net["w2"] @ np.tanh(net["w1"] @ z + net["b1"]) + net["b2"]
    return float(net["out_min"] + (output + 1) * (net["out_max"] - net["out_min"]) / 2)


VQM_VFD = Metric(
    "vqm_vfd",
    (
        Column(
            "vqm_vfd",
            "VQM_VFD",
            "NTIA's model for video with freezes and skipped frames. An undamaged video scores "
            "0.06, and the worst of NTIA's clips about 1. Video that is worse still can score more.",
            better="lower",
        ),
    ),
    VfdMeter,
)
