"""Find the frames that were lost whole, and put each where packets are missing.

The times and the headers of the frames around a hole say how many it held. Only a gap in the
sequence numbers can have held them, so a pause or a change of rate alone is never a loss.
"""

from __future__ import annotations

import bisect
import itertools
import warnings
from collections import defaultdict

from codec.capture.flows.clock import REORDERED_FRAMES
from codec.capture.frames.frame import Frame
from codec.capture.frames.holes import count_missing
from codec.capture.frames.order import is_reordered

_MOST_FOR_EACH_ARRIVED = 100


def with_lost_frames(frames: list[Frame], period_s: float) -> list[Frame]:
    """Return the frames in decode order, with empty ones for those that were lost whole.

    Frames that are shown before the first cannot be decoded, and are hidden. A capture can end
    between a frame and the B frames that are shown before it. Those are not lost, but unseen.
    """
    for frame in frames:
        frame.is_hidden = frame.stamp_s < frames[0].stamp_s
    shown = sorted((f for f in frames if not f.is_hidden), key=lambda frame: frame.stamp_s)
    gaps, (counts, guessed) = _Gaps(frames, shown), count_missing(frames, shown, period_s)
    lost: dict[int, list[Frame]] = defaultdict(list)
    allowed, estimates = 1000 + _MOST_FOR_EACH_ARRIVED * len(frames), 0
    for (before, after), wanted in zip(itertools.pairwise(shown), counts, strict=True):
        estimates += after in guessed and bool(gaps.near(before, after))
        if not wanted:
            continue
        taken = gaps.take(before, after, min(wanted, allowed + 1))
        if (allowed := allowed - len(taken)) < 0:
            raise ValueError("under one frame in a hundred arrived")
        if gaps.is_near_the_end(after):
            after.unseen_before = wanted - len(taken)
        step_s = (after.stamp_s - before.stamp_s) / (len(taken) + 1)
        for count, gap in enumerate(taken, 1):
            lost[gap].append(Frame(before.stamp_s + count * step_s))
    if estimates:
        warnings.warn(
            f"The frame rate varies, and in {estimates} gap(s) the headers do not say how many frames "
            "were lost, so that is estimated. Give the sender's capture for an exact count.",
            stacklevel=1,
        )
    last = shown[-1]
    if last.header and last.header.type == "B":  # It refers to a later one.
        for gap in gaps.take(last, last, 1):
            lost[gap].append(Frame(last.stamp_s + period_s))
    return [each for place, frame in enumerate(frames) for each in (*lost[place], frame)]


class _Gaps:
    """The places in decode order before which packets are missing, and the room in each."""

    def __init__(self, frames: list[Frame], shown: list[Frame]) -> None:
        self._places = {frame: place for place, frame in enumerate(frames)}
        self._room = {place: frame.room for place, frame in enumerate(frames) if frame.room}
        for place in self._room:  # The missing end of a frame took one packet at least.
            self._room[place] -= not (frames[place - 1].is_whole or frames[place - 1].has_its_end)
        self._keys = [place for place, frame in enumerate(frames) if frame.is_key]
        self._reach = 0
        if is_reordered(frames):
            hidden = len(frames) - len(shown)
            moved = max(abs(self._places[f] - hidden - rank) for rank, f in enumerate(shown))
            self._reach = min(REORDERED_FRAMES, 2 * moved + 2)

    def near(self, before: Frame, after: Frame) -> list[int]:
        """Return the gaps with room that can have held a frame which is shown between these two."""
        first, last = sorted((self._places[before], self._places[after]))
        following = bisect.bisect_right(self._keys, self._places[before])
        start = max(first + 1 - self._reach, self._keys[following - 1] + 1 if following else 1)
        stop = min([last + self._reach, *self._keys[following : following + 1]])
        places = range(start, min(stop, start + 4 * REORDERED_FRAMES) + 1)
        return [place for place in places if self._room.get(place, 0) > 0]

    def take(self, before: Frame, after: Frame, wanted: int) -> list[int]:
        """Return a gap for each of up to ``wanted`` such frames."""
        taken: list[int] = []
        for place in self.near(before, after):
            count = min(self._room[place], wanted - len(taken))
            self._room[place] -= count
            taken += [place] * count
        return taken

    def is_near_the_end(self, frame: Frame) -> bool:
        is_in_last_period = not self._keys or self._places[frame] > self._keys[-1]
        return is_in_last_period and self._places[frame] >= len(self._places) - self._reach
