"""The state of every channel now. It takes their reports, and writes them to the history."""

from __future__ import annotations

import dataclasses
import threading
import time
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from experiments.live.channels import Channel
from experiments.live.history import History
from experiments.live.reports import COUNTS, Report
from qoe.inner import Alarm

#: The summary of a long run lists each channel's latest alarms. The history has them all.
_MOST_IN_A_SUMMARY = 1000


@dataclass
class _Open:
    alarm: Alarm
    row_id: int


@dataclass
class ChannelState:
    channel: Channel
    stored_id: int
    totals: Counter[str] = field(default_factory=Counter)
    #: Its latest report, and its latest indicators and rate.
    latest: Report | None = None
    indicators: dict[str, float] = field(default_factory=dict)
    kbps: float | None = None
    #: Its latest picture, and how many pictures any channel had had by then.
    picture: bytes | None = None
    picture_number: int = 0
    open: dict[str, _Open] = field(default_factory=dict)
    ended: deque[Alarm] = field(default_factory=lambda: deque(maxlen=_MOST_IN_A_SUMMARY))
    alarm_counts: Counter[str] = field(default_factory=Counter)
    #: The row of the turn that is under way, and its counts and start since the last stored second.
    turn_id: int | None = None
    second: Counter[str] = field(default_factory=Counter)
    second_start_s: float = 0.0

    @property
    def is_watched(self) -> bool:
        return self.turn_id is not None

    @property
    def alarms_now(self) -> list[Alarm]:
        """The open alarms, or for a channel that awaits its turn, those at the end of its last."""
        alarms = [alarm for alarm in self.latest.alarms if alarm.is_open] if self.latest else []
        return sorted(alarms, key=lambda alarm: alarm.level_now)  # Red comes first.


class Board:
    """Other threads read ``states`` only while they hold ``lock``."""

    def __init__(self, channels: Sequence[Channel], history: History) -> None:
        self.states = [ChannelState(c, history.add_channel(c.url, c.name)) for c in channels]
        self.lock, self._history = threading.Lock(), history
        self.pictures, self.viewed_s = 0, -float("inf")
        #: When the first channel was heard of. Stored times follow on from the clock at the start.
        self.start_s: float | None = None
        self._unix_s = time.time() - time.monotonic()
        history.commit()

    def take(self, report: Report) -> list[Alarm]:
        """Return the alarms that the report raises."""
        with self.lock:
            state = self.states[report.place]
            self.start_s = min(self.start_s or report.time_s, report.time_s)
            state.latest = report
            state.totals.update(report.counts)
            if report.picture:
                self.pictures += 1
                state.picture, state.picture_number = report.picture, self.pictures
            self._note_the_turn(state, report)
            return self._note_alarms(state, report)

    def summary(self) -> dict[str, Any]:
        """Return what `watch --json` prints. Times count from the start."""
        return {"channels": [self._summary_of(state) for state in self.states]}

    def _note_the_turn(self, state: ChannelState, report: Report) -> None:
        history, now_s = self._history, round(self._unix_s + report.time_s, 3)
        if state.turn_id is None:
            turn = {"channel": state.stored_id, "start_s": now_s, "end_s": now_s}
            state.turn_id, state.second_start_s = history.add("turns", turn), now_s
        state.second.update(report.counts)
        duration_s = round(now_s - state.second_start_s, 3)
        if report.indicators is not None and duration_s > 0:
            row = {
                "channel": state.stored_id,
                "time_s": state.second_start_s,
                "duration_s": duration_s,
            }
            counts = {name: state.second[name] for name in COUNTS}
            history.add("seconds", row | counts | report.indicators)
            history.change("turns", state.turn_id, {"end_s": now_s})
            if not report.is_last:
                state.indicators = report.indicators
                state.kbps = 8 * counts["size_bytes"] / duration_s / 1e3
            state.second, state.second_start_s = Counter(), now_s
        if report.is_last:
            state.turn_id = None

    def _note_alarms(self, state: ChannelState, report: Report) -> list[Alarm]:
        raised = []
        for alarm in report.alarms:
            known = state.open.get(alarm.alarm)
            row = {
                "level": alarm.level,
                "end_s": round(self._unix_s + alarm.end_s, 3),
                "value": alarm.value,
            }
            if known is None:
                row |= {"channel": state.stored_id, "alarm": alarm.alarm, "picture": report.picture}
                row["start_s"] = round(self._unix_s + alarm.start_s, 3)
                state.open[alarm.alarm] = _Open(alarm, self._history.add("alarms", row))
                state.alarm_counts[alarm.alarm] += 1
                raised.append(alarm)
            else:
                self._history.change("alarms", known.row_id, row)
                known.alarm = dataclasses.replace(alarm, start_s=known.alarm.start_s)
            if not alarm.is_open:
                state.ended.append(state.open.pop(alarm.alarm).alarm)
        # A process that has ended cannot end its own alarms.
        going_on = set() if report.is_last else {a.alarm for a in report.alarms if a.is_open}
        state.ended += [
            state.open.pop(name).alarm for name in list(state.open) if name not in going_on
        ]
        return raised

    def _summary_of(self, state: ChannelState) -> dict[str, Any]:
        alarms = [*state.ended, *(each.alarm for each in state.open.values())]
        origin_s, latest = self.start_s or 0.0, state.latest
        return {
            "url": state.channel.url,
            "name": state.channel.name,
            "format": latest.format if latest else "",
            "remark": latest.remark if latest else "Its turn had not come, so it was not watched.",
            **{name: state.totals[name] for name in COUNTS},
            "alarms": [
                {
                    "alarm": alarm.alarm,
                    "level": alarm.level,
                    "start_s": round(max(0.0, alarm.start_s - origin_s), 3),
                    "end_s": round(max(0.0, alarm.end_s - origin_s), 3),
                    "value": round(alarm.value, 3),
                }
                for alarm in sorted(alarms, key=lambda alarm: alarm.start_s)
            ],
        }
