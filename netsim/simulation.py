"""Wire sources, links and receivers together on SimPy, and return the packet logs."""

from __future__ import annotations

import warnings
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import simpy
from numpy.typing import NDArray

from netsim.core.chain import AttachedChain, count_receivers
from netsim.core.environment import RunEnvironment
from netsim.core.ledger import Ledger
from netsim.core.link import PACKET_ROW, Extent, Inlet, Link, Packet
from netsim.core.published import Tables
from netsim.core.stages import Leg, seconds_by_stage
from netsim.core.stepped import SteppedElement
from netsim.core.traffic import check_count, layers_in, times_and_sizes
from netsim.spec import LinkLike, as_chain
from netsim.transport.loop import Loop, as_loop, loop_remarks
from netsim.transport.rtp.endpoints import Session
from netsim.transport.settings import Transport, parts_of
from netsim.transport.sources import ExactFrames, Traffic, as_source, exact_table


@dataclass(frozen=True)
class Simulation:
    """The outcome of `simulate`: the packet logs, and the tables that the links offer.

    Attributes:
        logs: One packet log for each flow, with a row for each row of its traffic. The columns
            are `packet` (its number), the traffic's own, `arrived_s` (of the first copy, in
            seconds; NaN if lost), `copies` (how many arrived), `fate` (`delivered` or `lost`)
            and `cause` (why it was lost; empty if it was not). With a transport, this is the log after
            repair: `sent_s` is the time of capture, `arrived_s` is when the packet first came or
            was rebuilt, and `repaired_by` is `nack` or `fec` where only that brought it.
        wire_logs: With a transport, each flow's log of all that crossed the links. It has the same
            columns but `repaired_by`, and also `kind` (`media`, `retransmission` or `parity`),
            `media` (its row in `logs`, or -1 for a parity) and the controller's `target_kbps`.
            `Simulation.table("feedback")` then has a row for each message that was sent back.

    Examples:
        >>> import netsim
        >>> run = netsim.simulate("drop packets=1", netsim.constant_rate(1e6, seconds=0.03))
        >>> list(run.logs[0].columns)
        ['packet', 'frame', 'size_bytes', 'sent_s', 'arrived_s', 'copies', 'fate', 'cause']
        >>> run.logs[0]["cause"].tolist()
        ['', 'dropped', '']
    """

    logs: list[pd.DataFrame]
    _tables: Tables = field(repr=False)
    wire_logs: list[pd.DataFrame] = field(default_factory=list, repr=False)
    _legs: Sequence[Leg] = field(default=(), repr=False, compare=False)

    @property
    def table_names(self) -> list[str]:
        """The names of the tables that the links offer, such as `lte_ues` and `lte_blocks`."""
        return self._tables.names

    def table(self, name: str, flow: int = 0) -> pd.DataFrame:
        """Return one of the links' tables.

        Args:
            name: One of `table_names`.
            flow: Where each flow has its own copy of the link, whose table to return. In such a
                copy of an LTE cell, the flow's UE is number 0.

        Returns:
            The table, whose columns are described under the link that offers it, `Lte` or `Wifi`.

        Raises:
            ValueError: If no link of this run offers that table, or there is no such flow.
        """
        if name not in self.table_names:
            raise ValueError(f"This run has no table {name!r}; it has {self.table_names}.")
        if not 0 <= flow < len(self.logs):
            raise ValueError(f"This run has no flow {flow}; give 0 to {len(self.logs) - 1}.")
        return self._tables.make(name, flow)


def simulate(
    links: LinkLike,
    traffic: pd.DataFrame | ExactFrames | Sequence[pd.DataFrame | ExactFrames],
    *,
    seed: int = 1,
    transport: str | Transport | None = None,
    back: LinkLike | None = None,
    playout_ms: float = 400.0,
) -> Simulation:
    """Send traffic through a chain of links until every packet is delivered or lost.

    There is one flow, or one for each receiver of a shared link such as an LTE cell. Each flow
    gets its own copy of the links that are not shared. Nothing flows back to the sender, unless
    there is a `transport`.

    A link's random numbers depend on the seed and its kind, not on its settings, so two runs
    that differ in a setting see the same positions, fading and draws.

    Args:
        links: A link, a spec as `parse_links` reads it, or a sequence of either, in the order in
            which packets cross them.
        traffic: A row for each packet, with `sent_s` (seconds from 0), `size_bytes` (1 to 65535)
            and, optionally, `frame` and `layer` (of a layered video, from 0 at the base). Give one
            table for each receiver, or one table that all of them are sent. `constant_rate` and
            `codec.packetise` make such tables. A rate controller needs `ExactFrames` in their place.
        seed: The seed of all the run's random numbers, 0 or more.
        transport: What the sender and the receiver do about loss and congestion: a `Transport`,
            or its text, such as `"nack+gcc"`. Every flow has its own loop.
        back: The links that carry the receiver's feedback. `None` is a fixed 20 ms, with a warning.
        playout_ms: With a transport, how long after its capture a frame is due. A repair that
            comes later does not count.

    Returns:
        The packet log of each flow, and the links' tables.

    Raises:
        ValueError: If a spec or the traffic is not valid, the number of tables is not that of
            the receivers, or the flows have over 10 million packets in all.

    Examples:
        The delays of a chain add up.

        >>> import netsim
        >>> traffic = netsim.constant_rate(1e6, seconds=1)
        >>> run = netsim.simulate("netem delay 20ms | netem delay 5ms", traffic, seed=1)
        >>> round(netsim.measure_qos(run.logs[0])["delay_ms"], 6)
        25.0
    """
    chain, loop = as_chain(links), as_loop(transport, back, playout_ms)
    if loop:
        simulation, idle = run_loop(chain, traffic, seed, loop)
        idle += loop_remarks([loop.transport], has_back=back is not None)
    else:
        simulation, idle = run_chain(chain, _tables_only(traffic), seed)
        idle += loop_remarks([], has_back=back is not None)
    is_in_step = len(simulation.logs) > 1 and not _is_a_list(traffic)
    if is_in_step and (simulation.logs[-1]["cause"] == "bottleneck_queue_full").any():
        idle.append(
            "All flows send at the same instants, so the last of them take the bottleneck's losses. "
            "Give a list of traffic, with each flow's times a little apart."
        )
    for text in idle:
        warnings.warn(text, stacklevel=2)
    return simulation


def run_chain(
    chain: Sequence[Link], traffic: pd.DataFrame | Sequence[pd.DataFrame], seed: int
) -> tuple[Simulation, list[str]]:
    """Return the simulation, and a warning for each setting that the traffic never reached."""
    tables = _for_each_flow(traffic, chain)
    check_count(sum(map(len, tables)))
    packets = _packets(tables)
    end_s = packets["sent_s"].max(initial=0.0)

    env = RunEnvironment(len(tables))
    for layers, table in zip(env.layers, map(layers_in, tables), strict=True):
        layers.frombytes(table.tobytes())
        env.has_layers |= bool(table.any())
    ledger = Ledger(env, [len(table) for table in tables])
    attached = AttachedChain(
        env, chain, ledger, ledger.tables, flows=len(tables), end_s=end_s, seed=seed
    )
    env.process(_source(env, packets, attached.inlets))
    env.run()

    logs = [ledger.log(flow, table) for flow, table in enumerate(tables)]
    last_frame, last_packet = (int(packets[key].max(initial=0)) for key in ("frame", "number"))
    idle = attached.idle_settings(Extent(last_frame, last_packet, end_s, env.has_layers))
    return Simulation(logs, ledger.tables, _legs=attached.legs), idle


def run_loop(
    chain: Sequence[Link], traffic: Traffic | Sequence[Traffic], seed: int, loop: Loop
) -> tuple[Simulation, list[str]]:
    """Do as ``run_chain`` does, with a sender and a receiver round the links."""
    sources = [as_source(each, loop.transport) for each in _for_each_flow(traffic, chain)]
    fec = parts_of(loop.transport).fec
    check_count(sum(source.most_packets for source in sources) * (1 + (fec.share if fec else 0)))
    session = Session(chain, sources, seed, loop)
    session.run()
    logs, wire_logs = session.logs()
    return Simulation(logs, session.tables, wire_logs, session.links.legs), session.remarks()


def rows_of_ue(simulation: Simulation, name: str, flow: int) -> pd.DataFrame:
    """Return the rows of an LTE table that are about a flow's own UE."""
    table = simulation.table(name, flow)
    return table[table["ue"] == (flow if simulation._tables.is_shared(name) else 0)]


def others_bytes(simulation: Simulation, until_s: float) -> float:
    """Return what the radios delivered for rival stations and background UEs, in all their copies."""
    total, flows = 0.0, len(simulation.logs)
    for name in {"wifi_attempts", "lte_blocks"} & set(simulation.table_names):
        copies = 1 if simulation._tables.is_shared(name) else flows
        for flow in range(copies):
            table = simulation.table(name, flow)
            table = table[table["time_s"] < until_s]
            if name == "wifi_attempts":
                total += table["delivered_bytes"][table["station"] > 0].sum()
            else:
                is_background = table["ue"] >= flows // copies
                total += table["size_bytes"][is_background & table["decoded"]].sum()
    return total


def stages_of(simulation: Simulation, flow: int) -> pd.DataFrame:
    """Return the seconds that each packet of a flow's log spent in each stage of its way.

    With a transport these are of its first sending, and begin with the stage ``pacer``.
    """
    if not simulation.wire_logs:
        return seconds_by_stage(simulation._legs, flow, simulation.logs[flow])
    wire = simulation.wire_logs[flow]
    is_original = (wire["kind"] == "media").to_numpy()
    stages = seconds_by_stage(simulation._legs, flow, wire)[is_original].reset_index(drop=True)
    stages.insert(
        0, "pacer", wire["sent_s"].to_numpy()[is_original] - simulation.logs[flow]["sent_s"]
    )
    return stages


def _is_a_list(traffic: object) -> bool:
    return isinstance(traffic, Iterable) and not isinstance(traffic, pd.DataFrame)


def _for_each_flow(traffic: Any, chain: Sequence[Link]) -> list[Any]:
    flows = count_receivers(chain)
    each = list(traffic) if _is_a_list(traffic) else [traffic] * flows
    if len(each) != flows:
        raise ValueError(f"The links have {flows} receivers, but {len(each)} flows were given.")
    return each


def _tables_only(traffic: Any) -> pd.DataFrame | list[pd.DataFrame]:
    """With no transport, frames are sent as soon as they are captured."""
    if isinstance(traffic, ExactFrames):
        return exact_table(traffic)
    return list(map(_tables_only, traffic)) if _is_a_list(traffic) else traffic


def _packets(tables: list[pd.DataFrame]) -> NDArray[Any]:
    """Return the packets of all flows in order of sending."""
    flows = []
    for flow, table in enumerate(tables):
        sent_s, size = times_and_sizes(table)
        rows = np.zeros(len(table), PACKET_ROW)
        rows["flow"], rows["number"] = flow, np.arange(len(table))
        rows["frame"] = table["frame"].to_numpy() if "frame" in table else rows["number"]
        rows["size_bytes"], rows["sent_s"] = size, sent_s
        flows.append(rows)
    packets = np.concatenate(flows, dtype=PACKET_ROW)
    return packets.take(np.argsort(packets["sent_s"], kind="stable"))


def _source(
    env: simpy.Environment, packets: NDArray[Any], inlets: list[Inlet]
) -> Generator[simpy.Event, Any, None]:
    stepped = [inlet for inlet in inlets if isinstance(inlet, SteppedElement)]
    if len(set(stepped)) == 1:
        stepped[0].run_all(packets)
    elif stepped:
        for flow, element in enumerate(stepped):
            element.run_all(packets[packets["flow"] == flow])
    else:
        due_s = 0.0
        for packet in map(Packet._make, packets.tolist()):
            if packet.sent_s > due_s:
                due_s = packet.sent_s
                yield env.timeout(max(0.0, due_s - env.now))
            inlets[packet.flow](packet)
