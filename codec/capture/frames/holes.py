"""Count the frames that are missing between two that are shown in turn.

There are two witnesses. The times tell, if the rate is steady. The headers' counter tells at any
rate, unless it came round, or a lost key frame began it anew.
"""

from __future__ import annotations

import heapq
import itertools
import math
import statistics
from typing import NamedTuple

from codec.capture.frames.cadence import Cadence, Counted
from codec.capture.frames.frame import Frame

#: Times between frames count as steady if the longest is under this many of the shortest.
_STEADY = 1.4
_MOST_SHARED = 10_000


class _Hole(NamedTuple):
    """What is known of the frames between two that have headers, but for those that came in part."""

    span_s: float
    #: How many there are if the rate was what it is nearby, and whether it is steady there.
    by_time: int
    is_steady: bool
    counted: Counted | None
    #: The most that there are packets enough for.
    room: float
    #: How many would come before the next key frame. It is negative if none is expected.
    until_key: int
    ends_in_a_key: bool


def count_missing(
    frames: list[Frame], shown: list[Frame], period_s: float
) -> tuple[list[int], set[Frame]]:
    """Return how many are missing before each shown frame but the first, and where that is a guess."""
    cadence, counts, guessed = Cadence(frames, shown, period_s), list[int](), set[Frame]()
    with_headers = [place for place, frame in enumerate(shown) if frame.header]
    since_key = 0
    for start, stop in itertools.pairwise(sorted({0, *with_headers, len(shown) - 1})):
        stretch, count = shown[start : stop + 1], 0
        if len(stretch) > 2 or not cadence.are_neighbours(*stretch):
            hole = _hole(stretch, start, since_key, cadence)
            count = (_at_a_steady_rate if hole.is_steady else _at_any_rate)(hole, cadence)
            if not hole.is_steady and not (hole.counted and hole.counted.allows(count)):
                guessed.update(stretch[1:])
        missing = _shared_out(count - (len(stretch) - 2), stretch, cadence)
        counts += missing
        step = stop - start + sum(missing)
        since_key = 0 if stretch[-1].is_key else since_key + step
        if cadence.gop and step > 1:  # A key frame may have been among them.
            since_key %= cadence.gop
    return counts, guessed


def _hole(stretch: list[Frame], place: int, since_key: int, cadence: Cadence) -> _Hole:
    near_s, span_s = cadence.steps_near_s(place), stretch[-1].stamp_s - stretch[0].stamp_s
    room = sum(frame.room + 1 for frame in stretch[1:]) - 1
    return _Hole(
        span_s=span_s,
        by_time=max(0, round(span_s / max(statistics.mean(near_s), 1e-3)) - 1),
        is_steady=max(near_s) < _STEADY * min(near_s),
        counted=cadence.counted(stretch[0], stretch[-1]),
        room=math.inf if cadence.is_reordered else room,  # A B frame's packets lie elsewhere.
        until_key=cadence.gop - since_key - 1,
        ends_in_a_key=stretch[-1].is_key,
    )


def _at_a_steady_rate(hole: _Hole, cadence: Cadence) -> int:
    """The time counts, unless the counter shows that the sender skipped frames, or paused."""
    by_time, counted, gop = hole.by_time, hole.counted, cadence.gop
    if counted is None or counted.allows(by_time) or counted.between > by_time:
        return by_time
    has_room_for_a_key = counted.from_key <= by_time <= hole.room
    was_a_key_due = gop and (by_time - hole.until_key - counted.from_key) % gop == 0
    never_skips = cadence.longest_s < _STEADY * cadence.shortest_s
    return by_time if has_room_for_a_key and (was_a_key_due or never_skips) else counted.between


def _at_any_rate(hole: _Hole, cadence: Cadence) -> int:
    """Take the likeliest count that the stream's slowest and fastest rates allow."""
    least = hole.span_s / cadence.longest_s / _STEADY - 1
    most = min(hole.span_s / cadence.shortest_s * _STEADY - 1, hole.room)
    return next((n for n in _likely_counts(hole, least) if least <= n <= most), hole.by_time)


def _likely_counts(hole: _Hole, least: float) -> list[int]:
    counted, is_a_key_expected = hole.counted, hole.until_key >= 0
    if counted is None:
        return [hole.until_key] if hole.ends_in_a_key and is_a_key_expected else []
    turns = max(0, math.ceil((least - counted.between) / counted.turn))
    with_no_key = counted.between + counted.turn * turns
    with_the_expected_key = hole.until_key + counted.from_key
    with_any_key = max(hole.by_time, counted.from_key)
    if not is_a_key_expected:
        return [with_no_key, with_any_key]
    if hole.until_key <= with_no_key:
        return [with_the_expected_key, with_no_key, with_any_key]
    return [with_no_key, with_the_expected_key, with_any_key]


def _shared_out(count: int, stretch: list[Frame], cadence: Cadence) -> list[int]:
    """Put each missing frame where the time between frames is then longest."""
    if len(stretch) == 2:
        return [max(0, count)]
    pairs, counts = list(itertools.pairwise(stretch)), [0] * (len(stretch) - 1)
    spans_s = [after.stamp_s - before.stamp_s for before, after in pairs]
    rooms = [math.inf if cadence.is_reordered else after.room for _, after in pairs]
    longest_first = sorted((-span_s, place) for place, span_s in enumerate(spans_s) if rooms[place])
    for _ in range(min(count, _MOST_SHARED)):
        if not longest_first:
            break
        _, place = heapq.heappop(longest_first)
        counts[place] += 1
        if counts[place] < rooms[place]:
            heapq.heappush(longest_first, (-spans_s[place] / (counts[place] + 1), place))
    return counts
