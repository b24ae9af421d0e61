"""Alarms of a live channel, raised and ended as its indicators come."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

from qoe.moavi.alarms import CHECKS, OF_DETAIL

#: An alarm ends once its indicator has been well for this long, so that it does not flicker,
_WELL_S = 0.5
#: or once nothing has been measured for this long.
_UNMEASURED_S = 1.5


@dataclass
class Alarm:
    alarm: str
    #: The worst level that it has had.
    level: str
    start_s: float
    end_s: float
    #: The worst value of its indicator.
    value: float
    level_now: str
    is_open: bool = True


@dataclass
class _Stretch:
    """An indicator's unbroken time at or past yellow, and the part of it that ends in red."""

    start_s: float
    worst: float
    yellow_s: float = 0.0
    red_s: float = 0.0


class AlarmTracker:
    """Its rules are those of ``find_alarms``, but alarms with a short gap between them are one."""

    def __init__(self, thresholds: Mapping[str, tuple[float, float]]) -> None:
        self._thresholds = thresholds
        self._stretches: dict[str, _Stretch] = {}
        self._open: dict[str, Alarm] = {}
        self._well_s: dict[str, float] = {}
        self._ended: list[Alarm] = []

    def take(
        self,
        indicators: Mapping[str, float],
        time_s: float,
        step_s: float,
        *,
        is_blank: bool = False,
    ) -> None:
        """Take what was measured of the ``step_s`` seconds that end at ``time_s``."""
        for name, check in CHECKS.items():
            if (value := indicators.get(check.indicator)) is None:
                continue
            sign = check.sign
            yellow, red = self._thresholds[name]
            if sign * value < sign * yellow - 1e-9 or (is_blank and name in OF_DETAIL):
                self.note_well(name, step_s)
                continue
            since_s = value / 1e3 if name == "freezing" else step_s
            stretch = self._stretches.setdefault(name, _Stretch(time_s - since_s, value))
            stretch.worst = sign * max(sign * stretch.worst, sign * value)
            stretch.yellow_s += step_s
            stretch.red_s = stretch.red_s + step_s if sign * value >= sign * red - 1e-9 else 0.0
            least_s = max(check.least_s - 1e-6, 1e-9)
            if stretch.yellow_s >= least_s:
                level = "red" if stretch.red_s >= least_s else "yellow"
                self.sound(name, level, stretch.start_s, time_s, stretch.worst)

    def sound(self, name: str, level: str, start_s: float, end_s: float, value: float) -> None:
        """Raise an alarm, or let it go on. It need not be one that has an indicator."""
        alarm = self._open.setdefault(name, Alarm(name, level, start_s, end_s, value, level))
        worst = max if name not in CHECKS or CHECKS[name].higher_is_worse else min
        alarm.end_s, alarm.value = max(alarm.end_s, end_s), worst(alarm.value, value)
        alarm.level_now = level
        if level == "red":
            alarm.level = level
        self._well_s[name] = 0.0

    def note_well(self, name: str, step_s: float) -> None:
        self._stretches.pop(name, None)
        if name in self._open:
            self._well_s[name] += step_s
            if self._well_s[name] >= _WELL_S:
                self._end(name)

    def interrupt(self) -> None:
        """What is measured next does not follow on from what was measured last."""
        self._stretches.clear()

    def alarms(self, now_s: float) -> list[Alarm]:
        """Return the alarms that have ended since the last call, and then the open ones."""
        stale = [name for name, each in self._open.items() if now_s - each.end_s > _UNMEASURED_S]
        for name in stale:
            self._stretches.pop(name, None)
            self._end(name)
        ended, self._ended = self._ended, []
        return ended + [dataclasses.replace(alarm) for alarm in self._open.values()]

    def _end(self, name: str) -> None:
        self._ended.append(dataclasses.replace(self._open.pop(name), is_open=False))
