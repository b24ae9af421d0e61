"""Quality-of-service figures of a packet log."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def measure_qos(log: pd.DataFrame) -> dict[str, float]:
    """Return the counts, delay, jitter, loss rate and mean loss burst of a packet log.

    The log is in sending order, with ``sent_s`` and ``arrived_s`` (NaN if lost); ``copies``
    and ``fate`` (for ``late``) are used where present. A figure that needs arrivals which are
    not there is NaN.

    - ``jitter_ms``: mean absolute change of delay between packets received in turn.
    - ``jitter_rfc3550_ms``: the last value of RFC 3550's estimate, ``J += (|D| - J) / 16``.
    - ``packets_reordered``: packets that arrive after one sent later (RFC 4737).
    - ``mlbs``: mean length of the runs of lost packets, 0 without loss.

    >>> log = pd.DataFrame({"sent_s": [0, 1, 2, 3], "arrived_s": [0.01, None, None, 3.03]})
    >>> qos = measure_qos(log)
    >>> [round(qos[key], 6) for key in ("delay_ms", "jitter_ms", "plr_pct", "mlbs")]
    [20.0, 20.0, 50.0, 2.0]
    """
    if not isinstance(log, pd.DataFrame):
        raise TypeError(
            f"Give one packet log, such as simulation.logs[0], not a {type(log).__name__}."
        )
    sent_s, arrived_s = log["sent_s"].to_numpy(float), log["arrived_s"].to_numpy(float)
    order = _arrival_order(arrived_s)
    copies = log["copies"].to_numpy() if "copies" in log else np.zeros(0)
    change_ms = 1e3 * np.abs(np.diff(arrived_s[order] - sent_s[order]))
    # The estimate forgets 1/16 a step, so steps before the last 600 weigh under 1e-16.
    recent = change_ms[::-1][:600]
    figures = _figures(sent_s, arrived_s)
    return {
        "packets": len(log),
        "packets_lost": len(log) - len(order),
        "packets_late": int((log["fate"].to_numpy() == "late").sum()) if "fate" in log else 0,
        "packets_reordered": int((order < np.maximum.accumulate(order)).sum()),
        "packets_duplicated": int(np.maximum(copies - 1, 0).sum()),
        **figures,
        "jitter_rfc3550_ms": float((recent * (15 / 16) ** np.arange(len(recent))).sum() / 16)
        if len(order)
        else math.nan,
    }


def measure_qos_by_second(log: pd.DataFrame) -> pd.DataFrame:
    """Return delay, jitter, loss rate and burst for each second of sending that has packets."""
    sent_s, arrived_s = log["sent_s"].to_numpy(float), log["arrived_s"].to_numpy(float)
    second = np.floor(sent_s - sent_s.min() + 1e-7).astype(np.int64)
    order = np.argsort(second, kind="stable")
    seconds, starts = np.unique(second[order], return_index=True)
    rows = [_figures(sent_s[rows], arrived_s[rows]) for rows in np.split(order, starts[1:])]
    return pd.DataFrame({"second": seconds} | {key: [row[key] for row in rows] for key in rows[0]})


def _arrival_order(arrived_s: NDArray[np.float64]) -> NDArray[np.intp]:
    return np.argsort(arrived_s, kind="stable")[: np.count_nonzero(~np.isnan(arrived_s))]


def _figures(sent_s: NDArray[np.float64], arrived_s: NDArray[np.float64]) -> dict[str, float]:
    lost = np.isnan(arrived_s)
    delay_ms = 1e3 * (arrived_s - sent_s)[_arrival_order(arrived_s)]
    received, n_lost = len(delay_ms), len(lost) - len(delay_ms)
    bursts = np.count_nonzero(lost[1:] & ~lost[:-1]) + np.count_nonzero(lost[:1])
    change_ms = float(np.abs(delay_ms[1:] - delay_ms[:-1]).sum())
    return {
        "delay_ms": float(delay_ms.sum()) / received if received else math.nan,
        "jitter_ms": change_ms / max(received - 1, 1) if received else math.nan,
        "plr_pct": 100 * n_lost / max(len(lost), 1),
        "mlbs": n_lost / int(bursts) if bursts else 0.0,
    }
