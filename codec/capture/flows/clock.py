"""Turn a sender's timestamps, with their wraps, steps and strays, into one unbroken time."""

from __future__ import annotations

import statistics
from collections import deque
from typing import NamedTuple

from codec.rtp.packet import nearest_step

#: B frames can be stamped this many frames before the one that was sent before them.
REORDERED_FRAMES = 17
_LEAST_STEP_S, _FIRST_STEP_S, _RESTART_STEP_S = 0.5, 10.0, 0.25
#: A full queue can lose this much time's packets while others still come out of it.
LONGEST_QUEUE_S = 60.0


class _Reading(NamedTuple):
    clock: int
    timestamp: int
    ticks: float
    time_ns: int


class Clock:
    """A timestamp that the arrival times cannot explain begins a new clock.

    The new clock goes on from the old by the time that passed. The old one is kept, since after a
    stray timestamp the sender returns to it.
    """

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._latest: _Reading | None = None
        self._former: _Reading | None = None
        self._steps_s: deque[float] = deque(maxlen=15)
        #: How many new clocks have begun.
        self.steps = 0

    def read(
        self, timestamp: int, time_ns: int, *, after_loss: bool, after_restart: bool = False
    ) -> tuple[float, int]:
        """Take the timestamps in sending order. Return each in seconds, and the clock that it is of."""
        latest = self._latest or _Reading(0, timestamp, 0, time_ns)
        reading = self._following(latest, timestamp, time_ns, after_loss, after_restart)
        if reading is None:
            if self._former and not after_restart:
                reading = self._following(self._former, timestamp, time_ns, after_loss, False)
            if reading is None:
                self.steps += 1
                ticks = latest.ticks + (time_ns - latest.time_ns) * self._rate_hz / 1e9
                reading = _Reading(self.steps, timestamp, ticks, time_ns)
            self._former = latest
        if step := nearest_step(timestamp - latest.timestamp, 32):
            self._steps_s.append(abs(step) / self._rate_hz)
        self._latest = reading
        return reading.ticks / self._rate_hz, reading.clock

    def _following(
        self,
        last: _Reading,
        timestamp: int,
        time_ns: int,
        after_loss: bool,
        after_restart: bool,
    ) -> _Reading | None:
        """Return the reading, if it can be of the same clock as the last."""
        step = nearest_step(timestamp - last.timestamp, 32)
        step_s, passed_s = step / self._rate_hz, max(0, time_ns - last.time_ns) / 1e9
        if after_restart:
            fits = abs(step_s - passed_s) < _RESTART_STEP_S
        elif abs(step_s) <= _LEAST_STEP_S:
            fits = True
        else:
            slack_s = self._slack_s()
            fits = -slack_s <= step_s <= passed_s + slack_s + LONGEST_QUEUE_S * after_loss
        return _Reading(last.clock, timestamp, last.ticks + step, time_ns) if fits else None

    def _slack_s(self) -> float:
        if len(self._steps_s) < 3:
            return _FIRST_STEP_S
        usual_s = statistics.median_low(self._steps_s)
        return max(_LEAST_STEP_S, min(REORDERED_FRAMES * usual_s, 3 * LONGEST_QUEUE_S))
