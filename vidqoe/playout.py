"""When each frame is due, and what counts as late. This is decided nowhere else.

A transport's receiver in `netsim` asks while it runs, and `codec` asks afterwards, from a packet
log. Neither imports the other, so the rule lies below both. Users get no promise about this module.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Times are kept in whole nanoseconds, so two that are this close count as one instant.
_INSTANT_S = 2e-9
#: What a player does with a frame that comes after it was due. The first is the default.
LATE_RULES = ("drop", "decode")


class Clock:
    """One viewer's play-out, which hears of frames in the order in which they become whole."""

    def __init__(self, delay_s: float) -> None:
        self.delay_s = delay_s

    def due_s(self, captured_s: float) -> float:
        """Return when a frame is due, going by the frames that have been whole so far."""
        return captured_s + self.delay_s

    def note_whole(self, captured_s: float, whole_s: float, size_bytes: int) -> None:
        """Hear that a frame has become whole, in time or not. A fixed delay does not change."""


@dataclass(frozen=True)
class Playout:
    """The settings of play-out: a frame is due ``delay_ms`` after its capture."""

    delay_ms: float = 400.0
    late: str = "drop"

    def __post_init__(self) -> None:
        if not self.delay_ms >= 0:
            raise ValueError(f"playout_ms={self.delay_ms} is out of range; give 0 or more.")
        if self.late not in LATE_RULES:
            raise ValueError(f"late={self.late} is not known; choose {' or '.join(LATE_RULES)}.")

    @property
    def decodes_late(self) -> bool:
        """Whether a frame is still of use after it was due."""
        return self.late == "decode"

    @property
    def key(self) -> tuple[float | str, ...]:
        """What it adds to an id. A default adds nothing, so that released ids stay."""
        return (self.delay_ms, self.late) if self.decodes_late else (self.delay_ms,)

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Playout:
        """Return the play-out of a run's settings, or of its stored row."""
        late = "decode" if settings.get("late") == "decode" else "drop"
        return cls(float(settings["playout_ms"]), late)

    def clock(self) -> Clock:
        """Return a new clock, for one viewer."""
        return Clock(self.delay_ms / 1e3)

    def due_times_s(
        self,
        captured_s: NDArray[np.float64],
        whole_s: NDArray[np.float64],
        size_bytes: NDArray[Any],
    ) -> NDArray[np.float64]:
        """Return the `Deadlines` of a run that is over, whose frames are given in sending order.

        ``whole_s`` is NaN for one that never became whole. With no time of capture, there is none.

        >>> Playout(500).due_times_s(np.array([0, 1]), np.array([0.2, np.nan]), np.ones(2)).tolist()
        [0.5, 1.5]
        """
        is_timed, due_s = ~np.isnan(captured_s), np.full(len(captured_s), np.nan)
        whole_s, sizes = whole_s[is_timed], size_bytes[is_timed].tolist()
        deadlines = Deadlines(self, captured_s[is_timed].tolist())
        for place in np.argsort(whole_s)[: np.count_nonzero(~np.isnan(whole_s))].tolist():
            deadlines.note_whole(place, float(whole_s[place]), sizes[place])
        due_s[is_timed] = [deadlines.due_s(place, math.inf) for place in range(len(sizes))]
        return due_s


class Deadlines:
    """Decides one viewer's frames in turn, each by what the clock has heard when its time comes."""

    def __init__(self, playout: Playout, captured_s: Sequence[float]) -> None:
        """A frame is known by its place in ``captured_s``. Calls come in the order of their times."""
        self._clock, self._captured_s = playout.clock(), captured_s
        #: The deadlines that have passed, and last that of the frame whose turn is next.
        self._due_s = [self._clock.due_s(first_s) for first_s in captured_s[:1]]
        #: The place and size of the frames that the clock has yet to hear of, and when they came.
        self.untold, self._instant_s = list[tuple[int, int]](), 0.0

    def due_s(self, place: int, now_s: float) -> float:
        self._move_to(now_s)
        is_known = place < len(self._due_s)
        return self._due_s[place] if is_known else self._clock.due_s(self._captured_s[place])

    def note_whole(self, place: int, now_s: float, size_bytes: int) -> None:
        self._move_to(now_s)
        self._instant_s = now_s
        self.untold.append((place, size_bytes))

    def end_the_instant(self) -> None:
        """Tell the clock of the frames that became whole together, in their order of sending."""
        now_s = self._instant_s
        for place, size_bytes in sorted(self.untold):
            self._clock.note_whole(self._captured_s[place], now_s, size_bytes)
            if not is_late(now_s, self._due_s[-1]):  # A turn can be put off, but not into the past.
                due_s = self._clock.due_s(self._captured_s[len(self._due_s) - 1])
                self._due_s[-1] = max(due_s, min(now_s, self._due_s[-1]))
        self.untold.clear()

    def _move_to(self, now_s: float) -> None:
        if self.untold and is_late(now_s, self._instant_s):
            self.end_the_instant()
        while len(self._due_s) < len(self._captured_s) and is_late(now_s, self._due_s[-1]):
            self._due_s.append(self._clock.due_s(self._captured_s[len(self._due_s)]))


def is_late(arrived_s: Any, due_s: Any) -> Any:
    """Take two times, or arrays of them. What comes at its deadline, or never, is not late."""
    return arrived_s > due_s + _INSTANT_S
