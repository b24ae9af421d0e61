"""One flow's sender: it captures frames, protects and paces them, and acts on feedback."""

from __future__ import annotations

import math
import numbers
from collections import deque

import numpy as np

from netsim.core.environment import INSTANT_S
from netsim.core.path import Path
from netsim.core.tags import NO_TAGS, Tags
from netsim.transport.feedback import Controller, Feedback
from netsim.transport.rtp import fec, messages
from netsim.transport.rtp.messages import Captured, Message, Outgoing, Record, Sent
from netsim.transport.rtp.pacer import Pacer
from netsim.transport.settings import Parts
from netsim.transport.sources import Source

# These are libwebrtc's.
_LEAST_MEMORY_S, _MEMORY_RTTS, _MOST_REMEMBERED = 1.0, 3, 9600
_KEY_FRAME_GAP_S, _MOST_FOR_REPAIR = 0.3, 0.5
#: RFC 4588 puts the original's sequence number first.
_RETRANSMISSION_BYTES = 2
_REPAIR_WINDOW_S = 1.0


class Sender:
    def __init__(
        self,
        path: Path,
        flow: int,
        record: Record,
        source: Source,
        parts: Parts,
        controller: Controller | None,
    ) -> None:
        self._path, self._flow, self._source, self._parts = path, flow, source, parts
        self._env, self._record, self._controller = path.env, record, controller
        #: At one instant the flows take turns in their order, as in an open loop. Within a flow,
        #: feedback comes first.
        self.feedback_rank, self._rank = 2 * flow, 2 * flow + 1
        self._target_bps = parts.rates.start_bps if parts.rates else math.nan
        self._pacer = Pacer(path.env, self._rank, parts.pace, self._send) if parts.pace else None
        self._put = self._pacer.put if self._pacer else self._send
        if self._pacer:
            self._pacer.target_bps = self._target_bps if parts.rates else source.mean_bps
        self._rtt_s, self._wants_key, self._obeyed_s = messages.USUAL_RTT_S, False, -math.inf
        self._first_sent_s: list[float] = []
        self._resent_s: dict[int, float] = {}  # Infinite while it waits in the pacer.
        #: The bytes of media and of repair by the time of each of the last second's frames.
        self._media_bytes = self._repair_bytes = 0
        self._totals: deque[tuple[float, int, int]] = deque()
        path.env.call_at(source.times_s[0], self._rank, self._capture, 0)

    def take(self, message: Message) -> None:
        now_s = self._env.now
        if message.echo_s is not None:
            self._rtt_s = now_s - message.echo_s
        if message.kind == messages.NACK:
            for number in message.numbers:
                self._resend(number)
        elif message.kind == messages.REPORT:
            self._control(message)
        elif now_s - self._obeyed_s >= _KEY_FRAME_GAP_S - INSTANT_S:
            self._wants_key, self._obeyed_s = True, now_s

    def _capture(self, place: int) -> None:
        record, times_s = self._record, self._source.times_s
        share, rate_bps = self._share_for_media(), None
        if self._controller:
            rate_bps = self._target_bps * max(share, 1 - _MOST_FOR_REPAIR)
        elif self._pacer:
            self._pacer.target_bps = self._source.mean_bps / share
        frame = self._source.frame(place, rate_bps, self._wants_key)
        self._wants_key, is_last = False, place + 1 == len(times_s)
        packets = range(len(record.media), len(record.media) + len(frame.sizes))
        captured = Captured(frame.number, times_s[place], packets, sum(frame.sizes), frame.is_key)
        record.frames.append(captured)
        for number, size in zip(packets, frame.sizes, strict=True):
            tags = frame.tags[number - packets.start] if frame.tags else NO_TAGS
            packet = Outgoing(messages.MEDIA, frame.number, size, tags, number)
            record.media.append(packet)
            record.place_of.append(place)
            self._media_bytes += size
            self._put(packet)
            if self._parts.fec:
                ends_all = is_last and number == packets[-1]
                for group in fec.groups_ending_at(self._parts.fec, number, packets, ends_all):
                    self._protect(group, frame.number)
        if not is_last:
            self._env.call_at(times_s[place + 1], self._rank, self._capture, place + 1)

    def _share_for_media(self) -> float:
        """Return media's share of the last second's bytes. Targets and pacers cover repair too."""
        totals, now_s = self._totals, self._env.now
        totals.append((now_s, self._media_bytes, self._repair_bytes))
        while len(totals) > 2 and now_s - totals[0][0] > _REPAIR_WINDOW_S + INSTANT_S:
            totals.popleft()
        media, repair = self._media_bytes - totals[0][1], self._repair_bytes - totals[0][2]
        return media / (media + repair) if media else 1.0

    def _protect(self, group: fec.Group, frame: int) -> None:
        members = [self._record.media[number] for number in group.members]
        size = max(each.size_bytes for each in members) + fec.HEADER_BYTES
        # It is worth as much as the member that is worth most, such as that of the lowest layer.
        tags = Tags._make(map(min, zip(*(each.tags for each in members), strict=True)))
        for _ in range(group.parities):
            self._repair_bytes += size
            self._put(Outgoing(messages.PARITY, frame, size, tags, -1, group))

    def _resend(self, number: int) -> None:
        now_s = self._env.now
        memory_s = max(_LEAST_MEMORY_S, _MEMORY_RTTS * self._rtt_s)
        is_forgotten = now_s - self._first_sent_s[number] > memory_s + INSTANT_S
        is_forgotten |= len(self._first_sent_s) - number > _MOST_REMEMBERED
        if is_forgotten or now_s - self._resent_s.get(number, -math.inf) < self._rtt_s - INSTANT_S:
            return
        packet, self._resent_s[number] = self._record.media[number], math.inf
        size = packet.size_bytes + _RETRANSMISSION_BYTES
        self._repair_bytes += size
        self._put(packet._replace(kind=messages.RETRANSMISSION, size_bytes=size))

    def _send(self, packet: Outgoing) -> None:
        now_s = self._env.now
        if packet.kind == messages.MEDIA:
            self._first_sent_s.append(now_s)
        elif packet.kind == messages.RETRANSMISSION:
            self._resent_s[packet.media] = now_s
        self._record.wire.append(Sent(packet, now_s, self._target_bps, self._rtt_s))
        self._path.send(self._flow, packet.frame, packet.size_bytes, packet.tags)

    def _control(self, report: Message) -> None:
        assert self._controller and self._parts.rates and self._pacer
        sent = [self._record.wire[number] for number in report.numbers]
        feedback = Feedback(
            time_s=self._env.now,
            sent_s=np.array([each.time_s for each in sent]),
            arrived_s=np.array(report.arrived_s),
            size_bytes=np.array([each.packet.size_bytes for each in sent]),
            rtt_s=self._rtt_s,
            target_bps=self._target_bps,
            queued_bytes=self._pacer.queued_bytes,
        )
        rate_bps: object = self._controller(feedback)
        if not isinstance(rate_bps, numbers.Real) or math.isnan(rate_bps):
            raise ValueError(
                f"At {feedback.time_s:g} s the controller returned {rate_bps!r}; it must return a "
                "rate in bits a second."
            )
        self._target_bps = self._pacer.target_bps = self._parts.rates.clamped_bps(float(rate_bps))
        self._record.asked_bps.append(float(rate_bps))
