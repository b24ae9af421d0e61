"""A closed loop's logs, and the figures that only such a loop has."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from netsim.core.environment import INSTANT_S
from netsim.core.ledger import fate_columns, vanished
from netsim.transport.rtp import messages
from netsim.transport.rtp.messages import Message, Record

_REPAIRS = {messages.MEDIA: "", messages.RETRANSMISSION: "nack", messages.PARITY: "fec"}


@dataclass
class Fates:
    """What became of one flow's packets, by their numbers."""

    arrived_s: dict[int, float] = field(default_factory=dict)
    duplicates: Counter[int] = field(default_factory=Counter)
    causes: dict[int, str] = field(default_factory=dict)

    def arrive(self, number: int, time_s: float) -> bool:
        """Return whether this is its first copy."""
        if number in self.arrived_s:
            self.duplicates[number] += 1
            return False
        self.arrived_s[number] = time_s
        return True

    def columns(self, count: int, flow: int) -> dict[str, Any]:
        arrived_s = np.array(
            [self.arrived_s.get(number, math.nan) for number in range(count)], float
        )
        copies, causes = np.isfinite(arrived_s).astype(np.int64), np.full(count, "", object)
        for number, duplicates in self.duplicates.items():
            copies[number] += duplicates
        for number in np.flatnonzero(copies == 0).tolist():
            if not self.causes.get(number):
                raise vanished(number, flow)
            causes[number] = self.causes[number]
        return fate_columns(arrived_s.round(9), copies, causes)


def wire_log(record: Record, fates: Fates, flow: int) -> pd.DataFrame:
    packets, sent_s, targets_bps, _ = zip(*record.wire, strict=True)
    kinds, frames, sizes, layers, media, _ = zip(*packets, strict=True)
    columns = {"packet": np.arange(len(packets)), "kind": kinds, "media": np.array(media)}
    columns["frame"] = np.array(frames)
    if any(layers):
        columns["layer"] = np.array(layers)
    columns |= {"size_bytes": np.array(sizes), "sent_s": np.round(sent_s, 9)}
    columns["target_kbps"] = np.round(np.array(targets_bps) / 1e3, 3)
    return pd.DataFrame(columns | fates.columns(len(packets), flow))


def media_table(record: Record) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "frame": np.array([packet.frame for packet in record.media]),
            "size_bytes": np.array([packet.size_bytes for packet in record.media]),
            "sent_s": np.array([frame.time_s for frame in record.frames])[record.place_of],
        }
    )


def media_log(
    traffic: pd.DataFrame,
    wire: pd.DataFrame,
    first: Mapping[int, tuple[float, str]],
    playout_s: float,
) -> pd.DataFrame:
    """A repair that comes after its frame was due is no repair, and its packet stays lost."""
    is_original = wire["kind"].to_numpy() == messages.MEDIA
    arrived_s, copies, causes = (
        wire[name].to_numpy()[is_original] for name in ("arrived_s", "copies", "cause")
    )
    sent_s, repairs = traffic["sent_s"].to_numpy(float).round(9), np.full(len(traffic), "", object)
    for number, (time_s, kind) in first.items():
        # As in play-out, a packet that comes at its deadline is in time.
        if kind != messages.MEDIA and time_s <= sent_s[number] + playout_s + INSTANT_S:
            arrived_s[number] = round(time_s, 9)
            if not copies[number]:
                copies[number], causes[number], repairs[number] = 1, "", _REPAIRS[kind]
    columns = {"packet": np.arange(len(traffic))}
    columns |= {name: traffic[name].to_numpy() for name in traffic.columns}
    columns |= {"sent_s": sent_s} | fate_columns(arrived_s, copies, causes)
    return pd.DataFrame(columns | {"repaired_by": repairs})


def feedback_log(told: Sequence[Sequence[Message]], fates: Sequence[Fates]) -> pd.DataFrame:
    tables = []
    for flow, (sent, fate) in enumerate(zip(told, fates, strict=True)):
        rows = [(flow, each.kind, each.size_bytes, round(each.time_s, 9)) for each in sent]
        table = pd.DataFrame(rows, columns=["flow", "kind", "size_bytes", "sent_s"])
        tables.append(table.assign(**fate.columns(len(sent), flow)))
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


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
