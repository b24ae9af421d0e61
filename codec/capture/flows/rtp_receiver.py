"""An RTP flow's datagrams go in as they arrive, and its packets come out in sending order.

It works packet by packet, and holds at most its window.
"""

from __future__ import annotations

import heapq
import zlib
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from codec.capture.flows.clock import Clock
from codec.capture.flows.formats import TS_IN_UDP, Format, without_red
from codec.capture.flows.received import Received
from codec.capture.flows.sequence_numbers import MISORDER, Count, Fit, Sighting
from codec.capture.flows.udp_receiver import PlainUdpReceiver
from codec.capture.network.datagram import Datagram
from codec.rtp.packet import CLOCK_HZ, RtpPacket, nearest_step, parse_rtp

#: Half of the sequence numbers, beyond which a late packet cannot be told from an early one.
WIDEST_WINDOW = 2**15
#: A packet that fits no count waits this many packets for another that follows it.
_PROBATION = 32
#: For so long after a restart, packets of the old count may still come.
_STRAGGLE_NS = 10 * 10**9
STRAY = "have a sequence number that fits no other"
OTHER_TYPE = "are of another payload type"

_Place = tuple[int, int]  # A count's epoch, and a number in it.
_Fitting = tuple[Fit, int, Count]


class Receiver(Protocol):
    #: How many of the file's packets were not used, for each reason.
    left_out: Counter[str]

    def push(self, datagram: Datagram) -> list[Received]:
        """Take a datagram as it arrives, and return the packets that need wait no longer."""

    def flush(self) -> list[Received]:
        """Return all that is held, giving up on the packets that are missing before it."""

    def release(self, before_ns: int) -> list[Received]:
        """For a live flow: return what came before this time, and wait no more for any gap in it."""

    def remarks(self) -> list[str]:
        """Return what a reader of the figures should know of this flow."""


def receiver_for(format: Format, window: int = WIDEST_WINDOW) -> Receiver:
    """``window`` is how many packets may wait for one that is missing."""
    return PlainUdpReceiver() if format.kind == TS_IN_UDP else RtpReceiver(format, window)


class _Arrival(NamedTuple):
    datagram: Datagram
    packet: RtpPacket
    sighting: Sighting


@dataclass
class _Held:
    arrival: _Arrival
    is_media: bool = True
    is_repaired: bool = False
    copies: int = 1

    @property
    def time_ns(self) -> int:
        return self.arrival.datagram.time_ns

    @property
    def records(self) -> int:
        return self.arrival.datagram.records


class RtpReceiver:
    def __init__(self, format: Format, window: int) -> None:
        self._format, self._window = format, window
        self._clock = Clock(format.clock_hz or CLOCK_HZ)
        self.left_out: Counter[str] = Counter()
        self._count: Count | None = None
        self._former: Count | None = None
        self._restart_ns = self._pushed = self._restarts = self._other_types = 0
        self._reach = 0  # The highest number of this count that any payload type has taken.
        self._counting_apart: set[int] = set()  # Payload types that have numbers of their own.
        self._suspects: list[tuple[int, _Arrival]] = []  # Each after how many had been pushed.
        self._held: dict[_Place, _Held] = {}
        self._places: list[_Place] = []  # A heap.
        self._released: _Place | None = None
        self._next_number, self._lost_since_media, self._stamped_epoch = 0, False, 0

    def push(self, datagram: Datagram) -> list[Received]:
        packet = parse_rtp(datagram.payload, whole=not datagram.cut)
        if packet is None:
            self.left_out["are not RTP"] += datagram.records
        elif packet.payload_type in self._format.rtx_types:
            self._take_retransmission(datagram, packet)
        else:
            arrival = self._arrival(datagram, packet)
            if arrival.packet.payload_type in self._format.payload_types:
                self._pushed += 1
                self._take_media(arrival)
            else:
                self._take_other(arrival)
        self._drop_suspects(before=self._pushed - _PROBATION)
        return self._release(keep=self._window)

    def flush(self) -> list[Received]:
        self._drop_suspects(before=self._pushed + 1)
        return self._release(keep=0)

    def release(self, before_ns: int) -> list[Received]:
        released = []
        while self._places and self._held[self._places[0]].time_ns <= before_ns:
            released += self._release(keep=len(self._places) - 1)
        return released

    def remarks(self) -> list[str]:
        remarks = []
        if self._restarts:
            remarks.append(
                f"The sender's sequence numbers or SSRC began anew {self._restarts} time(s). That "
                "is not counted as loss, and any loss at such a restart is not seen."
            )
        if self._clock.steps:
            remarks.append(
                f"The sender's timestamps jumped {self._clock.steps} time(s), which is not counted "
                "as jitter."
            )
        if self._other_types:
            remarks.append(
                f"{self._other_types} packets have another payload type. If they are FEC, a player "
                "may have repaired losses that are counted here."
            )
        return remarks

    def _arrival(self, datagram: Datagram, packet: RtpPacket) -> _Arrival:
        packet = without_red(packet, self._format.red_types)
        edges = (True, True)
        if codec := self._format.codec:
            parts = codec.payload.parts(packet.payload)
            edges = (all(part.starts for part in parts), packet.marker)
        stamps = (packet.ssrc, packet.sequence, packet.timestamp, datagram.time_ns)
        return _Arrival(datagram, packet, Sighting(*stamps, zlib.crc32(packet.payload), *edges))

    def _counts(self, time_ns: int) -> list[Count]:
        is_recent = time_ns - self._restart_ns < _STRAGGLE_NS
        return [each for each in (self._count, self._former if is_recent else None) if each]

    def _take_media(self, arrival: _Arrival) -> None:
        sighting = arrival.sighting
        fits = [(*count.fit(sighting), count) for count in self._counts(sighting.time_ns)]
        if len(fits) == 2 and fits[1][0] == Fit.NEW:
            fits = self._with_any_straggler(sighting, *fits)
        for wanted in (Fit.DUPLICATE, Fit.NEW, Fit.EARLIER):
            for fit, number, count in fits:
                if fit == wanted:
                    if fit != Fit.DUPLICATE:
                        count.note(sighting, number)
                    self._hold((count.epoch, number), arrival)
                    return
        if not fits or fits[0][0] == Fit.REUSED:
            self._begin_a_count(arrival)
        elif first := next((s for _, s in self._suspects if _are_neighbours(s, arrival)), None):
            others = [suspect for _, suspect in self._suspects if suspect is not first]
            self._suspects = []
            self._begin_a_count(first)
            for each in (*others, arrival):
                self._take_media(each)
        else:
            self._suspects.append((self._pushed, arrival))

    def _with_any_straggler(
        self, sighting: Sighting, new: _Fitting, old: _Fitting
    ) -> list[_Fitting]:
        """Put the old count first for a packet of its own, whose number the new one may reuse."""
        if not old[2].was_sent_by(sighting, self._restart_ns):
            return [new]
        is_nearer = abs(old[1] - old[2].high) < abs(new[1] - new[2].high)
        is_older = abs(old[2].lead_s(sighting)) <= abs(new[2].lead_s(sighting))
        return [old, new] if is_nearer and is_older else [new, old]

    def _begin_a_count(self, first: _Arrival) -> None:
        epoch = self._count.epoch + 1 if self._count else 0
        clock_hz = self._format.clock_hz or CLOCK_HZ
        self._former, self._count = self._count, Count(first.sighting, clock_hz, epoch)
        self._restarts, self._restart_ns = epoch, first.datagram.time_ns
        self._reach = self._count.high
        self._hold((epoch, self._count.high), first)

    def _drop_suspects(self, before: int) -> None:
        while self._suspects and self._suspects[0][0] < before:
            self.left_out[STRAY] += self._suspects.pop(0)[1].datagram.records

    def _take_other(self, arrival: _Arrival) -> None:
        """Such a packet may share the video's numbers, or not. It takes only one that is free."""
        self._other_types += 1
        count, records = self._count, arrival.datagram.records
        if count and arrival.packet.ssrc == count.ssrc:
            number = count.extended(arrival.packet.sequence)
            place, self._reach = (count.epoch, number), max(self._reach, count.high)
            is_near = max(count.low, count.high - 30 * MISORDER) < number <= self._reach + MISORDER
            if place in self._held and self._held[place].is_media:
                self._counting_apart.add(arrival.packet.payload_type)
            elif is_near and place not in self._held and not self._is_past(place):
                self._reach = max(self._reach, number)
                self._add(place, _Held(arrival, is_media=False))
                return
        self.left_out[OTHER_TYPE] += records

    def _take_retransmission(self, datagram: Datagram, packet: RtpPacket) -> None:
        """RFC 4588: the original's sequence number comes first in the payload."""
        if len(packet.payload) <= 2:
            self.left_out["are padding"] += datagram.records
            return
        original = packet._replace(
            payload_type=self._format.rtx_types[packet.payload_type],
            sequence=int.from_bytes(packet.payload[:2]),
            payload=packet.payload[2:],
        )
        datagram = datagram._replace(size_bytes=datagram.size_bytes - 2)
        arrival = self._arrival(datagram, original)
        counts = self._counts(datagram.time_ns)
        if count := next((each for each in counts if each.has_stamp_for(arrival.sighting)), None):
            place = (count.epoch, count.extended(original.sequence))
            if place not in self._held and not self._is_past(place):
                is_media = arrival.packet.payload_type in self._format.payload_types
                self._add(place, _Held(arrival, is_media, is_repaired=True))
                return
        self.left_out["are retransmissions that repair nothing"] += datagram.records

    def _hold(self, place: _Place, arrival: _Arrival) -> None:
        held, datagram = self._held.get(place), arrival.datagram
        if held is None and self._is_past(place):
            self.left_out["came too late to be put in order"] += datagram.records
        elif held is None:
            self._add(place, _Held(arrival))
        elif not held.is_media:
            self._counting_apart.add(held.arrival.packet.payload_type)
            self.left_out[OTHER_TYPE] += held.records
            self._held[place] = _Held(arrival)
        elif held.is_repaired:  # The original was only slow.
            held.is_repaired = False
        else:
            held.copies += 1

    def _add(self, place: _Place, held: _Held) -> None:
        self._held[place] = held
        heapq.heappush(self._places, place)

    def _is_past(self, place: _Place) -> bool:
        return self._released is not None and place <= self._released

    def _release(self, keep: int) -> list[Received]:
        released = []
        while len(self._places) > keep:
            place = heapq.heappop(self._places)
            held, last = self._held.pop(place), self._released
            if not held.is_media and held.arrival.packet.payload_type in self._counting_apart:
                self.left_out[OTHER_TYPE] += held.records  # It must not hide a lost packet.
                continue
            lost = place[1] - last[1] - 1 if last and last[0] == place[0] else 0
            self._released = place
            released.append(self._received(held, self._next_number + lost, lost, place[0]))
            self._next_number += lost + 1
        return released

    def _received(self, held: _Held, number: int, lost: int, epoch: int) -> Received:
        datagram, packet, _ = held.arrival
        self._lost_since_media |= lost > 0
        stamp_s, clock = None, 0
        if held.is_media:
            stamp_s, clock = self._clock.read(
                packet.timestamp,
                held.time_ns,
                after_loss=self._lost_since_media,
                after_restart=epoch != self._stamped_epoch,
            )
            self._lost_since_media, self._stamped_epoch = False, epoch
        return Received(
            number=number,
            lost_before=lost,
            time_ns=held.time_ns,
            size_bytes=datagram.size_bytes,
            payload=packet.payload,
            name=(packet.sequence, packet.timestamp),
            copies=held.copies,
            records=held.records,
            is_media=held.is_media,
            is_repaired=held.is_repaired,
            marker=packet.marker,
            stamp_s=stamp_s,
            clock=clock,
        )


def _are_neighbours(first: _Arrival, second: _Arrival) -> bool:
    step = nearest_step(second.packet.sequence - first.packet.sequence, 16)
    return first.packet.ssrc == second.packet.ssrc and 0 < abs(step) <= MISORDER
