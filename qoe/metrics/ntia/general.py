"""NTIA's General Model (ITU-T J.144): seven comparisons of edges, colour and motion.

NTIA's program takes 4 to 15 s. Here a clip may have any length, by three rules of our own: a last
slice that does not fit is left out, a clip shorter than one slice is one slice, and a picture too
small for one block is doubled in size.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qoe.column import Column
from qoe.metrics.fidelity import as_luma
from qoe.metrics.metric import Footage, Frame, Luma, Measurement, Meter, Metric, Pair
from qoe.metrics.ntia import features
from qoe.metrics.ntia.features import SLICE_S, Blocks
from qoe.model import Floats

_WEIGHTS = features.edge_weights(13)
_LEAST_SIDE = 8 + 2 * len(_WEIGHTS)
#: Broadcast sizes have an overscan: the first and last row and column that blocks may use, from 1.
_WITH_OVERSCAN = {
    (720, 480): (25, 456, 29, 692),
    (720, 486): (25, 462, 29, 692),
    (720, 576): (21, 556, 29, 692),
    (1280, 720): (13, 708, 23, 1258),
    (1920, 1080): (13, 1068, 23, 1898),
}


def mos_from_vqm(vqm: float) -> float:
    return max(1.0, 5 - 4 * vqm)


#: A time slice's edges, and its contrast by its motion.
_Summary = tuple[features.Edges, Floats]


@dataclass
class KnownSource:
    """What was measured of a reference, for the next video that is compared with the same frames."""

    slices: list[_Summary] = field(default_factory=list)
    #: Each frame's two planes of block means.
    chroma: list[list[Floats]] = field(default_factory=list)


class _Slice:
    """The sums of one video over one time slice."""

    def __init__(self, large: Blocks, small: Blocks) -> None:
        self._large, self._small = large, small
        self._edges, self._levels = large.zeros(), small.zeros()
        self.frames = self._differences = 0

    def add(self, luma: Luma, previous: Luma | None) -> None:
        self._large.add_edges(luma, _WEIGHTS, self._edges)
        self._small.add_differences(luma, luma if previous is None else previous, self._levels)
        self.frames += 1
        self._differences += previous is not None

    def summary(self) -> _Summary:
        return features.edge_features(self._edges, 64 * self.frames), self._contrast_by_motion()

    def _contrast_by_motion(self) -> Floats:
        level, level_square, change, change_square = self._levels
        contrast = features.deviation(level, level_square, 16 * self.frames)
        motion = features.deviation(change, change_square, 16 * max(self._differences, 1))
        return np.asarray(np.maximum(contrast, 3) * np.maximum(motion, 3))


class GeneralMeter(Meter):
    """Keeps a few numbers for each slice of 0.2 s, and one frame. It reads and fills any ``known``."""

    def __init__(self, footage: Footage, known: KnownSource | None = None) -> None:
        super().__init__()
        self._footage, self._known = footage, known
        self._zoom = 2 if min(footage.width, footage.height) < _LEAST_SIDE else 1
        width, height = self._zoom * footage.width, self._zoom * footage.height
        top, bottom, left, right = _WITH_OVERSCAN.get(
            (width, height), (7, height - 6, 7, width - 6)
        )
        region = features.narrowed(top, bottom, height, 8), features.narrowed(left, right, width, 8)
        self._large, self._small = Blocks(*region, 8), Blocks(*region, 4)
        self._length, self._excess = _slice_length(footage.fps)
        self._frames, self._lead = 0, 0.0
        self._previous: tuple[Luma | None, Luma | None] = (None, None)
        self._by_slice: dict[str, list[float]] = defaultdict(list)
        self._colour: list[tuple[float, float]] = []
        self._samples = functools.cache(self._find_samples)
        self._begin_slice()

    def add(self, pair: Pair) -> None:
        lumas = self._luma(pair.reference), self._luma(pair.test)
        colour = self._colour_terms(pair)
        self._frames += 1
        self._take(lumas, colour)
        if self._slices[1].frames == self._length:
            self._end_slice()
            self._lead += self._excess
            if self._lead >= 1:  # The slices have run a frame ahead of time, so this one is shared.
                self._lead -= 1
                self._take(lumas, colour)

    def result(self) -> Measurement:
        total = max(0.0, sum(self.terms().values()))
        vqm = 1.5 * total / (0.5 + total) if total > 1 else total
        return Measurement(pd.DataFrame(), {"vqm": vqm, "mos_vqm": mos_from_vqm(vqm)})

    def terms(self) -> dict[str, float]:
        """Return the seven weighted terms, whose sum is the score."""
        if not self._by_slice:
            self._end_slice()
        slices = max(1, math.floor(self._frames / self._footage.fps / SLICE_S))
        x = {name: np.array(values[:slices]) for name, values in self._by_slice.items()}
        spreads, extremes = np.array(self._colour[: len(x["si_loss"]) * self._length]).T
        return {
            "si_loss": -0.2097 * features.level(x["si_loss"], 0.1),
            "hv_loss": 0.5969 * max(x["hv_loss"].mean() ** 2 - 0.06, 0),
            "hv_gain": 0.2483 * x["hv_gain"].mean(),
            "chroma_spread": 0.0192 * max(features.level(spreads, 0.1) - 0.6, 0),
            "si_gain": -2.3416 * min(max(x["si_gain"].mean() - 0.004, 0), 0.14),
            "ct_ati_gain": 0.0431 * features.level(x["ct_ati_gain"], 0.1),
            "chroma_extreme": 0.0076 * features.spread(extremes),
        }

    def _luma(self, frame: Frame) -> Luma:
        luma = frame.luma
        return as_luma(luma if self._zoom == 1 else luma.repeat(2, axis=0).repeat(2, axis=1))

    def _colour_terms(self, pair: Pair) -> tuple[float, float]:
        """Return the spread and the tail of the blocks' colour distances in one frame."""
        known = self._known.chroma if self._known else []
        if self._frames < len(known):
            original = known[self._frames]
        else:
            original = [self._chroma(pair.reference, i) for i in (1, 2)]
            known.append(original)
        cb, cr = (self._chroma(pair.test, i) - original[i - 1] for i in (1, 2))
        distance = np.sqrt(cb * cb + 2.25 * cr * cr) / 2 ** (self._footage.bit_depth - 8)
        return features.spread(distance), features.tail(distance, 0.99)

    def _chroma(self, frame: Frame, number: int) -> Floats:
        """Chroma is brought to full size by repeating its samples."""
        from qoe.metrics.ntia import kernels  # Imports Numba, which takes a while.

        plane = np.ascontiguousarray(frame.planes[number]).view()
        plane.flags.writeable = False  # One type, so that the kernel compiles once.
        return kernels.chroma_means(plane, *self._samples(frame.planes[0].shape, plane.shape))

    def _find_samples(self, full: tuple[int, ...], own: tuple[int, ...]) -> list[NDArray[np.intp]]:
        """Return the row of chroma that each row of the region takes, and likewise the columns."""
        region = self._large.rows, self._large.columns
        return [
            np.array(pixels) // (self._zoom * math.ceil(full_side / own_side))
            for pixels, full_side, own_side in zip(region, full, own, strict=True)
        ]

    def _take(self, lumas: tuple[Luma, Luma], colour: tuple[float, float]) -> None:
        for side in (0, 1) if self._known_slice is None else (1,):
            self._slices[side].add(lumas[side], self._previous[side])
        self._colour.append(colour)
        self._previous = lumas

    def _begin_slice(self) -> None:
        self._slices = _Slice(self._large, self._small), _Slice(self._large, self._small)
        known, number = (
            self._known.slices if self._known else [],
            len(self._by_slice.get("si_loss", ())),
        )
        self._known_slice = known[number] if number < len(known) else None

    def _end_slice(self) -> None:
        original, before = self._known_slice or self._slices[0].summary()
        if self._known and not self._known_slice:
            self._known.slices.append((original, before))
        processed, after = self._slices[1].summary()
        over_space = {
            "si_loss": features.below(features.loss(original.si, processed.si, 12), 0.05),
            "hv_loss": features.below(features.loss(original.hv, processed.hv), 0.05),
            "hv_gain": features.above(features.log_gain(original.hv, processed.hv), 0.95),
            "si_gain": features.log_gain(original.si, processed.si, 8).mean(),
            "ct_ati_gain": np.maximum(after / before - 1, 0).mean(),
        }
        for name, value in over_space.items():
            self._by_slice[name].append(value)
        self._begin_slice()


def _slice_length(fps: float) -> tuple[int, float]:
    """Return the frames in a slice, and by how many they exceed 0.2 s."""
    frames = math.ceil(SLICE_S * fps)
    excess = frames - SLICE_S * fps
    if frames == 1 or excess <= 1e-6:
        return frames, 0.0
    return (frames - 1, 0.0) if excess >= 0.999999 else (frames, excess)


VQM = Metric(
    "vqm",
    (
        Column(
            "vqm",
            "VQM",
            "NTIA's General Model, of luma and colour. It is 0 with no impairment, and about 1 at "
            "the worst. It hardly sees freezes.",
            better="lower",
        ),
        Column(
            "mos_vqm",
            "MOS from VQM",
            "This is 5 - 4 `vqm`, and no less than 1.",
            unit="1 to 5",
            better="higher",
        ),
    ),
    GeneralMeter,
)
