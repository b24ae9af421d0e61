"""How much a viewer can see of the difference between two pictures.

These rules are ours, and no ratings set them. docs/overall-score.md gives the reason for each.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from qoe.metrics.fidelity import as_pair
from qoe.model import Floats

_CELLS = 8
# A change counts as half seen at 31 dB, where Zheng et al.'s scale reaches "slightly annoying".
_HALF_SEEN_MSE = 255**2 / 10**3.1
# Two encodings of one still picture differ by up to about 2 dB in their worst part.
_UNSEEN_RATIO, _SEEN_RATIO, _LEAST_MSE = 1.7, 2.0, 2.0
_MOST_CHANGE_IN_A_HOLD = 0.05


def errors(one: ArrayLike, other: ArrayLike) -> Floats:
    """Return the mean squared error in each of 64 parts of the picture.

    The worst part counts in all that follows, so that a small thing is not averaged away.
    """
    from qoe.metrics import kernels  # Imports Numba, which takes a while.

    return kernels.cell_errors(*as_pair(one, other), _CELLS)


def worst_error(one: ArrayLike, other: ArrayLike) -> float:
    return float(errors(one, other).max())


def missed(error: float) -> float:
    """Return how plain a change with this worst error is, from 0 to 1."""
    return error**2 / (error**2 + _HALF_SEEN_MSE**2)


def stands_still(made: float, due: float) -> bool:
    """Take the worst errors of the change that the screen made, and of the one that was due."""
    return made <= _MOST_CHANGE_IN_A_HOLD * due


def seen_of_damage(shown: Floats, lossfree: Floats) -> float:
    """Return how far damage stands out from compression, from 0 to 1.

    Both are ``errors`` against the source.

    >>> [seen_of_damage(np.array([error]), np.array([8.0])) for error in (10, 1000)]
    [0.0, 1.0]
    """
    ratio = float(((shown + _LEAST_MSE) / (lossfree + _LEAST_MSE)).max())
    return float(np.clip((ratio - _UNSEEN_RATIO) / (_SEEN_RATIO - _UNSEEN_RATIO), 0, 1))
