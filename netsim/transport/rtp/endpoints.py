"""Run every flow's sender and receiver round a chain of links.

The senders and the links have one SimPy environment, and the receivers and the back path another.
The back path's last link tells of a message at least its own least delay before it arrives, so the
first environment may run that far ahead of the second. They take turns, and a compiled link works
through each turn in one call.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import pandas as pd

from netsim.core.chain import AttachedChain
from netsim.core.environment import RunEnvironment
from netsim.core.link import Extent, Link, Packet
from netsim.core.published import Tables
from netsim.own_code import own_copy
from netsim.transport.feedback import Controller
from netsim.transport.gcc import Gcc
from netsim.transport.loop import Loop, check_back_path
from netsim.transport.nada import Nada
from netsim.transport.rtp import logs
from netsim.transport.rtp.cautions import cautions
from netsim.transport.rtp.messages import Message
from netsim.transport.rtp.receiver import ARRIVAL_RANK, Receiver
from netsim.transport.rtp.sender import Sender
from netsim.transport.settings import GccRates, NadaRates, parts_of
from netsim.transport.sources import Source

#: A turn ends this much before feedback can arrive, so that feedback goes first at any instant.
_MARGIN_S, _TURN_WITH_NO_FEEDBACK_S = 1e-6, 1.0


class _FarEnd:
    """The outlet of a chain. It tells ``on_arrival`` of each packet and its time, maybe late."""

    def __init__(
        self,
        env: RunEnvironment,
        on_arrival: Callable[[Packet, float], None],
        flows: int,
        tables: Tables,
    ) -> None:
        self._env, self._on_arrival, self._tables = env, on_arrival, tables
        self.fates = [logs.Fates() for _ in range(flows)]
        env.far_end = self

    def deliver(self, packet: Packet, after_s: float = 0.0) -> None:
        self._on_arrival(packet, self._env.now + after_s)

    def lose(self, packet: Packet, cause: str) -> None:
        self.fates[packet.flow].causes[packet.number] = cause

    def publish(self, name: str, table: Callable[[], pd.DataFrame]) -> None:
        self._tables.add(name, table)


class Session:
    def __init__(
        self, chain: Sequence[Link], sources: Sequence[Source], seed: int, loop: Loop
    ) -> None:
        flows, end_s = len(sources), max(source.times_s[-1] for source in sources)
        check_back_path(loop.back, flows)
        self._sources, self._loop, self._parts = sources, loop, parts_of(loop.transport)
        self._forth, self._back = RunEnvironment(flows), RunEnvironment(flows)
        self.tables, of_back_path = Tables(), Tables()
        self.tables.add("feedback", self._feedback_table)
        self._packets = _FarEnd(self._forth, self._packet_comes, flows, self.tables)
        self._messages = _FarEnd(self._back, self._message_comes, flows, of_back_path)
        self.links = AttachedChain(
            self._forth, chain, self._packets, self.tables, flows=flows, end_s=end_s, seed=seed
        )
        self._back_links = AttachedChain(
            self._back,
            loop.back,
            self._messages,
            of_back_path,
            flows=flows,
            end_s=end_s,
            seed=seed,
            is_back_path=True,
        )
        self._told: list[list[Message]] = [[] for _ in sources]
        self._senders, self._receivers = list[Sender](), list[Receiver]()
        for flow, source in enumerate(sources):
            inlet, tell = self.links.inlets[flow], functools.partial(self._tell, flow)
            sender = Sender(self._forth, flow, source, self._parts, self._controller(), inlet)
            playout_s = loop.playout_ms / 1e3
            receiver = Receiver(
                self._back, sender.record, self._parts, playout_s, source.times_s, tell
            )
            self._senders.append(sender)
            self._receivers.append(receiver)

    def run(self) -> None:
        back = self._loop.back
        turn_s = max(0.0, back[-1]._least_delay_s - _MARGIN_S) if back else _TURN_WITH_NO_FEEDBACK_S
        while (start_s := min(self._forth.peek(), self._back.peek())) < math.inf:
            self._back.run_to(start_s)
            self._forth.run_to(start_s + turn_s)
            self._back.run_to(start_s + turn_s)

    def logs(self) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
        """Return each flow's log after repair, and each one's log of the wire."""
        media_logs, wire_logs = [], []
        for flow, (source, sender) in enumerate(zip(self._sources, self._senders, strict=True)):
            wire = logs.wire_log(sender.record, self._packets.fates[flow], flow)
            traffic = source.traffic(logs.media_table(sender.record))
            first, playout_s = self._receivers[flow].first, self._loop.playout_ms / 1e3
            media_logs.append(logs.media_log(traffic, wire, first, playout_s))
            wire_logs.append(wire)
        return media_logs, wire_logs

    def remarks(self) -> list[str]:
        records = [sender.record for sender in self._senders]
        extent = Extent(
            last_frame=max(frame.number for record in records for frame in record.frames),
            last_packet=max(len(record.wire) for record in records) - 1,
            end_s=max(record.wire[-1].time_s for record in records),
            has_layers=self._forth.has_layers,
        )
        remarks = self.links.idle_settings(extent)
        if self._loop.back:
            told = max(map(len, self._told)) - 1
            idle = self._back_links.idle_settings(Extent(told, told, self._back.now))
            remarks += [f"On the back path, {text}" for text in idle]
        for record, fates in zip(records, self._packets.fates, strict=True):
            remarks += cautions(record, fates, self._loop)
        return list(dict.fromkeys(remarks))

    def _controller(self) -> Controller | None:
        rates, own = self._parts.rates, self._loop.transport.controller
        if isinstance(rates, GccRates | NadaRates):
            return Gcc(rates) if isinstance(rates, GccRates) else Nada(rates)
        return own_copy(own) if own is not None else None

    def _packet_comes(self, packet: Packet, time_s: float) -> None:
        self._back.call_at(time_s, ARRIVAL_RANK, self._receive, packet)

    def _receive(self, packet: Packet) -> None:
        if self._packets.fates[packet.flow].arrive(packet.number, self._back.now):
            self._receivers[packet.flow].take(packet.number)

    def _tell(self, flow: int, message: Message) -> None:
        number = len(self._told[flow])
        self._told[flow].append(message)
        self._back_links.inlets[flow](
            Packet(flow, number, number, message.size_bytes, message.time_s)
        )

    def _message_comes(self, packet: Packet, time_s: float) -> None:
        self._forth.call_at(time_s, self._senders[packet.flow].feedback_rank, self._hear, packet)

    def _hear(self, packet: Packet) -> None:
        if self._messages.fates[packet.flow].arrive(packet.number, self._forth.now):
            self._senders[packet.flow].take(self._told[packet.flow][packet.number])

    def _feedback_table(self) -> pd.DataFrame:
        return logs.feedback_log(self._told, self._messages.fates)
