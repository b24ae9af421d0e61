"""Compiled RLC: queues, segmentation and in-order reassembly."""

from __future__ import annotations

from typing import Any

from netsim.cellular.state import EXPIRED, HARQ_FAILED, NONE, QUEUE_FULL, UPPER_LAYER, Cell
from netsim.core.compiled import finish, inlined

# MAC and RLC headers of a block; PDCP header and length indicator of a packet.
BLOCK_HEADER_BYTES, PACKET_HEADER_BYTES = 3, 3


@inlined
def admit(cell: Cell, packets: Any, finished: Any, now_s: float) -> None:
    """Queue the packets that arrived before ``now_s``; a full queue drops the newcomer."""
    counts = cell.counts[0]
    while counts["admitted"] < counts["offered"]:
        index = counts["admitted"]
        packet = packets[index]
        if packet["in_s"] >= now_s - 1e-9:
            break
        counts["admitted"] += 1
        ue = cell.ues[packet["flow"] % cell.receivers]
        packet["unsent"], packet["next"] = packet["size"] + PACKET_HEADER_BYTES, NONE
        if cell.drops_upper_layers:
            _make_room(cell, ue, packet, packets, finished, now_s)
        if ue["queue_bytes"] + packet["unsent"] > cell.queue_limit_bytes:
            packet["cause"] = QUEUE_FULL
            finish(packets, finished, counts, index, now_s)
            continue
        ue["queue_bytes"] += packet["unsent"]
        if ue["oldest"] == NONE:
            ue["oldest"] = index
        else:
            packets[ue["tail"]]["next"] = index
        if ue["head"] == NONE:
            ue["head"] = index
        ue["tail"] = index


@inlined
def _make_room(
    cell: Cell, ue: Any, newcomer: Any, packets: Any, finished: Any, now_s: float
) -> None:
    """Drop the newest packets of the highest layer above the newcomer's, until it fits.

    The head of the queue stays, since a part of it may be in the air.
    """
    while ue["head"] != NONE and ue["queue_bytes"] + newcomer["unsent"] > cell.queue_limit_bytes:
        before_victim, highest, index = NONE, newcomer["layer"] + 1, ue["head"]
        while index != ue["tail"]:
            following = packets[index]["next"]
            if packets[following]["layer"] >= highest:
                before_victim, highest = index, packets[following]["layer"]
            index = following
        if before_victim == NONE:
            return
        victim = packets[before_victim]["next"]
        packets[before_victim]["next"] = packets[victim]["next"]
        if ue["tail"] == victim:
            ue["tail"] = before_victim
        _discard(ue, packets[victim], UPPER_LAYER)
        finish(packets, finished, cell.counts[0], victim, now_s)


@inlined
def expire(cell: Cell, ue: Any, packets: Any, now_s: float) -> None:
    """Discard packets that have waited too long.

    One that is partly sent gets twice the time, or an overloaded UE would finish none.
    """
    while ue["head"] != NONE:
        packet = packets[ue["head"]]
        if _gives_way(cell, packet, now_s):
            _discard(ue, packet, UPPER_LAYER)
        elif now_s - packet["in_s"] > cell.discard_s * (2 if _is_begun(packet) else 1):
            _discard(ue, packet, EXPIRED)
        else:
            return
        ue["head"] = packet["next"]


@inlined
def _is_begun(packet: Any) -> bool:
    return bool(packet["unsent"] < packet["size"] + PACKET_HEADER_BYTES)


@inlined
def _gives_way(cell: Cell, packet: Any, now_s: float) -> bool:
    """The higher an upper layer, the less it may wait."""
    if not cell.drops_upper_layers or _is_begun(packet):
        return False
    return bool(packet["layer"] * (now_s - packet["in_s"]) > cell.upper_layer_s)


@inlined
def _discard(ue: Any, packet: Any, cause: int) -> None:
    ue["queue_bytes"] -= packet["unsent"]
    packet["unsent"], packet["cause"] = 0, cause


@inlined
def segment(cell: Cell, ue: Any, process: Any, packets: Any, room_bytes: int) -> None:
    """Fill a block from the head of the queue, cutting the last packet where it ends."""
    process["first"] = ue["head"] if room_bytes else NONE
    while room_bytes > 0 and ue["head"] != NONE:
        packet = packets[ue["head"]]
        if _gives_way(cell, packet, cell.counts[0]["tti"] * cell.tti_s):
            _discard(ue, packet, UPPER_LAYER)
        taken = min(room_bytes, packet["unsent"])
        room_bytes -= taken
        process["bytes"] += taken
        ue["queue_bytes"] -= taken
        packet["unsent"] -= taken
        packet["in_air"] += 1
        process["last"] = ue["head"]
        if packet["unsent"] == 0:
            packet["aired_s"] = (cell.counts[0]["tti"] + 1) * cell.tti_s
            ue["head"] = packet["next"]


@inlined
def resolve(cell: Cell, process: Any, packets: Any) -> None:
    """Note a block's final outcome in every packet that it carries a new part of."""
    index = process["first"]
    while index != NONE:
        packet = packets[index]
        packet["in_air"] -= 1
        if not (process["decoded"] or cell.is_acknowledged or packet["cause"]):
            packet["cause"] = HARQ_FAILED
        if index == process["last"]:
            return
        index = packet["next"]


@inlined
def reassemble(ue: Any, packets: Any, finished: Any, counts: Any, now_s: float) -> None:
    """Hand on whole packets in order: one still in HARQ holds back those behind it."""
    while ue["oldest"] != NONE:
        packet = packets[ue["oldest"]]
        if packet["unsent"] or packet["in_air"]:
            return
        finish(packets, finished, counts, ue["oldest"], now_s)
        ue["oldest"] = packet["next"]
