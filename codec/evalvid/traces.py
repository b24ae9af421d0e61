"""The sender trace ``st``: a line for each frame, with its letter, bytes, packets and time."""

from __future__ import annotations

import re
import warnings

import numpy as np
import pandas as pd

from codec.rtp.packet import HEADER_BYTES
from codec.stream.stream import Stream

RTP_BYTES = 12
IP_UDP_BYTES = HEADER_BYTES - RTP_BYTES

_LINE = re.compile(
    r"[0-9]{1,9}[\s;,]+([HIPBXA])[\s;,]+([0-9]{1,9})[\s;,]+([0-9]{1,6})[\s;,]+([0-9]{1,9}(?:[.,][0-9]*)?|-?inf|-?nan|1\.#\S*)[\s;,]*",
    re.IGNORECASE,
)
_MAX_PACKETS = 20_000_000


def looks_like_trace(text: str) -> bool:
    return any(_LINE.fullmatch(line.strip()) for line in text[:2000].splitlines()[:10])


def parse_trace(text: str) -> pd.DataFrame:
    """Return ``type``, ``size_bytes`` (with RTP headers), ``packets`` and ``sent_s``, NaN if unknown."""
    rows = []
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if match := _LINE.fullmatch(line):
            time = match[4].replace(",", ".")
            sent_s = float(time) if re.fullmatch(r"[0-9.]+", time) else np.nan
            rows.append((match[1].upper(), int(match[2]), int(match[3]), sent_s))
        elif line.strip(",; \t") and line[0] != "#" and (rows or line[0].isdigit()):
            raise ValueError(
                f"line {number} is {line[:60]!r}, and should be like '1 H 12038 12 0.000', "
                "as mp4trace -f writes it"
            )
    trace = pd.DataFrame(rows, columns=["type", "size_bytes", "packets", "sent_s"])
    if not 0 < trace["packets"].sum() <= _MAX_PACKETS or (trace["packets"] == 0).any():
        raise ValueError(
            "it must list frames of at least one packet, and at most 20 million packets"
        )
    return trace


def trace_traffic(trace: pd.DataFrame, fps: float | None) -> pd.DataFrame:
    """Return a row for each packet, a frame's bytes shared evenly among its own."""
    sent_s = np.maximum.accumulate(trace["sent_s"].to_numpy())
    if fps or np.isnan(sent_s).any():
        if not fps:
            warnings.warn(
                "The trace has no times, and is sent at 30 frames/s; --fps sets another.",
                stacklevel=1,
            )
        sent_s = np.arange(len(trace)) / (fps or 30)
    counts = trace["packets"].to_numpy()
    frame = np.arange(len(trace)).repeat(counts)
    place = np.arange(len(frame)) - (counts.cumsum() - counts)[frame]
    share, extra = np.divmod(trace["size_bytes"].to_numpy(), counts)
    size_bytes = share[frame] + (place < extra[frame]) + IP_UDP_BYTES
    return pd.DataFrame({"frame": frame, "size_bytes": size_bytes, "sent_s": sent_s[frame]})


def trace_of(stream: Stream, packets: pd.DataFrame) -> pd.DataFrame:
    """Return the trace of a stream's packets, with the frames' true letters."""
    by_frame = packets.assign(size_bytes=packets["size_bytes"] - IP_UDP_BYTES).groupby("frame")
    trace = by_frame.agg(size_bytes=("size_bytes", "sum"), packets=("sent_s", "size"))
    return stream.frames[["type", "sent_s"]].join(trace, how="inner").reset_index(drop=True)


def format_trace(trace: pd.DataFrame) -> str:
    rows = enumerate(trace.itertuples(), 1)
    return "".join(f"{n}\t{r.type}\t{r.size_bytes}\t{r.packets}\t{r.sent_s:.3f}\n" for n, r in rows)


def frames_of(trace: pd.DataFrame) -> pd.DataFrame:
    """Return what a trace's letters say of prediction: H and I stand alone, and B is no reference."""
    is_intra, is_b = trace["type"].isin(["H", "I"]), trace["type"] == "B"
    return pd.DataFrame(
        {
            "display": range(len(trace)),
            "type": trace["type"].mask(is_intra, "I"),
            "idr": is_intra,
            "reference": ~is_b,
            "temporal_layer": is_b.astype(int),
        }
    )
