"""Encode and packetise a frame at a time, obeying a target rate and requests for key frames."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from codec.coding.codecs import USUAL_CODEC
from codec.coding.settings import Encoder
from codec.rtp.packet import HEADER_BYTES
from codec.stream.scan import trace_stream
from codec.stream.stream import Stream
from codec.video.picture import Picture, VideoFormat


def as_live(encoder: Encoder, *, is_controlled: bool) -> Encoder:
    """Return the settings that a live encoder works with, or say which it cannot have."""
    unfit = {
        "svc_layers": encoder.svc_layers,
        "open_gop": encoder.open_gop,
        "B frames": encoder.b_pyramid or encoder.b_frames not in (0, Encoder.b_frames),
    }
    if given := [name for name, is_set in unfit.items() if is_set]:
        raise ValueError(
            f"pli and the controllers encode live, with one layer, closed GOPs and no B frames, so "
            f"they cannot have {given[0]}."
        )
    rates: dict[str, Any] = {"bitrate_kbps": None, "crf": None} if is_controlled else {}
    return dataclasses.replace(encoder, b_frames=0, **rates)


class LiveSender:
    """It gives the same packets for the same pictures and orders."""

    def __init__(
        self, format: VideoFormat, encoder: Encoder, payload_bytes: int, most_bps: float | None
    ) -> None:
        """``most_bps`` is the highest target that it will be given, or None if it gets none."""
        self._codec, self._format, self._payload_bytes = USUAL_CODEC, format, payload_bytes
        self._encoder = self._codec.live_encoder(format, encoder, most_bps)
        self._parser, self._units = self._codec.parser(), list[bytes]()
        #: How many packets of a frame are only partly full.
        self.slices = min(encoder.slices, max(1, format.height // 16))

    def send(
        self, picture: Picture, rate_bps: float | None, wants_key: bool
    ) -> tuple[list[int], bool]:
        """Return the sizes of its IP packets, and whether it is a key frame. The rate is of those."""
        codec, video_bps = self._codec, None if rate_bps is None else self._video_bps(rate_bps)
        units, sizes = self._encoder.encode(picture, video_bps, wants_key), list[int]()
        self._units += units
        for unit in units:
            self._parser.note(unit)
            if codec.type_of(unit) not in codec.types.parameters:  # Those travel out of band.
                payloads = codec.payload.split(unit, self._payload_bytes)
                sizes += [len(payload) + HEADER_BYTES for payload in payloads]
        return sizes, self._parser.header(units[-1]).is_key

    def save(self, path: Path) -> Stream:
        """Write the stream so far, with its traces."""
        with path.open("wb") as file:
            self._codec.write(self._units, file)
        stream = trace_stream(self._codec, path, self._format)
        stream.save()
        return stream

    def _video_bps(self, rate_bps: float) -> float:
        """Return what the headers leave for the video. A slice's last packet is half full."""
        partly_full_bps = 8 * HEADER_BYTES * float(self._format.fps) * self.slices / 2
        payload_bytes = self._payload_bytes
        return (rate_bps - partly_full_bps) * payload_bytes / (payload_bytes + HEADER_BYTES)
