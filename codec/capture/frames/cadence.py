"""How a stream goes where nothing is missing: its time between frames, its counters and its GOP."""

from __future__ import annotations

import bisect
import itertools
import statistics
from collections import Counter
from typing import NamedTuple

from codec.capture.frames.frame import Frame
from codec.capture.frames.order import is_reordered, order_step

#: The rate at a place is taken from this many steps on either side of it.
_NEAR_STEPS = 5
#: Frames that are further apart than this many periods may have a key frame between them.
_FAR_PERIODS = 10


class Counted(NamedTuple):
    """What the headers' counter says of the frames between two."""

    #: How many there are, modulo ``turn``, if none of them is a key frame.
    between: int
    #: If one is, it began the count anew. Then this many lie from it up to the later of the two.
    from_key: int
    turn: int

    def allows(self, count: int) -> bool:
        return (count - self.between) % self.turn == 0


class Cadence:
    def __init__(self, frames: list[Frame], shown: list[Frame], period_s: float) -> None:
        """``frames`` are in decode order, and ``shown`` in display order."""
        self.is_reordered, self._period_s = is_reordered(frames), period_s
        pairs = list(itertools.pairwise(shown))
        steps = Counter(step for pair in pairs if (step := order_step(*pair)) and step > 0)
        #: By how much the order count rises from one frame to the next, or 0 if that is not known.
        self._order_step = min((s for s in steps if steps[s] >= steps.total() / 4), default=0)
        headers = (frame.header for frame in frames if frame.header)
        self._numbers_every_frame = all(h.is_reference and not h.skips_numbers for h in headers)
        # The steps from a frame to its neighbour, by their places among those that are shown.
        self._places = [place for place, pair in enumerate(pairs) if self.are_neighbours(*pair)]
        self._steps_s = [shown[place + 1].stamp_s - shown[place].stamp_s for place in self._places]
        known_s = [max(step_s, 1e-3) for step_s in self._steps_s] or [period_s]
        self.shortest_s, self.longest_s = min(known_s), max(known_s)
        #: The commonest distance between key frames, or 0 if it is not known.
        self.gop = self._usual_gop(shown)

    def steps_near_s(self, place: int) -> list[float]:
        """Return the times between neighbours around this place among the shown frames."""
        at = bisect.bisect_left(self._places, place)
        return self._steps_s[max(0, at - _NEAR_STEPS) : at + _NEAR_STEPS] or [self._period_s]

    def are_neighbours(self, before: Frame, after: Frame) -> bool:
        """Return whether it is sure that no frame is shown between these two."""
        if not self.is_reordered:
            return not after.room
        if not self._order_step or order_step(before, after) != self._order_step:
            return False
        # After a lost key frame the count can be right by chance, but the time is not.
        assert after.header and after.header.order
        periods = (after.stamp_s - before.stamp_s) / self._period_s
        from_key = after.header.order.value // self._order_step
        return not (periods > _FAR_PERIODS and 1 <= from_key < periods)

    def counted(self, before: Frame, after: Frame) -> Counted | None:
        """Return None if no counter goes up by one for each frame from the first to the second."""
        first, second, step = before.header, after.header, self._order_step
        if not first or not second or second.is_key or first.restarts_counts:
            return None
        if self.is_reordered and step and first.order and second.order:
            start, stop = first.order.value // step, second.order.value // step
            turn = max(1, (1 << second.order.bits) // step)
        elif not self.is_reordered and self._numbers_every_frame:
            start, stop, turn = first.number.value, second.number.value, 1 << second.number.bits
        else:
            return None
        return Counted((stop - start - 1) % turn, stop or turn, turn)

    def _usual_gop(self, shown: list[Frame]) -> int:
        """GOPs with a loss count only if all have one."""
        intact, with_a_loss = list[int](), list[int]()
        length, has_a_loss = 0 if shown[0].is_key else None, False
        for before, after in itertools.pairwise(frame for frame in shown if frame.header):
            has_a_loss |= after.room > 0
            if length is not None:
                counted = self.counted(before, after)
                length += 1 + (counted.between if counted else 0)
            if after.is_key:
                if length:
                    (with_a_loss if has_a_loss else intact).append(length)
                length, has_a_loss = 0, False
        return min(statistics.multimode(intact or with_a_loss), default=0)
