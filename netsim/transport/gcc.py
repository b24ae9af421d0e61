"""Google congestion control as libwebrtc runs it at the sender, without its probing.

The constants are those of libwebrtc in October 2024, with its older rule for loss. The rate that
was received comes from a plain window, as in draft-ietf-rmcat-gcc-02.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from netsim.qos import arrival_order
from netsim.transport.feedback import Feedback
from netsim.transport.settings import Rates

NORMAL, OVERUSE, UNDERUSE = "normal", "overuse", "underuse"
_BURST_MS, _LONGEST_BURST_MS = 5.0, 100.0
_TREND_GROUPS, _SMOOTHING, _GAIN, _MOST_DELTAS = 20, 0.9, 4.0, 60
_RECEIVED_WINDOW_S, _BACK_OFF, _GROWTH_A_SECOND = 0.5, 0.85, 1.08
_LEAST_FOR_LOSS, _LOW_LOSS, _HIGH_LOSS = 20, 0.02, 0.1


@dataclass
class _Group:
    """Packets that were sent or arrived in one burst."""

    first_sent_ms: float
    first_arrived_ms: float
    sent_ms: float
    arrived_ms: float

    def takes(self, sent_ms: float, arrived_ms: float) -> bool:
        gap_ms = arrived_ms - self.arrived_ms
        is_caught_up = gap_ms <= _BURST_MS and gap_ms < sent_ms - self.sent_ms
        is_burst = is_caught_up and arrived_ms - self.first_arrived_ms < _LONGEST_BURST_MS
        return is_burst or sent_ms - self.first_sent_ms <= _BURST_MS


class OveruseDetector:
    """Tells from the trend of the delay whether a queue is growing."""

    def __init__(self) -> None:
        self.signal = NORMAL
        self._group: _Group | None = None
        self._finished: _Group | None = None
        self._points: deque[tuple[float, float]] = deque(maxlen=_TREND_GROUPS)
        self._deltas, self._total_ms, self._smooth_ms, self._slope = 0, 0.0, 0.0, 0.0
        self._threshold, self._adapted_at_ms = 12.5, math.nan
        self._over_for_ms: float | None = None
        self._over_count = 0

    def take(self, sent_ms: float, arrived_ms: float) -> None:
        """Take the packets in the order of their arrival."""
        group = self._group
        if group and sent_ms < group.first_sent_ms:  # It was overtaken.
            return
        if group and group.takes(sent_ms, arrived_ms):
            group.sent_ms, group.arrived_ms = max(group.sent_ms, sent_ms), arrived_ms
            return
        if group and (before := self._finished):
            self.take_gaps(
                group.sent_ms - before.sent_ms, group.arrived_ms - before.arrived_ms, arrived_ms
            )
        self._finished, self._group = group, _Group(sent_ms, arrived_ms, sent_ms, arrived_ms)

    def take_gaps(self, sending_gap_ms: float, arrival_gap_ms: float, now_ms: float) -> None:
        self._deltas += 1
        self._total_ms += arrival_gap_ms - sending_gap_ms
        self._smooth_ms = _SMOOTHING * self._smooth_ms + (1 - _SMOOTHING) * self._total_ms
        self._points.append((now_ms, self._smooth_ms))
        slope = self._fitted_slope() if len(self._points) == _TREND_GROUPS else 0.0
        trend = _GAIN * slope * min(self._deltas, _MOST_DELTAS)
        if trend > self._threshold:
            if self._over_for_ms is None:
                self._over_for_ms = sending_gap_ms / 2
            else:
                self._over_for_ms += sending_gap_ms
            self._over_count += 1
            if self._over_for_ms > 10 and self._over_count > 1 and slope >= self._slope:
                self.signal, self._over_for_ms, self._over_count = OVERUSE, 0.0, 0
        else:
            self.signal = UNDERUSE if trend < -self._threshold else NORMAL
            self._over_for_ms, self._over_count = None, 0
        self._slope = slope
        self._adapt(abs(trend), now_ms)

    def _fitted_slope(self) -> float:
        mean_time_ms = sum(time_ms for time_ms, _ in self._points) / _TREND_GROUPS
        spread = sum((time_ms - mean_time_ms) ** 2 for time_ms, _ in self._points)
        rise = sum((time_ms - mean_time_ms) * delay_ms for time_ms, delay_ms in self._points)
        return rise / spread if spread else self._slope

    def _adapt(self, trend: float, now_ms: float) -> None:
        is_first = math.isnan(self._adapted_at_ms)
        passed_ms = 0.0 if is_first else min(now_ms - self._adapted_at_ms, 100)
        self._adapted_at_ms = now_ms
        if trend <= self._threshold + 15:
            gain = 0.039 if trend < self._threshold else 0.0087
            change = gain * (trend - self._threshold) * passed_ms
            self._threshold = min(max(self._threshold + change, 6), 600)


class _DelayBasedRate:
    """Rises while the delay is steady, and backs off below what was received when it grows."""

    def __init__(self, rates: Rates) -> None:
        self._rates, self.bps = rates, rates.start_bps
        self._changed_s, self._is_rising = -math.inf, False
        self._capacity_kbps: float | None = None
        self._variance = 0.4

    def update(self, signal: str, received_bps: float | None, now_s: float, rtt_s: float) -> None:
        if signal == NORMAL:
            if not self._is_rising:
                self._is_rising, self._changed_s = True, now_s
            if received_bps is not None:
                self._rise(received_bps, now_s - self._changed_s, rtt_s)
            self._changed_s = now_s
        elif signal == UNDERUSE:
            self._is_rising = False
        elif received_bps is not None:
            has_waited = now_s - self._changed_s >= min(max(rtt_s, 0.01), 0.2)
            if has_waited or received_bps < self.bps / 2:
                self._cut(received_bps)
                self._is_rising, self._changed_s = False, now_s
        self.bps = self._rates.clamped_bps(self.bps)

    def _rise(self, received_bps: float, passed_s: float, rtt_s: float) -> None:
        if self._capacity_kbps and received_bps / 1e3 > self._capacity_kbps + self._doubt_kbps():
            self._capacity_kbps = None
        if self._capacity_kbps is None:
            step_bps = max(1e3, self.bps * (_GROWTH_A_SECOND ** min(passed_s, 1) - 1))
        else:  # Half a packet in each response time.
            frame_bits = self.bps / 30
            packet_bits = frame_bits / math.ceil(frame_bits / (8 * 1200))
            step_bps = passed_s * max(4e3, packet_bits / (2 * (rtt_s + 0.1)))
        self.bps = max(self.bps, min(self.bps + step_bps, 1.5 * received_bps + 10e3))

    def _cut(self, received_bps: float) -> None:
        received_kbps, lower_bps = received_bps / 1e3, _BACK_OFF * received_bps - 5e3
        if lower_bps > self.bps and self._capacity_kbps:
            lower_bps = _BACK_OFF * 1e3 * self._capacity_kbps
        self.bps = min(self.bps, lower_bps)
        known_kbps = self._capacity_kbps
        if known_kbps is None or received_kbps < known_kbps - self._doubt_kbps():
            known_kbps = received_kbps
        self._capacity_kbps = capacity = 0.95 * known_kbps + 0.05 * received_kbps
        error = (capacity - received_kbps) ** 2 / max(capacity, 1)
        self._variance = min(max(0.95 * self._variance + 0.05 * error, 0.4), 2.5)

    def _doubt_kbps(self) -> float:
        return 3 * math.sqrt(self._variance * (self._capacity_kbps or 0))


class Gcc:
    """One flow's controller. Its target is the lower of a rate by delay and a rate by loss."""

    def __init__(self, rates: Rates) -> None:
        self._detector, self._by_delay = OveruseDetector(), _DelayBasedRate(rates)
        self._arrivals: deque[tuple[float, int]] = deque()
        self._first_arrival_s = math.inf
        self._targets: deque[tuple[float, float]] = deque()  # Those of the last second.
        self._told = self._lost = 0
        self._loss, self._cut_s, self._is_cut = 0.0, -math.inf, False

    def __call__(self, feedback: Feedback) -> float:
        came = arrival_order(feedback.arrived_s)
        for number in came.tolist():
            arrived_s = float(feedback.arrived_s[number])
            self._detector.take(1e3 * float(feedback.sent_s[number]), 1e3 * arrived_s)
            self._arrivals.append((arrived_s, int(feedback.size_bytes[number])))
        signal, received_bps = self._detector.signal, self._received_bps()
        self._by_delay.update(signal, received_bps, feedback.time_s, feedback.rtt_s)
        return min(self._by_delay.bps, self._by_loss(feedback, len(feedback.sent_s) - len(came)))

    def _received_bps(self) -> float | None:
        """It is not known until a whole window has passed."""
        start_s = self._arrivals[-1][0] - _RECEIVED_WINDOW_S
        self._first_arrival_s = min(self._first_arrival_s, self._arrivals[0][0])
        while self._arrivals[0][0] <= start_s:
            self._arrivals.popleft()
        if self._first_arrival_s > start_s:
            return None
        return 8 * sum(size for _, size in self._arrivals) / _RECEIVED_WINDOW_S

    def _by_loss(self, feedback: Feedback, lost: int) -> float:
        now_s, target_bps = feedback.time_s, feedback.target_bps
        self._told, self._lost = self._told + len(feedback.sent_s), self._lost + lost
        if self._told >= _LEAST_FOR_LOSS:
            self._loss, self._told, self._lost, self._is_cut = self._lost / self._told, 0, 0, False
        self._targets.append((now_s, target_bps))
        while now_s - self._targets[0][0] >= 1 - 1e-6:
            self._targets.popleft()
        if self._loss <= _LOW_LOSS:
            return _GROWTH_A_SECOND * min(bps for _, bps in self._targets) + 1e3
        if self._loss <= _HIGH_LOSS or self._is_cut or now_s - self._cut_s < 0.3 + feedback.rtt_s:
            return target_bps
        self._cut_s, self._is_cut = now_s, True
        return target_bps * (1 - self._loss / 2)
