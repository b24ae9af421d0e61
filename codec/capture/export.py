"""A simulated transmission as captures that Wireshark reads."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from codec.capture.files.pcap import write_pcap
from codec.rtp.packet import CLOCK_HZ, RtpPacket
from codec.rtp.packetiser import PAYLOAD_TYPE, rtp_packets
from codec.stream.layers import count_layers
from codec.stream.stream import Stream, units_of

PORT = 5004


class _Sent(NamedTuple):
    time_s: float
    copies: int
    packet: RtpPacket


def write_capture(stream: Stream, log: pd.DataFrame, path: Path, *, at_sender: bool) -> None:
    """Write what a capture at one end would hold. Duplicates arrive together with their original."""
    times_s, copies = (
        (log["sent_s"], [1] * len(log)) if at_sender else (log["arrived_s"], log["copies"])
    )
    sent = list(map(_Sent, times_s, copies, rtp_packets(stream, log)))
    if changes := _changes_in_band(stream):
        sent = _with_parameters(sent, log, changes, at_sender=at_sender)
    packets = [
        (round(each.time_s * 1e9), each.packet.to_bytes())
        for each in sent
        for _ in range(each.copies)
    ]
    write_pcap(path, sorted(packets, key=lambda packet: packet[0]), PORT)


def _changes_in_band(stream: Stream) -> list[tuple[int, list[bytes]]]:
    """Return the parameters of each frame that changes them, if one SDP cannot hold them all."""
    units = units_of(stream)
    payload, every = units.codec.payload, units.parameters()
    described = payload.parameters_in(payload.describe(every, has_layers=False))
    is_described = {unit.rstrip(b"\0") for unit in every} <= set(described)
    return [] if is_described or count_layers(stream) > 1 else units.changes_of_parameters


def _with_parameters(
    sent: list[_Sent], log: pd.DataFrame, changes: list[tuple[int, list[bytes]]], *, at_sender: bool
) -> list[_Sent]:
    """They go just before their frame, as fast as the fastest packet, and are never lost."""
    delay_s = 0 if at_sender else np.nan_to_num((log["arrived_s"] - log["sent_s"]).min())
    sent, added = list(sent), 0
    for frame, units in reversed(changes):
        if (place := int(log["frame"].searchsorted(frame))) < len(log):
            time_s, first = log["sent_s"].iat[place] + delay_s, sent[place].packet
            extra = (first._replace(marker=False, payload=unit) for unit in units)
            sent[place:place] = [_Sent(time_s, 1, packet) for packet in extra]
            added += len(units)
    if at_sender:
        warnings.warn(
            f"The stream's parameters change, which an SDP cannot tell. The captures have {added} more "
            "packets for them than the simulation had.",
            stacklevel=1,
        )
    return [
        each._replace(packet=each.packet._replace(sequence=number))
        for number, each in enumerate(sent)
    ]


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
