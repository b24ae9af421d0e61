"""A transport stream as datagrams that can be sent round and round."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from codec.capture.mpegts.ts_packets import PACKET_BYTES, Demultiplexer
from codec.capture.mpegts.ts_tables import begins_video
from codec.rtp.packet import CLOCK_HZ, TS_PAYLOAD_TYPE, RtpPacket

_PACKETS_IN_A_DATAGRAM = 7


class Loop:
    """Each datagram is due with the frame that is under way when it begins."""

    def __init__(self, path: Path, fps: float, *, in_rtp: bool) -> None:
        data, self._in_rtp = path.read_bytes(), in_rtp
        packets = Demultiplexer().push(data)
        frames = np.cumsum([begins_video(packet) for packet in packets])
        #: The frame of each datagram, and when it is sent from the start of a lap.
        self.frames = (frames[::_PACKETS_IN_A_DATAGRAM] - 1).clip(0)
        self.sent_s, self.lap_s = self.frames / fps, float(frames[-1] / fps)
        self._packets = np.frombuffer(data, np.uint8).reshape(-1, PACKET_BYTES)
        pids = np.array([packet.pid for packet in packets])
        counted = np.bincount(pids, weights=self._packets[:, 3] >> 4 & 1)
        self._counted_in_a_lap = counted.astype(np.int64)[pids]

    def datagrams(self, lap: int) -> list[bytes]:
        """Return a lap, whose counters and sequence numbers go on from the lap before."""
        packets = self._packets.copy()
        counters = (packets[:, 3] + lap * self._counted_in_a_lap) & 15
        packets[:, 3] = packets[:, 3] & 0xF0 | counters
        starts = range(0, len(packets), _PACKETS_IN_A_DATAGRAM)
        payloads = [packets[start : start + _PACKETS_IN_A_DATAGRAM].tobytes() for start in starts]
        if not self._in_rtp:
            return payloads
        stamps = np.round((lap * self.lap_s + self.sent_s) * CLOCK_HZ).astype(int).tolist()
        numbered = enumerate(zip(stamps, payloads, strict=True), lap * len(payloads))
        return [
            RtpPacket(TS_PAYLOAD_TYPE, False, number, stamp, 1, payload).to_bytes()
            for number, (stamp, payload) in numbered
        ]
