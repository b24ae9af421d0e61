"""The monitor's default thresholds, and its accuracy, both from synthetic damage."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import qoe
from codec.inner import SAMPLE_CLIPS, VideoLike, as_video
from qoe.inner import CHECKS, PictureIndicators, find_alarms, with_defaults
from qoe.inner.fitting import ARTEFACTS, FIXED_THRESHOLDS

STRENGTHS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
#: From these strengths on, an artefact is labelled as plain (yellow) and as severe (red).
_PLAIN, _SEVERE = 0.4, 0.8
_FRAMES, _FPS = 20, 25

#: Each distinct content of the outside data that is long enough. None helped to set a threshold.
HELD_OUT = (
    "clips/bbb_cif_10s.mp4",
    "clips/intel_car-detection.mp4",
    "h264/test_cif_P_CABAC_slice.264",
    "h264/bt601.mov",
    "h264/pixel7_videoOnly_cleaned.mp4",
    "h264/sample_fragmented.mp4",
    "h264/sample_no_bframes.mp4",
    "evalvid/highway/highway_cif.mp4",
    "evalvid/h264/akiyo_cif_h264_300_20.mp4",
    "evalvid/h264/container_cif_h264_300_20.mp4",
)

Excerpt = NDArray[np.uint8]


def excerpts(clips: Iterable[VideoLike], each: int) -> list[Excerpt]:
    """Return evenly spaced pieces of each clip at CIF; a smaller clip keeps its size."""
    pieces = []
    for video in map(as_video, clips):
        size = (352, 288) if video.format.width >= 352 else None
        frames = np.array(
            [p.luma for p in itertools.islice(video.converted(size=size).pictures(), 400)]
        )
        pieces += [
            frames[i : i + _FRAMES] for i in np.linspace(0, len(frames) - _FRAMES, each).astype(int)
        ]
    return pieces


def indicators(frames: Excerpt) -> pd.DataFrame:
    return pd.DataFrame(map(PictureIndicators(_FPS).measure, frames))


def graded(pieces: Sequence[Excerpt], artefact: str) -> pd.DataFrame:
    """Return each piece's (row) typical indicator at each strength (column)."""

    def typical(number: int, strength: float) -> float:
        values = indicators(qoe.add_artefact(pieces[number], artefact, strength, seed=number))
        return float(
            values[CHECKS[artefact].indicator].agg("max" if artefact == "freezing" else "median")
        )

    return pd.DataFrame(
        {s: [typical(number, s) for number in range(len(pieces))] for s in STRENGTHS}
    )


def fit_default_thresholds() -> dict[str, list[float]]:
    """Yellow tells plain damage from none, and red tells severe damage from plain or less."""
    pieces, thresholds = excerpts(SAMPLE_CLIPS, each=10), {}
    for artefact in (name for name in ARTEFACTS if name not in FIXED_THRESHOLDS):
        table, levels = graded(pieces, artefact).melt(var_name="strength"), []
        for harmless, harmful in ((0.0, _PLAIN), (_PLAIN, _SEVERE)):
            rows = table[(table["strength"] <= harmless) | (table["strength"] >= harmful)]
            threshold, _ = qoe.best_threshold(
                rows["value"],
                rows["strength"] >= harmful,
                higher_is_worse=CHECKS[artefact].higher_is_worse,
                centred=True,
            )
            levels.append(float(f"{threshold:.3g}"))
        thresholds[artefact] = levels
    return thresholds


def detection_accuracy(pieces: Sequence[Excerpt], artefact: str) -> float:
    """Return the balanced accuracy of the real alarms, on clean pieces and plainly damaged ones."""
    thresholds = with_defaults()

    def raised(number: int, strength: float) -> bool:
        series = indicators(qoe.add_artefact(pieces[number], artefact, strength, seed=100 + number))
        return artefact in set(find_alarms(series, 1 / _FPS, thresholds)["alarm"])

    false_alarms = np.mean([raised(number, 0) for number in range(len(pieces))])
    hits = np.mean([raised(n, s) for n in range(len(pieces)) for s in STRENGTHS if s >= _PLAIN])
    return round(float(hits + 1 - false_alarms) / 2, 9)
