"""A simulated transmission as captures that Wireshark reads."""

from __future__ import annotations

import base64
from pathlib import Path

import numpy as np
import pandas as pd

from codec.capture.files.pcap import write_pcap
from codec.coding.h264 import nal
from codec.rtp.packetiser import PAYLOAD_TYPE, rtp_packets
from codec.stream.layers import count_layers
from codec.stream.stream import Stream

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
    """Return the SDP, which carries the parameter sets."""
    units = stream._parameter_sets(len(stream.frames)).for_decoder()
    if count_layers(stream) > 1:
        rows = np.flatnonzero(stream.nals["nal_type"].isin([nal.SUBSET_SPS, nal.PPS]))
        units = list(dict.fromkeys([*units, *(unit for _, unit in stream._read(rows.tolist()))]))
    sets = b",".join(map(base64.b64encode, units)).decode()
    profile = units[0][1:4].hex()  # The three bytes that follow an SPS's header.
    lines = ["v=0", "o=- 0 0 IN IP4 192.0.2.1", "s=vidqoe", "c=IN IP4 192.0.2.2", "t=0 0"]
    lines += [f"m=video {PORT} RTP/AVP {PAYLOAD_TYPE}", f"a=rtpmap:{PAYLOAD_TYPE} H264/90000"]
    settings = f"packetization-mode=1; profile-level-id={profile}; sprop-parameter-sets={sets}"
    lines.append(f"a=fmtp:{PAYLOAD_TYPE} {settings}")
    return "\r\n".join(lines) + "\r\n"
