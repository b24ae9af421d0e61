"""Warnings about a closed loop whose result is not what its user is likely to think."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from netsim.transport.rtp import messages
from netsim.transport.rtp.messages import Record
from netsim.transport.settings import Rates, Transport, parts_of
from vidqoe.playout import Deadlines, is_late

_LEAST_SETTLING_S, _MOST_OVERHEAD_FACTOR = 3.0, 2.0


def cautions(
    record: Record, wire: pd.DataFrame, deadlines: Deadlines, transport: Transport
) -> Iterator[str]:
    """Yield what one flow's run calls for. No text has a figure of the run's, so each is said once."""
    parts, spec = parts_of(transport), transport.spec
    if parts.rates:
        yield from _about_the_controller(record, parts.rates, transport)
    if parts.pace and _is_late_by_pacing(record, wire, deadlines):
        yield (
            f"With {spec}, some frames were late mainly because they waited in the sender's own "
            "pacer, as a key frame or a sudden fall in the target can cause. A higher pace factor "
            "or a longer play-out delay avoids that."
        )
    if parts.fec and parts.fec.percent:
        kinds = Counter(sent.packet.kind for sent in record.wire)
        share_pct = 100 * kinds[messages.PARITY] / kinds[messages.MEDIA]
        if share_pct > _MOST_OVERHEAD_FACTOR * parts.fec.percent:
            yield (
                f"{spec} sent over twice that share of parities, since the frames have few packets "
                "and each gets at least one. See overhead_pct. 'fec k=... n=...' has a fixed cost."
            )


def _about_the_controller(record: Record, rates: Rates, transport: Transport) -> Iterator[str]:
    spec, asked_kbps = transport.spec, np.array(record.asked_bps) / 1e3
    is_own = transport.controller is not None
    if not len(asked_kbps):
        yield f"No report reached the sender, so {spec} stayed at its start rate."
    elif is_own and np.median(asked_kbps) > rates.max_kbps:
        yield f"{spec} mostly asked for more than max_kbps={rates.max_kbps:g}, and was held to that."
    elif is_own and np.median(asked_kbps) < rates.min_kbps:
        yield (
            f"{spec} mostly asked for less than min_kbps={rates.min_kbps:g}, and was held to that. "
            "A controller returns bits a second."
        )
    elif not _has_settled(record, rates):
        yield (
            f"The clip is too short for {spec} to settle: its target was still on its first climb "
            "at half time, so start_kbps decides much of the result. Give more seconds, or a "
            "start_kbps that is nearer to what the link carries."
        )


def _has_settled(record: Record, rates: Rates) -> bool:
    """Return whether the target's first climb was over by half time."""
    start_s = record.frames[0].time_s
    half_s = (record.frames[-1].time_s - start_s) / 2
    times_s, targets_bps = np.array([(each.time_s, each.target_bps) for each in record.wire]).T
    early_bps = targets_bps[times_s <= start_s + half_s + 1e-9]
    # NADA's target dips by 5 % whenever its pacer holds a frame.
    has_turned = (early_bps < 0.93 * np.maximum.accumulate(early_bps)).any()
    is_at_the_top = early_bps.max() >= 0.93 * 1e3 * rates.max_kbps
    has_levelled = half_s >= _LEAST_SETTLING_S and targets_bps.max() <= 1.2 * early_bps.max()
    never_moves = len(record.asked_bps) > 10 and len(set(record.asked_bps)) == 1
    return bool(has_turned or is_at_the_top or has_levelled or never_moves)


def _is_late_by_pacing(record: Record, wire: pd.DataFrame, deadlines: Deadlines) -> bool:
    originals = wire[wire["kind"] == messages.MEDIA]
    sent_s, arrived_s = originals["sent_s"].to_numpy(), originals["arrived_s"].to_numpy()
    turns = [(f.time_s, deadlines.due_s(place, math.inf)) for place, f in enumerate(record.frames)]
    captured_s, due_s = np.array(turns)[record.place_of].T
    return bool((is_late(arrived_s, due_s) & (sent_s - captured_s > arrived_s - sent_s)).any())
