"""Full-reference measures: PSNR, SSIM, MS-SSIM and image difference."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from qoe.column import Column
from qoe.metrics.metric import Luma, MeanMeter, Measurement, Metric, mean_over_frames

#: How many pixels have each level.
Histogram = NDArray[np.int64]

MAX_PSNR_DB = 100.0

#: The histogram distance that counts as an image difference of 1: about the 99th percentile of
#: the worst quadrant over the sampled frames of lte_sweep (seeds 1 and 2), grey screens aside.
IMAGE_DIFF_SCALE = 0.34

MS_SSIM_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)  # Wang, Simoncelli and Bovik 2003.
_WINDOW, _MAX_WIDTH = 11, 32_768


def as_luma(picture: ArrayLike) -> Luma:
    """Return a checked, contiguous, read-only view: one type, so each kernel compiles once."""
    plane = np.asarray(getattr(picture, "luma", picture))
    if plane.ndim != 2 or not plane.size or plane.shape[1] > _MAX_WIDTH:
        raise ValueError(f"A picture must be one plane of luma, not an array of {plane.shape}.")
    if plane.dtype != np.uint8 and not np.array_equal(plane, plane.clip(0, 255).round()):
        raise ValueError("A picture must hold whole numbers from 0 to 255; convert it to uint8.")
    plane = np.ascontiguousarray(plane, np.uint8).view()
    plane.setflags(write=False)
    return plane


def as_pair(reference: ArrayLike, test: ArrayLike) -> tuple[Luma, Luma]:
    x, y = as_luma(reference), as_luma(test)
    if x.shape != y.shape:
        raise ValueError(f"The pictures differ in size: {x.shape} and {y.shape} (rows, columns).")
    return x, y


def are_equal(x: Luma, y: Luma) -> bool:
    """Most pictures that differ do so in their middle row, which is therefore tried first."""
    return x[len(x) // 2].tobytes() == y[len(y) // 2].tobytes() and np.array_equal(x, y)


def mse(reference: ArrayLike, test: ArrayLike) -> float:
    """Return the mean squared error."""
    from qoe.metrics import kernels

    x, y = as_pair(reference, test)
    return kernels.squared_error(x, y) / x.size


def psnr_from_mse(mean_squared_error: ArrayLike) -> NDArray[np.float64]:
    """Return ``10 log10(255^2 / MSE)`` in dB, capped at 100."""
    floor = 255**2 / 10 ** (MAX_PSNR_DB / 10)
    return np.asarray(10 * np.log10(255**2 / np.maximum(mean_squared_error, floor)))


def psnr(reference: ArrayLike, test: ArrayLike) -> float:
    """Return the peak signal-to-noise ratio (PSNR) of a picture against its reference.

    For the luma `x` of the reference and `y` of the test, with the mean taken over all pixels:

        psnr = 10 log10(255^2 / mean((x - y)^2))

    It leaves out colour, and weighs every error alike, however visible it is.

    Args:
        reference: The original, as a `codec.Picture` or a 2-D array of whole numbers, 0 to 255.
        test: The picture to judge, of the same size.

    Returns:
        The PSNR in dB, capped at 100, which is what equal pictures get. Higher is better.

    Raises:
        ValueError: If the sizes differ, or an array is not one plane of 8-bit levels.

    Examples:
        An error of one level everywhere gives `20 log10(255)`.

        >>> import numpy as np
        >>> import qoe
        >>> round(qoe.psnr(np.zeros((16, 16)), np.ones((16, 16))), 2)
        48.13
    """
    return float(psnr_from_mse(mse(reference, test)))


def psnr_to_mos(psnr_db: ArrayLike) -> NDArray[np.float64]:
    """Map PSNR to a grade from 1 to 5, by the table of Zheng et al. 2015.

    The grade is 5 from 37 dB, 4 from 31, 3 from 25, 2 from 20, and else 1. It is an estimate, and
    no viewer's rating.

    Args:
        psnr_db: One PSNR in dB, or an array of them, such as one for each frame.

    Returns:
        The grades, in an array of the same shape. NaN stays NaN.

    Examples:
        >>> import qoe
        >>> qoe.psnr_to_mos([19.9, 20, 31, 100, float("nan")]).tolist()
        [1.0, 2.0, 4.0, 5.0, nan]
    """
    values = np.asarray(psnr_db, float)
    return np.where(np.isnan(values), np.nan, 1.0 + np.digitize(values, [20, 25, 31, 37]))


def ssim(reference: ArrayLike, test: ArrayLike) -> float:
    """Return the structural similarity (SSIM) of a picture to its reference.

    As in Wang et al. 2004, it is the mean over all whole windows of `l * cs`:

        l  = (2 mx my + C1) / (mx^2 + my^2 + C1),  C1 = (0.01 * 255)^2
        cs = (2 cxy + C2) / (vx + vy + C2),        C2 = (0.03 * 255)^2

    `mx` and `my` are the means of the two pictures' luma, `vx` and `vy` their variances, and `cxy`
    their covariance, under an 11-tap Gaussian window with a sigma of 1.5 pixels. A side under 11
    pixels is padded by mirroring. There is no downsampling, and colour is left out. FFmpeg's and
    EvalVid's SSIM use 8x8 blocks, and differ.

    Args:
        reference: The original, as a `codec.Picture` or a 2-D array of whole numbers, 0 to 255.
        test: The picture to judge, of the same size.

    Returns:
        A number from -1 to 1, where equal pictures get 1.

    Raises:
        ValueError: If the sizes differ, or an array is not one plane of 8-bit levels.

    Examples:
        For flat pictures only `l` counts, which is about `2 * 100 * 50 / (100^2 + 50^2)`.

        >>> import numpy as np
        >>> import qoe
        >>> round(qoe.ssim(np.full((16, 16), 100), np.full((16, 16), 50)), 3)
        0.8
    """
    return _ssim_means(*as_pair(reference, test))[0]


def ms_ssim(reference: ArrayLike, test: ArrayLike) -> float:
    """Return the multi-scale SSIM (MS-SSIM) of a picture against its reference.

    As in Wang, Simoncelli and Bovik 2003, the luma is compared at five scales, each made of the
    means of 2x2 blocks of the one before:

        ms_ssim = cs1^0.0448 * cs2^0.2856 * cs3^0.3001 * cs4^0.2363 * ssim5^0.1333

    `cs1` to `cs4` are the means of the contrast-structure term of `ssim` at the first four
    scales, and `ssim5` is the whole SSIM at the fifth. A negative term counts as 0. Five scales
    need 176 pixels each way. A smaller picture uses the scales that fit, with their weights
    rescaled to the same sum. Colour and motion are left out.

    Args:
        reference: The original, as a `codec.Picture` or a 2-D array of whole numbers, 0 to 255.
        test: The picture to judge, of the same size.

    Returns:
        A number from 0 to 1, where equal pictures get 1.

    Raises:
        ValueError: If the sizes differ, or an array is not one plane of 8-bit levels.

    Examples:
        These flat pictures have an SSIM of 0.8, which counts only at the last scale: `0.8^0.1333`.

        >>> import numpy as np
        >>> import qoe
        >>> round(qoe.ms_ssim(np.full((176, 176), 100), np.full((176, 176), 50)), 2)
        0.97
    """
    from qoe.metrics import kernels

    x: NDArray[Any]
    y: NDArray[Any]
    x, y = as_pair(reference, test)
    weights = MS_SSIM_WEIGHTS[: max(1, (min(x.shape) // _WINDOW).bit_length())]
    scale = sum(MS_SSIM_WEIGHTS) / sum(weights)
    result = 1.0
    for weight in weights[:-1]:
        result *= max(_ssim_means(x, y)[1], 0.0) ** (weight * scale)
        x, y = kernels.halve(x), kernels.halve(y)
    return float(result * max(_ssim_means(x, y)[0], 0.0) ** (weights[-1] * scale))


def _ssim_means(x: NDArray[Any], y: NDArray[Any]) -> tuple[float, float]:
    from qoe.metrics.ssim_kernel import ssim_means

    if min(x.shape) < _WINDOW:  # Such as a quadrant of the smallest picture.
        short = [(0, max(0, _WINDOW - side)) for side in x.shape]
        x, y = np.pad(x, short, "symmetric"), np.pad(y, short, "symmetric")
    return ssim_means(x, y)


def histogram(picture: ArrayLike) -> Histogram:
    from qoe.metrics import kernels

    return kernels.histogram(as_luma(picture)).astype(np.int64)


def image_diff_of(reference: Histogram, test: Histogram) -> float:
    difference = reference - test
    distance = math.sqrt(difference @ difference) / int(reference.sum())
    return min(1.0, distance / IMAGE_DIFF_SCALE)


def image_diff(reference: ArrayLike, test: ArrayLike) -> float:
    """Return Salama and Saatchi's image difference, on a fixed scale.

    With `p[k]` and `q[k]` as the shares of the two pictures' pixels that have the luma level `k`:

        image_diff = min(1, sqrt(sum over k of (p[k] - q[k])^2) / 0.34)

    The paper scales by each clip's own extremes. The constant 0.34 lets clips be compared, and is
    about the 99th percentile in a simulated LTE database. The measure sees only histograms, so a
    frozen picture hardly moves it.

    Args:
        reference: The original, as a `codec.Picture` or a 2-D array of whole numbers, 0 to 255.
        test: The picture to judge, of the same size.

    Returns:
        A number from 0, for equal histograms, to 1.

    Raises:
        ValueError: If the sizes differ, or an array is not one plane of 8-bit levels.

    Examples:
        A tenth of the pixels move to another level, which gives `sqrt(2 * 0.1^2) / 0.34`.

        >>> import numpy as np
        >>> import qoe
        >>> round(qoe.image_diff(np.zeros((10, 10)), 255 * np.eye(10)), 3)
        0.416
    """
    return image_diff_of(*map(histogram, as_pair(reference, test)))


def worst_quadrant(reference: ArrayLike, test: ArrayLike) -> dict[str, float]:
    """Return the worst PSNR, SSIM and image difference among the four quarters of a picture.

    Damage in one place then counts for more than in a mean over the whole picture. Each figure may
    come from another quarter. They are the inputs of the shipped model `fis2`.

    Args:
        reference: The original, as a `codec.Picture` or a 2-D array of whole numbers, 0 to 255.
        test: The picture to judge, of the same size.

    Returns:
        The least `psnr_db` (in dB), the least `ssim` and the greatest `image_diff`.

    Raises:
        ValueError: If the sizes differ, or an array is not one plane of 8-bit levels.

    Examples:
        One quarter is a level off, so its PSNR is 6.02 dB below the whole picture's.

        >>> import numpy as np
        >>> import qoe
        >>> reference, test = np.zeros((32, 32)), np.zeros((32, 32))
        >>> test[:16, :16] = 1
        >>> round(qoe.worst_quadrant(reference, test)["psnr_db"], 2)
        48.13
        >>> round(qoe.psnr(reference, test), 2)
        54.15
    """
    x, y = as_pair(reference, test)
    rows, columns = ((slice(side // 2), slice(side // 2, None)) for side in x.shape)
    pairs = [as_pair(x[r, c], y[r, c]) for r in rows for c in columns]
    return {
        "psnr_db": min(psnr(*pair) for pair in pairs),
        "ssim": min(ssim(*pair) for pair in pairs),
        "image_diff": max(image_diff(*pair) for pair in pairs),
    }


def pool_psnr(mean_squared_errors: pd.Series) -> dict[str, float]:
    """Return a video's ``psnr_db`` and ``mos_psnr``, given each frame's MSE."""
    return {
        "psnr_db": float(psnr_from_mse(mean_squared_errors.mean())),
        "mos_psnr": float(psnr_to_mos(psnr_from_mse(mean_squared_errors)).mean()),
    }


class _PsnrMeter(MeanMeter):
    def result(self) -> Measurement:
        frames = super().result().frames
        return Measurement(
            frames.assign(psnr_db=psnr_from_mse(frames["mse"])), pool_psnr(frames["mse"])
        )


PSNR = Metric(
    "psnr",
    (
        Column(
            "psnr_db",
            "PSNR",
            "Peak signal-to-noise ratio of the mean squared error over all frames, capped at 100 dB.",
            unit="dB",
            better="higher",
        ),
        Column(
            "mos_psnr",
            "MOS from PSNR",
            "Each frame gets 5 from 37 dB, 4 from 31, 3 from 25, 2 from 20 and else 1. "
            "This is the mean.",
            unit="1 to 5",
            better="higher",
        ),
    ),
    lambda _: _PsnrMeter("mse", mse),
)
SSIM = mean_over_frames(
    Column(
        "ssim",
        "SSIM",
        "Structural similarity (Wang et al. 2004), with the 11-tap Gaussian and no downsampling. "
        "FFmpeg's and EvalVid's use 8x8 blocks, and differ.",
        better="higher",
    ),
    ssim,
)
MS_SSIM = mean_over_frames(
    Column(
        "ms_ssim",
        "MS-SSIM",
        "SSIM over five scales. Under 176 pixels, the scales that fit are used, with their "
        "weights rescaled.",
        better="higher",
    ),
    ms_ssim,
)
IMAGE_DIFF = mean_over_frames(
    Column(
        "image_diff",
        "Image difference",
        "The Euclidean distance between the histograms as shares of the pixels, divided by "
        f"{IMAGE_DIFF_SCALE} and capped at 1. The divisor is the 99th percentile in a simulated "
        "LTE database.",
        better="lower",
    ),
    image_diff,
)
