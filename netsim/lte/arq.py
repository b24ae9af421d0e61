"""Compiled retransmission of RLC's acknowledged mode: a block that HARQ gave up is sent again.

Packets are handed on in order, so it is enough that a failed block, and any block that repeats a
part of it, holds its first packet back. Each such hold is one count of that packet's ``in_air``.
"""

from __future__ import annotations

from typing import Any

from netsim.compiled import kernel
from netsim.lte.state import EXPIRED, NONE, Cell

#: RLC's window of 512 blocks. A UE that has this many failed ones is sent no new data.
WINDOW = 512


@kernel
def review(cell: Cell, u: int, packets: Any, tti: int) -> None:
    """Queue the failed blocks whose loss the UE has reported by now, and give up the very old."""
    ue, failed = cell.ues[u], cell.failed[u]
    while (
        ue["failed_due"] < ue["failed_end"]
        and failed[ue["failed_due"] % len(failed)]["due_tti"] <= tti
    ):
        ue["repeat_bytes"] += failed[ue["failed_due"] % len(failed)]["bytes"]
        ue["failed_due"] += 1
    while ue["failed_next"] < ue["failed_due"]:
        block = failed[ue["failed_next"] % len(failed)]
        if tti * cell.tti_s - packets[block["first"]]["in_s"] <= 2 * cell.discard_s:
            return
        index = block["first"]
        while index != NONE and index <= block["last"]:
            packets[index]["cause"] = packets[index]["cause"] or EXPIRED
            index = packets[index]["next"]
        packets[block["first"]]["in_air"] -= 1
        ue["repeat_bytes"] -= block["bytes"]
        ue["failed_next"] += 1


@kernel
def fill(cell: Cell, u: int, process: Any, packets: Any, room_bytes: int) -> int:
    """Begin a block with what is to be sent again, and return the room that is left for new data."""
    ue, failed = cell.ues[u], cell.failed[u]
    process["first_repeated"], process["last_repeated"], process["bytes"] = NONE, NONE, 0
    while room_bytes and ue["repeat_bytes"]:
        block = failed[ue["failed_next"] % len(failed)]
        if process["first_repeated"] == NONE or block["first"] < process["first_repeated"]:
            if process["first_repeated"] != NONE:
                packets[process["first_repeated"]]["in_air"] -= 1
            process["first_repeated"] = block["first"]
            packets[block["first"]]["in_air"] += 1
        process["last_repeated"] = max(process["last_repeated"], block["last"])
        taken = min(room_bytes, block["bytes"])
        room_bytes -= taken
        process["bytes"] += taken
        ue["repeat_bytes"] -= taken
        block["bytes"] -= taken
        if not block["bytes"]:
            packets[block["first"]]["in_air"] -= 1
            ue["failed_next"] += 1
    return room_bytes


@kernel
def is_stalled(ue: Any) -> bool:
    return bool(ue["failed_end"] - ue["failed_next"] >= WINDOW)


@kernel
def conclude(cell: Cell, u: int, process: Any, packets: Any) -> None:
    """Take the final outcome of a block's HARQ."""
    ue, repeats = cell.ues[u], process["first_repeated"] != NONE
    if not process["decoded"]:
        block = cell.failed[u, ue["failed_end"] % cell.failed.shape[1]]
        ue["failed_end"] += 1
        block["first"] = process["first_repeated"] if repeats else process["first"]
        block["last"] = process["last_repeated"] if process["first"] == NONE else process["last"]
        block["bytes"], block["due_tti"] = process["bytes"], cell.counts[0]["tti"] + cell.retry_ttis
        packets[block["first"]]["in_air"] += 1
    if repeats:
        packets[process["first_repeated"]]["in_air"] -= 1
