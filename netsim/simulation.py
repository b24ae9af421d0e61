"""Wire sources, links and receivers together on SimPy, and return the packet logs."""

from __future__ import annotations

import math
import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import simpy
from numpy.typing import NDArray

from netsim.environment import RunEnvironment
from netsim.ledger import Ledger, Tables
from netsim.link import PACKET_ROW, Extent, Inlet, Link, Packet
from netsim.lte.cell import Lte
from netsim.spec import LinkLike, as_chain
from netsim.stepped import SteppedElement
from netsim.wifi.network import Wifi

MAX_PACKETS = 10_000_000
#: A radio is simulated step by step, even while it waits for a slow link before it.
_MAX_WAIT_S = 3600.0


@dataclass(frozen=True)
class Simulation:
    """The outcome of `simulate`: the packet logs, and the tables that the links offer.

    Attributes:
        logs: One packet log for each flow, with a row for each row of its traffic. The columns
            are `packet` (its number), the traffic's own, `arrived_s` (of the first copy, in
            seconds; NaN if lost), `copies` (how many arrived), `fate` (`delivered` or `lost`)
            and `cause` (why it was lost; empty if it was not).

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

    @property
    def table_names(self) -> list[str]:
        """The names of the tables that the links offer, such as `lte_ues` and `lte_blocks`."""
        return list(self._tables)

    def table(self, name: str) -> pd.DataFrame:
        """Return one of the links' tables.

        Args:
            name: One of `table_names`.

        Returns:
            The table, whose columns are described under the link that offers it, `Lte` or `Wifi`.

        Raises:
            ValueError: If no link of this run offers that table.
        """
        if name not in self._tables:
            raise ValueError(f"This run has no table {name!r}; it has {self.table_names}.")
        return self._tables[name]()


def count_receivers(links: Sequence[Link]) -> int:
    """Return how many flows the chain carries."""
    shared = {link.receivers for link in links} - {1}
    if len(shared) > 1:
        raise ValueError(f"Cells in one chain must have the same ues, not {sorted(shared)}.")
    return max(shared, default=1)


def constant_rate(rate_bps: float, seconds: float, size_bytes: int = 1250) -> pd.DataFrame:
    """Return evenly spaced traffic for `simulate`.

    The first packet is sent at time 0, and another every `8 * size_bytes / rate_bps` seconds.

    Args:
        rate_bps: The rate in bits a second, headers included.
        seconds: How long the source sends for. There is always at least one packet.
        size_bytes: The size of each IP packet in bytes.

    Returns:
        A row for each packet, with the columns `frame` (each packet is a frame of its own),
            `size_bytes` and `sent_s`.

    Examples:
        >>> import netsim
        >>> netsim.constant_rate(1e6, seconds=0.03)["sent_s"].tolist()
        [0.0, 0.01, 0.02]
    """
    gap_s = 8 * size_bytes / rate_bps
    _check_count(seconds / gap_s)
    number = np.arange(max(1, math.ceil(round(seconds / gap_s, 6))))
    return pd.DataFrame({"frame": number, "size_bytes": size_bytes, "sent_s": number * gap_s})


def simulate(
    links: LinkLike,
    traffic: pd.DataFrame | Sequence[pd.DataFrame],
    *,
    seed: int = 1,
) -> Simulation:
    """Send traffic through a chain of links until every packet is delivered or lost.

    There is one flow, or one for each receiver of a shared link such as an LTE cell. Each flow
    gets its own copy of the links that are not shared. Nothing flows back to the sender.

    A link's random numbers depend on the seed and its kind, not on its settings, so two runs
    that differ in a setting see the same positions, fading and draws.

    Args:
        links: A link, a spec as `parse_links` reads it, or a sequence of either, in the order in
            which packets cross them.
        traffic: A row for each packet, with `sent_s` (seconds from 0), `size_bytes` (1 to 65535)
            and, optionally, `frame` and `layer` (of a layered video, from 0 at the base). Give one
            table for each receiver, or one table that all of them are sent. `constant_rate` and
            `codec.packetise` make such tables.
        seed: The seed of all the run's random numbers, 0 or more.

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
    simulation, idle = run_chain(as_chain(links), traffic, seed)
    for text in idle:
        warnings.warn(text, stacklevel=2)
    return simulation


def run_chain(
    chain: Sequence[Link], traffic: pd.DataFrame | Sequence[pd.DataFrame], seed: int
) -> tuple[Simulation, list[str]]:
    """Return the simulation, and a warning for each setting that the traffic never reached."""
    flows = count_receivers(chain)
    tables = [traffic] * flows if isinstance(traffic, pd.DataFrame) else list(traffic)
    if len(tables) != flows:
        raise ValueError(f"The links have {flows} receivers, but {len(tables)} flows were given.")
    _check_count(sum(map(len, tables)))
    packets = _packets(tables)
    end_s = packets["sent_s"].max(initial=0.0)

    env = RunEnvironment(tables)
    ledger = Ledger(env, [len(table) for table in tables])
    inlets, hops = list[Inlet](), list[_Hop]()
    kinds = [link.name or type(link).__name__ for link in chain]
    occurrences = Counter(kinds)
    for link, kind in zip(reversed(chain), reversed(kinds), strict=True):
        occurrences[kind] -= 1
        if inlets:
            hops.insert(0, _Hop(env, ledger, inlets, end_s))
        out = hops[0] if hops else ledger
        key = [seed, zlib.crc32(kind.encode()), occurrences[kind]]
        inlets = [
            link.attach(env, np.random.default_rng([*key, flow]), out)
            for flow in range(flows // link.receivers)
        ] * link.receivers
    for hop in hops[: _count_before_a_radio(chain)]:
        hop.limit_the_wait()
    env.process(_source(env, packets, inlets))
    env.run()

    logs = [ledger.log(flow, table) for flow, table in enumerate(tables)]
    last_frame, last_packet = (int(packets[key].max(initial=0)) for key in ("frame", "number"))
    idle = []
    for link, last_s in zip(chain, [end_s, *(hop.last_s for hop in hops)], strict=True):
        idle += link._idle_settings(Extent(last_frame, last_packet, last_s, env.has_layers))
    return Simulation(logs, ledger.tables), idle


def _count_before_a_radio(chain: Sequence[Link]) -> int:
    return max((i for i, link in enumerate(chain) if isinstance(link, Lte | Wifi)), default=0)


def _check_count(packets: float) -> None:
    if round(packets, 6) > MAX_PACKETS:
        raise ValueError(
            f"The run has {packets:,.0f} packets, over the limit of {MAX_PACKETS:,}. Give it "
            "less time, a lower rate or fewer receivers."
        )


def _packets(tables: list[pd.DataFrame]) -> NDArray[Any]:
    """Return the packets of all flows in order of sending."""
    flows = []
    for flow, table in enumerate(tables):
        if not {"sent_s", "size_bytes"} <= set(table.columns):
            raise ValueError(f"Traffic needs the columns sent_s and size_bytes, not {list(table)}.")
        sent_s, size = table["sent_s"].to_numpy(float), table["size_bytes"].to_numpy(np.int64)
        if not (np.isfinite(sent_s) & (sent_s >= 0) & (size > 0) & (size <= 65535)).all():
            raise ValueError("Traffic needs sent_s from 0 and size_bytes from 1 to 65535.")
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


class _Hop:
    """The outlet of a link that is followed by another."""

    def __init__(
        self, env: simpy.Environment, ledger: Ledger, inlets: list[Inlet], end_s: float
    ) -> None:
        self._env, self._ledger, self._inlets = env, ledger, inlets
        #: The time of the last packet to be handed on, or else to be sent.
        self.last_s = end_s
        self._too_late_s = math.inf

    def limit_the_wait(self) -> None:
        self._too_late_s = self.last_s + _MAX_WAIT_S

    def deliver(self, packet: Packet, after_s: float = 0.0) -> None:
        put = self._inlets[packet.flow]
        # Snapped to the nanosecond: packets due at one instant then keep their order.
        wait_s = max(0.0, round(self._env.now + after_s, 9) - self._env.now)
        self.last_s = max(self.last_s, self._env.now + wait_s)
        if self.last_s > self._too_late_s:
            raise ValueError(
                "A link before the radio holds packets until over an hour after the last was sent, "
                "which is the limit. Raise its rate, or shorten its queue."
            )
        self._env.timeout(wait_s).callbacks.append(lambda _: put(packet))

    def lose(self, packet: Packet, cause: str) -> None:
        self._ledger.lose(packet, cause)

    def publish(self, name: str, table: Callable[[], pd.DataFrame]) -> None:
        self._ledger.publish(name, table)
