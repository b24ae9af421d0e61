"""The SimPy side of a link whose work is done by a compiled kernel."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import simpy
from numpy.typing import NDArray

from netsim.link import Outlet, Packet


def grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    """Return the array, or a copy with room for at least ``size`` entries."""
    if size <= len(array):
        return array
    larger = np.zeros(2 * size, array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.view(np.uint8)  # Faster than field by field.
    return larger


class SteppedElement(ABC):
    """Collects arrivals, runs a kernel as far as is safe, and hands on what it finishes.

    No packet can arrive before SimPy's next event, so the kernel may run up to that time in
    one call. It takes a packet in only once its own clock has passed the packet's arrival, so
    the outcome does not depend on how time is cut into calls.

    At the end of a chain nothing waits for the packets, and the outlet says how late it may
    hear of them (``patience_s``). The kernel then catches up that often, in far fewer calls.
    """

    def __init__(
        self,
        env: simpy.Environment,
        out: Outlet,
        packet_type: np.dtype[Any],
        counts: NDArray[Any],
        causes: tuple[str, ...],
    ) -> None:
        self._env, self._out, self._causes, self._counts = env, out, causes, counts
        self._packets: list[Packet] = []
        self._arrivals_s: list[float] = []
        self._handed_on = 0
        self._wake_s = math.inf
        self._patience_s: float = getattr(out, "patience_s", 0.0)
        self.records = np.zeros(256, packet_type)
        self.finished = np.zeros(256, np.int64)

    @abstractmethod
    def advance(self, until_s: float) -> float:
        """Run every step that starts by ``until_s``, and return when the next one starts."""

    def put(self, packet: Packet) -> None:
        now_s = self._env.now
        self._packets.append(packet)
        self._arrivals_s.append(now_s)
        if self._wake_s > now_s + self._patience_s:
            self._wake_at(now_s + self._patience_s)

    def _wake_at(self, time_s: float) -> None:
        self._wake_s = time_s
        wait_s = max(0.0, time_s - self._env.now)
        self._env.timeout(wait_s, time_s).callbacks.append(self._wake)

    def _wake(self, event: simpy.Event) -> None:
        if event.value != self._wake_s:  # An arrival has called for an earlier look since.
            return
        self._offer()
        next_s = self.advance(max(self._wake_s, self._env.peek()))
        self._hand_on()
        self._wake_s = math.inf
        if self._handed_on < len(self._packets):
            self._wake_at(next_s + self._patience_s)

    def _offer(self) -> None:
        if not self._arrivals_s:
            return
        end = len(self._packets)
        start = end - len(self._arrivals_s)
        self.records, self.finished = grown(self.records, end), grown(self.finished, end)
        new = self.records[start:end]
        packets = self._packets[start:]
        # A source may hand a packet over before it is sent.
        new["in_s"] = np.maximum(self._arrivals_s, [packet.sent_s for packet in packets])
        new["size"] = [packet.size_bytes for packet in packets]
        new["flow"] = [packet.flow for packet in packets]
        self._arrivals_s.clear()
        self._counts["offered"] = end

    def _hand_on(self) -> None:
        end = int(self._counts["finished"][0])
        indexes, self._handed_on = self.finished[self._handed_on : end], end
        now_s = self._env.now
        for index, out_s, cause in zip(
            indexes.tolist(),
            self.records["out_s"][indexes].tolist(),
            self.records["cause"][indexes].tolist(),
            strict=True,
        ):
            if cause:
                self._out.lose(self._packets[index], self._causes[cause])
            else:
                self._out.deliver(self._packets[index], out_s - now_s)
