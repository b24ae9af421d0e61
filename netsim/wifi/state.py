"""The arrays that hold a running 802.11 network. Times are in microseconds."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.core.compiled import COUNT_FIELDS, PACKET_FIELDS

CAUSES = ("", "wifi_queue_full", "wifi_expired", "wifi_retry_limit")
QUEUE_FULL, EXPIRED, RETRY_LIMIT = 1, 2, 3
NONE = -1

COUNTS = np.dtype(
    [
        *COUNT_FIELDS,
        ("logged", "i8"),
        ("oldest", "i8"),  # Our packets form a list, from the first not yet handed on
        ("tail", "i8"),  # to the last.
        ("busy_until_us", "f8"),
        ("released_s", "f8"),
        ("best_rate", "i8"),
        ("review_us", "f8"),
    ]
)

PACKET = np.dtype([*PACKET_FIELDS, ("attempts", "i4"), ("done", "i4"), ("next", "i8")], align=True)

#: Station 0 is ours.
STATION = np.dtype(
    [
        ("cw_min", "i8"),
        ("cw_max", "i8"),
        ("aifs_us", "f8"),
        ("txop_us", "f8"),
        ("overhead_bytes", "i8"),
        ("ampdu_bytes", "i8"),
        ("is_edca", "i8"),
        ("fixed_rate", "i8"),
        ("key", "i8"),
        ("draws", "i8"),
        ("queued", "i8"),
        ("waiting_since_us", "f8"),
        ("next_arrival_us", "f8"),
        ("cw", "i8"),
        ("backoff", "i8"),
        ("failures", "i8"),
        ("must_request", "i8"),  # Whether it must ask for a block ACK that did not come.
        ("resume_us", "f8"),  # When it may next count down.
        ("txop_end_us", "f8"),
        ("start_us", "f8"),  # From here on: its next transmission.
        ("end_us", "f8"),
        ("rate", "i8"),
        ("sends", "i8"),
        ("frames", "i8"),  # A block ACK request has none.
    ]
)

ATTEMPT_LOG = np.dtype(
    [
        ("time_s", "f8"),
        ("airtime_us", "f4"),
        ("rate_mbps", "f4"),
        ("delivered_bytes", "i4"),
        ("station", "i2"),
        ("frames", "i1"),
        ("collided", "?"),
    ]
)


class Network(NamedTuple):
    """The settings in the kernels' units, and everything that changes as the network runs."""

    slot_us: float
    preamble_us: float
    max_attempts: int
    queue_limit: int
    lifetime_us: float
    rival_bytes: int
    rival_gap_us: float  # The mean time between a rival's packets; 0 if it is saturated.
    snr_db: float
    detection_db: float  # The least SNR at which a preamble is noticed.
    steady_gain: float
    rays: NDArray[np.float64]  # [ray, (amplitude, radians a microsecond, phase)]
    rates: NDArray[Any]
    counts: NDArray[Any]
    stations: NDArray[Any]
    sending: NDArray[np.int64]  # The packets of our transmission.
