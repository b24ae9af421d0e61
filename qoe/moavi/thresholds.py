"""Set a threshold from labelled clips, by section 6.1 of Leszczuk et al. 2014."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def best_threshold(
    values: ArrayLike, visible: ArrayLike, *, higher_is_worse: bool = True, centred: bool = False
) -> tuple[float, float]:
    """Return the threshold that best tells the clips with a ``visible`` artefact, and its accuracy.

    Every observed value is tried, flagging the values at or past it, and a tie goes to the
    mildest. That leaves no room for a slightly milder case, so ``centred`` moves it halfway to
    the next milder value (geometrically, if both are positive), which flags the same clips.

    >>> best_threshold([1, 2, 3, 4], [False, False, True, True])
    (3.0, 1.0)
    """
    sign = 1 if higher_is_worse else -1
    badness, labels = sign * np.asarray(values, float), np.asarray(visible, bool)
    if badness.shape != labels.shape or not np.isfinite(badness).all() or len(set(labels)) < 2:
        raise ValueError(
            "Give one finite value and one label for each clip, with both kinds of label."
        )
    candidates = np.unique(badness)
    accuracy = [np.mean((badness >= candidate) == labels) for candidate in candidates]
    best = int(np.argmax(accuracy))
    threshold, milder = sign * candidates[best], sign * candidates[max(best - 1, 0)]
    if centred:
        threshold = (
            np.sqrt(threshold * milder) if min(threshold, milder) > 0 else (threshold + milder) / 2
        )
    return float(threshold), float(accuracy[best])
