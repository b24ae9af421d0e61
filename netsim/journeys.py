"""Where each packet of a run spent its time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from netsim.link import Inlet
from netsim.stepped import SteppedElement


class Leg(NamedTuple):
    """One link of a chain."""

    name: str
    #: Each flow's way in.
    inlets: Sequence[Inlet]
    #: When each packet, by its flow and number, first left for the next link. The last has none.
    left_s: Mapping[tuple[int, int], float] | None


def seconds_by_stage(legs: Sequence[Leg], flow: int, log: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each packet that entered the links, and a column for each stage of its way.

    A radio has two stages, its queue and then its retransmissions. Any other link has one, and
    links of one kind share theirs. A stage that a lost packet did not finish is 0, but for a radio's.
    """
    stages: dict[str, np.typing.NDArray[np.float64]] = {}
    came_s = log["sent_s"].to_numpy(float)
    for leg in legs:
        left_s = log["arrived_s"].to_numpy(float)
        if leg.left_s is not None:
            left_s = np.array(
                [leg.left_s.get((flow, number), np.nan) for number in range(len(log))]
            )
        spent_s = {leg.name: left_s - came_s}
        if isinstance(radio := leg.inlets[flow], SteppedElement):
            queued_s, after_s = radio.seconds_spent(flow, len(log))
            spent_s = {f"{leg.name}_queue": queued_s, f"{leg.name}_retransmission": after_s}
        for name, seconds in spent_s.items():
            stages[name] = stages.get(name, 0.0) + np.nan_to_num(seconds)
        came_s = left_s
    return pd.DataFrame(stages)
