"""Give each frame a presentation time that agrees with its header, whatever its timestamp."""

from __future__ import annotations

import itertools
import math

import numpy as np

from codec.capture.frames.frame import Frame
from codec.rtp.packet import nearest_step

_USUAL_PERIOD_S, _REORDERED_FRAMES = 0.04, 16


def order_step(before: Frame, after: Frame) -> int | None:
    """Return by how much the order count moves, unless it begins anew or is not known."""
    first, second = before.header, after.header
    if not first or not second or first.restarts_counts or second.is_key:
        return None
    if not first.order or not second.order:
        return None
    return nearest_step(second.order.value - first.order.value, first.order.bits)


def is_reordered(frames: list[Frame]) -> bool:
    return any(frame.header and frame.header.type == "B" for frame in frames)


def usual_period_s(frames: list[Frame]) -> float:
    """Return the time between frames, at the highest rate that the stream has for long."""
    pairs = [(a, b) for a, b in itertools.pairwise(frames) if a.clock == b.clock]
    steps_s = np.array([b.stamp_s - a.stamp_s for a, b in pairs])
    counts = np.array([0 if b.room else order_step(a, b) or 0 for a, b in pairs], int)
    if ((steps_s < 0) & (counts < 0)).any():  # With B frames, each step spans several frames.
        steps_s = steps_s[counts != 0] / counts[counts != 0] * math.gcd(*counts)
    elif (steps_s < 0).sum() > len(pairs) / 10:
        steps_s = np.diff(np.unique([frame.stamp_s for frame in frames]))
    steps_s = steps_s[steps_s > 0]
    if not len(steps_s):
        return _USUAL_PERIOD_S
    return float(steps_s[steps_s < 1.5 * np.percentile(steps_s, 25)].mean())


def mend_stamps(frames: list[Frame], period_s: float) -> None:
    """Move each of the sender's clocks so that it goes on from the frames before."""
    reordered = is_reordered(frames)
    steps = [(a, b, order_step(a, b)) for a, b in itertools.pairwise(frames) if not b.room]
    count_s = period_s / (math.gcd(*(step for _, _, step in steps if step)) or 2)
    agreeing = [
        abs(b.stamp_s - a.stamp_s - step * count_s) < period_s / 2 for a, b, step in steps if step
    ]
    in_sending_order = all(b.stamp_s >= a.stamp_s for a, b, _ in steps if a.clock == b.clock)
    goes_by_count = in_sending_order or sum(agreeing) > 0.8 * len(agreeing)

    offsets_s, latest_s = {frames[0].clock: 0.0}, frames[0].stamp_s
    anchor, is_cut_off = frames[0], False  # The last frame with a header, and any loss since.
    anchor_stamp_s = anchor.stamp_s  # As it was sent.
    for frame in frames[1:]:
        is_cut_off |= frame.room > 0 or frame.header is None
        is_new = frame.clock not in offsets_s
        time_s = frame.stamp_s + offsets_s.get(frame.clock, offsets_s[anchor.clock])
        step = order_step(anchor, frame) if reordered else None
        if step and is_cut_off:  # A lost IDR would have begun the count anew.
            by_stamps_s = 0 if is_new else frame.stamp_s - anchor_stamp_s
            is_near = abs(step * count_s - by_stamps_s) < _REORDERED_FRAMES / 2 * period_s
            step = step if is_near and (is_new or in_sending_order) else None
        if step:
            counted_s = anchor.stamp_s + step * count_s
            is_backwards = (time_s - anchor.stamp_s) * step <= 0
            if is_new or is_backwards or (goes_by_count and abs(time_s - counted_s) > period_s / 2):
                time_s = counted_s
        elif is_new or (time_s <= latest_s and (frame.is_key or not reordered)):
            periods = round((time_s - latest_s) / period_s) if frame.room else 1
            if frame.room and not reordered:
                periods = _references_between(anchor, frame) or periods
            time_s = latest_s + max(1, periods) * period_s
        if frame.header or not is_new:
            offsets_s[frame.clock] = time_s - frame.stamp_s
        if frame.header:
            anchor, anchor_stamp_s, is_cut_off = frame, frame.stamp_s, False
        frame.stamp_s, latest_s = time_s, max(latest_s, time_s)


def _references_between(before: Frame, after: Frame) -> int:
    """Return the step in their numbers, or 0 if it is not known or the loss cannot explain it."""
    if not before.header or not after.header or after.is_key:
        return 0
    step = after.header.number.since(before.header.number.value)
    return step if step <= after.room + 1 else 0
