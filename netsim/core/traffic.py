"""Tables of packets to send."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

MAX_PACKETS = 10_000_000


def constant_rate(rate_bps: float, seconds: float, size_bytes: int = 1250) -> pd.DataFrame:
    """Return evenly spaced traffic for `simulate`.

    The first packet is sent at time 0, and another every `8 * size_bytes / rate_bps` seconds.

    Args:
        rate_bps: The rate in bits a second, headers included.
        seconds: How long the source sends for. There is always at least one packet.
        size_bytes: The size of each IP packet in bytes.

    Returns:
        A row for each packet, with the columns `frame` (each packet is a frame of its own),
            `size_bytes` and `sent_s`.

    Examples:
        >>> import netsim
        >>> netsim.constant_rate(1e6, seconds=0.03)["sent_s"].tolist()
        [0.0, 0.01, 0.02]
    """
    gap_s = 8 * size_bytes / rate_bps
    check_count(seconds / gap_s)
    number = np.arange(max(1, math.ceil(round(seconds / gap_s, 6))))
    return pd.DataFrame({"frame": number, "size_bytes": size_bytes, "sent_s": number * gap_s})


def check_count(packets: float) -> None:
    if round(packets, 6) > MAX_PACKETS:
        raise ValueError(
            f"The run has {packets:,.0f} packets, over the limit of {MAX_PACKETS:,}. Give it "
            "less time, a lower rate or fewer receivers."
        )


def times_and_sizes(traffic: pd.DataFrame) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    if not {"sent_s", "size_bytes"} <= set(traffic.columns):
        raise ValueError(f"Traffic needs the columns sent_s and size_bytes, not {list(traffic)}.")
    sent_s, size = traffic["sent_s"].to_numpy(float), traffic["size_bytes"].to_numpy(np.int64)
    if not (np.isfinite(sent_s) & (sent_s >= 0) & (size > 0) & (size <= 65535)).all():
        raise ValueError("Traffic needs sent_s from 0 and size_bytes from 1 to 65535.")
    return sent_s, size
