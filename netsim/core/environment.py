"""SimPy's environment for one run, with what our own links and transports need beyond it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import simpy
from simpy.events import EventPriority

from netsim.core.tags import Tags

#: A time that was reached by adding may be out by this much.
_ROUNDING_S = 1e-12
#: Calls are due at whole nanoseconds, so times that are this close count as one instant.
INSTANT_S = 2e-9


class _Call(simpy.Event):
    def __init__(self, env: simpy.Environment, function: Callable[[Any], None], value: Any) -> None:
        self.env, self.callbacks, self._ok, self._value = env, [_Call.make], True, value
        self._function = function

    def make(self) -> None:
        self._function(self._value)


class RunEnvironment(simpy.Environment):
    def __init__(self, flows: int) -> None:
        super().__init__()
        #: The tags of each flow's packets by their numbers, for those that have any.
        self.tags: list[dict[int, Tags]] = [{} for _ in range(flows)]
        #: No link may work beyond this time, as later packets are not yet known.
        self.horizon_s = math.inf
        #: Where the run's present step ends.
        self.pause_s = math.inf
        self._put_off: list[tuple[float, Callable[[float], bool], Callable[[], None]]] = []

    def call_at(
        self, time_s: float, rank: int, function: Callable[[Any], None], value: Any = None
    ) -> None:
        """Calls at one time are made after the links' own events, in the order of their ``rank``."""
        wait_s = round(time_s, 9) - self.now
        if wait_s < -INSTANT_S:
            raise RuntimeError(f"A packet that was due at {time_s} s was told of at {self.now} s.")
        self.schedule(_Call(self, function, value), EventPriority(2 + rank), max(wait_s, 0.0))

    def work_to(
        self, until_s: float, prepare: Callable[[float], bool], finish: Callable[[], None]
    ) -> None:
        """Call ``finish``, which works ahead of the clock, before any other event and in its time.

        Until then each step calls ``prepare``, which schedules nothing, and says if work is left.
        """
        if until_s <= self.pause_s:
            finish()
        else:
            self._put_off.append((until_s, prepare, finish))

    def run_to(self, horizon_s: float) -> Iterator[bool]:
        """Yield at each pause. A pause adds no event and moves none, so it changes no outcome."""
        self.horizon_s = horizon_s
        if horizon_s == self.pause_s == math.inf:
            self.run()
        while (next_s := self.peek()) <= horizon_s + _ROUNDING_S and next_s < math.inf:
            if next_s > self.pause_s + _ROUNDING_S:
                yield True
                continue
            self.step()
            if self._put_off:
                until_s, prepare, finish = self._put_off.pop()
                while until_s > self.pause_s and prepare(self.pause_s):
                    yield True
                finish()
