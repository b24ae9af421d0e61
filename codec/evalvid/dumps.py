"""The dumps ``sd`` and ``rd``, as ns-3, ns-2, tcpdump and EvalVid's ``eg`` write them."""

from __future__ import annotations

import bisect
import re
import warnings
from collections import defaultdict
from decimal import Decimal

import numpy as np
import pandas as pd

from codec.evalvid.traces import IP_UDP_BYTES, RTP_BYTES

_TIME = re.compile(r"(-?[0-9]{1,12}(?:[.,][0-9]{1,12})?(?:e[-+]?[0-9]{1,2})?)\s", re.IGNORECASE)
_RTP = re.compile(r"udp/rtp ([0-9]{1,6}) c[0-9]+ +\+?\*? *([0-9]{1,6}) [0-9]")
_ID = re.compile(r"[\s(](?:id|frag)\s+([0-9]{1,12})", re.IGNORECASE)
_SIZE = re.compile(r"\s(?:udp\s+|UDP, length:? ?)([0-9]{1,6})", re.IGNORECASE)
_LOST = re.compile(r"\slost\s+0*[1-9]", re.IGNORECASE)
_LOOK_BACK = 100


def parse_dump(text: str, name: object) -> pd.DataFrame:
    """Return ``time_ns``, ``id``, ``size_bytes`` (of the UDP payload) and ``lost`` for each packet."""
    rows, skipped, held = [], [], ""
    for number, line in enumerate(text.splitlines(), 1):
        line, held = f"{held} {line.strip()[:1000]}".strip(), ""
        time, in_rtp = _TIME.match(line), _RTP.search(line)
        identifier, size, lost = _ID.search(line), _SIZE.search(line), bool(_LOST.search(line))
        if time and (in_rtp or (identifier and (size or lost))):
            time_ns = max(-(2**61), min(int(Decimal(time[1].replace(",", ".")) * 10**9), 2**62))
            if in_rtp:
                rows.append((time_ns, int(in_rtp[2]), int(in_rtp[1]) + RTP_BYTES, lost))
            elif identifier:
                rows.append((time_ns, int(identifier[1]), int(size[1]) if size else 0, lost))
        elif time and line.endswith(")") and len(line) < 1000:
            held = line  # tcpdump -v goes on in the next line.
        elif line and line[0] != "#":
            skipped.append((number, line))
    if skipped and not rows:
        raise ValueError(
            f"{name} is neither a capture nor a dump: line {skipped[0][0]} is "
            f"{skipped[0][1][:60]!r}. A dump "
            "has lines like '2.1009 id 1 udp 1472', or comes from tcpdump -n -tt with -v or -T rtp."
        )
    if skipped:
        warnings.warn(
            f"{name}: {len(skipped)} line(s) are not packets and were skipped, the first being "
            f"line {skipped[0][0]}: {skipped[0][1][:60]!r}.",
            stacklevel=1,
        )
    columns = {"time_ns": np.int64, "id": np.int64, "size_bytes": np.int64, "lost": bool}
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def dump_log(sent: pd.DataFrame, received: pd.DataFrame) -> pd.DataFrame:
    """Return the packet log, with times from the first packet sent."""
    if sent.empty:
        raise ValueError("The sender's dump lists no packet.")
    received = received[~received["lost"]]
    # Linux gives every packet with "don't fragment" the IP id 0, so only order and size are left.
    by_order = len(sent) > 1 and sent["id"].nunique() == 1
    key, look_back = ("size_bytes", -1) if by_order else ("id", _LOOK_BACK)
    if by_order and len(received) != len(sent):
        warnings.warn(
            "All packets have one id, so they are matched by order and size, and the places of "
            "losses are uncertain. Use tcpdump -T rtp, or the captures themselves.",
            stacklevel=1,
        )
    places = defaultdict(list)
    for place, value in enumerate(sent[key].tolist()):
        places[value].append(place)
    start_ns = int(sent["time_ns"].iat[0])
    arrived_s, copies, last = np.full(len(sent), np.nan), np.zeros(len(sent), np.int64), -1
    for time_ns, value in zip(received["time_ns"].tolist(), received[key].tolist(), strict=True):
        if found := places.get(value):  # An id comes round again after 65536 packets.
            last = found[min(bisect.bisect_left(found, last - look_back), len(found) - 1)]
            arrived_s[last] = np.fmin(arrived_s[last], (time_ns - start_ns) / 1e9)
            copies[last] += 1
    if strangers := len(received) - copies.sum():
        if not copies.any():
            raise ValueError(
                "The two dumps have no packet in common. Are they of the same transmission?"
            )
        warnings.warn(
            f"{strangers} received packets are not in the sender's dump, and are left out.",
            stacklevel=1,
        )
    return pd.DataFrame(
        {
            "packet": np.arange(len(sent)),
            "size_bytes": sent["size_bytes"] + IP_UDP_BYTES,
            "sent_s": (sent["time_ns"] - start_ns) / 1e9,
            "arrived_s": arrived_s,
            "copies": copies,
            "fate": np.where(copies > 0, "delivered", "lost"),
            "cause": np.where(copies > 0, "", "unknown"),
        }
    )


def with_frames(log: pd.DataFrame, trace: pd.DataFrame) -> pd.DataFrame:
    """Add each packet's ``frame``. As in EvalVid, only its place in the dump ties it to the trace."""
    frame = np.arange(len(trace)).repeat(trace["packets"])
    if len(log) < len(frame):
        raise ValueError(
            f"The sender's dump has {len(log)} packets and the trace {len(frame)}: the dump is "
            "incomplete, or of another video. Let the simulation run to the video's end."
        )
    if len(log) > len(frame):
        warnings.warn(
            f"The sender's dump has {len(log)} packets and the trace only {len(frame)}. The last are "
            "left out; if stray packets come earlier, every frame after them is shifted.",
            stacklevel=1,
        )
    log = log[: len(frame)].assign(frame=frame)
    dumped = np.bincount(frame, log["size_bytes"] - IP_UDP_BYTES)
    differing = np.abs(dumped - trace["size_bytes"]) > RTP_BYTES * trace["packets"]
    if differing.any():
        first = int(differing.idxmax())
        warnings.warn(
            f"The sizes of {differing.sum()} frames disagree with the trace: frame {first + 1} "
            "was sent as "
            f"{dumped[first]:.0f} bytes, not {trace['size_bytes'][first]}. Is the simulator's "
            "payload size the trace's?",
            stacklevel=1,
        )
    return log


def format_dump(log: pd.DataFrame, column: str) -> str:
    """Return ``sd`` (for ``sent_s``) or ``rd`` (for ``arrived_s``) as ns-3 lays them out."""
    rows = (
        log.assign(id=np.arange(len(log)) + 1)
        .dropna(subset=column)
        .sort_values(column, kind="stable")
    )
    sizes = rows["size_bytes"] - IP_UDP_BYTES
    lines = zip(rows[column], rows["id"], sizes, strict=True)
    return "".join(
        f"{time_s:<16.6f} id {number:<16d} udp {size}\n" for time_s, number, size in lines
    )
