"""Compiled retransmission of RLC's acknowledged mode: a block that HARQ gave up is sent again.

Packets are handed on in order, so it is enough that a failed block, and any block that repeats a
part of it, holds its first packet back. Each such hold is one count of that packet's ``in_air``.
"""

from __future__ import annotations

from typing import Any

from netsim.cellular.state import EXPIRED, NONE, Cell
from netsim.core.compiled import inlined

#: RLC's window of 512 blocks. A UE that has this many failed ones is sent no new data.
WINDOW = 512


@inlined
def review(cell: Cell, u: int, packets: Any, tti: int) -> None:
    """Queue the failed blocks whose loss the UE has reported by now, and give up the very old."""
    ue, failed = cell.ues[u], cell.failed[u]
    while (
        ue["failed_due"] < ue["failed_end"]
        and failed[ue["failed_due"] % len(failed)]["due_tti"] <= tti
    ):
        ue["repeat_bytes"] += failed[ue["failed_due"] % len(failed)]["bytes"]
        ue["failed_due"] += 1
    while ue["failed_next"] < ue["failed_end"]:
        block = failed[ue["failed_next"] % len(failed)]
        if tti * cell.tti_s - packets[block["first"]]["in_s"] <= 2 * cell.discard_s:
            return
        _give_up(packets, block["first"], block["last"])
        packets[block["first"]]["in_air"] -= 1
        if ue["failed_next"] < ue["failed_due"]:
            ue["repeat_bytes"] -= block["bytes"]
        ue["failed_next"] += 1
        ue["failed_due"] = max(ue["failed_due"], ue["failed_next"])


@inlined
def _give_up(packets: Any, index: int, last: int) -> None:
    while index != NONE and index <= last:
        packets[index]["cause"] = packets[index]["cause"] or EXPIRED
        index = packets[index]["next"]


@inlined
def fill(cell: Cell, u: int, process: Any, packets: Any, room_bytes: int) -> int:
    """Begin a block with one failed block's bytes, and return the room that is left for new data."""
    ue = cell.ues[u]
    process["bytes"] = process["repeated_bytes"] = 0
    if ue["repeat_bytes"]:
        block = cell.failed[u, ue["failed_next"] % cell.failed.shape[1]]
        process["first_repeated"], process["last_repeated"] = block["first"], block["last"]
        process["repeated_bytes"] = min(room_bytes, block["bytes"])
        ue["repeat_bytes"] -= process["repeated_bytes"]
        block["bytes"] -= process["repeated_bytes"]
        if block["bytes"]:
            packets[block["first"]]["in_air"] += 1
        else:  # Its hold passes to the new block.
            ue["failed_next"] += 1
    return int(room_bytes - process["repeated_bytes"])


@inlined
def is_stalled(ue: Any) -> bool:
    return bool(ue["failed_end"] - ue["failed_next"] >= WINDOW)


@inlined
def conclude(cell: Cell, u: int, process: Any, packets: Any) -> None:
    """Take the final outcome of a block's HARQ."""
    if process["repeated_bytes"]:
        packets[process["first_repeated"]]["in_air"] -= 1
    if not process["decoded"]:
        _queue(
            cell,
            u,
            packets,
            process["first_repeated"],
            process["last_repeated"],
            process["repeated_bytes"],
        )
        _queue(cell, u, packets, process["first"], process["last"], process["bytes"])


@inlined
def _queue(cell: Cell, u: int, packets: Any, first: int, last: int, size_bytes: int) -> None:
    ue, failed = cell.ues[u], cell.failed[u]
    if not size_bytes:
        return
    if ue["failed_end"] - ue["failed_next"] == len(failed):  # Only a link that is dead gets here.
        _give_up(packets, first, last)
        return
    block = failed[ue["failed_end"] % len(failed)]
    ue["failed_end"] += 1
    block["first"], block["last"], block["bytes"] = first, last, size_bytes
    block["due_tti"] = cell.counts[0]["tti"] + cell.retry_ttis
    packets[first]["in_air"] += 1
