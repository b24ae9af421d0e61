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
from vidqoe.playout import Deadlines, Playout, is_late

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
    #: The place of a later packet's frame, by whose deadline its own frame is due.
    place: int
    asked_s: float = -math.inf
    requests: int = 0


class Receiver:
    def __init__(
        self,
        env: RunEnvironment,
        record: Record,
        parts: Parts,
        playout: Playout,
        times_s: Sequence[float],
        send: Callable[[Message], None],
    ) -> None:
        """It knows when frames are captured, at ``times_s``, as a player knows their rate."""
        self._env, self._record, self._parts, self._send = env, record, parts, send
        self._times_s, self.deadlines = times_s, Deadlines(playout, times_s)
        self._counts, self._decodes_late = [0] * len(times_s), playout.decodes_late
        #: When each media packet was repaired in time, and the kind of packet that did it.
        self.repairs: dict[int, tuple[float, str]] = {}
        self._had: set[int] = set()
        self._rebuilder = Rebuilder(self._had.__contains__)
        self._rtt_s, self._transit_s = messages.USUAL_RTT_S, math.nan
        self._highest, self._missing, self._is_ticking = -1, dict[int, _Missing](), False
        self._unreported: dict[int, float] = {}
        self._reported = -1
        #: The places of the latest key frame that is whole, and of the latest frame that missed.
        self._whole_key = self._missed = -1
        self._is_asking = False
        #: With PLI, the place and the time of the turn at which it will next look for a frame.
        self._turn = (0, math.nan)
        if parts.pli:
            self._await_turn(0)

    def take(self, number: int) -> None:
        """Take the first copy of a packet on the wire."""
        now_s, sent = self._env.now, self._record.wire[number]
        packet, self._rtt_s, self._transit_s = sent.packet, sent.rtt_s, now_s - sent.time_s
        if self._parts.rates:
            if not self._unreported:
                self._env.call_at(self._next_s(_REPORT_S), _TIMER_RANK, self._report)
            self._unreported[number] = now_s
        if packet.kind == messages.MEDIA and packet.media not in self.repairs:
            self._count(packet.media, now_s)
        gained = self._rebuilder.take_parity(packet.group) if packet.group else [packet.media]
        self._gain(gained, packet.kind, now_s)
        if self._parts.pli and self.deadlines.untold and is_late(self._env.peek(), now_s):
            self._await_turn(self._turn[0])  # No more comes at this instant.
        if self._parts.nack and packet.media > self._highest:
            gap, self._highest = range(self._highest + 1, packet.media), packet.media
            if gap:
                self._miss(gap)

    def _gain(self, numbers: list[int], kind: str, now_s: float) -> None:
        while numbers:
            if (number := numbers.pop()) in self._had:
                continue
            self._had.add(number)
            place = self._record.place_of[number]
            # A repair that comes too late to be of use is none, and its packet stays lost.
            if kind != messages.MEDIA and not is_late(now_s, self._of_use_until_s(place)):
                self.repairs[number] = (now_s, kind)
                self._count(number, now_s)
            self._missing.pop(number, None)
            if self._parts.pli and self._record.frames[place].is_key and self._is_whole(place):
                self._whole_key = max(self._whole_key, place)
            if self._parts.fec:
                numbers, kind = numbers + self._rebuilder.take_media(number), messages.PARITY

    def _count(self, number: int, now_s: float) -> None:
        """Hear once of each media packet that counts: an original, or a repair that is in time."""
        place = self._record.place_of[number]
        frame = self._record.frames[place]
        self._counts[place] += 1
        if self._counts[place] == len(frame.packets):
            self.deadlines.note_whole(place, now_s, frame.size_bytes)

    def _due_s(self, place: int) -> float:
        return self.deadlines.due_s(place, self._env.now)

    def _of_use_until_s(self, place: int) -> float:
        return math.inf if self._decodes_late else self._due_s(place)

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
        new = [number for number in gap[-_OLDEST_PACKETS:] if number not in self._had]
        if len(self._missing) + len(new) > _MOST_MISSING:
            self._missing.clear()
            if self._parts.pli:
                self._want_a_key_frame(record.place_of[gap[-1]])
        else:
            self._missing |= {number: _Missing(record.place_of[gap.stop]) for number in new}
            self._ask(new)

    def _tick(self, _: object) -> None:
        self._is_ticking, latest_s = False, self._env.now - self._rtt_s + INSTANT_S
        self._ask([number for number, each in self._missing.items() if each.asked_s <= latest_s])

    def _ask(self, numbers: list[int]) -> None:
        now_s, asked = self._env.now, []
        for number in numbers:
            missing = self._missing[number]
            missing.asked_s, missing.requests = now_s, missing.requests + 1
            is_of_use = now_s < self._of_use_until_s(missing.place)
            is_wanted = is_of_use and self._highest - number <= _OLDEST_PACKETS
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
        return place < len(frames) and all(number in self._had for number in frames[place].packets)

    def _await_turn(self, place: int) -> None:
        """Set the timer for a frame's turn, or set it anew if the clock has moved that."""
        self.deadlines.end_the_instant()
        turn = (place, self._due_s(place) if place < len(self._times_s) else math.inf)
        if turn != self._turn and turn[1] < math.inf:
            self._env.call_at(max(self._env.now, turn[1]), _TIMER_RANK, self._play, turn)
        self._turn = turn

    def _play(self, turn: tuple[int, float]) -> None:
        """Every frame of a live encoder is a reference."""
        if self.deadlines.untold:
            self._await_turn(self._turn[0])
        if turn == self._turn:
            if not self._is_whole(turn[0]):
                self._want_a_key_frame(turn[0])
            self._await_turn(turn[0] + 1)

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
