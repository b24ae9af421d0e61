"""Synthetic artefacts at graded strength, for setting and testing thresholds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qoe.model import Floats

_Generator = Callable[[Floats, float, np.random.Generator], Floats]


def _blur(video: Floats, strength: float, rng: np.random.Generator) -> Floats:
    from scipy.ndimage import gaussian_filter

    return np.asarray(gaussian_filter(video, (0, 6 * strength, 6 * strength)))


def _block_loss(video: Floats, strength: float, rng: np.random.Generator) -> Floats:
    """Up to 8 % of the macroblocks turn flat, at a level far from their own."""
    rows, columns = video.shape[1] // 16, video.shape[2] // 16
    count = int(np.ceil(0.08 * strength * rows * columns))
    for frame in video:
        for block in rng.permutation(rows * columns)[:count]:
            row, column = divmod(block, columns)
            pixels = frame[16 * row : 16 * row + 16, 16 * column : 16 * column + 16]
            pixels[:] = pixels.mean() + (80 if pixels.mean() < 128 else -80)
    return video


def _blockiness(video: Floats, strength: float, rng: np.random.Generator) -> Floats:
    """Each 8x8 block fades towards its mean, as when only its DC coefficient survives."""
    whole = video[:, : video.shape[1] // 8 * 8, : video.shape[2] // 8 * 8]
    means = whole.reshape(len(video), whole.shape[1] // 8, 8, -1, 8).mean(axis=(2, 4))
    whole += 0.9 * strength * (means.repeat(8, axis=1).repeat(8, axis=2) - whole)
    return video


def _freezing(video: Floats, strength: float, rng: np.random.Generator) -> Floats:
    """The first frame stays for this share of the clip."""
    video[: round(strength * len(video))] = video[0]
    return video


def _slicing(video: Floats, strength: float, rng: np.random.Generator) -> Floats:
    """A stripe of macroblock rows fades into the wrong content: its own, moved and darkened or lit."""
    top = 16 * int(rng.integers(1, max(2, video.shape[1] // 16 - 2)))
    stripe = video[:, top : top + 32]
    wrong = np.roll(stripe, video.shape[2] // 3, axis=2) + (120 if stripe.mean() < 128 else -120)
    stripe += strength * (wrong - stripe)
    return video


def _stretched(video: Floats, gain: float) -> Floats:
    middle = np.median(video)
    return np.asarray(middle + gain * (video - middle))


_GENERATORS: dict[str, _Generator] = {
    "blur": _blur,
    "underexposure": lambda video, strength, rng: video * 0.12**strength,
    "overexposure": lambda video, strength, rng: 255 - (255 - video) * 0.12**strength,
    "noise": lambda video, strength, rng: video + rng.normal(0, 20 * strength, video.shape),
    "block_loss": _block_loss,
    "blockiness": _blockiness,
    "freezing": _freezing,
    "slicing": _slicing,
    "blackout": lambda video, strength, rng: 16 + (video - 16) * 0.0005**strength,
    "low_contrast": lambda video, strength, rng: _stretched(video, 0.06**strength),
    "high_contrast": lambda video, strength, rng: _stretched(video, 40**strength),
    "flicker": lambda video, strength, rng: (
        video + 12 * strength * (-1) ** np.arange(len(video))[:, None, None]
    ),
}
ARTEFACTS = tuple(_GENERATORS)


def add_artefact(
    frames: ArrayLike, artefact: str, strength: float, *, seed: int = 1
) -> NDArray[np.uint8]:
    """Return luma frames with a synthetic artefact, for setting and testing alarms.

    The artefacts are named as the picture alarms are. At a strength `s`, they do this:

        blur           a Gaussian blur with a sigma of 6 * s pixels
        underexposure  scales the levels by 0.12^s
        overexposure   scales their distance from 255 by 0.12^s
        noise          adds Gaussian noise with a deviation of 20 * s levels
        block_loss     turns 8 * s % of each frame's macroblocks flat, 80 levels from their mean
        blockiness     fades each 8x8 block towards its mean, by the share 0.9 * s
        freezing       holds the first frame for the share s of the clip
        slicing        fades a stripe of 32 rows into wrong content, by the share s
        blackout       scales the distance from level 16 by 0.0005^s
        low_contrast   scales the distance from the clip's median by 0.06^s
        high_contrast  scales that distance by 40^s
        flicker        adds and subtracts 12 * s levels in turn

    Args:
        frames: Luma levels from 0 to 255, in an array of time, rows and columns. It is not changed.
        artefact: One of the names above.
        strength: From 0, which changes nothing, to 1.
        seed: The seed of the noise, and of where lost blocks and the stripe lie.

    Returns:
        The damaged frames in the same shape, rounded and clipped to 8 bits.

    Raises:
        ValueError: If the name is not known, the array is not 3-D, or the strength is out of range.

    Examples:
        >>> import numpy as np
        >>> import qoe
        >>> frames = np.full((4, 16, 16), 100)
        >>> qoe.add_artefact(frames, "flicker", 0.5)[:, 0, 0].tolist()
        [106, 94, 106, 94]
    """
    video = np.array(frames, float)
    if artefact not in _GENERATORS:
        raise ValueError(f"{artefact!r} is not an artefact; choose from {', '.join(ARTEFACTS)}.")
    if video.ndim != 3 or not 0 <= strength <= 1:
        raise ValueError(
            f"Give a stack of frames and a strength from 0 to 1, not {video.shape}, {strength}."
        )
    damaged = _GENERATORS[artefact](video, strength, np.random.default_rng(seed))
    return np.asarray(damaged.round().clip(0, 255), np.uint8)
