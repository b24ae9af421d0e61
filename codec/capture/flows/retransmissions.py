"""Tell, with no SDP, whether a flow holds the retransmissions of another (RFC 4588)."""

from __future__ import annotations

from collections import defaultdict

from codec.capture.flows.formats import Format, may_be_video, without_red
from codec.capture.mpegts.ts_packets import SYNC
from codec.rtp.packet import CLOCK_HZ, RtpPacket, nearest_step

_BLOCK, _SAMPLE, _NEAR_S = 64, 200, 5


class Originals:
    """A video's packets. A retransmission begins with one's sequence number, and has its timestamp."""

    def __init__(self, headers: list[RtpPacket], outer_type: int, format: Format) -> None:
        self._outer_type, self._format = outer_type, format
        # For each block of numbers, a timestamp from each second in which it was used.
        self._stamps: dict[int, list[int]] = defaultdict(list)
        for header in headers:
            known = self._stamps[header.sequence // _BLOCK]
            if not known or abs(nearest_step(header.timestamp - known[-1], 32)) > CLOCK_HZ:
                known.append(header.timestamp)

    def are_resent_by(self, headers: list[RtpPacket]) -> bool:
        if headers[0].payload_type in (self._outer_type, *self._format.payload_types):
            return False
        sample = [header for header in headers if len(header.payload) > 2][:_SAMPLE]
        return sum(map(self._holds_one, sample)) > 0.8 * len(sample)

    def _holds_one(self, header: RtpPacket) -> bool:
        block = int.from_bytes(header.payload[:2]) // _BLOCK
        blocks = [(block + step) % (2**16 // _BLOCK) for step in (-1, 0, 1)]
        stamps = [stamp for each in blocks for stamp in self._stamps.get(each, [])[:500]]
        steps = (abs(nearest_step(header.timestamp - stamp, 32)) for stamp in stamps)
        if not any(step < _NEAR_S * CLOCK_HZ for step in steps):
            return False
        original = header._replace(payload_type=self._outer_type, payload=header.payload[2:])
        payload = without_red(original, self._format.red_types).payload
        return may_be_video(payload) or payload[:1] == SYNC
