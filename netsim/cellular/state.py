"""The arrays that hold a running cell."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.cellular.fading import Fading
from netsim.cellular.lte.tables import LinkTables
from netsim.core.arrays import aligned
from netsim.core.compiled import COUNT_FIELDS, PACKET_FIELDS

CAUSES = ("", "lte_queue_full", "lte_expired", "lte_harq", "lte_upper_layer")
QUEUE_FULL, EXPIRED, HARQ_FAILED, UPPER_LAYER = 1, 2, 3, 4
NONE = -1
FULL_BUFFER_BYTES = 2**30
MAX_GROUPS = 32  # There are at most 25; rows are padded to whole vectors.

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
        ("failed_next", "i8"),  # Counts of its failed blocks: those that were sent again,
        ("failed_due", "i8"),  # those that may be by now,
        ("failed_end", "i8"),  # and all.
        ("repeat_bytes", "i8"),  # What is left of those that are due.
        ("wants", "i8"),  # From here on: this TTI's grant, as it is being built.
        ("bid_row", "i8"),
        ("rbs", "i8"),
        ("efficiency_sum", "f8"),
    ]
)

# A resource block group. `preference` is a factor next to 1, which breaks a wideband CQI's ties.
GROUP = np.dtype([("first", "u8"), ("rbs", "i8"), ("preference", "f8")])

# The CQI report that is being made, with a column for each group, and a row for each of its RBs.
REPORT = np.dtype(
    [
        ("weights", "f8", (4, MAX_GROUPS)),  # 0 for an RB that a group lacks.
        ("power", "f8", (4, MAX_GROUPS)),
        ("terms", "f4", 4 * MAX_GROUPS),
        ("threshold", "f8", MAX_GROUPS),
        ("rate", "f8", MAX_GROUPS),
        ("cqi", "i8", MAX_GROUPS),
    ],
    align=True,
)

# What acknowledged RLC must send again of a failed block, and the first and last packet in it.
FAILED_BLOCK = np.dtype([("first", "i8"), ("last", "i8"), ("bytes", "i8"), ("due_tti", "i8")])

# One HARQ process. `attempts` is 0 while it is free.
PROCESS = np.dtype(
    [
        ("attempts", "i8"),
        ("decoded", "i8"),
        ("groups", "i8"),  # A bit for each resource block group.
        ("rbs", "i8"),
        ("mcs", "i8"),
        ("bytes", "i8"),  # Its new bytes, and the first and last packet that they are of.
        ("first", "i8"),
        ("last", "i8"),
        ("repeated_bytes", "i8"),  # The same for what RLC sends again.
        ("first_repeated", "i8"),
        ("last_repeated", "i8"),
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
    elements_per_rb: float
    scheduler: int
    urgency: float  # The weight of a second's delay in M-LWDF and EXP/PF.
    receivers: int  # The UEs after these have full buffers.
    cqi_delay: int
    cqi_period: int
    cqi_weight: float  # That of a new report in the average.
    is_wideband: bool
    is_acknowledged: bool
    retry_ttis: int
    max_attempts: int
    step_down_db: float
    step_up_db: float
    queue_limit_bytes: int
    discard_s: float
    drops_upper_layers: bool
    upper_layer_s: float
    random_key: int
    tables: LinkTables
    fading: Fading
    counts: NDArray[Any]
    ues: NDArray[Any]
    processes: NDArray[Any]  # [UE, process]
    combined: NDArray[np.float64]  # [UE, process, RB of the block]: SINR summed over attempts
    block_rbs: NDArray[np.uint8]  # The same shape: which RB that is
    failed: NDArray[Any]  # [UE, count modulo the length]
    groups: NDArray[Any]
    report: NDArray[Any]
    efficiency: NDArray[np.float64]  # [UE, group]: what the CQI reports say
    measured: NDArray[np.float64]  # [RB]: scratch
    scratch: NDArray[np.float32]
    rate_bits: NDArray[np.float64]  # [UE, group]
    priority: NDArray[np.float64]  # [UE, group]
    priority_bits: NDArray[np.int64]  # The same memory, as integers.
    bids: NDArray[np.int64]  # [row, group]
    bidders: NDArray[np.int64]  # The UE of each row.
    best_bids: NDArray[np.int64]  # [group]


def resource_block_groups(rbs: int, *, is_wideband: bool = False) -> NDArray[Any]:
    """Return the groups of TS 36.213 Table 7.1.6.1-1. The last may be short."""
    size = 1 + (rbs > 10) + (rbs > 26) + (rbs > 63)
    first = np.arange(0, rbs, size)
    groups = np.zeros(len(first), GROUP)
    groups["first"], groups["rbs"] = first, np.minimum(size, rbs - first)
    # With nothing to choose by, a block is spread over the band: the golden ratio sets the order.
    groups["preference"] = 1 - is_wideband * 1e-6 * (np.arange(len(first)) * 0.618034 % 1)
    return groups


def empty_report(groups: NDArray[Any]) -> NDArray[Any]:
    report = aligned(np.zeros(1, REPORT))
    report["weights"][0, :, : len(groups)] = (np.arange(4)[:, None] < groups["rbs"]) / groups["rbs"]
    return report
