"""NADA, the controller of RFC 8698, with the constants of its authors' ns3-rmcat."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from netsim.transport.feedback import Feedback
from netsim.transport.settings import Rates

# The names are the RFC's, and the times are in ms.
_LOGWIN, _DELTA, _DFILT, _TAU = 500.0, 100.0, 120.0, 500.0
_XREF, _XMAX, _QEPS, _QBOUND, _QTH = 10.0, 500.0, 10.0, 50.0, 50.0
_KAPPA, _ETA, _GAMMA_MAX, _LAMBDA, _ALPHA = 0.5, 2.0, 0.5, 0.5, 0.1
_DLOSS, _PLRREF, _MULTILOSS, _BETA_V, _FPS = 10.0, 0.01, 7.0, 0.1, 30
_FILTERED_PACKETS = 15
#: The weights of the latest intervals between losses, from RFC 5348.
_WEIGHTS = (1, 1, 1, 1, 0.8, 0.6, 0.4, 0.2)


class _Packet(NamedTuple):
    sent_ms: float
    #: NaN if it was lost.
    arrived_ms: float
    size_bytes: int


class Nada:
    """One flow's controller."""

    def __init__(self, rates: Rates) -> None:
        self._rates, self._reference_bps = rates, rates.start_bps
        self._window: deque[_Packet] = deque()
        self._delays_ms: deque[float] = deque(maxlen=_FILTERED_PACKETS)
        self._least_delay_ms, self._loss, self._signal_ms = math.inf, 0.0, 0.0
        self._updated_at_ms: float | None = None
        self._intervals: deque[int] = deque(maxlen=len(_WEIGHTS))
        self._since_loss = 0

    def __call__(self, feedback: Feedback) -> float:
        self._take(feedback)
        now_ms = 1e3 * feedback.time_s
        passed_ms = _DELTA
        if self._updated_at_ms is not None:
            passed_ms = min(now_ms - self._updated_at_ms, _LOGWIN)
        came = [packet for packet in self._window if not math.isnan(packet.arrived_ms)]
        lost = len(self._window) - len(came)
        self._loss += _ALPHA * (lost / len(self._window) - self._loss)
        queueing_ms = self._warped_ms(min(self._delays_ms) - self._least_delay_ms)
        signal_ms = min(_XMAX, queueing_ms + _DLOSS * (self._loss / _PLRREF) ** 2)

        rate_bps = self._reference_bps
        if not lost and all(p.arrived_ms - p.sent_ms - self._least_delay_ms <= _QEPS for p in came):
            gamma = min(_GAMMA_MAX, _QBOUND / (1e3 * feedback.rtt_s + _DELTA + _DFILT))
            rate_bps = max(rate_bps, (1 + gamma) * _received_bps(came))
        else:
            offset_ms = signal_ms - _XREF * 1e3 * self._rates.max_kbps / rate_bps
            by_offset = passed_ms / _TAU * offset_ms / _TAU
            by_trend = _ETA * (signal_ms - self._signal_ms) / _TAU
            rate_bps -= _KAPPA * (by_offset + by_trend) * rate_bps
        self._reference_bps = rate_bps = self._rates.clamped_bps(rate_bps)
        self._signal_ms, self._updated_at_ms = signal_ms, now_ms
        return rate_bps - min(0.05 * rate_bps, _BETA_V * 8 * feedback.queued_bytes * _FPS)

    def _take(self, feedback: Feedback) -> None:
        columns = (1e3 * feedback.sent_s, 1e3 * feedback.arrived_s, feedback.size_bytes)
        for packet in map(_Packet._make, zip(*(each.tolist() for each in columns), strict=True)):
            self._window.append(packet)
            if not math.isnan(packet.arrived_ms):
                self._delays_ms.append(packet.arrived_ms - packet.sent_ms)
                self._least_delay_ms = min(self._least_delay_ms, self._delays_ms[-1])
                self._since_loss += 1
            elif self._since_loss:  # A burst counts as one loss.
                self._intervals.appendleft(self._since_loss)
                self._since_loss = 0
        while self._window[-1].sent_ms - self._window[0].sent_ms > _LOGWIN:
            self._window.popleft()

    def _warped_ms(self, queueing_ms: float) -> float:
        """While losses are recent, a long queue counts for less, so as to compete with TCP."""
        if not self._intervals or queueing_ms <= _QTH:
            return queueing_ms
        weights = _WEIGHTS[: len(self._intervals)]
        interval = sum(w * n for w, n in zip(weights, self._intervals, strict=True)) / sum(weights)
        restored = min(max(self._since_loss / interval - _MULTILOSS, 0), 1)
        warped_ms = _QTH * math.exp(-_LAMBDA * (queueing_ms - _QTH) / _QTH)
        return restored * queueing_ms + (1 - restored) * warped_ms


def _received_bps(came: list[_Packet]) -> float:
    span_ms = max(p.arrived_ms for p in came) - min(p.arrived_ms for p in came)
    return 8e3 * sum(packet.size_bytes for packet in came[1:]) / span_ms if span_ms > 0 else 0.0
