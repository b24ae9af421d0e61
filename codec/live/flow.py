"""One live flow: tell what it is, put its packets in order, and hand on its video and sound."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from codec.capture.flows import formats
from codec.capture.flows.received import Received
from codec.capture.flows.rtp_receiver import Receiver, receiver_for
from codec.capture.flows.sdp import Section, parameters_for
from codec.capture.frames.rtp_units import RtpUnits
from codec.capture.mpegts.ts_packets import (
    PACKET_BYTES,
    is_transport_stream,
    sync_offset,
    without_parity,
)
from codec.capture.network.datagram import PLAIN_HEADER_BYTES, Datagram
from codec.live.programme import Chunk, ProgrammeReader
from codec.rtp.packet import nearest_step, parse_rtp

#: How long a packet may wait for an earlier one.
REORDER_NS = 150 * 10**6
_MOST_WAITING, _LONGEST_CHUNK_NS = 8192, 40 * 10**6
#: A flow is told from this many datagrams, or from the fewer that come in that time.
_SAMPLE, _LEAST_SAMPLE = 24, 4
#: If datagrams come for this long with no video in them, the flow may have become another kind.
_FRUITLESS_NS = 2 * 10**9
_SSRC, _MOST_SENDERS = slice(8, 12), 256


@dataclass
class Counts:
    packets: int = 0
    packets_lost: int = 0
    #: Of IP packets.
    size_bytes: int = 0
    #: Datagrams that are neither RTP nor MPEG-TS, or not of this flow's kind.
    rubbish: int = 0


class LiveFlow:
    def __init__(self, sections: Sequence[Section] = (), programme: int | None = None) -> None:
        """``sections`` come from an SDP, and ``programme`` chooses among several in MPEG-TS."""
        self._sections, self._programme = sections, programme
        self.counts = Counts()
        #: When the last datagram came that was not rubbish.
        self.last_good_ns = 0
        self._format: formats.Format | None = None
        self._receiver: Receiver | None = None
        self._reader: ProgrammeReader | RtpUnits | None = None
        self._sample: list[Datagram] = []
        self._senders: dict[bytes, bool] = {}  # RTP's ids, with the latest last.
        self._released: list[Received] = []
        self._last_ns, self._is_unaligned = 0, False
        self._fruitless_since_ns: int | None = None  # The first datagram after the last video.

    @property
    def kind(self) -> str:
        return self._format.kind if self._format else ""

    @property
    def counts_exactly(self) -> bool:
        """Plain UDP has no sequence numbers."""
        return self.kind != formats.TS_IN_UDP

    @property
    def lists_sound(self) -> bool:
        return isinstance(self._reader, ProgrammeReader) and self._reader.sound is not None

    @property
    def remark(self) -> str:
        """What of the flow is not watched, in a sentence."""
        if isinstance(self._reader, ProgrammeReader):
            return self._reader.remark
        if self.kind and not self._reader:
            return f"The flow is {self.kind}, which is not decoded."
        return ""

    @property
    def parameter_sets(self) -> bytes:
        """Those of an SDP, which a new decoder needs before anything else."""
        if not self._format or not (codec := self._format.codec):
            return b""
        return codec.join(parameters_for(self._sections, codec, min(self._format.payload_types)))

    def push(self, payload: bytes, time_ns: int) -> None:
        size_bytes = len(payload) + PLAIN_HEADER_BYTES
        datagram = Datagram(time_ns, "", "", size_bytes, without_parity(payload))
        self.counts.size_bytes += size_bytes
        if self._receiver:
            self._receive(datagram)
        else:
            self._sample.append(datagram)
            if len(self._sample) == _SAMPLE:
                self._identify()

    def chunks(self, now_ns: int) -> list[Chunk]:
        """Return the video and the sound that need wait no longer."""
        if self._sample and self._sample[0].time_ns <= now_ns - REORDER_NS:
            is_stale = self._sample[0].time_ns <= now_ns - _FRUITLESS_NS
            if len(self._sample) >= _LEAST_SAMPLE or is_stale:
                self._identify()
        if not self._receiver:
            return []
        chunks = self._read(self._receiver.release(now_ns - REORDER_NS))
        if any(chunk.is_video for chunk in chunks):
            self._fruitless_since_ns = None
        elif self._fruitless_since_ns and self._last_ns - self._fruitless_since_ns > _FRUITLESS_NS:
            self.begin_anew()
        return chunks

    def begin_anew(self) -> None:
        """Forget the flow, so that whatever is missing from here to the next packet is not a loss."""
        if self._receiver:
            self._read(self._receiver.flush())
        self._receiver, self._sample = None, []

    def note_silence(self) -> None:
        """Only RTP can tell an outage from a sender that has begun anew."""
        self._fruitless_since_ns = None
        if self.kind == formats.TS_IN_UDP:
            self.begin_anew()

    def _identify(self) -> None:
        sample, self._sample = self._sample, []
        format = _format_of(sample, self._sections)
        if format is None:
            self.counts.rubbish += len(sample)
            return
        self._format, self._receiver = format, receiver_for(format, _MOST_WAITING)
        self._reader = RtpUnits(format.codec.payload) if format.codec else None
        if format.is_transport_stream:
            self._reader = ProgrammeReader(self._programme)
        self._fruitless_since_ns, self._is_unaligned = None, False
        for datagram in sample:
            self._receive(datagram)

    def _receive(self, datagram: Datagram) -> None:
        assert self._receiver
        self._last_ns = datagram.time_ns
        self._fruitless_since_ns = self._fruitless_since_ns or datagram.time_ns
        is_rtp = self.kind != formats.TS_IN_UDP
        if self._is_of_a_sender(datagram.payload) if is_rtp else self._is_ts(datagram.payload):
            self.last_good_ns = datagram.time_ns
        elif not is_rtp or not self._has_our_type(datagram.payload):  # That may be a new sender.
            self.counts.rubbish += 1
            return
        self._released += self._receiver.push(datagram)

    def _has_our_type(self, payload: bytes) -> bool:
        packet = parse_rtp(payload)
        return bool(packet and self._format and packet.payload_type in self._format.payload_types)

    def _is_ts(self, payload: bytes) -> bool:
        if is_transport_stream(payload):
            return True
        if (packet := parse_rtp(payload)) and is_transport_stream(packet.payload):
            return False
        if len(payload) < 3 * PACKET_BYTES:  # Too short to tell, as the end of a frame may be.
            return self._is_unaligned
        is_in_step = sync_offset(payload) is not None
        self._is_unaligned |= is_in_step
        return is_in_step

    def _is_of_a_sender(self, payload: bytes) -> bool:
        """A quarter of all random bytes pass for RTP, but they never repeat a sender's id."""
        if len(payload) < _SSRC.stop or payload[0] >> 6 != 2:
            return False
        ssrc = payload[_SSRC]
        is_known = self._senders.pop(ssrc, False)
        self._senders[ssrc] = True
        if len(self._senders) > _MOST_SENDERS:
            del self._senders[next(iter(self._senders))]
        return is_known

    def _read(self, released: list[Received]) -> list[Chunk]:
        packets, self._released = self._released + released, []
        self.counts.packets += len(packets)
        self.counts.packets_lost += sum(packet.lost_before for packet in packets)
        moments = itertools.groupby(packets, lambda packet: packet.time_ns // _LONGEST_CHUNK_NS)
        return [chunk for _, group in moments for chunk in self._chunks_of(list(group))]

    def _chunks_of(self, packets: list[Received]) -> list[Chunk]:
        if isinstance(self._reader, ProgrammeReader):
            return self._reader.read(packets)
        if not self._reader or not self._format or not (codec := self._format.codec):
            return []
        # A unit whose start was lost is only its header.
        units = [u.data for packet in packets for u in self._reader.push(packet) if len(u.data) > 1]
        return [Chunk(True, codec.title, codec.join(units), packets[-1].time_ns)] if units else []


def is_rtcp(payload: bytes) -> bool:
    is_typed_so = len(payload) >= 8 and payload[0] >> 6 == 2 and 200 <= payload[1] <= 207
    return is_typed_so and len(payload) % 4 == 0 and 4 * int.from_bytes(payload[2:4]) < len(payload)


def _format_of(sample: list[Datagram], sections: Sequence[Section]) -> formats.Format | None:
    parsed = [(d.time_ns, packet) for d in sample if (packet := parse_rtp(d.payload))]
    for ssrc, _ in Counter(packet.ssrc for _, packet in parsed).most_common(1):
        own = [each for each in parsed if each[1].ssrc == ssrc]
        steps = [
            nearest_step(b.sequence - a.sequence, 16) for (_, a), (_, b) in itertools.pairwise(own)
        ]
        if sum(0 < abs(step) < 100 for step in steps) > len(sample) / 3:
            return formats.identify(own, sections)
    long_payloads = [each.payload for each in sample if len(each.payload) >= 3 * PACKET_BYTES]
    in_step = sum(sync_offset(payload) is not None for payload in long_payloads)
    whole = sum(is_transport_stream(each.payload) for each in sample)
    is_ts = in_step > len(long_payloads) / 2 or whole > len(sample) / 2
    return formats.Format(formats.TS_IN_UDP) if is_ts else None
