"""Where each packet of a run spent its time."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.core.ledger import Tables
from netsim.core.link import Inlet, Packet
from netsim.core.stepped import SteppedElement


class Departures:
    """When each packet first left a link for the next one. It takes 8 bytes a packet."""

    def __init__(self) -> None:
        self._times_s: dict[int, array[float]] = defaultdict(lambda: array("d"))

    def note(self, packet: Packet, time_s: float) -> None:
        times_s = self._times_s[packet.flow]
        while len(times_s) <= packet.number:
            times_s.append(math.inf)
        times_s[packet.number] = min(times_s[packet.number], time_s)

    def of_flow(self, flow: int, count: int) -> NDArray[np.float64]:
        """Return the times of a flow's first ``count`` packets, with NaN for any that never left."""
        known_s, times_s = np.array(self._times_s[flow][:count]), np.full(count, np.nan)
        times_s[: len(known_s)] = np.where(np.isinf(known_s), np.nan, known_s)
        return times_s


class Leg(NamedTuple):
    """One link of a chain."""

    name: str
    #: Each flow's way in.
    inlets: Sequence[Inlet]
    #: The last link has none.
    departures: Departures | None
    tables: Tables


def seconds_by_stage(legs: Sequence[Leg], flow: int, log: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each packet that entered the links, and a column for each stage of its way.

    A radio has two stages, its queue and then its retransmissions. Any other link has one, and
    links of one kind share theirs. A stage that a lost packet did not finish is 0, but for a radio's.
    """
    stages: dict[str, NDArray[np.float64]] = {}
    came_s = log["sent_s"].to_numpy(float)
    for leg in legs:
        left_s = log["arrived_s"].to_numpy(float)
        if leg.departures:
            left_s = leg.departures.of_flow(flow, len(log))
        spent_s = {leg.name: left_s - came_s}
        if isinstance(radio := leg.inlets[flow], SteppedElement):
            queued_s, after_s = radio.seconds_spent(flow, len(log))
            spent_s = {f"{leg.name}_queue": queued_s, f"{leg.name}_retransmission": after_s}
        for name, seconds in spent_s.items():
            stages[name] = stages.get(name, 0.0) + np.nan_to_num(seconds)
        came_s = left_s
    return pd.DataFrame(stages)
