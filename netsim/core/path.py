"""One way through a chain of links, which the flows of a run send their packets into."""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import simpy
from numpy.typing import NDArray

from netsim.core.environment import RunEnvironment
from netsim.core.ledger import Ledger, MakeTable, OwnOutlet, Tables
from netsim.core.link import PACKET_ROW, Extent, Inlet, Link, Outlet, Packet, name_of, traits_of
from netsim.core.stages import Departures, Leg
from netsim.core.stepped import SteppedElement
from netsim.core.tags import NO_TAGS, Tags, tags_in
from netsim.core.traffic import times_and_sizes

#: A radio is simulated step by step, even while it waits for a slow link before it.
_MAX_WAIT_S = 3600.0


class Path:
    """It has a SimPy environment of its own. Flows say how they will use it, and it is then opened."""

    def __init__(self, chain: Sequence[Link], flows: int) -> None:
        self.chain, self._flows = chain, flows
        self.env = RunEnvironment(flows)
        self.tables = Tables()
        self.ledger = Ledger(self.env, flows, Tables(self.tables))
        self.legs: list[Leg] = []
        self._inlets: list[Inlet] = []
        self._hops: list[_Hop] = []
        self._timetables: list[NDArray[Any]] = []
        self._last_frame = -1
        #: When the last packet is sent, of those that are known so far.
        self.last_s = 0.0

    def send(self, flow: int, frame: int, size_bytes: int, tags: Tags = NO_TAGS) -> None:
        """Send a flow's next packet now. Each flow's packets are numbered from 0."""
        number, self.last_s = self.ledger.expect_one(flow), self.env.now
        self._last_frame = max(self._last_frame, frame)
        if tags != NO_TAGS:
            self.env.tags[flow][number] = tags
        self._inlets[flow](Packet(flow, number, frame, size_bytes, self.last_s))

    def send_all(self, flow: int, traffic: pd.DataFrame) -> None:
        """Before the path is opened, give it all that a flow will ever send."""
        rows = np.zeros(len(traffic), PACKET_ROW)
        rows["sent_s"], rows["size_bytes"] = times_and_sizes(traffic)
        rows["flow"], rows["number"] = flow, np.arange(len(traffic))
        rows["frame"] = traffic["frame"].to_numpy() if "frame" in traffic else rows["number"]
        self._timetables.append(rows)
        self.ledger.expect(flow, len(rows))
        self.env.tags[flow] = tags_in(traffic)
        self._last_frame = max(self._last_frame, int(rows["frame"].max(initial=0)))
        self.last_s = rows["sent_s"].max(initial=self.last_s)

    def listen(
        self, flow: int, env: RunEnvironment, rank: int, take: Callable[[int], None]
    ) -> None:
        """Have ``env`` call ``take`` with the number of each packet, as its first copy arrives."""

        def arrive(number: int) -> None:
            if self.ledger.arrive(flow, number, env.now):
                take(number)

        self.ledger.await_flow(flow, lambda number, at_s: env.call_at(at_s, rank, arrive, number))

    def open(self, seed: int, end_s: float, *, is_back_path: bool = False) -> None:
        """Attach the links, from the last to the first. The last packet is sent at about ``end_s``."""
        occurrences, way = Counter(map(name_of, self.chain)), [1] if is_back_path else []
        out: Outlet = self.ledger
        departures, tables, is_before_a_radio = None, self.ledger.tables, False
        for link in reversed(self.chain):
            if self._inlets:
                too_late_s = end_s + _MAX_WAIT_S if is_before_a_radio else math.inf
                tables = Tables(self.tables)
                out = hop = _Hop(self.env, self.ledger, tables, self._inlets, end_s, too_late_s)
                self._hops.insert(0, hop)
                departures = hop.departures
            name, copies = name_of(link), []
            occurrences[name] -= 1
            key = [seed, zlib.crc32(name.encode()), occurrences[name]]
            for flow in range(self._flows // link.receivers):
                is_shared = link.receivers == self._flows
                own = out if is_shared else OwnOutlet(out, tables, flow)
                copies.append(link.attach(self.env, np.random.default_rng([*key, flow, *way]), own))
            self._inlets = copies * link.receivers
            self.legs.insert(0, Leg(name, self._inlets, departures, tables))
            is_before_a_radio |= traits_of(link).works_while_idle
        if self._timetables:
            self.env.process(self._keep_the_timetables())

    def idle_settings(self, end_s: float) -> list[str]:
        """Return a warning for each setting that the traffic, which ended at ``end_s``, left idle."""
        last_packet = max(map(self.ledger.count, range(self._flows))) - 1
        tags = {each for of_flow in self.env.tags for each in of_flow.values()}
        said, ends_s = [], [end_s, *(hop.last_s for hop in self._hops)]
        for traits, last_s in zip(map(traits_of, self.chain), ends_s, strict=False):
            said += traits.idle_with_traffic(Extent(self._last_frame, last_packet, tags))
            said += [
                f"{name}: the settings at {at_s:g}s have no effect, since the last packet comes before."
                for name, at_s in traits.changes
                if at_s > last_s + 1e-9
            ]
        return said

    def _keep_the_timetables(self) -> Generator[simpy.Event, Any, None]:
        packets = np.concatenate(self._timetables, dtype=PACKET_ROW)
        packets = packets.take(np.argsort(packets["sent_s"], kind="stable"))
        are_all_known = len(self._timetables) == self._flows
        self._timetables.clear()
        kernels = list(dict.fromkeys(i for i in self._inlets if isinstance(i, SteppedElement)))
        if kernels and are_all_known:
            self._run_all(kernels, packets)
            return
        due_s = 0.0
        for packet in map(Packet._make, packets.tolist()):
            if packet.sent_s > due_s:
                due_s = packet.sent_s
                yield self.env.timeout(max(0.0, due_s - self.env.now))
            self._inlets[packet.flow](packet)

    def _run_all(self, kernels: list[SteppedElement], packets: NDArray[Any]) -> None:
        """Let the first link, or each flow's copy of it, carry all its packets in one call."""
        for flow, kernel in enumerate(kernels):
            own = packets[packets["flow"] == flow] if len(kernels) > 1 else packets
            kernel.offer(own, own["sent_s"])

        def finish() -> None:
            for kernel in kernels:
                kernel.finish(math.inf)

        self.env.work_to(math.inf, lambda to_s: sum(k.prepare(to_s) for k in kernels) > 0, finish)


class _Hop:
    """The outlet of a link that is followed by another."""

    def __init__(
        self,
        env: simpy.Environment,
        ledger: Ledger,
        tables: Tables,
        inlets: list[Inlet],
        end_s: float,
        too_late_s: float,
    ) -> None:
        self._env, self._inlets, self._too_late_s = env, inlets, too_late_s
        self.lose, self._tables = ledger.lose, tables
        #: The time of the last packet to be handed on, or else to be sent.
        self.last_s = end_s
        self.departures = Departures()

    def publish(self, name: str, table: MakeTable) -> None:
        self._tables.add(name, table)

    def deliver(self, packet: Packet, after_s: float = 0.0) -> None:
        put, now_s = self._inlets[packet.flow], self._env.now
        # Snapped to the nanosecond: packets due at one instant then keep their order.
        wait_s = max(0.0, round(now_s + after_s, 9) - now_s)
        self.last_s = max(self.last_s, now_s + wait_s)
        self.departures.note(packet, now_s + wait_s)
        if self.last_s > self._too_late_s:
            raise ValueError(
                "A link before the radio holds packets until over an hour after the last was sent, "
                "which is the limit. Raise its rate, or shorten its queue."
            )
        self._env.timeout(wait_s).callbacks.append(lambda _: put(packet))
