"""A leaky bucket between the encoder and the links, after libwebrtc's."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from netsim.core.environment import RunEnvironment
from netsim.transport.rtp.messages import RETRANSMISSION, Outgoing
from netsim.transport.settings import Pace

#: The rate rises if the queue would take longer than this.
_LONGEST_QUEUE_S = 2.0


class Pacer:
    """Retransmissions go before new packets."""

    def __init__(
        self, env: RunEnvironment, rank: int, pace: Pace, send: Callable[[Outgoing], None]
    ) -> None:
        self._env, self._rank, self._pace, self._send = env, rank, pace, send
        self._urgent: deque[Outgoing] = deque()
        self._others: deque[Outgoing] = deque()
        self._paid_s, self._is_waiting = 0.0, False  # When all that was sent has drained.
        self.queued_bytes, self.target_bps = 0, 0.0

    def put(self, packet: Outgoing) -> None:
        (self._urgent if packet.kind == RETRANSMISSION else self._others).append(packet)
        self.queued_bytes += packet.size_bytes
        if not self._is_waiting:
            self._drain()

    def _drain(self, _: object = None) -> None:
        now_s, burst_s = self._env.now, self._pace.burst_ms / 1e3
        while self.queued_bytes and self._paid_s - burst_s <= now_s + 1e-9:
            rate_bps = max(
                self._pace.factor * self.target_bps, 8 * self.queued_bytes / _LONGEST_QUEUE_S
            )
            packet = (self._urgent or self._others).popleft()
            self.queued_bytes -= packet.size_bytes
            self._paid_s = max(self._paid_s, now_s) + 8 * packet.size_bytes / rate_bps
            self._send(packet)
        self._is_waiting = self.queued_bytes > 0
        if self._is_waiting:
            self._env.call_at(self._paid_s - burst_s, self._rank, self._drain)
