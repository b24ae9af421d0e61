"""Number the datagrams of MPEG-TS over plain UDP, which has no sequence numbers of its own.

The continuity counters show missing packets, modulo 16, but null packets have no counter. In a
stream of constant rate, the programme clock references (PCRs) show how many bytes are missing.
"""

from __future__ import annotations

import statistics
from collections import Counter, deque
from dataclasses import dataclass

from codec.capture.flows.received import Received
from codec.capture.mpegts.ts_packets import NULL_PID, PACKET_BYTES, PCR_HZ, Demultiplexer, TsPacket
from codec.capture.mpegts.ts_tables import begins_video
from codec.capture.network.datagram import PLAIN_HEADER_BYTES, Datagram

_DUPLICATE_WINDOW = 4
#: The rate is learnt from this many spans between PCRs, whose datagrams wait until it is known.
_SPANS, _MOST_HELD = 40, 2**14
_RATE_TOLERANCE, _LONGEST_SPAN_S = 0.002, 60
_LONGEST_WAIT_FOR_A_PCR_NS = 150 * 10**6  # The standard asks for one every 100 ms.


@dataclass
class _Held:
    datagram: Datagram
    #: The time since the datagram before it.
    pause_ns: int
    lost_before: int
    copies: int = 1


@dataclass
class _Span:
    """The datagrams up to one that has a PCR, with the bytes and ticks since the PCR before."""

    held: list[_Held]
    size_bytes: int = 0
    ticks: int = 0


class PlainUdpReceiver:
    def __init__(self) -> None:
        self.left_out: Counter[str] = Counter()
        self._packets = Demultiplexer()
        self._recent: deque[_Held] = deque(maxlen=_DUPLICATE_WINDOW)
        self._sizes: deque[int] = deque(maxlen=32)
        self._open = _Span([])
        self._closed: deque[_Span] = deque()
        self._rates: deque[float] = deque(maxlen=_SPANS)  # In bytes a tick.
        self._pcr: tuple[int, int] | None = None  # Its PID and its last value.
        self._video_pids: set[int] = set()
        self._has_nulls = self._is_unsure = False
        self._next_number = self._lost = self._held = self._spare = 0

    def push(self, datagram: Datagram) -> list[Received]:
        payload = datagram.payload
        same = next((each for each in self._recent if each.datagram.payload == payload), None)
        if same and not _is_only_nulls(payload):
            same.copies += 1
            return []
        self._sizes.append(
            datagram.size_bytes - PLAIN_HEADER_BYTES if datagram.cut else len(payload)
        )
        if not datagram.cut and self._packets.push_run(payload) is not None:
            packets, lost = [], 0
            self._open.size_bytes += len(payload)
        else:
            packets = self._packets.push(payload, after_loss=datagram.cut)
            self._video_pids.update(packet.pid for packet in packets if begins_video(packet))
            lost = 0 if datagram.cut else self._lost_by_counters(packets)
        pause_ns = datagram.time_ns - self._recent[-1].datagram.time_ns if self._recent else 0
        held = _Held(datagram, pause_ns, lost)
        self._recent.append(held)
        self._open.held.append(held)
        self._held += 1
        for packet in packets:
            self._follow_the_clock(packet)
        if not self._has_nulls and len(self._open.held) > _MOST_HELD // 64:
            self._close_the_span(0)
        if self._held > _MOST_HELD:
            return self.flush()
        is_learning = self._has_nulls and len(self._rates) < _SPANS
        return [] if is_learning else self._release(keep=_DUPLICATE_WINDOW)

    def flush(self) -> list[Received]:
        self._close_the_span(0)
        return self._release(keep=0)

    def release(self, before_ns: int) -> list[Received]:
        released: list[Received] = []
        waiting = self._open.held
        if waiting and waiting[0].datagram.time_ns <= before_ns - _LONGEST_WAIT_FOR_A_PCR_NS:
            size_bytes = self._open.size_bytes
            self._close_the_span(0)
            self._open.size_bytes = size_bytes  # So that the next PCR shows what a burst took.
        while self._closed and self._closed[0].held[-1].datagram.time_ns <= before_ns:
            released += self._release_a_span(by_the_clock=len(self._rates) == _SPANS)
        return released

    def remarks(self) -> list[str]:
        if self._is_unsure:
            return [
                "Plain UDP has no sequence numbers, and this stream has null packets but no constant "
                "rate. Lost datagrams of null packets are not seen, so the loss is a lower bound."
            ]
        if self._lost:
            return [
                "Plain UDP has no sequence numbers, so the loss is estimated from MPEG-TS's counters "
                "and clock. Give the sender's capture for an exact count."
            ]
        return []

    def _usual_bytes(self) -> float:
        return max(statistics.median_high(self._sizes), PACKET_BYTES)

    def _lost_by_counters(self, packets: list[TsPacket]) -> int:
        """A table, or sound, that went with a datagram shows only later, so small gaps do not count."""
        missing = sum(packet.missing for packet in packets)
        if not missing and not self._packets.lost_step:
            return 0
        is_sure = self._packets.lost_step or any(p.missing and self._is_video(p) for p in packets)
        return max(round(missing * PACKET_BYTES / self._usual_bytes()), int(is_sure))

    def _is_video(self, packet: TsPacket) -> bool:
        """Until a frame has begun, any PID may be the video's."""
        return packet.pid in self._video_pids or not self._video_pids

    def _follow_the_clock(self, packet: TsPacket) -> None:
        self._has_nulls |= packet.pid == NULL_PID
        if packet.pcr is not None and (self._pcr is None or self._pcr[0] == packet.pid):
            ticks = packet.pcr - self._pcr[1] if self._pcr else 0
            self._pcr = (packet.pid, packet.pcr)
            self._close_the_span(ticks if 0 < ticks < _LONGEST_SPAN_S * PCR_HZ else 0)
        self._open.size_bytes += PACKET_BYTES

    def _close_the_span(self, ticks: int) -> None:
        """With no ``ticks``, the span says nothing of the rate."""
        span, self._open = self._open, _Span([])
        span.ticks = ticks
        if ticks:
            self._rates.append(span.size_bytes / ticks)
        if span.held:
            self._closed.append(span)

    def _constant_rate(self) -> float | None:
        """Loss only lowers a span's rate, so the true one is the highest that many spans share."""
        rates = sorted(self._rates, reverse=True)
        needed = max(3, len(rates) // 3)
        for start in range(min(3, len(rates) - needed + 1)):
            if rates[start + needed - 1] > rates[start] * (1 - _RATE_TOLERANCE):
                return rates[start + needed // 2]
        return None

    def _release(self, keep: int) -> list[Received]:
        released: list[Received] = []
        while len(self._closed) > bool(keep) and self._held - len(self._closed[0].held) >= keep:
            released += self._release_a_span(by_the_clock=True)
        return released

    def _release_a_span(self, *, by_the_clock: bool) -> list[Received]:
        span = self._closed.popleft()
        self._held -= len(span.held)
        if by_the_clock and self._has_nulls and span.ticks:
            self._correct_by_the_clock(span)
        return list(map(self._numbered, span.held))

    def _numbered(self, held: _Held) -> Received:
        datagram, number = held.datagram, self._next_number + held.lost_before
        self._next_number, self._lost = number + 1, self._lost + held.lost_before
        return Received(
            number=number,
            lost_before=held.lost_before,
            time_ns=datagram.time_ns,
            size_bytes=datagram.size_bytes,
            payload=datagram.payload,
            name=datagram.payload,
            copies=held.copies,
            records=datagram.records,
        )

    def _lacking(self, span: _Span, rate: float) -> int:
        return (
            round((rate * span.ticks - span.size_bytes) / self._usual_bytes()) if span.ticks else 0
        )

    def _correct_by_the_clock(self, span: _Span) -> None:
        """Put the losses that the counters did not see into the longest pauses."""
        rate = self._constant_rate()
        if rate is None:
            self._is_unsure = True
            return
        lost = self._lacking(span, rate)
        # A datagram that came out of turn is lacking in one span, and spare in the one beside it.
        spare, self._spare = self._spare, max(0, -lost)
        if self._closed:
            spare += max(0, -self._lacking(self._closed[0], rate))
        lost = max(0, lost - spare)
        passed_s = sum(held.pause_ns for held in span.held) / 1e9
        if span.ticks / PCR_HZ > passed_s + 0.5:  # The clock jumped, and no time passed.
            return
        for held in reversed(span.held):  # A counter may tell of a datagram of an earlier span.
            held.lost_before = min(held.lost_before, lost)
            lost -= held.lost_before
        if lost:
            step_ns = 1e9 * self._usual_bytes() / rate / PCR_HZ
            by_pause = sorted(
                span.held, key=lambda each: each.lost_before * step_ns - each.pause_ns
            )
            for held in by_pause:
                share = min(lost, max(1, round(held.pause_ns / step_ns) - 1 - held.lost_before))
                held.lost_before += share
                lost -= share
            by_pause[0].lost_before += lost


def _is_only_nulls(payload: bytes) -> bool:
    """Such datagrams are all alike, whether or not they are copies."""
    packets = Demultiplexer().push(payload)
    return all(packet.pid == NULL_PID for packet in packets)
