"""One flow's receiver: it rebuilds what it can, asks for the rest, and reports what arrives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from netsim.core.environment import INSTANT_S, RunEnvironment
from netsim.transport.rtp import messages
from netsim.transport.rtp.fec import Rebuilder
from netsim.transport.rtp.messages import Message, Record
from netsim.transport.settings import Parts

#: A packet that arrives at the instant of a timer comes first.
ARRIVAL_RANK, _TIMER_RANK = 0, 1
# These are libwebrtc's.
_TICK_S, _MOST_REQUESTS, _OLDEST_PACKETS, _MOST_MISSING = 0.02, 10, 10_000, 1000
_REPORT_S, _KEY_FRAME_WAIT_S = 0.1, 0.2
#: IP, UDP and RTCP's header. A NACK's entry of 4 bytes covers 17 packets.
_HEADER_BYTES, _ENTRY_BYTES, _PACKETS_IN_AN_ENTRY = 40, 4, 17
_REPORT_BYTES, _BYTES_FOR_A_PACKET, _LARGEST_BYTES = 48, 2, 65_535


@dataclass
class _Missing:
    #: Its frame is due by then, as that of a later packet is.
    due_s: float
    asked_s: float = -math.inf
    requests: int = 0


class Receiver:
    def __init__(
        self,
        env: RunEnvironment,
        record: Record,
        parts: Parts,
        playout_s: float,
        times_s: Sequence[float],
        send: Callable[[Message], None],
    ) -> None:
        """It knows when frames are captured, at ``times_s``, as a player knows their rate."""
        self._env, self._record, self._parts, self._send = env, record, parts, send
        self._playout_s, self._times_s = playout_s, times_s
        #: When each media packet first came or was rebuilt, and the kind of packet that did it.
        self.first: dict[int, tuple[float, str]] = {}
        self._rebuilder = Rebuilder(self.first.__contains__)
        self._rtt_s, self._transit_s = messages.USUAL_RTT_S, math.nan
        self._highest, self._missing, self._is_ticking = -1, dict[int, _Missing](), False
        self._unreported: dict[int, float] = {}
        self._reported = -1
        #: The places of the latest key frame that is whole, and of the latest frame that missed.
        self._whole_key = self._missed = -1
        self._is_asking = False
        if parts.pli:
            env.call_at(times_s[0] + playout_s, _TIMER_RANK, self._play, 0)

    def take(self, number: int) -> None:
        """Take the first copy of a packet on the wire."""
        now_s, sent = self._env.now, self._record.wire[number]
        packet, self._rtt_s, self._transit_s = sent.packet, sent.rtt_s, now_s - sent.time_s
        if self._parts.rates:
            if not self._unreported:
                self._env.call_at(self._next_s(_REPORT_S), _TIMER_RANK, self._report)
            self._unreported[number] = now_s
        if packet.group:
            self._gain(self._rebuilder.take_parity(packet.group), messages.PARITY)
            return
        self._gain([packet.media], packet.kind)
        if self._parts.nack and packet.media > self._highest:
            gap, self._highest = range(self._highest + 1, packet.media), packet.media
            if gap:
                self._miss(gap)

    def _gain(self, numbers: list[int], kind: str) -> None:
        while numbers:
            if (number := numbers.pop()) in self.first:
                continue
            self.first[number] = (self._env.now, kind)
            self._missing.pop(number, None)
            if self._parts.pli:
                place = self._record.place_of[number]
                if self._record.frames[place].is_key and self._is_whole(place):
                    self._whole_key = max(self._whole_key, place)
            if self._parts.fec:
                numbers, kind = numbers + self._rebuilder.take_media(number), messages.PARITY

    def _next_s(self, period_s: float, *, may_be_now: bool = True) -> float:
        ticks = (self._env.now + (-INSTANT_S if may_be_now else INSTANT_S)) / period_s
        return max(self._env.now, math.ceil(ticks) * period_s)

    def _tell(
        self, kind: str, size_bytes: int, numbers: Sequence[int] = (), times_s: Sequence[float] = ()
    ) -> None:
        now_s = self._env.now
        echo_s = None if math.isnan(self._transit_s) else now_s - self._transit_s
        self._send(Message(kind, min(size_bytes, _LARGEST_BYTES), now_s, echo_s, numbers, times_s))

    def _report(self, _: object) -> None:
        came, self._unreported = self._unreported, {}
        numbers = sorted({*came, *range(self._reported + 1, max(came))})
        self._reported = max(self._reported, numbers[-1])
        times_s = [came.get(number, math.nan) for number in numbers]
        self._tell(
            messages.REPORT, _REPORT_BYTES + _BYTES_FOR_A_PACKET * len(numbers), numbers, times_s
        )

    def _miss(self, gap: range) -> None:
        record = self._record
        due_s = record.frames[record.place_of[gap.stop]].time_s + self._playout_s
        new = [number for number in gap[-_OLDEST_PACKETS:] if number not in self.first]
        if len(self._missing) + len(new) > _MOST_MISSING:
            self._missing.clear()
            if self._parts.pli:
                self._want_a_key_frame(record.place_of[gap[-1]])
        else:
            self._missing |= {number: _Missing(due_s) for number in new}
            self._ask(new)

    def _tick(self, _: object) -> None:
        self._is_ticking, latest_s = False, self._env.now - self._rtt_s + INSTANT_S
        self._ask([number for number, each in self._missing.items() if each.asked_s <= latest_s])

    def _ask(self, numbers: list[int]) -> None:
        now_s, asked = self._env.now, []
        for number in numbers:
            missing = self._missing[number]
            missing.asked_s, missing.requests = now_s, missing.requests + 1
            is_wanted = now_s < missing.due_s and self._highest - number <= _OLDEST_PACKETS
            if is_wanted:
                asked.append(number)
            if not is_wanted or missing.requests == _MOST_REQUESTS:
                del self._missing[number]
        if asked:
            self._tell(messages.NACK, _HEADER_BYTES + _ENTRY_BYTES * _entries(asked), asked)
        if self._missing and not self._is_ticking:
            self._is_ticking = True
            self._env.call_at(self._next_s(_TICK_S, may_be_now=False), _TIMER_RANK, self._tick)

    def _is_whole(self, place: int) -> bool:
        frames = self._record.frames
        return place < len(frames) and all(number in self.first for number in frames[place].packets)

    def _play(self, place: int) -> None:
        """Every frame of a live encoder is a reference."""
        if not self._is_whole(place):
            self._want_a_key_frame(place)
        if place + 1 < len(self._times_s):
            due_s = self._times_s[place + 1] + self._playout_s
            self._env.call_at(due_s, _TIMER_RANK, self._play, place + 1)

    def _want_a_key_frame(self, missed: int) -> None:
        self._missed = max(self._missed, missed)
        if not self._is_asking:
            self._ask_for_a_key_frame()

    def _ask_for_a_key_frame(self, _: object = None) -> None:
        """Ask until one is whole that is newer than the frame that missed, or the frames end."""
        now_s = self._env.now
        self._is_asking = self._whole_key <= self._missed and now_s <= self._times_s[-1]
        if self._is_asking:
            self._tell(messages.PLI, _HEADER_BYTES)
            again_s = now_s + max(self._rtt_s, _KEY_FRAME_WAIT_S)
            self._env.call_at(again_s, _TIMER_RANK, self._ask_for_a_key_frame)


def _entries(numbers: Sequence[int]) -> int:
    count, covered = 0, -1
    for number in numbers:
        if number > covered:
            count, covered = count + 1, number + _PACKETS_IN_AN_ENTRY - 1
    return count
