"""When each frame is due, by what a receiver knows while it runs."""

from __future__ import annotations

from collections.abc import Sequence

from netsim.transport.rtp.messages import Record
from vidqoe.playout import Playout, is_late


class Deadlines:
    """Once a frame's turn has passed, its deadline is that of `Playout.due_times_s` on the log."""

    def __init__(self, playout: Playout, times_s: Sequence[float], record: Record) -> None:
        self._clock, self._times_s, self._record = playout.clock(), times_s, record
        #: The deadlines that have passed, and last that of the frame whose turn is next.
        self._due_s = [self._clock.due_s(times_s[0])]
        self._counts = [0] * len(times_s)
        #: The frames that the clock has yet to hear of, and the instant at which they became whole.
        self._instant_s, self.untold = 0.0, list[int]()

    def due_s(self, place: int, now_s: float) -> float:
        self._move_to(now_s)
        is_known = place < len(self._due_s)
        return self._due_s[place] if is_known else self._clock.due_s(self._times_s[place])

    def take(self, number: int, now_s: float) -> None:
        """Hear once of each media packet that counts: an original, or a repair that is in time."""
        place = self._record.place_of[number]
        self._counts[place] += 1
        if self._counts[place] == len(self._record.frames[place].packets):
            self._move_to(now_s)
            self._instant_s = now_s
            self.untold.append(place)

    def end_the_instant(self) -> None:
        """Tell the clock of the frames that became whole together, in their order of sending."""
        for place in sorted(self.untold):
            frame, now_s = self._record.frames[place], self._instant_s
            self._clock.note_whole(frame.time_s, now_s, frame.size_bytes)
            if not is_late(now_s, self._due_s[-1]):  # A turn can be put off, but not into the past.
                due_s = self._clock.due_s(self._times_s[len(self._due_s) - 1])
                self._due_s[-1] = max(due_s, min(now_s, self._due_s[-1]))
        self.untold.clear()

    def _move_to(self, now_s: float) -> None:
        if self.untold and is_late(now_s, self._instant_s):
            self.end_the_instant()
        while len(self._due_s) < len(self._times_s) and is_late(now_s, self._due_s[-1]):
            self._due_s.append(self._clock.due_s(self._times_s[len(self._due_s)]))
