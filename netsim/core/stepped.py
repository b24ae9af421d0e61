"""The SimPy side of a link whose work is done by a compiled kernel."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import simpy
from numpy.typing import ArrayLike, NDArray

from netsim.core.arrays import grown
from netsim.core.environment import RunEnvironment
from netsim.core.ledger import Ledger, OwnOutlet
from netsim.core.link import PACKET_ROW, Outlet, Packet
from netsim.core.tags import NO_TAGS, Tags

_PATIENCE_S = 0.5


class SteppedElement(ABC):
    """Collects arrivals, runs a kernel as far as is safe, and hands on what it finishes.

    No packet can arrive before SimPy's next event, so the kernel may run up to that time in
    one call. It takes a packet in only once its own clock has passed the packet's arrival, so
    the outcome does not depend on how time is cut into calls.

    At the start of a chain every arrival may be known, so one call does. At its end, if no receiver
    waits for the packets, the kernel catches up only twice a second.

    In a closed loop, what the kernel delivers can cause packets that SimPy does not yet know of.
    None comes before the environment's horizon, so the kernel stops there, and at the end of the
    chain it catches up there.
    """

    def __init__(
        self,
        env: simpy.Environment,
        out: Outlet,
        packet_type: np.dtype[Any],
        counts: NDArray[Any],
        causes: tuple[str, ...],
    ) -> None:
        if isinstance(out, OwnOutlet):  # Packets take a quicker way to the end of a chain.
            out = out.shared
        self._env, self._out, self._causes, self._counts = env, out, causes, counts
        self._packets = np.zeros(256, PACKET_ROW)
        self._arrivals: list[Packet] = []
        self._arrivals_s: list[float] = []
        self._offered = self._handed_on = 0
        self._wake_s = math.inf
        self._is_awaited = isinstance(out, Ledger) and out.is_awaited
        self._patience_s = _PATIENCE_S if isinstance(out, Ledger) and not out.is_awaited else 0.0
        self.records = np.zeros(256, packet_type)
        self.finished = np.zeros(256, np.int64)

    @abstractmethod
    def advance(self, until_s: float) -> float:
        """Run every step that starts by ``until_s``, and return when the next one starts."""

    def offer(self, packets: NDArray[Any], arrivals_s: ArrayLike) -> None:
        start, end = self._offered, self._offered + len(packets)
        self.records, self.finished = grown(self.records, end), grown(self.finished, end)
        self._packets = grown(self._packets, end)
        self._packets[start:end], new = packets, self.records[start:end]
        new["in_s"] = np.maximum(arrivals_s, packets["sent_s"])
        new["size"], new["flow"] = packets["size_bytes"], packets["flow"]
        if isinstance(self._env, RunEnvironment) and any(tags := self._env.tags):
            pairs = packets[["flow", "number"]].tolist()
            new[list(Tags._fields)] = [tags[flow].get(number, NO_TAGS) for flow, number in pairs]
        self._counts["offered"] = self._offered = end

    def prepare(self, until_s: float) -> bool:
        """Advance without handing anything on. Return whether it still has packets to finish."""
        self.advance(until_s)
        return bool(self._counts["finished"][0] < self._offered)

    def finish(self, until_s: float) -> None:
        next_s = self.advance(until_s)
        self._hand_on()
        self._wake_s = math.inf
        if self._handed_on < self._offered:
            self._wake_at(next_s + self._patience_s)

    def __call__(self, packet: Packet) -> None:
        now_s = self._env.now
        self._arrivals.append(packet)
        self._arrivals_s.append(now_s)
        if self._wake_s > now_s + self._patience_s:
            self._wake_at(now_s + self._patience_s)

    def seconds_spent(self, flow: int, count: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return how long each of a flow's packets took to be sent once, and then to be handed on."""
        packets = self._packets[: self._offered]
        queued_s, after_s = np.zeros(count), np.zeros(count)
        own = np.flatnonzero(packets["flow"] == flow)[::-1]  # So that a first copy is written last.
        records, numbers = self.records[own], packets["number"][own]
        aired_s = np.where(records["aired_s"] > 0, records["aired_s"], records["out_s"])
        queued_s[numbers], after_s[numbers] = aired_s - records["in_s"], records["out_s"] - aired_s
        return queued_s, after_s

    def _wake_at(self, time_s: float) -> None:
        self._wake_s = time_s
        wait_s = max(0.0, time_s - self._env.now)
        self._env.timeout(wait_s, time_s).callbacks.append(self._wake)

    def _wake(self, event: simpy.Event) -> None:
        if event.value != self._wake_s:  # An arrival has called for an earlier look since.
            return
        # A user may attach a link to an environment of their own.
        env = self._env if isinstance(self._env, RunEnvironment) else None
        horizon_s = env.horizon_s if env else math.inf
        if self._is_awaited and self._wake_s < horizon_s:
            self._wake_at(horizon_s)
            return
        if self._arrivals:
            self.offer(np.array(self._arrivals, PACKET_ROW), self._arrivals_s)
            self._arrivals, self._arrivals_s = [], []
        until_s = max(self._wake_s, min(self._env.peek(), horizon_s))
        if env:
            env.work_to(until_s, self.prepare, lambda: self.finish(until_s))
        else:
            self.finish(until_s)

    def _hand_on(self) -> None:
        end = int(self._counts["finished"][0])
        if end == self._handed_on:
            return
        indexes, self._handed_on = self.finished[self._handed_on : end], end
        packets = self._packets.take(indexes)
        ends_s, causes = self.records["out_s"][indexes], self.records["cause"][indexes]
        if isinstance(self._out, Ledger) and not self._is_awaited:
            self._out.settle(packets, ends_s, causes, self._causes)
            return
        for row, end_s, cause in zip(
            packets.tolist(), ends_s.tolist(), causes.tolist(), strict=True
        ):
            if cause:
                self._out.lose(Packet(*row), self._causes[cause])
            else:
                self._out.deliver(Packet(*row), end_s - self._env.now)
