"""netem's random numbers, delay tables and loss models, as in Linux 6.1's sch_netem.c."""

from __future__ import annotations

import functools
import statistics
from collections.abc import Iterator

import numpy as np

from netsim.wired.netem.words import Stage

_RANGE, _TABLE_SIZE = 2**32, 4096


class Draws:
    """One option's own stream of 32-bit draws, so that no option disturbs another's."""

    def __init__(self, rng: np.random.Generator) -> None:
        def fresh() -> Iterator[int]:
            while True:
                yield from rng.integers(_RANGE, size=512).tolist()

        self._fresh = fresh()
        self._last = next(self._fresh)

    def integer(self, correlation: float = 0.0) -> int:
        """Return ``(1 - c) * fresh + c * last``, which bunches around the middle as c grows."""
        value = next(self._fresh)
        if correlation:
            self._last = value = int(value + correlation * (self._last - value))
        return value

    def happens(self, chance: float, correlation: float = 0.0) -> bool:
        return self.integer(correlation) < chance * _RANGE


def real_chance(chance: float, correlation: float) -> float:
    """Estimate how often a correlated event really happens."""
    draws = Draws(np.random.default_rng(0))
    return sum(draws.happens(chance, correlation) for _ in range(100_000)) / 100_000


def draw_delay_s(stage: Stage, draws: Draws) -> float:
    """Return a delay. Taking the draw modulo a small number, as netem does, undoes its correlation."""
    jitter_ns = round(stage.jitter_s * 1e9)
    if not jitter_ns:
        return stage.delay_s
    value = draws.integer(stage.delay_correlation)
    if stage.distribution in ("", "uniform"):
        return stage.delay_s + (value % (2 * jitter_ns) - jitter_ns) / 1e9
    return stage.delay_s + stage.jitter_s * delay_table(stage.distribution)[value % _TABLE_SIZE]


@functools.cache
def delay_table(name: str) -> list[float]:
    """Return the quantiles of one of iproute2's tables, which are cut off at 4 deviations."""
    u = np.arange(_TABLE_SIZE) / _TABLE_SIZE
    normal = np.array([-10.0, *map(statistics.NormalDist().inv_cdf, u[1:])])
    pareto = np.minimum(4 / 3 * ((1 - u) ** (-1 / 3) - 1.5), 4)
    table = {
        "normal": normal,
        "pareto": pareto,
        "paretonormal": 0.25 * normal.clip(-4) + 0.75 * pareto,
    }
    return [float(value) for value in table[name].clip(-4, 4)]


class LossProcess:
    """Says of each packet in turn whether a stage's loss model takes it."""

    def __init__(self, stage: Stage, draws: Draws) -> None:
        self._parameters, self._draws, self._state = stage.loss, draws, 1
        self.lost = {"random": self._random, "gemodel": self._gemodel, "state": self._four_state}[
            stage.loss_model
        ]

    def _random(self) -> bool:
        return self._draws.happens(*self._parameters)

    def _gemodel(self) -> bool:
        """Gilbert-Elliott. A packet is judged by the state before its own transition."""
        to_bad, to_good, loss_in_bad, loss_in_good = self._parameters
        good = self._state == 1
        if self._draws.happens(to_bad if good else to_good):
            self._state = 2 if good else 1
        return self._draws.happens(loss_in_good if good else loss_in_bad)

    def _four_state(self) -> bool:
        """1 received, 2 received within a burst, 3 lost within a burst, 4 an isolated loss."""
        p13, p31, p32, p23, p14 = self._parameters
        u = self._draws.integer() / _RANGE
        if self._state == 1:
            self._state = 4 if u < p14 else 3 if u < p14 + p13 else 1
        elif self._state == 2:
            self._state = 3 if u < p23 else 2
        elif self._state == 3:
            self._state = 2 if u < p32 else 1 if u < p32 + p31 else 3
        else:
            self._state = 1
        return self._state >= 3
