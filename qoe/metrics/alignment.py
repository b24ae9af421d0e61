"""Find which frame of a reference each frame of a recording shows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qoe.metrics.metric import Luma
from qoe.model import Floats

_THUMBNAIL = (36, 48)
#: Costs are logs of mean squared error. A repeat and a skip must each save this much.
_REPEAT_COST, _SKIP_COST, _STAMP_COST, _NOISE = 0.3, 0.6, 30.0, 0.1
_DRIFT_FRAMES, _MAX_CELLS = 300, 10**9

Thumbnails = NDArray[np.uint8]
Indexes = NDArray[np.intp]


class Alignment(NamedTuple):
    """For each test frame: the reference frame that it shows, never falling, and how badly."""

    shows: Indexes
    error: Floats


def thumbnail(luma: Luma) -> Thumbnails:
    """Return block means as one short row."""
    sums = luma
    counts = []
    for axis, size in enumerate(_THUMBNAIL):
        starts = np.unique(np.arange(size) * luma.shape[axis] // size)
        sums = np.add.reduceat(sums, starts, axis, np.uint32)
        counts.append(np.diff(starts, append=luma.shape[axis]))
    return np.asarray((sums / np.outer(*counts)).round().ravel(), np.uint8)


def errors(reference: Thumbnails, test: Thumbnails) -> Floats:
    """Return the mean squared difference of each pair of rows, which may broadcast."""
    difference = reference.astype(np.float32) - test
    return np.asarray(np.einsum("...i,...i", difference, difference) / difference.shape[-1], float)


def align(reference: Thumbnails, test: Thumbnails, stamps: Indexes | None = None) -> Alignment:
    """Return the cheapest path that only repeats, advances or skips, by dynamic programming.

    ``stamps`` names the reference frame of each test frame, or is -1; the path follows them.
    It may stray 300 frames further from the diagonal than the difference in length explains.
    """
    n, m = len(reference), len(test)
    width = min(n, abs(n - m) + 2 * _DRIFT_FRAMES)
    if width * m > _MAX_CELLS:
        raise ValueError(
            f"Videos of {n} and {m} frames differ too much in length to align. Cut one."
        )
    starts = (np.arange(m) - max(m - n, 0) - _DRIFT_FRAMES).clip(0, n - width)
    places = np.arange(width)
    came_from = np.zeros((m, width), np.min_scalar_type(width))
    total = np.zeros(width)
    for j, start in enumerate(starts):
        cost = np.log(errors(reference[start : start + width], test[j]) + _NOISE)
        if stamps is not None and stamps[j] >= 0:
            cost = _STAMP_COST * (places + start != stamps[j])
        if j == 0:
            total = cost + _SKIP_COST * (places > 0)
            continue
        # Padded, so that place -1 and one past the end exist.
        before = np.concatenate([[np.inf], total, [np.inf]])
        least = np.minimum.accumulate(before)
        where_least = np.maximum.accumulate(np.where(before == least, np.arange(width + 2), 0))
        same = places + 1 + start - starts[j - 1]
        choices = np.array(
            [before[same - 1], before[same] + _REPEAT_COST, least[same - 1] + _SKIP_COST]
        )
        sources = np.array([same - 1, same, where_least[same - 1]]) - 1
        best = choices.argmin(axis=0)
        total, came_from[j] = cost + choices[best, places], sources[best, places].clip(0)
    shows = np.zeros(m, np.intp)
    place = int((total + _SKIP_COST * (places + starts[-1] < n - 1)).argmin())
    for j in reversed(range(m)):
        shows[j], place = starts[j] + place, int(came_from[j, place])
    return Alignment(shows, errors(reference[shows], test))


def is_convincing(reference: Thumbnails, test: Thumbnails, alignment: Alignment) -> bool:
    """Tell whether frames resemble their partners much more than the reference at large.

    They do not if the videos are unrelated, or if the reference hardly changes.
    """
    others = reference[np.linspace(0, len(reference) - 1, 15).astype(int)]
    at_large = np.median([errors(other, test) for other in others], axis=0)
    return bool(np.mean(alignment.error + _NOISE < 0.7 * at_large) >= 0.25)


def is_shifted(reference: Thumbnails, test: Thumbnails, alignment: Alignment) -> bool:
    """Tell whether two videos of equal length are out of step, and not merely damaged.

    Frozen and mispredicted pictures resemble earlier frames too. But those only repeat a frame,
    or match it far worse than sound pictures match theirs.
    """
    shows, error = alignment
    new = np.diff(shows, prepend=-1) > 0
    clean = error + _NOISE < 3 * (np.percentile(error, 25) + _NOISE)
    elsewhere = errors(reference, test) > 3 * (error + _NOISE)
    evidence = new & clean & elsewhere & (shows != np.arange(len(test)))
    return bool(evidence.sum() >= min(3, len(test) - 1) > 0)
