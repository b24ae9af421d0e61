"""A simulated transmission as captures that Wireshark reads."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from codec.capture.files.pcap import write_pcap
from codec.rtp.packet import CLOCK_HZ
from codec.rtp.packetiser import PAYLOAD_TYPE, rtp_packets
from codec.stream.layers import count_layers
from codec.stream.stream import Stream, units_of

PORT = 5004


def write_capture(stream: Stream, log: pd.DataFrame, path: Path, *, at_sender: bool) -> None:
    """Write what a capture at one end would hold. Duplicates arrive together with their original."""
    times_s, copies = (
        (log["sent_s"], [1] * len(log)) if at_sender else (log["arrived_s"], log["copies"])
    )
    packets = [
        (round(time_s * 1e9), packet.to_bytes())
        for time_s, count, packet in zip(times_s, copies, rtp_packets(stream, log), strict=True)
        for _ in range(count)
    ]
    write_pcap(path, sorted(packets, key=lambda packet: packet[0]), PORT)


def session_description(stream: Stream) -> str:
    """Return the SDP, which carries the stream's parameters."""
    units = units_of(stream)
    payload = units.codec.payload
    settings = payload.describe(units.parameters(), has_layers=count_layers(stream) > 1)
    lines = ["v=0", "o=- 0 0 IN IP4 192.0.2.1", "s=vidqoe", "c=IN IP4 192.0.2.2", "t=0 0"]
    lines.append(f"m=video {PORT} RTP/AVP {PAYLOAD_TYPE}")
    lines.append(f"a=rtpmap:{PAYLOAD_TYPE} {payload.name}/{CLOCK_HZ}")
    lines += [f"a=fmtp:{PAYLOAD_TYPE} {settings}"] if settings else []
    return "\r\n".join(lines) + "\r\n"
