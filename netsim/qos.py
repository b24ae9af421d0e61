"""Quality-of-service figures of a packet log."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


def measure_qos(log: pd.DataFrame) -> dict[str, float]:
    """Return the counts, delay, jitter, loss rate and mean loss burst of a packet log.

    Let `d[i]` be the one-way delay of the `i`th packet to arrive, and `D[i] = d[i] - d[i-1]` its
    change from the packet that arrived before. A burst is a run of lost packets in sending order.

        delay_ms          = mean(d)
        jitter_ms         = mean(|D|)
        jitter_rfc3550_ms = the last J of RFC 3550's estimate J += (|D| - J) / 16, from J = 0
        plr_pct           = 100 * packets lost / packets sent
        mlbs              = packets lost / bursts

    A packet that came too late to be played counts as received, and only the first copy of a
    duplicate is timed. Delay and both jitters are NaN if nothing arrived.

    Args:
        log: One packet log in sending order, with `sent_s` and `arrived_s` (NaN if lost) in
            seconds. `copies` and `fate` are used where present.

    Returns:
        The five figures above, of which `mlbs` is in packets and 0 without loss, and the counts
            `packets`, `packets_lost`, `packets_late` (whose `fate` is `late`),
            `packets_reordered` (which arrive after one sent later, as in RFC 4737) and
            `packets_duplicated` (the copies beyond the first).

    Raises:
        TypeError: If `log` is not one DataFrame, such as `simulation.logs[0]`.

    Examples:
        Two packets take 10 and 30 ms, and the two between them are lost.

        >>> import pandas as pd
        >>> import netsim
        >>> log = pd.DataFrame({"sent_s": [0, 1, 2, 3], "arrived_s": [0.01, None, None, 3.03]})
        >>> qos = netsim.measure_qos(log)
        >>> [round(qos[key], 6) for key in ("delay_ms", "jitter_ms", "plr_pct", "mlbs")]
        [20.0, 20.0, 50.0, 2.0]
    """
    if not isinstance(log, pd.DataFrame):
        raise TypeError(
            f"Give one packet log, such as simulation.logs[0], not a {type(log).__name__}."
        )
    sent_s, arrived_s = log["sent_s"].to_numpy(float), log["arrived_s"].to_numpy(float)
    order = arrival_order(arrived_s)
    copies = log["copies"].to_numpy() if "copies" in log else np.zeros(0)
    change_ms = 1e3 * np.abs(np.diff(arrived_s[order] - sent_s[order]))
    # The estimate forgets 1/16 a step, so steps before the last 600 weigh under 1e-16.
    recent_ms = change_ms[::-1][:600]
    estimate_ms = float((recent_ms * (15 / 16) ** np.arange(len(recent_ms))).sum() / 16)
    figures = _figures(sent_s, arrived_s)
    return {
        "packets": len(log),
        "packets_lost": len(log) - len(order),
        "packets_late": int((log["fate"].to_numpy() == "late").sum()) if "fate" in log else 0,
        "packets_reordered": int((order < np.maximum.accumulate(order)).sum()),
        "packets_duplicated": int(np.maximum(copies - 1, 0).sum()),
        **figures,
        "jitter_rfc3550_ms": estimate_ms if len(order) else math.nan,
    }


def measure_qos_by_second(log: pd.DataFrame) -> pd.DataFrame:
    """Return delay, jitter, loss rate and mean loss burst for each second of a packet log.

    A packet belongs to the second in which it was sent. Each second is measured alone, as
    `measure_qos` does, so a burst that crosses into the next second is cut in two.

    Args:
        log: One packet log in sending order, with `sent_s` and `arrived_s` (NaN if lost) in
            seconds.

    Returns:
        A row for each second that has packets, with the columns `second` (counted from 0 at the
            first packet), `delay_ms`, `jitter_ms`, `plr_pct` and `mlbs`.

    Examples:
        Of 100 packets a second, 25 are lost in the second one.

        >>> import netsim
        >>> run = netsim.simulate("drop packets=100-124", netsim.constant_rate(1e6, seconds=3))
        >>> netsim.measure_qos_by_second(run.logs[0])["plr_pct"].tolist()
        [0.0, 25.0, 0.0]
    """
    sent_s, arrived_s = log["sent_s"].to_numpy(float), log["arrived_s"].to_numpy(float)
    second = np.floor(sent_s - sent_s.min() + 1e-7).astype(np.int64)
    order = np.argsort(second, kind="stable")
    seconds, starts = np.unique(second[order], return_index=True)
    rows = [_figures(sent_s[rows], arrived_s[rows]) for rows in np.split(order, starts[1:])]
    return pd.DataFrame({"second": seconds} | {key: [row[key] for row in rows] for key in rows[0]})


def jain_index(rates: ArrayLike) -> float:
    """Return Jain's index of fairness, from 1/n to 1 for equal rates. It is NaN if all are 0.

    >>> jain_index([3, 3, 0, 0])
    0.5
    """
    shares = np.asarray(rates, float)
    return float(shares.sum() ** 2 / len(shares) / (shares**2).sum()) if shares.any() else math.nan


def arrival_order(arrived_s: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the places of the packets that arrived, the earliest first."""
    return np.argsort(arrived_s, kind="stable")[: np.count_nonzero(~np.isnan(arrived_s))]


def _figures(sent_s: NDArray[np.float64], arrived_s: NDArray[np.float64]) -> dict[str, float]:
    lost = np.isnan(arrived_s)
    delay_ms = 1e3 * (arrived_s - sent_s)[arrival_order(arrived_s)]
    received, n_lost = len(delay_ms), len(lost) - len(delay_ms)
    bursts = np.count_nonzero(lost[1:] & ~lost[:-1]) + np.count_nonzero(lost[:1])
    change_ms = float(np.abs(delay_ms[1:] - delay_ms[:-1]).sum())
    return {
        "delay_ms": float(delay_ms.sum()) / received if received else math.nan,
        "jitter_ms": change_ms / max(received - 1, 1) if received else math.nan,
        "plr_pct": 100 * n_lost / max(len(lost), 1),
        "mlbs": n_lost / int(bursts) if bursts else 0.0,
    }


def frame_delays(log: pd.DataFrame) -> dict[str, float]:
    """Return percentiles of the time until a frame is whole. With no frames, each packet is one."""
    frames = log["frame"].to_numpy(float, na_value=-1) if "frame" in log else np.arange(len(log))
    order = np.argsort(frames, kind="stable")[(frames < 0).sum() :]
    starts = np.flatnonzero(np.diff(frames[order], prepend=-1))
    sent_s, arrived_s = (log[name].to_numpy(float)[order] for name in ("sent_s", "arrived_s"))
    delays_s = np.maximum.reduceat(arrived_s, starts) - np.minimum.reduceat(sent_s, starts)
    delays_ms = 1e3 * delays_s[np.isfinite(delays_s)]
    median_ms, high_ms = np.percentile(delays_ms, [50, 95]) if len(delays_ms) else (np.nan, np.nan)
    return {"frame_delay_p50_ms": float(median_ms), "frame_delay_p95_ms": float(high_ms)}
