"""Count the frames that are missing between two that are shown in turn.

At a steady rate the times tell. At any rate the headers do, modulo their counter, unless an IDR
was lost and began the count anew.
"""

from __future__ import annotations

import bisect
import heapq
import itertools
import math
import statistics
from collections import Counter
from typing import NamedTuple

from codec.capture.frames.frame import Frame
from codec.capture.frames.order import is_reordered, order_count, order_step

_NEIGHBOURS, _MOST_SHARED = 5, 10_000
#: Times between frames count as steady if the longest is under this many of the shortest.
_STEADY = 1.4


class _Headers(NamedTuple):
    #: The frames between the two if no IDR is among them, modulo ``turn``.
    between: int
    #: If one is, the frames from it up to the later of the two.
    from_idr: int
    turn: int


class HoleCounter:
    def __init__(self, frames: list[Frame], shown: list[Frame], period_s: float) -> None:
        self._shown, self._period_s, self._is_reordered = shown, period_s, is_reordered(frames)
        pairs = list(itertools.pairwise(shown))
        steps = Counter(step for pair in pairs if (step := order_step(*pair)) and step > 0)
        self._order_step = min((s for s in steps if steps[s] >= steps.total() / 4), default=0)
        headers = [frame.header for frame in frames if frame.header]
        self._all_are_counted = all(h.ref_idc and not h.sps.gaps_allowed for h in headers)
        # The pairs that are known to have no frame between them, and the times across those.
        self._whole = [place for place, pair in enumerate(pairs) if self._are_neighbours(*pair)]
        self._whole_s = [pairs[place][1].stamp_s - pairs[place][0].stamp_s for place in self._whole]
        known_s = [max(span_s, 1e-3) for span_s in self._whole_s] or [period_s]
        self._shortest_s, self._longest_s = min(known_s), max(known_s)
        self._gop, self._since_idr = self._usual_gop(), 0
        #: The frames before which the count is only an estimate.
        self.unsure: set[Frame] = set()

    def counts(self) -> list[int]:
        """Return how many are missing after each shown frame but the last."""
        shown, counts = self._shown, list[int]()
        ends = [place for place, frame in enumerate(shown) if frame.header or frame is shown[-1]]
        for start, stop in itertools.pairwise(sorted({0, *ends})):
            counts += self._counts_from(start, stop)
            self._since_idr += stop - start + sum(counts[start:])
            if shown[stop].is_idr:
                self._since_idr = 0
            elif self._gop and (stop - start > 1 or counts[start]):
                self._since_idr %= self._gop
        return counts

    def _counts_from(self, start: int, stop: int) -> list[int]:
        """Between these two, any frame that arrived in part has no header, and only a time."""
        frames = self._shown[start : stop + 1]
        at = bisect.bisect_left(self._whole, start)
        if self._whole[at : at + 1] == [start] and stop == start + 1:
            return [0]
        near_s = self._whole_s[max(0, at - _NEIGHBOURS) : at + _NEIGHBOURS] or [self._period_s]
        period_s = max(statistics.mean(near_s), 1e-3)
        span_s = frames[-1].stamp_s - frames[0].stamp_s
        by_time = max(0, round(span_s / period_s) - 1)
        headers = self._headers(frames[0], frames[-1])
        # With B frames, a frame's gap in decode order lies elsewhere.
        room = math.inf if self._is_reordered else sum(each.room + 1 for each in frames[1:]) - 1
        if max(near_s) < _STEADY * min(near_s):
            count = self._at_a_steady_rate(by_time, headers, room)
        else:
            count = self._at_any_rate(span_s, by_time, headers, room, frames[-1])
            if not headers or (count - headers.between) % headers.turn:
                self.unsure.update(frames[1:])
        return self._shared_out(count - (len(frames) - 2), frames)

    def _shared_out(self, count: int, frames: list[Frame]) -> list[int]:
        """Put each missing frame where the time between frames is then longest."""
        if len(frames) == 2:
            return [max(0, count)]
        pairs, counts = list(itertools.pairwise(frames)), [0] * (len(frames) - 1)
        spans_s = [after.stamp_s - before.stamp_s for before, after in pairs]
        rooms = [math.inf if self._is_reordered else after.room for _, after in pairs]
        waiting = sorted((-span_s, place) for place, span_s in enumerate(spans_s) if rooms[place])
        for _ in range(min(count, _MOST_SHARED)):
            if not waiting:
                break
            _, place = heapq.heappop(waiting)
            counts[place] += 1
            if counts[place] < rooms[place]:
                heapq.heappush(waiting, (-spans_s[place] / (counts[place] + 1), place))
        return counts

    def _at_a_steady_rate(self, by_time: int, headers: _Headers | None, room: float) -> int:
        """The headers still count where the sender skipped frames, or paused, at the loss."""
        if headers is None or (by_time - headers.between) % headers.turn == 0:
            return by_time
        to_idr = self._gop - self._since_idr - 1
        fits_the_gop = self._gop and (by_time - to_idr - headers.from_idr) % self._gop == 0
        never_skips = self._longest_s < _STEADY * self._shortest_s
        may_hold_an_idr = headers.from_idr <= by_time <= room
        if (may_hold_an_idr and (never_skips or fits_the_gop)) or headers.between > by_time:
            return by_time
        return headers.between

    def _at_any_rate(
        self, span_s: float, by_time: int, headers: _Headers | None, room: float, after: Frame
    ) -> int:
        to_idr = self._gop - self._since_idr - 1 if self._gop else -1
        least = span_s / self._longest_s / _STEADY - 1
        candidates = []
        if headers:
            turns = max(0, math.ceil((least - headers.between) / headers.turn))
            between = headers.between + headers.turn * turns
            candidates = [between, to_idr + headers.from_idr] if to_idr >= 0 else [between]
            if 0 <= to_idr <= between:  # An IDR was due.
                candidates.reverse()
            candidates.append(max(by_time, headers.from_idr))
        elif after.is_idr and to_idr >= 0:
            candidates = [to_idr]
        most = min(span_s / self._shortest_s * _STEADY - 1, room)
        return next((count for count in candidates if least <= count <= most), by_time)

    def _usual_gop(self) -> int:
        """Return the commonest distance between IDRs, or 0. One that has no loss counts first."""
        lengths: dict[bool, list[int]] = {False: [], True: []}
        length, has_a_loss = 0 if self._shown[0].is_idr else None, False
        for before, after in itertools.pairwise(frame for frame in self._shown if frame.header):
            has_a_loss |= after.room > 0
            if length is not None:
                headers = self._headers(before, after)
                length += 1 + (headers.between if headers else 0)
            if after.is_idr:
                lengths[has_a_loss] += [length] if length else []
                length, has_a_loss = 0, False
        return min(statistics.multimode(lengths[False] or lengths[True]), default=0)

    def _are_neighbours(self, before: Frame, after: Frame) -> bool:
        if not self._is_reordered:
            return not after.room
        if not self._order_step or order_step(before, after) != self._order_step:
            return False
        # After a lost IDR the count can be right by chance, but the time is not.
        periods = (after.stamp_s - before.stamp_s) / self._period_s
        from_idr = (order_count(after.header) or 0) // self._order_step
        return not (periods > 2 * _NEIGHBOURS and 1 <= from_idr < periods)

    def _headers(self, before: Frame, after: Frame) -> _Headers | None:
        if not before.header or not after.header or after.is_idr or before.header.resets:
            return None
        sps, first, second = after.header.sps, order_count(before.header), order_count(after.header)
        if self._is_reordered and self._order_step and first is not None and second is not None:
            first, second = first // self._order_step, second // self._order_step
            turn = max(1, 2**sps.order_lsb_bits // self._order_step)
        elif self._all_are_counted and not self._is_reordered:
            first, second = before.header.frame_num, after.header.frame_num
            turn = 2**sps.frame_num_bits
        else:
            return None
        return _Headers((second - first - 1) % turn, second or turn, turn)
