"""Compiled DCF and EDCA: from one transmission to the next, skipping the idle slots between.

Stations that start within half a slot of each other collide, and all their frames are lost.
There is no capture, RTS or hidden station, and ACKs always arrive. With aggregation there is a
block ACK agreement, under which a frame is given up only at the end of its lifetime, as in ns-3.
A station whose aggregate gets no block ACK must ask for one before it sends data again.
"""

from __future__ import annotations

import math
from typing import Any

from netsim.core.compiled import inlined, kernel
from netsim.wifi import queue, radio
from netsim.wifi.radio import LEGACY_PREAMBLE_US, SIFS_US
from netsim.wifi.state import NONE, RETRY_LIMIT, Network

BLOCK_ACK_WINDOW = 64
_MAX_PPDU_US, _DELIMITER_BYTES, _REQUEST_BYTES = 5484.0, 4, 24


@kernel
def run(network: Network, packets: Any, finished: Any, log: Any, until_s: float) -> float:
    """Run while we have packets and the log has room. Return when the next transmission starts."""
    counts, stations = network.counts[0], network.stations
    start_us = _next_start_us(network)
    while counts["finished"] < counts["offered"] and counts["logged"] + len(stations) <= len(log):
        arrival_us = math.inf
        if counts["admitted"] < counts["offered"]:
            arrival_us = round(1e9 * packets[counts["admitted"]]["in_s"]) / 1e3
        if arrival_us < start_us:
            if queue.admit(network, packets, finished):
                _arrive(network, stations[0], arrival_us)
                start_us = min(start_us, _start_us(network, stations[0]))
            continue
        if start_us / 1e6 > until_s:
            break
        queue.release(network, packets, finished, start_us)
        if _next_start_us(network) == start_us:
            _transmit(network, packets, log, start_us)
            queue.release(network, packets, finished, start_us)
        start_us = _next_start_us(network)
    return start_us / 1e6


@inlined
def _arrive(network: Network, station: Any, time_us: float) -> None:
    """Queue a packet. One that finds the station idle and the medium busy must back off."""
    if station["queued"] == 0:
        station["waiting_since_us"] = time_us
        if station["backoff"] == 0 and time_us < network.counts[0]["busy_until_us"]:
            station["backoff"] = int(radio.draw(station) * (station["cw"] + 1))
    station["queued"] += 1


@inlined
def _start_us(network: Network, station: Any) -> float:
    """Note and return when a station would send if the medium stayed idle."""
    ready_us = station["waiting_since_us"] if station["queued"] else station["next_arrival_us"]
    slots = float(station["backoff"])
    if ready_us == math.inf:
        slots = math.inf
    elif ready_us > station["resume_us"]:
        slots = max(slots, (ready_us - station["resume_us"]) // network.slot_us + 1)
    station["start_us"] = station["resume_us"] + slots * network.slot_us
    return float(station["start_us"])


@inlined
def _next_start_us(network: Network) -> float:
    first_us = math.inf
    for i in range(len(network.stations)):
        first_us = min(first_us, _start_us(network, network.stations[i]))
    return first_us


@inlined
def _transmit(network: Network, packets: Any, log: Any, start_us: float) -> None:
    stations, counts = network.stations, network.counts[0]
    senders, end_us, reply_us = 0, start_us, 0.0
    for i in range(len(stations)):
        station = stations[i]
        station["frames"] = 0
        station["sends"] = station["start_us"] < start_us + network.slot_us / 2
        if station["sends"]:
            _rival_arrivals(network, station, station["start_us"])
            if station["txop_us"] and station["txop_end_us"] < start_us:
                station["txop_end_us"] = start_us + station["txop_us"]
            if station["must_request"]:
                mbps = network.rates[station["rate"]]["ack_mbps"]
                station["end_us"] = start_us + radio.airtime_us(
                    LEGACY_PREAMBLE_US, mbps, _REQUEST_BYTES
                )
            else:
                _aggregate(network, packets, i, start_us)
            senders, end_us = senders + 1, max(end_us, station["end_us"])
            reply_us = radio.reply_us(network.rates[station["rate"]], station["frames"])
        elif start_us >= station["resume_us"]:
            # EDCA counts at the start of a slot and DCF at its end, so EDCA is one ahead.
            counted = (
                int((start_us - station["resume_us"]) / network.slot_us + 1e-6) + station["is_edca"]
            )
            station["backoff"] = max(0, station["backoff"] - counted)
    # Those who decode a lone frame keep quiet for its ACK too, whether or not it comes.
    counts["busy_until_us"] = end_us + (reply_us if senders == 1 else 0.0)
    for i in range(len(stations)):
        station = stations[i]
        station["resume_us"] = counts["busy_until_us"] + station["aifs_us"]
        if station["sends"]:
            entry, rate = log[counts["logged"]], network.rates[station["rate"]]
            counts["logged"] += 1
            entry["time_s"], entry["airtime_us"] = start_us / 1e6, station["end_us"] - start_us
            entry["station"], entry["frames"], entry["collided"] = i, station["frames"], senders > 1
            entry["rate_mbps"] = rate["mbps"] if station["frames"] else rate["ack_mbps"]
            is_heard = senders == 1 and (i != 0 or radio.is_detected(network, start_us))
            if i == 0:
                entry["delivered_bytes"] = _receive_ours(network, packets, start_us, is_heard)
            else:
                entry["delivered_bytes"] = is_heard * station["frames"] * network.rival_bytes
            if station["frames"]:
                acknowledged = entry["delivered_bytes"] > 0
            else:
                acknowledged = is_heard and (i != 0 or _our_request_arrives(network, start_us))
            _conclude(network, packets, i, acknowledged, end_us)
        _rival_arrivals(network, station, counts["busy_until_us"])


@inlined
def _rival_arrivals(network: Network, station: Any, until_us: float) -> None:
    while station["next_arrival_us"] <= until_us:
        if station["queued"] < network.queue_limit:
            _arrive(network, station, station["next_arrival_us"])
        station["next_arrival_us"] -= network.rival_gap_us * math.log(1 - radio.draw(station))


@inlined
def _aggregate(network: Network, packets: Any, i: int, start_us: float) -> None:
    """Choose a station's rate and frames: one, or as many as an A-MPDU and the TXOP allow."""
    station = network.stations[i]
    station["rate"] = station["fixed_rate"]
    if i == 0:
        # An aggregate that partly arrives is a success for the window, but not for its oldest frame.
        oldest = packets[network.counts[0]["oldest"]]
        failures = oldest["attempts"] if station["ampdu_bytes"] else station["failures"]
        station["rate"] = radio.choose_rate(network, start_us, failures)
    rate = network.rates[station["rate"]]
    most_us = _MAX_PPDU_US
    if station["txop_us"]:
        most_us = station["txop_end_us"] - start_us - radio.reply_us(rate, 2)
    index, total_bytes = network.counts[0]["oldest"], 0
    for _ in range(BLOCK_ACK_WINDOW):
        if i != 0 or not packets[index]["done"]:
            size = (packets[index]["size"] if i == 0 else network.rival_bytes) + station[
                "overhead_bytes"
            ]
            padded = (total_bytes + _DELIMITER_BYTES * (station["frames"] == 1) + 3) // 4 * 4
            more_bytes = padded + _DELIMITER_BYTES + size if station["frames"] else size
            more_us = radio.airtime_us(network.preamble_us, rate["mbps"], more_bytes)
            if station["frames"] and (more_bytes > station["ampdu_bytes"] or more_us > most_us):
                return
            if i == 0:
                network.sending[station["frames"]] = index
            station["frames"] += 1
            total_bytes, station["end_us"] = more_bytes, start_us + more_us
        if station["frames"] == station["queued"]:
            return
        if i == 0:
            index = packets[index]["next"]


@inlined
def _receive_ours(network: Network, packets: Any, start_us: float, is_heard: bool) -> int:
    """Decide the fate of each of our frames, and return the bytes that arrived."""
    ours = network.stations[0]
    rate, delivered_bytes = network.rates[ours["rate"]], 0
    for n in range(ours["frames"]):
        packet = packets[network.sending[n]]
        middle_us = start_us + (ours["end_us"] - start_us) * (n + 0.5) / ours["frames"]
        size = packet["size"] + ours["overhead_bytes"]
        chance = (
            radio.frame_success(rate, radio.snr_at_db(network, middle_us), size)
            if is_heard
            else 0.0
        )
        if not packet["attempts"]:
            packet["aired_s"] = ours["end_us"] / 1e6
        packet["attempts"] += 1
        rate["tried"] += 1
        if radio.draw(ours) < chance:
            rate["passed"] += 1
            delivered_bytes += packet["size"]
            queue.settle(network, packet, 0, ours["end_us"])
        elif packet["attempts"] >= network.max_attempts and not ours["ampdu_bytes"]:
            queue.settle(network, packet, RETRY_LIMIT, ours["end_us"])
    return delivered_bytes


@inlined
def _our_request_arrives(network: Network, start_us: float) -> bool:
    ours = network.stations[0]
    rate = network.rates[network.rates[ours["rate"]]["ack_rate"]]
    chance = radio.frame_success(rate, radio.snr_at_db(network, start_us), _REQUEST_BYTES)
    return radio.draw(ours) < chance


@inlined
def _conclude(
    network: Network, packets: Any, i: int, acknowledged: bool, busy_end_us: float
) -> None:
    """Reset or double the window, then back off, or go on within the TXOP."""
    station = network.stations[i]
    station["failures"] += 1
    station["must_request"] = not acknowledged and station["frames"] != 1
    if acknowledged or station["failures"] >= network.max_attempts:
        station["failures"], station["must_request"], station["cw"] = 0, 0, station["cw_min"]
        if i != 0 and network.rival_gap_us and (acknowledged or not station["ampdu_bytes"]):
            station["queued"] -= station["frames"]
    else:
        station["cw"] = min(2 * station["cw"] + 1, station["cw_max"])
    station["backoff"] = int(radio.draw(station) * (station["cw"] + 1))
    if not acknowledged:
        timeout_us = station["end_us"] + SIFS_US + network.slot_us + LEGACY_PREAMBLE_US
        station["resume_us"] = max(timeout_us, busy_end_us) + station["aifs_us"]
    elif station["txop_us"] and station["queued"]:
        size = network.rival_bytes
        if i == 0:
            index = network.counts[0]["oldest"]
            while packets[index]["done"] and packets[index]["next"] != NONE:
                index = packets[index]["next"]
            size = packets[index]["size"]
        rate, next_us = network.rates[station["rate"]], network.counts[0]["busy_until_us"] + SIFS_US
        frame_us = radio.airtime_us(
            network.preamble_us, rate["mbps"], size + station["overhead_bytes"]
        )
        if next_us + frame_us + radio.reply_us(rate, 1) <= station["txop_end_us"]:
            station["resume_us"], station["backoff"] = next_us, 0
            return
    station["txop_end_us"] = -1.0
