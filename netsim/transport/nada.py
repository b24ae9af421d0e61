"""NADA, the controller of RFC 8698, with the constants of its authors' ns3-rmcat. Times are in ms."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from netsim.transport.feedback import Feedback
from netsim.transport.settings import Rates

# The names are the RFC's.
_LOGWIN, _DELTA, _DFILT, _TAU = 500.0, 100.0, 120.0, 500.0
_XREF, _XMAX, _QEPS, _QBOUND, _QTH = 10.0, 500.0, 10.0, 50.0, 50.0
_KAPPA, _ETA, _GAMMA_MAX, _LAMBDA, _ALPHA = 0.5, 2.0, 0.5, 0.5, 0.1
_DLOSS, _PLRREF, _MULTILOSS, _BETA_V, _FPS = 10.0, 0.01, 7.0, 0.1, 30
_FILTERED_PACKETS = 15
#: The weights of the latest intervals between losses, from RFC 5348.
_WEIGHTS = (1, 1, 1, 1, 0.8, 0.6, 0.4, 0.2)


class _Packet(NamedTuple):
    sent: float
    #: NaN if it was lost.
    arrived: float
    size_bytes: int


class Nada:
    """One flow's controller."""

    def __init__(self, rates: Rates) -> None:
        self._rates, self._reference_bps = rates, rates.start_bps
        self._window: deque[_Packet] = deque()
        self._delays: deque[float] = deque(maxlen=_FILTERED_PACKETS)
        self._least_delay, self._loss, self._signal = math.inf, 0.0, 0.0
        self._updated_at: float | None = None
        self._intervals: deque[int] = deque(maxlen=len(_WEIGHTS))
        self._since_loss = 0

    def __call__(self, feedback: Feedback) -> float:
        self._take(feedback)
        now = 1e3 * feedback.time_s
        passed = _DELTA if self._updated_at is None else min(now - self._updated_at, _LOGWIN)
        came = [packet for packet in self._window if not math.isnan(packet.arrived)]
        lost = len(self._window) - len(came)
        self._loss += _ALPHA * (lost / len(self._window) - self._loss)
        queueing = self._warped(min(self._delays) - self._least_delay)
        signal = min(_XMAX, queueing + _DLOSS * (self._loss / _PLRREF) ** 2)

        rate_bps = self._reference_bps
        if not lost and all(p.arrived - p.sent - self._least_delay <= _QEPS for p in came):
            gamma = min(_GAMMA_MAX, _QBOUND / (1e3 * feedback.rtt_s + _DELTA + _DFILT))
            rate_bps = max(rate_bps, (1 + gamma) * _received_bps(came))
        else:
            offset = signal - _XREF * 1e3 * self._rates.max_kbps / rate_bps
            change = passed / _TAU * offset / _TAU + _ETA * (signal - self._signal) / _TAU
            rate_bps -= _KAPPA * change * rate_bps
        self._reference_bps = rate_bps = self._rates.clamped_bps(rate_bps)
        self._signal, self._updated_at = signal, now
        return rate_bps - min(0.05 * rate_bps, _BETA_V * 8 * feedback.queued_bytes * _FPS)

    def _take(self, feedback: Feedback) -> None:
        columns = (1e3 * feedback.sent_s, 1e3 * feedback.arrived_s, feedback.size_bytes)
        for packet in map(_Packet._make, zip(*(each.tolist() for each in columns), strict=True)):
            self._window.append(packet)
            if not math.isnan(packet.arrived):
                self._delays.append(packet.arrived - packet.sent)
                self._least_delay = min(self._least_delay, self._delays[-1])
                self._since_loss += 1
            elif self._since_loss:  # A burst counts as one loss.
                self._intervals.appendleft(self._since_loss)
                self._since_loss = 0
        while self._window[-1].sent - self._window[0].sent > _LOGWIN:
            self._window.popleft()

    def _warped(self, queueing: float) -> float:
        """While losses are recent, a long queue counts for less, so as to compete with TCP."""
        if not self._intervals or queueing <= _QTH:
            return queueing
        weights = _WEIGHTS[: len(self._intervals)]
        interval = sum(w * n for w, n in zip(weights, self._intervals, strict=True)) / sum(weights)
        restored = min(max(self._since_loss / interval - _MULTILOSS, 0), 1)
        warped = _QTH * math.exp(-_LAMBDA * (queueing - _QTH) / _QTH)
        return restored * queueing + (1 - restored) * warped


def _received_bps(came: list[_Packet]) -> float:
    span = max(p.arrived for p in came) - min(p.arrived for p in came)
    return 8e3 * sum(packet.size_bytes for packet in came[1:]) / span if span > 0 else 0.0
