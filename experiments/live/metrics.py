"""The channels' state, for Prometheus."""

from __future__ import annotations

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from experiments.live.board import Board

_COUNTERS = {
    "frames": ("frames", "Frames that were decoded."),
    "packets": ("packets", "Datagrams that arrived."),
    "packets_lost": ("packets_lost", "Datagrams that were lost before they reached this machine."),
    "packets_dropped": ("packets_dropped", "Datagrams that this machine did not read in time."),
    "size_bytes": ("received_bytes", "Bytes of IP packets that arrived."),
}
_LEVELS, _LABELS = {"yellow": 1, "red": 2}, ["channel", "url"]


class BoardCollector(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        counters = {
            key: CounterMetricFamily(f"vidqoe_{name}", text, labels=_LABELS)
            for key, (name, text) in _COUNTERS.items()
        }
        by_alarm = [*_LABELS, "alarm"]
        raised = CounterMetricFamily("vidqoe_alarms", "Alarms that were raised.", labels=by_alarm)
        level = GaugeMetricFamily(
            "vidqoe_alarm_level",
            "0 if the alarm is over, 1 for yellow and 2 for red.",
            labels=by_alarm,
        )
        watched = GaugeMetricFamily("vidqoe_watched", "1 in the channel's turn.", labels=_LABELS)
        indicator = GaugeMetricFamily(
            "vidqoe_indicator",
            "Each indicator over the last second.",
            labels=[*_LABELS, "indicator"],
        )
        with self._board.lock:
            for state in self._board.states:
                labels = [state.channel.name, state.channel.url]
                for key, counter in counters.items():
                    counter.add_metric(labels, state.totals[key])
                watched.add_metric(labels, state.is_watched)
                now = {alarm.alarm: _LEVELS[alarm.level_now] for alarm in state.alarms_now}
                for name, count in state.alarm_counts.items():
                    raised.add_metric([*labels, name], count)
                    level.add_metric([*labels, name], now.get(name, 0))
                for name, value in state.indicators.items() if state.is_watched else ():
                    indicator.add_metric([*labels, name], value)
        yield from (*counters.values(), raised, level, watched, indicator)
