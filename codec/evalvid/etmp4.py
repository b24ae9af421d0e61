"""The loss, delay and rate files of EvalVid's ``etmp4``, with its quirks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from codec.evalvid.traces import IP_UDP_BYTES

#: etmp4's -p, -f and -F: a unit is a packet, a frame that is lost with its first packet, or a
#: frame that is lost with any packet.
MODES = ("packet", "frame_first", "frame_complete")


def etmp4_files(
    log: pd.DataFrame, trace: pd.DataFrame, playout_ms: float | None = None, origin_s: float = 0.0
) -> dict[str, str]:
    """Return the text of the four files of each mode, by name.

    Units later than ``playout_ms`` are lost. ``origin_s`` is the dump's own time of the log's
    zero: etmp4's windows end where that clock's rounding has them end.
    """
    log = log.assign(**{name: (log[name] + origin_s).round(9) for name in ("sent_s", "arrived_s")})
    files: dict[str, str] = {}
    for mode in MODES:
        units = _units(log, trace, mode)
        delay_s = (units["arrived_s"] - units["sent_s"]).fillna(0)
        units = units.assign(
            delay_s=delay_s,
            lost=units["arrived_s"].isna() | (delay_s > (playout_ms or np.inf) / 1e3),
        )
        received = units.assign(time_s=units["arrived_s"].where(~units["lost"]))
        files |= {
            f"loss_{mode}.txt": _loss(units),
            f"delay_{mode}.txt": _delay(units),
            f"rate_s_{mode}.txt": _rate(
                units.assign(time_s=units["sent_s"]), units["sent_s"].iat[0]
            ),
            f"rate_r_{mode}.txt": _rate(received, units["sent_s"].iat[0]),
        }
    return files


def _units(log: pd.DataFrame, trace: pd.DataFrame, mode: str) -> pd.DataFrame:
    if mode == "packet":
        letters = trace["type"].to_numpy()[log["frame"]]
        return log.assign(type=letters, size_bytes=log["size_bytes"] - IP_UDP_BYTES)
    by_frame = log.assign(lost=log["arrived_s"].isna()).groupby("frame")
    first = mode == "frame_first"
    lost = by_frame["lost"].first() if first else by_frame["lost"].any()
    sent_s = by_frame["sent_s"].first() if first else by_frame["sent_s"].last()
    return trace.assign(sent_s=sent_s, arrived_s=by_frame["arrived_s"].max().mask(lost))


def _loss(units: pd.DataFrame) -> str:
    classes = [units["lost"][units["type"].isin(list(letters))] for letters in ("HI", "P", "B")]
    if sum(lost.sum() for lost in classes) < units["lost"].sum():
        classes = []
    return (
        "".join(
            f"{100 * lost.sum() / max(len(lost), 1):8.2f}" for lost in [*classes, units["lost"]]
        )
        + "\n"
    )


def _delay(units: pd.DataFrame) -> str:
    sent_s, arrived_s, lost = (units[name].tolist() for name in ("sent_s", "arrived_s", "lost"))
    lines, drift_s, last = [], 0.0, None
    for i, delay_s in enumerate(units["delay_s"]):
        send_gap_s = sent_s[i] - sent_s[i - 1] if i else 0.0
        arrival_gap_s = (
            arrived_s[i] - arrived_s[i - 1] if i and not (lost[i] or lost[i - 1]) else 0.0
        )
        since_last_s = arrival_gap_s if lost[i] or last is None else arrived_s[i] - arrived_s[last]
        drift_s += since_last_s - send_gap_s
        if i and not lost[i]:  # etmp4 overlooks unit 0 when it looks back over losses.
            last = i
        lines.append(
            f"{i}\t{lost[i]:d}\t{delay_s:f}\t{send_gap_s:f}\t{arrival_gap_s:f}\t{drift_s:f}\n"
        )
    return "".join(lines)


def _rate(units: pd.DataFrame, start_s: float) -> str:
    """Return bytes a second, in windows that open at the first unit not yet counted."""
    counted = units.dropna(subset="time_s")
    times_s, sizes = counted["time_s"].to_numpy(), counted["size_bytes"].to_numpy()
    lines, i, total = [], 0, 0
    while i < len(times_s):
        opened_s, window = times_s[i], 0
        while i < len(times_s) and times_s[i] - opened_s <= 1:
            window, i = window + sizes[i], i + 1
        total += window
        with np.errstate(all="ignore"):
            momentary, overall = (
                window / (times_s[i - 1] - opened_s),
                total / (times_s[i - 1] - times_s[0]),
            )
        lines.append(f"{opened_s - start_s:.3f}\t{momentary:.1f}\t{overall:.1f}\n")
    if lines and np.isnan(units["time_s"].iat[-1]):  # A lost last unit opens a window at time 0.
        lines.append(f"{-start_s:.3f}\t0.0\t{overall:.1f}\n")
    return "".join(lines)
