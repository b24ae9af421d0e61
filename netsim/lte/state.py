"""The arrays that hold a running cell."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.compiled import COUNT_FIELDS, PACKET_FIELDS
from netsim.lte.fading import Fading
from netsim.lte.tables import LinkTables

CAUSES = ("", "lte_queue_full", "lte_expired", "lte_harq")
QUEUE_FULL, EXPIRED, HARQ_FAILED = 1, 2, 3
NONE = -1

COUNTS = np.dtype([*COUNT_FIELDS, ("tti", "i8"), ("stop_tti", "i8"), ("logged", "i8")])

# A UE's packets form a list. `unsent` counts bytes, `in_air` unresolved blocks with a part of it.
PACKET = np.dtype([*PACKET_FIELDS, ("unsent", "i4"), ("in_air", "i4"), ("next", "i8")], align=True)

UE = np.dtype(
    [
        ("mean_sinr", "f8"),
        ("drift", "f8"),  # What shadowing multiplies the mean by in each TTI.
        ("offset_db", "f8"),  # The outer loop's correction to the CQI.
        ("average_bits", "f8"),
        ("served_tti", "i8"),
        ("queue_bytes", "i8"),
        ("oldest", "i8"),  # The first packet not yet handed on,
        ("head", "i8"),  # the first with bytes to send,
        ("tail", "i8"),  # and the last.
        ("wants", "i8"),  # From here on: this TTI's grant, as it is being built.
        ("best_group", "i8"),
        ("rbs", "i8"),
        ("efficiency_sum", "f8"),
        ("mcs", "i8"),
    ]
)

# One HARQ process. `attempts` is 0 while it is free.
PROCESS = np.dtype(
    [
        ("attempts", "i8"),
        ("decoded", "i8"),
        ("groups", "i8"),  # A bit for each resource block group.
        ("rbs", "i8"),
        ("mcs", "i8"),
        ("first", "i8"),
        ("last", "i8"),
    ]
)

BLOCK_LOG = np.dtype(
    [
        ("tti", "i8"),
        ("ue", "i2"),
        ("mcs", "i2"),
        ("rbs", "i2"),
        ("attempt", "i2"),
        ("size_bytes", "i2"),
        ("decoded", "?"),
        ("sinr_db", "f4"),
    ],
    align=True,
)


class Cell(NamedTuple):
    """The settings in the kernels' units, and everything that changes as the cell runs."""

    tti_s: float
    group_rbs: int
    elements_per_rb: float
    scheduler: int
    cqi_delay: int
    max_attempts: int
    step_down_db: float
    step_up_db: float
    queue_limit_bytes: int
    discard_s: float
    random_key: int
    tables: LinkTables
    fading: Fading
    counts: NDArray[Any]
    ues: NDArray[Any]
    processes: NDArray[Any]  # [UE, process]
    combined: NDArray[np.float64]  # [UE, process, RB of the block]: SINR summed over attempts
    sinr: NDArray[np.float64]  # [RB]: scratch
    rate_bits: NDArray[np.float64]  # [UE, group]
    priority: NDArray[np.float64]  # [UE, group]
