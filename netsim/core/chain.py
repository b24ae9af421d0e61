"""Build a chain of links for one run."""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import simpy

from netsim.cellular.cell import Lte
from netsim.core.link import Extent, Inlet, Link, Outlet, Packet
from netsim.core.published import OwnOutlet, Tables
from netsim.core.stages import Departures, Leg
from netsim.wifi.network import Wifi

#: A radio is simulated step by step, even while it waits for a slow link before it.
_MAX_WAIT_S = 3600.0


def count_receivers(links: Sequence[Link]) -> int:
    """Return how many flows the chain carries."""
    shared = {link.receivers for link in links} - {1}
    if len(shared) > 1:
        raise ValueError(
            f"The links of one chain must have the same ues or flows, not {sorted(shared)}."
        )
    return max(shared, default=1)


class AttachedChain:
    """The links of a run, which end in ``end``. The last packet is sent at about ``end_s``."""

    def __init__(
        self,
        env: simpy.Environment,
        chain: Sequence[Link],
        end: Outlet,
        tables: Tables,
        *,
        flows: int,
        end_s: float,
        seed: int,
        is_back_path: bool = False,
    ) -> None:
        self._chain, self._hops = chain, list[_Hop]()
        #: Where each flow's packets go in.
        self.inlets: list[Inlet] = []
        self.legs: list[Leg] = []
        kinds = [link.name or type(link).__name__ for link in chain]
        occurrences = Counter(kinds)
        for link, kind in zip(reversed(chain), reversed(kinds), strict=True):
            occurrences[kind] -= 1
            if self.inlets:
                self._hops.insert(0, _Hop(env, end, self.inlets, end_s))
            out = self._hops[0] if self._hops else end
            key = [seed, zlib.crc32(kind.encode()), occurrences[kind]]
            way = [1] if is_back_path else []
            copies = []
            for flow in range(flows // link.receivers):
                own = out if link.receivers == flows else OwnOutlet(out, tables, flow)
                copies.append(link.attach(env, np.random.default_rng([*key, flow, *way]), own))
            self.inlets = copies * link.receivers
            departures = self._hops[0].departures if self._hops else None
            self.legs.insert(0, Leg(kind, self.inlets, departures))
        for hop in self._hops[: _count_before_a_radio(chain)]:
            hop.limit_the_wait()

    def idle_settings(self, extent: Extent) -> list[str]:
        """Return a warning for each setting that the traffic never reached."""
        ends_s = [extent.end_s, *(hop.last_s for hop in self._hops)]
        return [
            text
            for link, end_s in zip(self._chain, ends_s, strict=True)
            for text in link._idle_settings(extent._replace(end_s=end_s))
        ]


def _count_before_a_radio(chain: Sequence[Link]) -> int:
    return max((i for i, link in enumerate(chain) if isinstance(link, Lte | Wifi)), default=0)


class _Hop:
    """The outlet of a link that is followed by another."""

    def __init__(
        self, env: simpy.Environment, end: Outlet, inlets: list[Inlet], end_s: float
    ) -> None:
        self._env, self._end, self._inlets = env, end, inlets
        #: The time of the last packet to be handed on, or else to be sent.
        self.last_s = end_s
        self._too_late_s = math.inf
        self.departures = Departures()

    def limit_the_wait(self) -> None:
        self._too_late_s = self.last_s + _MAX_WAIT_S

    def deliver(self, packet: Packet, after_s: float = 0.0) -> None:
        put = self._inlets[packet.flow]
        # Snapped to the nanosecond: packets due at one instant then keep their order.
        wait_s = max(0.0, round(self._env.now + after_s, 9) - self._env.now)
        self.last_s = max(self.last_s, self._env.now + wait_s)
        self.departures.note(packet, self._env.now + wait_s)
        if self.last_s > self._too_late_s:
            raise ValueError(
                "A link before the radio holds packets until over an hour after the last was sent, "
                "which is the limit. Raise its rate, or shorten its queue."
            )
        self._env.timeout(wait_s).callbacks.append(lambda _: put(packet))

    def lose(self, packet: Packet, cause: str) -> None:
        self._end.lose(packet, cause)

    def publish(self, name: str, table: Callable[[], pd.DataFrame]) -> None:
        self._end.publish(name, table)
