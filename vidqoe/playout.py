"""When each frame is due, and what counts as late. This is decided nowhere else.

A transport's receiver in `netsim` asks while it runs, and `codec` asks afterwards, from a packet
log. Neither imports the other, so the rule lies below both. Users get no promise about this module.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Times are kept in whole nanoseconds, so two that are this close count as one instant.
_INSTANT_S = 2e-9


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

    def __post_init__(self) -> None:
        if not self.delay_ms >= 0:
            raise ValueError(f"playout_ms={self.delay_ms} is out of range; give 0 or more.")

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Playout:
        """Return the play-out of a run's settings, or of its stored row."""
        return cls(float(settings["playout_ms"]))

    def clock(self) -> Clock:
        """Return a new clock, for one viewer."""
        return Clock(self.delay_ms / 1e3)

    def due_times_s(
        self,
        captured_s: NDArray[np.float64],
        whole_s: NDArray[np.float64],
        size_bytes: NDArray[Any],
    ) -> NDArray[np.float64]:
        """Return when each frame was due, by a clock that knew only of those whole by then.

        The frames are in sending order. ``whole_s`` is NaN for one that never became whole.

        >>> Playout(500).due_times_s(np.array([0, 1]), np.array([0.2, np.nan]), np.ones(2)).tolist()
        [0.5, 1.5]
        """
        came = np.argsort(whole_s, kind="stable")[: np.count_nonzero(~np.isnan(whole_s))]
        arrivals = zip(
            *(each[came].tolist() for each in (captured_s, whole_s, size_bytes)), strict=True
        )
        clock, coming, times_s = self.clock(), next(arrivals, None), []
        for frame_s in captured_s.tolist():
            due_s = clock.due_s(frame_s)
            while coming and not math.isnan(due_s) and not is_late(coming[1], due_s):
                clock.note_whole(*coming)
                # What the clock learns can put a frame's turn off, but not into the past.
                now_s = min(coming[1], due_s)
                due_s, coming = max(clock.due_s(frame_s), now_s), next(arrivals, None)
            times_s.append(due_s)
        return np.array(times_s, float)


def is_late(arrived_s: Any, due_s: Any) -> Any:
    """Take two times, or arrays of them. What comes at its deadline, or never, is not late."""
    return arrived_s > due_s + _INSTANT_S
