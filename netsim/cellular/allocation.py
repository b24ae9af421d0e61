"""Compiled sharing of resource block groups: the best (UE, group) pair first.

Each pair's priority, UE and group are packed into one integer that sorts as the priority does,
with ties going to the lower UE and then the lower group. Finding the best pair is then a plain
maximum, which the processor takes over whole vectors.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from netsim.cellular import phy
from netsim.cellular.rlc import BLOCK_HEADER_BYTES
from netsim.cellular.state import MAX_GROUPS, Cell
from netsim.core.compiled import inlined

_NO_BID, _MAGNITUDE = -(2**63), 2**63 - 1
_GROUP_BITS, _UE_BITS = 5, 10
_PAIR_MASK = 2 ** (_GROUP_BITS + _UE_BITS) - 1


@inlined
def allocate(cell: Cell, slot: int, taken: int) -> None:
    """Grant groups until queues are covered or groups run out. ``taken`` has a bit for each busy one."""
    bidders = 0
    for u in range(len(cell.ues)):
        ue = cell.ues[u]
        ue["rbs"], ue["efficiency_sum"] = 0, 0.0
        if ue["wants"]:
            _bid(cell, u, bidders)
            ue["bid_row"], cell.bidders[bidders] = bidders, u
            bidders += 1
    best = cell.best_bids
    while bidders:
        for group in range(MAX_GROUPS):
            best[group] = _NO_BID
        for row in range(bidders):
            for group in range(len(best)):
                best[group] = max(best[group], cell.bids[row, group])
        for group in range(MAX_GROUPS):
            best[group] = _NO_BID if taken >> group & 1 else best[group]
        while True:
            top = _NO_BID
            for group in range(len(best)):
                top = max(top, best[group])
            if top == _NO_BID:
                return
            u, group = (~top & _PAIR_MASK) >> _GROUP_BITS, ~top & MAX_GROUPS - 1
            taken, best[group] = taken | 1 << group, _NO_BID
            if _grant(cell, u, group, slot):
                break
        # This UE has enough, so the last row of bids takes the place of its own.
        bidders, row = bidders - 1, cell.ues[u]["bid_row"]
        cell.bidders[row] = cell.bidders[bidders]
        cell.ues[cell.bidders[row]]["bid_row"] = row
        for group in range(MAX_GROUPS):
            best[group] = cell.bids[bidders, group]
        for group in range(MAX_GROUPS):
            cell.bids[row, group] = best[group]


@inlined
def _bid(cell: Cell, u: int, row: int) -> None:
    for group in range(MAX_GROUPS):
        bits = cell.priority_bits[u, group]
        ordered = bits ^ (bits >> 63 & _MAGNITUDE)  # Negative floats sort backwards as integers.
        usable = (cell.rate_bits[u, group] > 0) & (cell.priority[u, group] > -math.inf)
        cell.bids[row, group] = (
            (ordered | _PAIR_MASK) - (u << _GROUP_BITS | group) if usable else _NO_BID
        )


@inlined
def _grant(cell: Cell, u: int, group: int, slot: int) -> bool:
    """Add a group to a UE's block. Return whether the block now covers its queue."""
    ue, process = cell.ues[u], cell.processes[u, slot]
    process["groups"] |= 1 << group
    for k in range(4):  # Entries past the group's end are overwritten by the next.
        cell.block_rbs[u, slot, ue["rbs"] + k] = np.int64(cell.groups[group]["first"]) + k
    ue["rbs"] += cell.groups[group]["rbs"]
    ue["efficiency_sum"] += cell.rate_bits[u, group] / cell.elements_per_rb
    needed_bytes = ue["queue_bytes"] + ue["repeat_bytes"] + BLOCK_HEADER_BYTES
    blocks = cell.tables.blocks[ue["rbs"]]
    return bool(
        blocks[-1]["bytes"] >= needed_bytes
        and blocks[granted_mcs(cell, ue)]["bytes"] >= needed_bytes
    )


@inlined
def granted_mcs(cell: Cell, ue: Any) -> int:
    return phy.choose_mcs(cell.tables, ue["rbs"], ue["efficiency_sum"] / ue["rbs"], ue["offset_db"])
