"""What a container's timestamps say of a video's length, and of how steady its rate is."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

# Phones' timestamps waver by a few per cent. A frame that is missing doubles a step.
_MOST_WAVER = 0.4
# In a format whose clock may jump, such as MPEG-TS, FFmpeg closes any longer gap.
_JUMP_S = 10


class Timing(NamedTuple):
    #: From the first picture to the end of the last. It is 0 if that is not known.
    span_s: float = 0.0
    #: If the rate varies, the shortest and the longest time from one picture to the next.
    uneven_steps_s: tuple[float, float] | None = None


def survey(ticks: Sequence[int | None], tick_s: Fraction | None, may_jump: bool) -> Timing:
    """``ticks`` holds each picture's presentation time, in decode order.

    >>> survey([0, 1, 2, 4, 5], Fraction(1, 4), may_jump=False)
    Timing(span_s=1.5, uneven_steps_s=(0.25, 0.5))
    """
    if not tick_s or None in ticks or len(set(ticks)) < 2:
        return Timing()
    times = np.array(ticks, float)
    in_order = np.unique(times)
    steps = np.diff(in_order)
    usual = np.quantile(steps, 0.5, method="lower")
    if may_jump:
        steps = np.where(steps * float(tick_s) > _JUMP_S, usual, steps)
    span_s = float((steps.sum() + usual) * tick_s)

    if (np.diff(times) < 0).any():  # A cut among B frames leaves gaps near that end.
        steps = steps[2:-2]
    rounding = 1 if usual > 1 else 0  # A period need not be a whole number of ticks.
    if (np.abs(steps - usual) <= max(_MOST_WAVER * usual, rounding)).all():
        return Timing(span_s)
    return Timing(span_s, (float(steps.min() * tick_s), float(steps.max() * tick_s)))
