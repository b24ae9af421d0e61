"""The socket that every link shares: take a packet, then hand it on or say why not."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd
import simpy

from netsim.core.settings import spec_of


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
                the last in the chain is kept. Each flow's own copy of a link has its own table.
            table: A function of no arguments that builds the table.
        """


Inlet = Callable[[Packet], None]


class Extent(NamedTuple):
    """How far a run's traffic went, as one link saw it."""

    last_frame: int
    last_packet: int
    #: No packet reached the link after this time.
    end_s: float
    has_layers: bool = False


class Link(ABC):
    """The settings of one hop, and the base class of every link.

    To write your own link, subclass it as a frozen dataclass of settings and write `attach`. A
    link holds no state of a run, so one link can be used in many runs.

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

    @property
    def _least_delay_s(self) -> float:
        """The least ``after_s`` that it delivers with. At the end of a back path, it speeds a loop."""
        return 0.0

    def _idle_settings(self, extent: Extent) -> list[str]:
        """Return a warning for each setting that lies beyond the end of the traffic."""
        return []


def stages_never_reached(link: str, starts_s: Iterable[float], extent: Extent) -> list[str]:
    return [
        f"{link}: the settings at {start_s:g}s have no effect, since the last packet comes before."
        for start_s in starts_s
        if start_s > extent.end_s + 1e-9
    ]
