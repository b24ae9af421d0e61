"""The socket that every link shares: take a packet, then hand it on or say why not."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd
import simpy

from netsim.core.settings import spec_of
from netsim.core.tags import Tags
from vidqoe.playout import Playout


class Packet(NamedTuple):
    """One IP packet, as a link sees it.

    `simulate` makes one from each row of the traffic. It has a size but no content.

    Args:
        flow: The packet's receiver, counted from 0.
        number: Its place in that flow, counted from 0.
        frame: The video frame that it belongs to, counted from 0 in decode order.
        size_bytes: Its size in bytes, with the IP header.
        sent_s: When the source sent it, in seconds from the start of the run.

    Examples:
        A packet of 1250 bytes takes 10 ms to send at 1 Mb/s.

        >>> import netsim
        >>> packet = netsim.Packet(flow=0, number=7, frame=2, size_bytes=1250, sent_s=0.08)
        >>> 8 * packet.size_bytes / 1e6
        0.01
    """

    flow: int
    number: int
    frame: int
    size_bytes: int
    sent_s: float


#: The row of an array that holds many packets.
PACKET_ROW = np.dtype([(name, float if name == "sent_s" else np.int64) for name in Packet._fields])


class Outlet(Protocol):
    """Where a link puts its packets: the next link, or the receiver.

    `simulate` passes one to `Link.attach`, so you call its methods and never build one.

    Examples:
        >>> import netsim
        >>> class SmallOnly(netsim.Link):
        ...     def attach(self, env, rng, out: netsim.Outlet):
        ...         def put(packet):
        ...             if packet.size_bytes > 576:
        ...                 out.lose(packet, "too_big")
        ...             else:
        ...                 out.deliver(packet)
        ...
        ...         return put
        >>> traffic = netsim.constant_rate(1e6, seconds=0.02).assign(size_bytes=[500, 1500])
        >>> netsim.simulate(SmallOnly(), traffic).logs[0]["cause"].tolist()
        ['', 'too_big']
    """

    def deliver(self, packet: Packet, after_s: float = 0.0) -> None:
        """Hand the packet on. Handing it on twice duplicates it.

        Args:
            packet: The packet that the link was given.
            after_s: How long from now it leaves the link, in seconds.
        """

    def lose(self, packet: Packet, cause: str) -> None:
        """Record that the packet ends here, and why.

        Args:
            packet: The packet that the link was given.
            cause: A short name for the reason, not empty. It goes in the log's column `cause`.
        """

    def publish(self, name: str, table: Callable[[], pd.DataFrame]) -> None:
        """Offer a table of the link's inner workings, to be built after the run if asked for.

        Args:
            name: The name to give to `Simulation.table`. Of several links that offer one name,
                it returns the last in the chain. Each flow's own copy of a link has its own table.
            table: A function of no arguments that builds the table.
        """


Inlet = Callable[[Packet], None]


class Extent(NamedTuple):
    """How far a run's traffic went."""

    last_frame: int
    last_packet: int
    tags: Collection[Tags]


class Traits(NamedTuple):
    """What the simulator must know of one of our own links. A user's link has these defaults."""

    #: The least ``after_s`` that it delivers with. At the end of a back path, it speeds a loop.
    least_delay_s: float = 0.0
    #: Whether it is simulated step by step even while it waits for packets, as a radio is.
    works_while_idle: bool = False
    #: Each time from which it has other settings, after the name of the link that they are of.
    changes: Sequence[tuple[str, float]] = ()
    #: The files that it reads, by the hash of what they hold.
    files: Mapping[str, Path] = {}
    #: Return a warning for each setting that is of no use with this traffic, or this play-out.
    idle_with_traffic: Callable[[Extent], list[str]] = lambda extent: []
    idle_with_playout: Callable[[Playout], list[str]] = lambda playout: []


class Link(ABC):
    """The settings of one hop, and the base class of every link.

    To write your own link, subclass it as a frozen dataclass of settings and write `attach`. A
    link holds no state of a run, so one link can be used in many runs. Give it a
    `LinkDescription` named `description`, and `view` explains what the link did.

    Attributes:
        name: The first word of the link's spec. The class name is used where it is left empty.

    Examples:
        >>> from dataclasses import dataclass
        >>> import netsim
        >>> @dataclass(frozen=True)
        ... class Wire(netsim.Link):
        ...     delay_ms: float = 1.0
        ...
        ...     def attach(self, env, rng, out):
        ...         return lambda packet: out.deliver(packet, after_s=self.delay_ms / 1e3)
        >>> wire = Wire(delay_ms=30)
        >>> wire.spec
        'Wire delay_ms=30'
        >>> run = netsim.simulate(wire, netsim.constant_rate(1e6, seconds=0.03))
        >>> run.logs[0]["arrived_s"].tolist()
        [0.03, 0.04, 0.05]
    """

    name: ClassVar[str] = ""

    @abstractmethod
    def attach(self, env: simpy.Environment, rng: np.random.Generator, out: Outlet) -> Inlet:
        """Build the link for one run, and return the function that takes each packet.

        Every packet must reach `out.deliver` or `out.lose`, and the link must schedule no events
        once it is empty, since a run ends when the events do.

        Args:
            env: The run's SimPy environment. `env.now` is the time in seconds.
            rng: The source of all the link's random numbers, so that the seed decides the run.
            out: Where the link puts its packets.

        Returns:
            A function that is called with each `Packet` at the time that it reaches the link.
        """

    @property
    def receivers(self) -> int:
        """How many receivers share this link, each with a flow of its own."""
        return 1

    @property
    def peak_bps(self) -> float:
        """A rate in bits a second that is sure to saturate the link; infinite if nothing does."""
        return math.inf

    @property
    def spec(self) -> str:
        """The link as text: its name and every setting that is not at its default."""
        return spec_of(self)

    def _link_traits(self) -> Traits:
        return Traits()


def name_of(link: Link) -> str:
    return link.name or type(link).__name__


def count_receivers(links: Sequence[Link]) -> int:
    """Return how many flows the chain carries."""
    shared = {link.receivers for link in links} - {1}
    if len(shared) > 1:
        raise ValueError(
            f"The links of one chain must have the same ues or flows, not {sorted(shared)}."
        )
    return max(shared, default=1)


def traits_of(link: Link) -> Traits:
    return link._link_traits()  # noqa: SLF001
