"""Compiled MAC: one TTI of feedback, scheduling and HARQ with chase combining.

HARQ is synchronous and non-adaptive: a block is sent again on the same RBs when its NACK
arrives, so there is one process for each TTI of the ACK delay.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from netsim.compiled import kernel, uniform
from netsim.lte import phy, rlc
from netsim.lte.state import Cell

PROPORTIONAL_FAIR, ROUND_ROBIN, MAX_CI, EXTERNAL = range(4)
_AVERAGE_TTIS = 99  # As in ns-3's proportional-fair scheduler.
_MAX_OFFSET_DB = 10.0


@kernel
def run(cell: Cell, packets: Any, finished: Any, log: Any, until_s: float) -> None:
    """Run TTIs up to ``until_s`` or ``stop_tti``, while there are packets and room in the log."""
    while can_run(cell, log, until_s):
        taken = begin_tti(cell, packets, finished)
        end_tti(cell, packets, finished, log, taken)


@kernel
def can_run(cell: Cell, log: Any, until_s: float) -> bool:
    counts = cell.counts[0]
    return bool(
        counts["tti"] * cell.tti_s <= until_s
        and counts["tti"] < counts["stop_tti"]
        and counts["finished"] < counts["offered"]
        and counts["logged"] + len(cell.ues) <= len(log)
    )


@kernel
def begin_tti(cell: Cell, packets: Any, finished: Any) -> int:
    """Take in packets, ACKs and CQIs. Return the groups that retransmissions need, as bits."""
    tti = cell.counts[0]["tti"]
    now_s = tti * cell.tti_s
    phy.step_fading(cell.fading, tti)
    rlc.admit(cell, packets, finished, now_s)
    taken, slot = 0, tti % cell.processes.shape[1]
    for u in range(len(cell.ues)):
        ue, process = cell.ues[u], cell.processes[u, slot]
        ue["mean_sinr"] *= ue["drift"]
        rlc.expire(ue, packets, now_s, cell.discard_s)
        if process["attempts"] == 1:
            step_db = cell.step_up_db if process["decoded"] else -cell.step_down_db
            ue["offset_db"] = min(max(ue["offset_db"] + step_db, -_MAX_OFFSET_DB), _MAX_OFFSET_DB)
        if process["decoded"] or process["attempts"] == cell.max_attempts:
            process["attempts"] = process["decoded"] = process["groups"] = 0
        taken |= process["groups"]
        ue["wants"] = ue["queue_bytes"] > 0 and process["attempts"] == 0
        if ue["wants"]:
            _report(cell, u, tti)
    return taken


@kernel
def _report(cell: Cell, u: int, tti: int) -> None:
    """Turn a UE's delayed subband CQIs into rates and priorities."""
    ue = cell.ues[u]
    power = cell.fading.power[u, phy.power_slot(cell.fading, u, max(tti - cell.cqi_delay, 0))]
    phy.subband_cqis(cell.tables, cell.groups, power, ue["mean_sinr"], cell.scratch)
    weight = 1 / ue["average_bits"]
    for group in range(len(cell.groups)):
        efficiency = cell.tables.cqi_efficiency[cell.groups[group]["cqi"]]
        cell.rate_bits[u, group] = efficiency * cell.elements_per_rb * cell.groups[group]["rbs"]
        if cell.scheduler == PROPORTIONAL_FAIR:
            cell.priority[u, group] = efficiency * weight
        elif cell.scheduler == ROUND_ROBIN:
            cell.priority[u, group] = tti - ue["served_tti"]
        else:  # Ties, which quantised CQIs make common, go to the longest wait.
            cell.priority[u, group] = efficiency + 1e-9 * (tti - ue["served_tti"])


@kernel
def end_tti(cell: Cell, packets: Any, finished: Any, log: Any, taken: int) -> None:
    """Share out the free groups by priority, send every block, and hand on what is whole."""
    counts = cell.counts[0]
    tti = counts["tti"]
    slot = tti % cell.processes.shape[1]
    _allocate(cell, slot, taken)
    for u in range(len(cell.ues)):
        ue, process = cell.ues[u], cell.processes[u, slot]
        new_bits = 0
        if ue["rbs"]:
            mcs = _mcs(cell, ue)
            size_bytes = cell.tables.blocks[ue["rbs"], mcs]["bytes"]
            if size_bytes > rlc.BLOCK_HEADER_BYTES:
                process["rbs"], process["mcs"], ue["served_tti"] = ue["rbs"], mcs, tti
                rlc.segment(ue, process, packets, size_bytes - rlc.BLOCK_HEADER_BYTES)
                new_bits = 8 * size_bytes
            else:
                process["groups"] = 0
        if process["groups"]:
            _transmit(cell, u, slot, log[counts["logged"]])
            counts["logged"] += 1
            if process["decoded"] or process["attempts"] == cell.max_attempts:
                rlc.resolve(process, packets)
        average = ue["average_bits"] + (new_bits - ue["average_bits"]) / _AVERAGE_TTIS
        ue["average_bits"] = max(average, 1e-3)
        rlc.reassemble(ue, packets, finished, counts, (tti + 1) * cell.tti_s)
    counts["tti"] += 1


@kernel
def _allocate(cell: Cell, slot: int, taken: int) -> None:
    """Grant the best remaining (UE, group) pair until queues are covered or groups run out."""
    count = 0
    for u in range(len(cell.ues)):
        ue = cell.ues[u]
        ue["rbs"], ue["efficiency_sum"] = 0, 0.0
        if ue["wants"]:
            cell.bids[count]["ue"] = u
            _bid(cell, cell.bids[count], taken)
            count += 1
    while taken != (1 << len(cell.groups)) - 1:
        winner, highest = 0, -math.inf
        for i in range(count):
            better = cell.bids[i]["priority"] > highest
            winner, highest = (
                i if better else winner,
                cell.bids[i]["priority"] if better else highest,
            )
        if highest == -math.inf:
            break
        bid = cell.bids[winner]
        # A bid for a group that has gone can only fall, so it is renewed when it comes to the top.
        if not taken >> bid["group"] & 1:
            taken |= 1 << bid["group"]
            if _grant(cell, bid["ue"], bid["group"], slot):
                bid["priority"] = -math.inf
                continue
        _bid(cell, bid, taken)


@kernel
def _bid(cell: Cell, bid: Any, taken: int) -> None:
    """Set a UE's bid to its best group among those that are free and within its range."""
    priorities, rates = cell.priority[bid["ue"]], cell.rate_bits[bid["ue"]]
    best, highest = 0, -math.inf
    for group in range(len(priorities)):
        priority = (
            priorities[group] if (taken >> group & 1 == 0) & (rates[group] > 0) else -math.inf
        )
        better = priority > highest
        best, highest = group if better else best, priority if better else highest
    bid["group"], bid["priority"] = best, highest


@kernel
def _grant(cell: Cell, u: int, group: int, slot: int) -> bool:
    """Add a group to a UE's block. Return whether the block now covers its queue."""
    ue, process = cell.ues[u], cell.processes[u, slot]
    process["groups"] |= 1 << group
    for k in range(4):  # Entries past the group's end are overwritten by the next.
        cell.block_rbs[u, slot, ue["rbs"] + k] = np.int64(cell.groups[group]["first"]) + k
    ue["rbs"] += cell.groups[group]["rbs"]
    ue["efficiency_sum"] += cell.rate_bits[u, group] / cell.elements_per_rb
    needed_bytes = ue["queue_bytes"] + rlc.BLOCK_HEADER_BYTES
    blocks = cell.tables.blocks[ue["rbs"]]
    return bool(
        blocks[-1]["bytes"] >= needed_bytes and blocks[_mcs(cell, ue)]["bytes"] >= needed_bytes
    )


@kernel
def _mcs(cell: Cell, ue: Any) -> int:
    return phy.choose_mcs(cell.tables, ue["rbs"], ue["efficiency_sum"] / ue["rbs"], ue["offset_db"])


@kernel
def _transmit(cell: Cell, u: int, slot: int, entry: Any) -> None:
    """Send a block once more. Chase combining adds each RB's SINR to what it had."""
    tti, process = cell.counts[0]["tti"], cell.processes[u, slot]
    combined = cell.combined[u, slot]
    power, mean_sinr = (
        cell.fading.power[u, phy.power_slot(cell.fading, u, tti)],
        cell.ues[u]["mean_sinr"],
    )
    n, rbs, kept = process["rbs"], cell.block_rbs[u, slot], process["attempts"] > 0
    for i in range(n):
        combined[i] = mean_sinr * power[rbs[i]] + kept * combined[i]
    block = cell.tables.blocks[n, process["mcs"]]
    sinr_db = 10 * math.log10(phy.effective_sinr(combined[:n], block["beta"], cell.scratch) + 1e-12)
    draw = uniform(cell.random_key, tti * 1024 + u)
    process["attempts"] += 1
    process["decoded"] = draw >= phy.block_error_rate(block, sinr_db)

    entry["tti"], entry["ue"], entry["mcs"], entry["rbs"] = tti, u, process["mcs"], n
    entry["attempt"], entry["decoded"] = process["attempts"], process["decoded"]
    entry["size_bytes"], entry["sinr_db"] = block["bytes"], sinr_db
