"""Warnings where the way of capturing, and not the network, may explain a figure."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.capture.flows.flow import Capture, Flow
from codec.capture.network import datagram

_BY_CARRIER = {
    datagram.TCP: (
        "The video came over TCP, which hides the network's losses and turns them into delay. A "
        "loss here is one of the sender, or of the capture."
    ),
    datagram.WLAN: (
        "This is a capture of 802.11 frames. A monitor hears frames that the receiver missed, and "
        "misses some that it got, so the loss may not be the receiver's."
    ),
    datagram.RTPDUMP: "rtpdump keeps whole milliseconds, which adds up to half of one to the jitter.",
}


def warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)


def about_the_capture(capture: Capture, flow: Flow, *, at_sender: bool) -> None:
    findings, path = capture.findings, capture.path
    if findings.dropped_by_capture:
        warn(
            f"The program that made {path} says that it dropped {findings.dropped_by_capture} "
            "packets itself, which may explain any loss."
        )
    if flow.seen_twice:
        which = "first" if at_sender else "last"
        warn(
            f"{path} has the flow at more than one point of its way, as a router's capture on all "
            f"interfaces does. Only the {which} point counts."
        )
    carrier = flow.datagrams[0].carrier
    if carrier == datagram.TCP and findings.holes_in_tcp:
        warn(
            f"{path} lacks TCP segments in {findings.holes_in_tcp} place(s), so it shows false loss."
        )
    if carrier and not at_sender:
        warn(_BY_CARRIER[carrier])


def about_the_log(log: pd.DataFrame) -> None:
    copies = log["copies"].to_numpy()
    if (copies > 1).sum() > max(4, (copies > 0).sum() / 2):
        warn(
            "Most packets are there more than once. A mirror port, or a capture on all interfaces, "
            "may have seen each on its way in and on its way out. Its first copy then counts, and "
            "any loss or delay between the two is not seen."
        )
    arrived = np.flatnonzero(copies)
    if not len(arrived):
        return
    ends = {"start": arrived[0], "end": len(log) - 1 - arrived[-1]}
    lost, sent_s = len(log) - len(arrived), log["sent_s"].to_numpy()
    spans_s = {"start": sent_s[arrived[0]] - sent_s[0], "end": sent_s[-1] - sent_s[arrived[-1]]}
    for end, count in ends.items():
        if count >= 3 and (count >= lost / 2 or spans_s[end] > 0.5):
            warn(
                f"{count} of the {lost} lost packets are at the very {end}. If the receiver's "
                "capture covers less time than the sender's, --trim leaves them out."
            )
    _about_packets_under_way(log, arrived)


def _about_packets_under_way(log: pd.DataFrame, arrived: NDArray[np.intp]) -> None:
    """Where packets overtake each other, a capture begins and ends amid some that it never sees."""
    in_order = arrived[np.argsort(log["arrived_s"].to_numpy()[arrived], kind="stable")]
    depth = int((np.maximum.accumulate(in_order) - in_order).max())
    missing = np.setdiff1d(np.arange(arrived[0], arrived[-1]), arrived)
    near_an_end = (missing <= arrived[0] + depth) | (missing >= arrived[-1] - depth)
    if near_an_end.any():
        warn(
            f"Packets come up to {depth} places out of order, and {near_an_end.sum()} of the "
            f"{len(log) - len(arrived)} lost ones are that near the start or the end. They may only "
            "have come before the capture began, or after it stopped."
        )
