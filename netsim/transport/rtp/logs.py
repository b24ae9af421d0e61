"""A closed loop's logs, and the figures that only such a loop has."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netsim.core.ledger import fate_columns, packet_log
from netsim.core.tags import Tags
from netsim.transport.rtp import messages
from netsim.transport.rtp.messages import Record

_REPAIRS = {messages.RETRANSMISSION: "nack", messages.PARITY: "fec"}


def wire_log(record: Record, fates: dict[str, Any]) -> pd.DataFrame:
    packets, sent_s, targets_bps, _ = zip(*record.wire, strict=True)
    kinds, frames, sizes, tags, media, _ = zip(*packets, strict=True)
    columns = {"packet": np.arange(len(packets)), "kind": kinds, "media": np.array(media)}
    columns["frame"] = np.array(frames)
    by_tag = zip(Tags._fields, zip(*tags, strict=True), strict=True)
    columns |= {name: np.array(values) for name, values in by_tag if any(values)}
    columns |= {"size_bytes": np.array(sizes), "sent_s": np.round(sent_s, 9)}
    columns["target_kbps"] = np.round(np.array(targets_bps) / 1e3, 3)
    return pd.DataFrame(columns | fates)


def media_table(record: Record) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "frame": np.array([packet.frame for packet in record.media]),
            "size_bytes": np.array([packet.size_bytes for packet in record.media]),
            "sent_s": np.array([frame.time_s for frame in record.frames])[record.place_of],
        }
    )


def media_log(
    traffic: pd.DataFrame, wire: pd.DataFrame, repairs: Mapping[int, tuple[float, str]]
) -> pd.DataFrame:
    is_original = wire["kind"].to_numpy() == messages.MEDIA
    arrived_s, copies, causes = (
        wire[name].to_numpy()[is_original] for name in ("arrived_s", "copies", "cause")
    )
    repaired_by = np.full(len(traffic), "", object)
    for number, (time_s, kind) in repairs.items():
        arrived_s[number] = round(time_s, 9)
        if not copies[number]:
            copies[number], causes[number], repaired_by[number] = 1, "", _REPAIRS[kind]
    fates = fate_columns(arrived_s, copies, causes)
    return packet_log(traffic, fates | {"repaired_by": repaired_by})


def repair_figures(
    log: pd.DataFrame, wire: pd.DataFrame, feedback: pd.DataFrame
) -> dict[str, float]:
    """Return what repair did for one flow, and what it cost. ``feedback`` is that flow's."""
    is_original = wire["kind"].to_numpy() == messages.MEDIA
    sizes = wire["size_bytes"].to_numpy()
    return {
        "plr_wire_pct": 100 * float((wire["copies"].to_numpy()[is_original] == 0).mean()),
        "packets_repaired": int((log["repaired_by"].to_numpy() != "").sum()),
        "overhead_pct": 100 * float(sizes[~is_original].sum() / sizes[is_original].sum()),
        "key_frames_requested": int((feedback["kind"].to_numpy() == messages.PLI).sum()),
    }


def rates_over_time(wire: pd.DataFrame, step_s: float) -> pd.DataFrame:
    """Return a flow's rates and queue in each step. A packet counts in the step that sent it.

    The queue is the delay on the links beyond the least that any packet had.
    """
    delay_ms = 1e3 * (wire["arrived_s"] - wire["sent_s"])
    kbps = 8e-3 * wire["size_bytes"] / step_s
    steps = np.floor(wire["sent_s"] / step_s + 1e-7).astype(int)
    queue_ms = (delay_ms - delay_ms.min()).groupby(steps)
    table = pd.DataFrame(
        {
            "target_kbps": wire["target_kbps"].groupby(steps).mean(),
            "sent_kbps": kbps.groupby(steps).sum(),
            "received_kbps": kbps.where(wire["copies"] > 0, 0).groupby(steps).sum(),
            "queue_ms": queue_ms.mean(),
            "queue_p95_ms": queue_ms.quantile(0.95),
        }
    ).reindex(range(steps.min(), steps.max() + 1))
    table = table.fillna({"sent_kbps": 0, "received_kbps": 0})
    table.insert(0, "time_s", (table.index * step_s).to_numpy().round(9))
    return table.reset_index(drop=True)
