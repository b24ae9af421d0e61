"""Tell loss, reordering and duplicates from a sender that begins to count anew.

This extends RFC 3550's appendix A.1, which goes by the size of a jump alone. Here a gap is loss
if the time that passed can explain it, and a number that comes again is a duplicate only if the
packet is the same.
"""

from __future__ import annotations

import enum
from collections import deque
from typing import NamedTuple

from codec.capture.flows.clock import LONGEST_QUEUE_S
from codec.rtp.packet import nearest_step

#: RFC 3550's MAX_MISORDER and MAX_DROPOUT.
MISORDER, _DROPOUT = 100, 3000
_REMEMBERED = 2**15
#: How far a stream's rate may rise above its mean, while its packets are lost.
_RATE_FACTOR = 4
_REORDERED_S = 0.7


class Sighting(NamedTuple):
    """What the numbering needs to know of a packet."""

    ssrc: int
    sequence: int
    timestamp: int
    time_ns: int
    checksum: int
    #: Whether it can be the first, or the last, packet of a frame.
    may_begin: bool = True
    may_end: bool = True


class Fit(enum.Enum):
    NEW = enum.auto()
    #: It is new, and lies before the first that was seen.
    EARLIER = enum.auto()
    DUPLICATE = enum.auto()
    #: It has the highest number so far, which another packet had too.
    REUSED = enum.auto()
    NONE = enum.auto()


class Count:
    """One unbroken run of sequence numbers, which are extended beyond their 16 bits."""

    def __init__(self, first: Sighting, clock_hz: int, epoch: int) -> None:
        #: Counts follow each other in the order of this.
        self.epoch = epoch
        self.low = self.high = self._frame_start = first.sequence
        self._first = self._latest = first
        self._clock_hz, self._span_s, self._largest_frame = clock_hz, 0.0, 1
        self._seen: dict[int, tuple[int, int]] = {}  # Each number's timestamp and checksum.
        self._order: deque[int] = deque()
        self.note(first, first.sequence)

    @property
    def ssrc(self) -> int:
        return self._first.ssrc

    def extended(self, sequence: int) -> int:
        return self.high + nearest_step(sequence - self.high, 16)

    def fit(self, packet: Sighting) -> tuple[Fit, int]:
        """Return how the packet fits this count, and its number in it. Nothing is changed."""
        number = self.extended(packet.sequence)
        if packet.ssrc != self.ssrc:
            return Fit.NONE, number
        if self._seen.get(number) == (packet.timestamp, packet.checksum):
            return Fit.DUPLICATE, number
        number += 2**16 * self._turns_missed(packet, number)
        if number > self.high:
            return Fit.NEW if self._explains_the_gap(packet, number) else Fit.NONE, number
        if number in self._seen:
            return Fit.REUSED if number == self.high else Fit.NONE, number
        if not self._may_be_late(packet, number):
            return Fit.NONE, number
        return Fit.NEW if number > self.low else Fit.EARLIER, number

    def has_stamp_for(self, packet: Sighting) -> bool:
        """Return whether a retransmission can be of a packet of this count."""
        number = self.extended(packet.sequence)
        if number in self._seen:
            return self._seen[number][0] == packet.timestamp
        is_near = self.low - MISORDER <= number <= self.high + _DROPOUT
        return is_near and abs(self.lead_s(packet)) < LONGEST_QUEUE_S

    def lead_s(self, packet: Sighting) -> float:
        """Return by how much the packet is stamped after the highest so far."""
        return self._seconds(packet.timestamp, self._latest.timestamp)

    def was_sent_by(self, packet: Sighting, time_ns: int) -> bool:
        """Return whether the packet was on its way by this time, going by its timestamp."""
        return self.lead_s(packet) < (time_ns - self._latest.time_ns) / 1e9 + _REORDERED_S

    def note(self, packet: Sighting, number: int) -> None:
        self._seen[number] = (packet.timestamp, packet.checksum)
        self._order.append(number)
        if len(self._order) > _REMEMBERED:
            self._seen.pop(self._order.popleft(), None)
        self.low = min(self.low, number)
        if number <= self.high:
            return
        step_s = self.lead_s(packet)
        if step_s:
            self._frame_start = number
        if abs(step_s) < LONGEST_QUEUE_S:
            self._span_s += step_s
        self._largest_frame = max(self._largest_frame, number - self._frame_start + 1)
        self.high, self._latest = number, packet

    def _seconds(self, timestamp: int, since: int) -> float:
        return nearest_step(timestamp - since, 32) / self._clock_hz

    def _steps_s(self, packet: Sighting) -> tuple[float, float]:
        """Return the time since the highest packet, by the timestamps and by the arrivals."""
        passed_s = max(0, packet.time_ns - self._latest.time_ns) / 1e9
        return self.lead_s(packet), passed_s

    def _turns_missed(self, packet: Sighting, number: int) -> int:
        """In a long outage, the numbers can go all the way round."""
        if packet.time_ns - self._latest.time_ns < 10**9 or self._span_s < 1:
            return 0
        stamped_s, passed_s = self._steps_s(packet)
        expected = (self.high - self.low) * stamped_s / self._span_s
        if expected < 2**14 or abs(stamped_s - passed_s) > 0.1 * passed_s:
            return 0
        return max(0, round((self.high + expected - number) / 2**16))

    def _explains_the_gap(self, packet: Sighting, number: int) -> bool:
        gap = number - self.high - 1
        if gap <= MISORDER:
            return True
        stamped_s, passed_s = self._steps_s(packet)
        if not -3 * _REORDERED_S < stamped_s < passed_s + LONGEST_QUEUE_S:
            return False  # The sender's clock began anew as well.
        is_between_frames = stamped_s != 0 and self._latest.may_end and packet.may_begin
        if gap < _DROPOUT and (not is_between_frames or self._span_s <= 0):
            return True
        lasted_s = (self._latest.time_ns - self._first.time_ns) / 1e9
        shares = [stamped_s / self._span_s if self._span_s > 0 else 0.0]
        shares.append(passed_s / lasted_s if lasted_s > 0 and not stamped_s else 0.0)
        expected = (self.high - self.low + 1) * max(shares)
        return gap <= MISORDER + 2 * self._largest_frame + _RATE_FACTOR * expected

    def _may_be_late(self, packet: Sighting, number: int) -> bool:
        """A late packet is stamped no later than those after it, but for B frames."""
        if number < self.low - _DROPOUT:
            return False
        if number > self.low and self.high - number <= MISORDER:
            return True
        after = max(number + 1, self.low)
        known = next((n for n in range(after, after + 64) if n in self._seen), self.high)
        ahead_s = self._seconds(packet.timestamp, self._seen.get(known, (packet.timestamp, 0))[0])
        most_s = _REORDERED_S if number >= self.low - MISORDER else 0
        return -LONGEST_QUEUE_S < ahead_s <= most_s
