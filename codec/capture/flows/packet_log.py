"""A flow's packet log, from the receiver's packets alone or with the sender's."""

from __future__ import annotations

import bisect
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.capture.flows.received import Received

_MOST_MISSING = 10**6


def numbers_in(received: list[Received], sent: list[Received]) -> NDArray[np.int64]:
    """Return each packet's number in the sender's capture, or -1 if it is not there."""
    places = defaultdict(list)
    for packet in sent:
        places[packet.name].append(packet.number)
    numbers, expected = [], 0
    for packet in received:
        found = places.get(packet.name, [-1])
        at = bisect.bisect_left(found, expected)
        # Of equal datagrams, the next one sent is the likeliest, unless it is far ahead.
        near = found[max(0, at - 1) : at + 1]
        numbers.append(
            min(near, key=lambda n: n - expected if n >= expected else 100 * (expected - n))
        )
        expected = max(expected, numbers[-1] + 1)
    return np.array(numbers, np.int64)


def packet_log(
    received: list[Received], numbers: NDArray[np.int64], sent: list[Received] | None
) -> pd.DataFrame:
    """Return a row for each packet sent, with times from the first. Unknown ones are NaN.

    Without the sender's capture, losses before the first arrival and after the last are unseen.
    Beside a simulation's columns, it has ``is_media`` and ``is_repaired``.
    """
    source = received if sent is None else sent
    if source[-1].number - source[0].number > len(source) + _MOST_MISSING:
        raise ValueError("The flow's sequence numbers jump about at random.")
    start_ns = min(packet.time_ns for packet in source)
    rows = np.array([p.number for p in sent]) if sent else np.arange(numbers.max() + 1)
    arrivals = _table(received, numbers, start_ns).sort_values("time_s", kind="stable")
    copies = arrivals["copies"].groupby(level=0).sum().reindex(rows, fill_value=0)
    arrived = arrivals[~arrivals.index.duplicated()].reindex(rows)
    origin = _table(sent, rows, start_ns) if sent else arrived
    return pd.DataFrame(
        {
            "packet": rows,
            "size_bytes": origin["size_bytes"].astype("Int64"),
            "sent_s": origin["time_s"] if sent else np.nan,
            "arrived_s": arrived["time_s"],
            "copies": copies.astype(np.int64),
            "fate": np.where(copies > 0, "delivered", "lost"),
            "cause": np.where(copies > 0, "", "unknown"),
            "is_media": origin["is_media"] != 0,
            "is_repaired": arrived["is_repaired"] == 1,
        }
    ).reset_index(drop=True)


def stamped_log(received: list[Received], log: pd.DataFrame) -> pd.DataFrame | None:
    """Return the packets that came by themselves, with their RTP timestamps as ``sent_s``."""
    stamped = [p for p in received if p.stamp_s is not None and not p.is_repaired]
    if not stamped:
        return None
    if len({p.stamp_s for p in stamped}) == 1 and sum(p.marker for p in stamped) > 2:
        warnings.warn(
            "The sender's timestamps never change, so jitter is left empty.", stacklevel=1
        )
        return None
    return log.iloc[[p.number for p in stamped]].assign(sent_s=[p.stamp_s for p in stamped])


def _table(packets: list[Received], numbers: NDArray[np.int64], start_ns: int) -> pd.DataFrame:
    rows = [
        ((p.time_ns - start_ns) / 1e9, p.size_bytes, p.copies, p.is_media, p.is_repaired)
        for p in packets
    ]
    names = ["time_s", "size_bytes", "copies", "is_media", "is_repaired"]
    return pd.DataFrame(np.array(rows, float).reshape(-1, len(names)), numbers, names)
