"""Compiled MAC: one TTI of feedback, scheduling and HARQ with chase combining.

Unlike the standard's, HARQ is synchronous and non-adaptive: a block is sent again on the same RBs
when its NACK arrives, so there is one process for each TTI of the ACK delay.
"""

from __future__ import annotations

import math
from typing import Any

from netsim.cellular import allocation, arq, feedback, phy, rlc, schedulers
from netsim.cellular.state import Cell
from netsim.core.compiled import inlined, kernel, uniform

_AVERAGE_TTIS = 99  # As in ns-3's proportional-fair scheduler.
_MAX_OFFSET_DB = 10.0
_DB_PER_NEPER = 10 / math.log(10)


@kernel
def run(cell: Cell, packets: Any, finished: Any, log: Any, until_s: float) -> None:
    """Run TTIs up to ``until_s`` or ``stop_tti``, while there are packets and room in the log."""
    while can_run(cell, log, until_s):
        taken = begin_tti(cell, packets, finished)
        end_tti(cell, packets, finished, log, taken)


@inlined
def can_run(cell: Cell, log: Any, until_s: float) -> bool:
    counts = cell.counts[0]
    return bool(
        counts["tti"] * cell.tti_s <= until_s
        and counts["tti"] < counts["stop_tti"]
        and counts["finished"] < counts["offered"]
        and counts["logged"] + len(cell.ues) <= len(log)
    )


@inlined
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
        rlc.expire(cell, ue, packets, now_s)
        if process["attempts"] == 1:
            step_db = cell.step_up_db if process["decoded"] else -cell.step_down_db
            ue["offset_db"] = min(max(ue["offset_db"] + step_db, -_MAX_OFFSET_DB), _MAX_OFFSET_DB)
        if process["decoded"] or process["attempts"] == cell.max_attempts:
            process["attempts"] = process["decoded"] = process["groups"] = 0
        taken |= process["groups"]
        if ue["failed_next"] < ue["failed_end"]:
            arq.review(cell, u, packets, tti)
        has_data = ue["repeat_bytes"] > 0 or (ue["queue_bytes"] > 0 and not arq.is_stalled(ue))
        ue["wants"] = has_data and process["attempts"] == 0
        feedback.take_report(cell, u, tti)
    schedulers.rank(cell, packets, tti)
    return taken


@inlined
def end_tti(cell: Cell, packets: Any, finished: Any, log: Any, taken: int) -> None:
    """Share out the free groups by priority, send every block, and hand on what is whole."""
    counts = cell.counts[0]
    tti = counts["tti"]
    slot = tti % cell.processes.shape[1]
    allocation.allocate(cell, slot, taken)
    for u in range(len(cell.ues)):
        ue, process = cell.ues[u], cell.processes[u, slot]
        new_bits = 0
        if ue["rbs"]:
            mcs = allocation.granted_mcs(cell, ue)
            size_bytes = cell.tables.blocks[ue["rbs"], mcs]["bytes"]
            if size_bytes > rlc.BLOCK_HEADER_BYTES:
                process["rbs"], process["mcs"], ue["served_tti"] = ue["rbs"], mcs, tti
                room_bytes = arq.fill(
                    cell, u, process, packets, size_bytes - rlc.BLOCK_HEADER_BYTES
                )
                rlc.segment(cell, ue, process, packets, 0 if arq.is_stalled(ue) else room_bytes)
                new_bits = 8 * size_bytes
            else:
                process["groups"] = 0
        if process["groups"]:
            _transmit(cell, u, slot, log[counts["logged"]])
            counts["logged"] += 1
            if process["decoded"] or process["attempts"] == cell.max_attempts:
                rlc.resolve(cell, process, packets)
                if cell.is_acknowledged:
                    arq.conclude(cell, u, process, packets)
        average = ue["average_bits"] + (new_bits - ue["average_bits"]) / _AVERAGE_TTIS
        ue["average_bits"] = max(average, 1e-3)
        rlc.reassemble(ue, packets, finished, counts, (tti + 1) * cell.tti_s)
    counts["tti"] += 1


@inlined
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
    sinr_db = _DB_PER_NEPER * math.log(
        phy.effective_sinr(combined[:n], block["beta"], cell.scratch) + 1e-12
    )
    draw = uniform(cell.random_key, tti * 1024 + u)
    process["attempts"] += 1
    process["decoded"] = phy.is_decoded(block, sinr_db, draw)

    entry["tti"], entry["ue"], entry["mcs"], entry["rbs"] = tti, u, process["mcs"], n
    entry["attempt"], entry["decoded"] = process["attempts"], process["decoded"]
    entry["size_bytes"], entry["sinr_db"] = block["bytes"], sinr_db
