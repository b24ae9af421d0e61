"""SpEED-QA (Bampis, Gupta, Soundararajan and Bovik 2017): 0 is identical, and higher is worse."""

from __future__ import annotations

import math
import warnings

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from qoe.column import Column
from qoe.metrics.fidelity import MS_SSIM_WEIGHTS, as_pair
from qoe.metrics.metric import Footage, Luma, Measurement, Meter, Metric, Pair, mean_over_frames
from qoe.model import Floats

_IMAGE_BLOCK, _VIDEO_BLOCK = 3, 5
# MATLAB's antialiased bicubic kernel at one half.
_HALVING = np.array([-3, -9, 29, 111, 111, 29, -9, -3]) / 256


def speed_qa(reference: ArrayLike, test: ArrayLike, *, multiscale: bool = False) -> float:
    """Return SpEED-QA, which compares the local entropies of a picture and its reference.

    This is the image form of Bampis, Gupta, Soundararajan and Bovik 2017. At one scale, each
    picture's luma has its local Gaussian mean taken off, and is cut into 3x3 blocks. For a block
    `c`, where `C` is the covariance of all the picture's 3x3 patches and `w[k]` are its positive
    eigenvalues:

        s = c' inverse(C) c / 9
        h = sum over k of (log2(s w[k] + 0.1) + ln(2 pi e))
        d = mean over blocks of |h log2(1 + s) of the reference - the same of the test|

    The two logarithms are mixed as in the authors' code. The single-scale score is `d` at a
    quarter of the width and height. The multiscale score is a fifth of the sum of `d` at five
    scales, from the full size down, weighted as in `ms_ssim`. A picture too small for a scale is
    halved fewer times, with a warning, and its score compares only with others of its size.
    Colour, motion and an even change of brightness are not seen.

    Args:
        reference: The original, as a `codec.Picture` or a 2-D array of whole numbers, 0 to 255.
        test: The picture to judge, of the same size.
        multiscale: Whether five scales are used in place of one.

    Returns:
        A number that is 0 for equal pictures. Higher is worse, with no upper limit.

    Raises:
        ValueError: If the sizes differ, or an array is not one plane of 8-bit levels.

    Examples:
        A brighter picture has the same detail, and one of half the contrast does not.

        >>> import numpy as np
        >>> import qoe
        >>> reference = np.random.default_rng(1).integers(0, 200, (64, 64))
        >>> round(qoe.speed_qa(reference, reference + 20), 6)
        0.0
        >>> qoe.speed_qa(reference, reference // 2) > 1
        True
    """
    x, y = (plane.astype(float) for plane in as_pair(reference, test))
    halvings = usable_halvings(x.shape, _IMAGE_BLOCK, 4 if multiscale else 2)
    total = 0.0
    for scale in range(halvings + 1):
        if multiscale or scale == halvings:
            (s_x, h_x), (s_y, h_y) = _entropies(x, _IMAGE_BLOCK), _entropies(y, _IMAGE_BLOCK)
            difference = float(np.abs(h_x * np.log2(1 + s_x) - h_y * np.log2(1 + s_y)).mean())
            total += difference * (MS_SSIM_WEIGHTS[scale] / 5 if multiscale else 1)
        x, y = _halve(x), _halve(y)
    return total


def usable_halvings(shape: tuple[int, ...], block: int, wanted: int) -> int:
    """Return how often the picture can be halved and keep four patches for each dimension of C."""
    for halvings in range(wanted, -1, -1):
        sides = [math.ceil(side / 2**halvings) // block * block - block + 1 for side in shape]
        if min(sides) > 0 and math.prod(sides) >= 4 * block**2:
            break
    if halvings < wanted:
        warnings.warn(
            f"SpEED-QA halves pictures of {shape[1]}x{shape[0]} {halvings} times in place of {wanted}, "
            "so its value compares only with others of that size.",
            stacklevel=1,
        )
    return halvings


def shrink_for_video(luma: Luma, halvings: int | None = None) -> Floats:
    plane = luma.astype(float)
    for _ in range(usable_halvings(luma.shape, _VIDEO_BLOCK, 4) if halvings is None else halvings):
        plane = _halve(plane)
    return plane


def video_terms(
    now: tuple[Floats, Floats], following: tuple[Floats, Floats]
) -> tuple[float, float]:
    """Return the spatial and temporal terms of a shrunk (reference, test) pair, given the next."""
    spatial, temporal = [], []
    for plane, next_plane in zip(now, following, strict=True):
        s, h = _entropies(plane, _VIDEO_BLOCK)
        s_t, h_t = _entropies(next_plane - plane, _VIDEO_BLOCK)
        spatial.append(h * np.log2(1 + s))
        temporal.append(h_t * np.log2(1 + s) * np.log2(1 + s_t))
    spatial_term = float(np.abs(spatial[0] - spatial[1]).mean())
    temporal_term = float(np.abs(temporal[0] - temporal[1]).mean())
    return spatial_term, temporal_term


def _halve(plane: Floats) -> Floats:
    for _ in range(2):
        rows = math.ceil(len(plane) / 2)
        padded = np.pad(plane, [(3, 4), (0, 0)], "symmetric")
        plane = np.einsum(
            "rck,k->cr", sliding_window_view(padded, 8, axis=0)[: 2 * rows : 2], _HALVING
        )
    return plane


def _entropies(plane: Floats, block: int) -> tuple[Floats, Floats]:
    """Return the blocks' variance multipliers and entropies, with the local mean taken out."""
    from scipy.ndimage import gaussian_filter

    from qoe.metrics.entropy import block_entropies

    return block_entropies(plane - gaussian_filter(plane, 7 / 6, mode="nearest", radius=3), block)


class _VideoMeter(Meter):
    def __init__(self, footage: Footage) -> None:
        super().__init__()
        self._previous: tuple[Floats, Floats] | None = None
        self._terms: list[tuple[float, float]] = []

    def add(self, pair: Pair) -> None:
        shrunk = shrink_for_video(pair.reference.luma), shrink_for_video(pair.test.luma)
        if self._previous:
            self._terms.append(video_terms(self._previous, shrunk))
        self._previous = shrunk

    def result(self) -> Measurement:
        # A frame's terms need the next frame, so the last frame repeats those before it.
        last = self._terms[-1] if self._terms else (math.nan, math.nan)
        frames = pd.DataFrame([*self._terms, last], columns=["speed_spatial", "speed_temporal"])
        means = frames.mean()
        return Measurement(frames, {"speed_video": means.prod(skipna=False), **means})


SINGLE_SCALE = mean_over_frames(
    Column(
        "speed_ss",
        "SpEED-QA, single scale",
        "SpEED-QA at a quarter of the size. Identical pictures give 0.",
        better="lower",
    ),
    speed_qa,
)
MULTI_SCALE = mean_over_frames(
    Column("speed_ms", "SpEED-QA, five scales", "SpEED-QA over five scales.", better="lower"),
    lambda reference, test: speed_qa(reference, test, multiscale=True),
)
VIDEO = Metric(
    "speed_video",
    (
        Column(
            "speed_video",
            "SpEED-QA for video",
            "The product of the next two. Small pictures are halved fewer times, with a warning.",
            better="lower",
        ),
        Column(
            "speed_spatial",
            "SpEED-QA, spatial term",
            "The term from single frames.",
            better="lower",
        ),
        Column(
            "speed_temporal",
            "SpEED-QA, temporal term",
            "The term from the differences between frames.",
            better="lower",
        ),
    ),
    _VideoMeter,
)
