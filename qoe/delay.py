"""What delay costs in a call, after ITU-T G.107, and in a game, after ITU-T G.1072.

The constants are from other people's programs, and not from the Recommendations themselves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Call:
    """The E-model's term for pure delay, which is made for speech. The delay is one way."""

    #: mT, under which delay costs nothing, and sT.
    unnoticed_ms: float
    sensitivity: float
    label = "after G.107"
    #: Beyond this the curve is nearly level.
    most_ms = 800.0

    def impairment(self, delay_ms: float) -> float:
        """Return Idd."""
        if delay_ms <= self.unnoticed_ms:
            return 0.0
        x, k = math.log2(delay_ms / self.unnoticed_ms), 6 * self.sensitivity
        return float(25 * ((1 + x**k) ** (1 / k) - 3 * (1 + (x / 3) ** k) ** (1 / k) + 2))

    def mos(self, delay_ms: float) -> float:
        rating = 93.2 - self.impairment(delay_ms)
        return 1 + 0.035 * rating + _bend(rating)


@dataclass(frozen=True)
class Game:
    """The term for the delay of the controls in cloud gaming."""

    a: float
    b: float
    c: float
    d: float
    label = "after G.1072"
    most_ms = 400.0

    def impairment(self, delay_ms: float) -> float:
        return max(0.0, self.a / (1 + math.exp(self.b - self.c * delay_ms)) - self.d)

    def mos(self, delay_ms: float) -> float:
        # The 3.65 is what the model's other terms take from 1080p at 60 frames/s and 50 Mb/s.
        rating = 100 - 3.65 - 0.848 * self.impairment(delay_ms)
        return 1.3 + 0.0334 * rating + _bend(rating)


def _bend(rating: float) -> float:
    return 7e-6 * rating * (rating - 60) * (100 - rating)


#: By the values of ``--interactive``.
DELAY_TERMS: dict[str, Call | Game] = {
    "call": Call(100, 1),
    "call-low": Call(120, 0.55),
    "call-very-low": Call(150, 0.4),
    "game": Game(90, 1.191, 0.009775, 18.73),
    "game-slow": Game(47.97, 2.097, 0.01073, 4.567),
}


def kept_by_delay(kind: str, delay_ms: float) -> float:
    """Return the share of a score, above 1, that is left.

    >>> round(1 + 3.41 * kept_by_delay("call", 400), 2)
    3.56
    """
    term = DELAY_TERMS[kind]
    return (term.mos(delay_ms) - 1) / (term.mos(0) - 1)
