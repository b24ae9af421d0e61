"""Compiled queue of our sender, with the receiver's reordering buffer."""

from __future__ import annotations

from typing import Any

from netsim.core.compiled import finish, inlined
from netsim.wifi.state import EXPIRED, NONE, QUEUE_FULL, Network


@inlined
def admit(network: Network, packets: Any, finished: Any) -> bool:
    """Take in the next packet. Return whether there was room."""
    counts, ours = network.counts[0], network.stations[0]
    index = counts["admitted"]
    counts["admitted"] += 1
    packets[index]["next"] = NONE
    if ours["queued"] >= network.queue_limit:
        packets[index]["cause"] = QUEUE_FULL
        finish(packets, finished, counts, index, packets[index]["in_s"])
        return False
    if counts["oldest"] == NONE:
        counts["oldest"] = index
    else:
        packets[counts["tail"]]["next"] = index
    counts["tail"] = index
    return True


@inlined
def settle(network: Network, packet: Any, cause: int, time_us: float) -> None:
    """Take a packet off the sender's hands: it has arrived (cause 0), or is given up."""
    packet["done"], packet["cause"], packet["out_s"] = 1, cause, time_us / 1e6
    network.stations[0]["queued"] -= 1


@inlined
def release(network: Network, packets: Any, finished: Any, now_us: float) -> None:
    """Drop packets past their lifetime, and hand on the rest in order, as a block ACK session does."""
    counts = network.counts[0]
    while counts["oldest"] != NONE:
        packet = packets[counts["oldest"]]
        if not packet["done"]:
            if now_us - 1e6 * packet["in_s"] <= network.lifetime_us:
                return
            settle(network, packet, EXPIRED, now_us)
        counts["released_s"] = max(counts["released_s"], packet["out_s"])
        finish(packets, finished, counts, counts["oldest"], counts["released_s"])
        counts["oldest"] = packet["next"]
