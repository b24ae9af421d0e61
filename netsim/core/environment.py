"""SimPy's environment for one run, with what our own links and transports need beyond it."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable
from typing import Any

import simpy
from numpy.typing import NDArray
from simpy.events import EventPriority

from netsim.core.link import Outlet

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
    """A packet's layer is kept here, since programs that unpack a `Packet` count on its fields."""

    def __init__(self, flows: int) -> None:
        super().__init__()
        #: Each flow's layers, by the packets' numbers.
        self.layers = [array("b") for _ in range(flows)]
        self.has_layers = False
        #: In a closed loop, no link may work beyond this time, as later packets are not yet known.
        self.horizon_s = math.inf
        #: In a closed loop, the outlet that need not hear of a packet until the horizon.
        self.far_end: Outlet | None = None

    def layers_of(self, packets: NDArray[Any]) -> list[int] | int:
        if not self.has_layers:
            return 0
        pairs = zip(packets["flow"].tolist(), packets["number"].tolist(), strict=True)
        return [self.layers[flow][number] for flow, number in pairs]

    def call_at(
        self, time_s: float, rank: int, function: Callable[[Any], None], value: Any = None
    ) -> None:
        """Calls at one time are made after the links' own events, in the order of their ``rank``."""
        wait_s = round(time_s, 9) - self.now
        if wait_s < -INSTANT_S:
            raise RuntimeError(f"A packet that was due at {time_s} s was told of at {self.now} s.")
        self.schedule(_Call(self, function, value), EventPriority(2 + rank), max(wait_s, 0.0))

    def run_to(self, horizon_s: float) -> None:
        self.horizon_s = horizon_s
        while self.peek() <= horizon_s + _ROUNDING_S:
            self.step()
