"""Which RTP packets a stream becomes, and when they leave."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from codec.rtp.packet import CLOCK_HZ, HEADER_BYTES, RtpPacket
from codec.stream.stream import Stream, units_of

PAYLOAD_TYPE, _SSRC = 96, 0x76716F65


def packetise(
    stream: Stream,
    *,
    payload_bytes: int = 1400,
    temporal_layers: int | None = None,
    spatial_layers: int | None = None,
    quality_layers: int | None = None,
) -> pd.DataFrame:
    """Cut a stream into RTP packets, and return them as traffic for `netsim.simulate`.

    As in RFC 6184, a NAL unit travels alone if it fits, and else in FU-A fragments. A frame's
    packets leave together, in decode order. Parameter sets travel out of band, as in an SDP, so
    they are never lost. The sender sheds the layers that it is not asked to send.

    Args:
        stream: The stream to send.
        payload_bytes: The largest RTP payload in bytes, from 16 to 65000.
        temporal_layers: How many temporal layers are sent, or `None` for all. The upper ones are
            the B frames, or an SVC stream's own.
        spatial_layers: How many of an SVC stream's spatial layers are sent, or `None` for all.
        quality_layers: How many of an SVC stream's quality layers are sent, or `None` for all.

    Returns:
        A row for each packet, with the columns `frame` (in decode order), `nal` (its row in
            `stream.nals`), `size_bytes` (with 40 bytes of IP, UDP and RTP headers) and `sent_s`.
            If the stream has spatial or quality layers, `layer` counts them from 0 at the base.

    Examples:
        >>> import codec
        >>> stream = codec.encode("carphone_pristine", "car.h264", codec.Encoder(fps=7, seconds=1))
        >>> int(codec.packetise(stream, payload_bytes=200)["size_bytes"].max())
        240

        With one temporal layer, the B frames are shed.

        >>> "".join(stream.frames["type"])
        'IPBBPBB'
        >>> codec.packetise(stream, temporal_layers=1)["frame"].unique().tolist()
        [0, 1, 4]
    """
    if not 16 <= payload_bytes <= 65_000:
        raise ValueError(f"payload_bytes={payload_bytes} is out of range; give 16 to 65000.")
    nals, units = stream.nals, units_of(stream)
    sent = ~units.are_parameters
    limits = {"temporal": temporal_layers, "spatial": spatial_layers, "quality": quality_layers}
    for kind, count in limits.items():
        if count is not None:
            if count < 1:
                raise ValueError(f"{kind}_layers={count} would send nothing; give 1 or more.")
            sent &= nals[f"{kind}_layer"].to_numpy() < count
    numbers = np.flatnonzero(sent)
    counts, payload = units.codec.payload.sizes(
        nals["size_bytes"].to_numpy()[numbers], payload_bytes
    )
    numbers = numbers.repeat(counts)
    frame = units.frames[numbers]
    packets = pd.DataFrame(
        {
            "frame": frame,
            "nal": numbers,
            "size_bytes": payload + HEADER_BYTES,
            "sent_s": stream.frames["sent_s"].to_numpy()[frame],
        }
    )
    return packets.assign(layer=units.layers[numbers]) if units.layers.any() else packets


def rtp_packets(
    stream: Stream, packets: pd.DataFrame, *, first_sequence: int = 0, first_timestamp: int = 0
) -> Iterator[RtpPacket]:
    """Yield the packets that a table from :func:`packetise` describes."""
    payload_bytes = int(packets["size_bytes"].max()) - HEADER_BYTES
    times_s, display = stream.frames["sent_s"].to_numpy(), stream.frames["display"].to_numpy()
    units, sequence = units_of(stream), first_sequence
    for frame, numbers in packets.groupby("frame")["nal"].unique().items():
        shown_s = times_s[display[frame] if display[frame] >= 0 else frame]
        timestamp = first_timestamp + round(shown_s * CLOCK_HZ)
        split = (units.codec.payload.split(unit, payload_bytes) for unit in units.read(numbers))
        payloads = list(itertools.chain.from_iterable(split))
        for left, payload in zip(reversed(range(len(payloads))), payloads, strict=True):
            yield RtpPacket(PAYLOAD_TYPE, left == 0, sequence, timestamp, _SSRC, payload)
            sequence += 1
