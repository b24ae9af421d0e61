"""The picture indicators, frame by frame."""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from qoe.metrics.fidelity import as_luma
from qoe.metrics.metric import Luma
from qoe.model import Floats

#: A frame repeats the last if no macroblock changed by more than this many levels on average.
STILL_LEVEL = 0.5
#: A live encoder codes a frozen picture anew, so that it never quite repeats. It is also frozen,
#: then, if no macroblock's mean has moved by more than this many levels for this long.
_STEADY_LEVEL, _STEADY_S = 3.0, 0.5
#: Of a live picture, levels are counted in a part of the rows, and blur and noise found in bands.
_SAMPLED_ROWS, _SAMPLED_PIXELS, _LEAST_BANDS = 9, 352 * 288, 8
_FLICKER_FRAMES, _PERCENTILES = 8, np.array([0.01, 0.99])
_IN_ORDER = (
    *("blur", "exposure", "noise", "block_loss", "blockiness"),
    *("slicing", "blackout", "contrast", "freezing", "flicker"),
)


class PictureIndicators:
    """Takes a video's frames in order. docs/alarms.md defines each indicator.

    With ``is_live``, a freeze is found even if an encoder has added its noise to it, and some
    indicators look at a sample of the picture.
    """

    OF_FULL_MEASURES = ("blur", "exposure", "noise", "blockiness", "contrast")

    def __init__(self, fps: float, *, is_live: bool = False) -> None:
        self.fps, self._is_live = fps, is_live
        self._previous: tuple[Luma, Floats] | None = None  # With its macroblocks' means.
        self._steady_means: Floats | None = None
        self._repeats = self._steady_frames = 0
        self._shifts: deque[float] = deque(maxlen=_FLICKER_FRAMES - 1)

    def measure(
        self, picture: ArrayLike, *, in_full: bool = True, width: int | None = None
    ) -> dict[str, float]:
        """Without ``in_full``, the costly indicators whose alarms must last are left out.

        ``width`` says where the picture ends, if its rows are padded.
        """
        from qoe.moavi import kernels  # Imports Numba, which takes a while.

        luma = as_luma(picture)
        width = width or luma.shape[1]
        means, column_steps = kernels.means_and_column_steps(luma, width)
        row_steps = kernels.row_steps(luma, width, in_full)
        shares = kernels.level_shares(luma, width, _SAMPLED_ROWS if self._is_live else 1)
        darkest, brightest = shares.cumsum().searchsorted(_PERCENTILES)
        found = {
            "block_loss": float(kernels.lost_blocks(luma, means)),
            "slicing": max(
                kernels.sharpest_border(row_steps), kernels.sharpest_border(column_steps)
            ),
            "blackout": float(brightest - darkest),
            **self._over_time(luma, width, means),
        }
        if in_full:
            whole = luma[:, :width]
            part = as_luma(_bands_of(whole) if self._is_live else whole)
            ranked: Floats = np.sort(means, axis=None)
            flattest: Floats = np.sort(kernels.deviations(part, 8), axis=None)
            levels = np.arange(256)
            found |= {
                "blur": kernels.edge_width(part.astype(np.int16)),
                "exposure": float(ranked[:3].mean() + ranked[-3:].mean()) / 2,
                "noise": float(flattest[: max(1, len(flattest) // 10)].mean()),
                "blockiness": _blockiness(whole, column_steps, row_steps),
                "contrast": float(np.sqrt(shares @ (levels - shares @ levels) ** 2)),
            }
        return {name: found[name] for name in _IN_ORDER if name in found}

    def _over_time(self, luma: Luma, width: int, means: Floats) -> dict[str, float]:
        from qoe.moavi import kernels

        if self._previous is not None:
            before, means_before = self._previous
            is_still = kernels.is_still(luma, before, width, STILL_LEVEL)
            self._repeats = self._repeats + 1 if is_still else 0
            self._shifts.append(_median(means - means_before))
        # A live decoder's pictures are never written to again, but a caller's array may be.
        self._previous = (luma if self._is_live else as_luma(luma.copy()), means)
        # Brightness that goes to and fro. A fade or a cut goes one way, and cancels out.
        swing = sum(map(abs, self._shifts)) - abs(sum(self._shifts))
        return {
            "freezing": max(self._repeats, self._frames_held_steady(means)) * (1e3 / self.fps),
            "flicker": swing / (_FLICKER_FRAMES - 1),
        }

    def _frames_held_steady(self, means: Floats) -> int:
        if not self._is_live:
            return 0
        if self._steady_means is None or np.abs(means - self._steady_means).max() > _STEADY_LEVEL:
            self._steady_means, self._steady_frames = means, 0
        else:
            self._steady_frames += 1
        return self._steady_frames if self._steady_frames >= _STEADY_S * self.fps else 0


def _bands_of(luma: Luma) -> Luma:
    """Return evenly spaced rows of macroblocks, with about as many pixels as CIF has."""
    every = max(1, luma.size // _SAMPLED_PIXELS)
    bands = luma[: len(luma) // 16 * 16].reshape(-1, 16, luma.shape[1])
    every = min(every, max(1, len(bands) // _LEAST_BANDS))
    return bands[every // 2 :: every].reshape(-1, luma.shape[1])


def _median(values: Floats) -> float:
    """This takes a third of the time of NumPy's own."""
    ranked = np.sort(values, axis=None)
    return float(ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2


def _blockiness(luma: Luma, column_steps: Floats, row_steps: Floats) -> float:
    """Return the steps just inside the 8x8 borders over the steps across them: lower is worse."""
    inside = border = 0.0
    for steps, length in zip((column_steps, row_steps), luma.shape, strict=True):
        inside += length * float(steps[6:-1:8].sum())
        border += length * float(steps[7::8].sum())
    return inside / border if border else 1.0
