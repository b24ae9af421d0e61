"""x264 in this process, a frame at a time, obeying a target rate and requests for key frames."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from codec.coding.h264 import nal
from codec.coding.settings import DEFAULT_CRF, Encoder
from codec.rtp.packet import HEADER_BYTES, fragment
from codec.stream.scan import trace_stream
from codec.stream.stream import Stream
from codec.video.colour import FULL_RANGE, LIMITED_RANGE
from codec.video.picture import Picture, VideoFormat

#: x264's buffer holds this long at the target rate. A smaller one follows the target more closely,
#: and costs quality. It is fixed when x264 is opened, so x264 is opened again at a key frame if the
#: target has moved by more than a factor.
_BUFFER_S, _LEAST_BUFFER_BITS, _MOST_BUFFER_FACTOR = 1 / 8, 20_000, 1.5
#: x264 tends to fall short of its rate, so it is asked for up to this share more, or less, until
#: what it owes is made up.
_MOST_CORRECTION = 0.1
#: It falls much shorter if the target has risen until the buffer holds under two frames.
_MOST_WITH_A_SMALL_BUFFER = 0.7
_LEAST_BPS = 5000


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


class LiveEncoder:
    """It gives the same bytes for the same pictures and orders, with one build of x264."""

    def __init__(self, format: VideoFormat, encoder: Encoder, most_bps: float | None) -> None:
        """``most_bps`` is the highest target that it will be given, or None if it gets none."""
        import av

        self._av, self._format, self._encoder, self._most_bps = av, format, encoder, most_bps
        self._context: Any = None
        self._parts: list[bytes] = []
        self._since_key, self._buffer_bits, self._owed_bits = 0, 0.0, 0.0

    def _open(self, buffer_bits: float) -> None:
        format, encoder, self._buffer_bits = self._format, self._encoder, buffer_bits
        self._context = context = self._av.CodecContext.create("libx264", "w")
        context.width, context.height, context.pix_fmt = format.width, format.height, "yuv420p"
        context.time_base, context.framerate = 1 / format.fps, format.fps
        context.sample_aspect_ratio, context.thread_count = format.pixel_aspect, 1
        context.color_range = FULL_RANGE if format.full_range else LIMITED_RANGE
        settings = {"threads": 1, "cpu-independent": 1, "sliced-threads": 0, "scenecut": 0}
        settings |= {"keyint": encoder.gop, "bframes": 0, "slices": encoder.slices}
        settings |= {"ref": encoder.references} if encoder.references else {}
        options = {"preset": encoder.preset, "tune": "zerolatency", "forced-idr": "1"}
        options["x264-params"] = ":".join(f"{key}={value}" for key, value in settings.items())
        # x264 follows a new rate only if it was opened at its highest, by these very options.
        if self._most_bps is not None:
            highest_bps = self._most_bps * (1 + _MOST_WITH_A_SMALL_BUFFER)
            options |= self._capped(round(highest_bps), round(buffer_bits))
        elif encoder.bitrate_kbps is not None:
            options |= self._capped(1000 * encoder.bitrate_kbps, 500 * encoder.bitrate_kbps)
        else:
            options["crf"] = str(DEFAULT_CRF if encoder.crf is None else encoder.crf)
        context.options = options
        context.open()

    def _needs_opening(self, buffer_bits: float, wants_key: bool) -> bool:
        if self._context is None:
            return True
        # Two key frames in a row must differ in their number, which a new x264 would not see to.
        is_key = (wants_key or self._since_key >= self._encoder.gop) and self._since_key > 1
        factor = max(buffer_bits / self._buffer_bits, self._buffer_bits / buffer_bits)
        return is_key and factor > _MOST_BUFFER_FACTOR

    @property
    def data(self) -> bytes:
        """The stream so far, as Annex B."""
        return b"".join(self._parts)

    def encode(self, picture: Picture, rate_bps: float | None, wants_key: bool) -> list[bytes]:
        """Return the frame's NAL units, but for parameter sets, which travel out of band."""
        buffer_bits = max((rate_bps or 0) * _BUFFER_S, _LEAST_BUFFER_BITS)
        if self._needs_opening(buffer_bits, wants_key):
            self._open(buffer_bits)
        if rate_bps is not None:
            rate_bps = max(rate_bps, _LEAST_BPS)
            is_small = self._buffer_bits < 2 * rate_bps / self._format.fps
            most = _MOST_WITH_A_SMALL_BUFFER if is_small else _MOST_CORRECTION
            # What it owes is made up over a second.
            self._owed_bits = min(
                max(self._owed_bits, -_MOST_CORRECTION * rate_bps), most * rate_bps
            )
            self._context.bit_rate = round(rate_bps + self._owed_bits)
        stacked = np.frombuffer(picture.to_bytes(), np.uint8).reshape(-1, self._format.width)
        frame = self._av.VideoFrame.from_ndarray(stacked, format="yuv420p")
        frame.pts = len(self._parts)
        if wants_key:
            frame.pict_type = self._av.video.frame.PictureType.I
        (packet,) = self._context.encode(frame)
        # The only SEI is x264's version string, of 700 bytes.
        units = [unit for _, unit in nal.split([bytes(packet)]) if nal.nal_type(unit) != nal.SEI]
        self._parts.append(nal.join(units))
        self._owed_bits += (rate_bps or 0) / float(self._format.fps) - 8 * sum(map(len, units))
        slices = [unit for unit in units if nal.nal_type(unit) not in nal.PARAMETER_SETS]
        self._since_key = 1 if is_key_frame(slices) else self._since_key + 1
        return slices

    def _capped(self, rate_bps: int, buffer_bits: int) -> dict[str, str]:
        self._context.bit_rate = rate_bps
        return {"maxrate": str(rate_bps), "bufsize": str(buffer_bits)}


def is_key_frame(units: list[bytes]) -> bool:
    return nal.nal_type(units[0]) == nal.IDR_SLICE


def packet_sizes(units: list[bytes], payload_bytes: int) -> list[int]:
    """Return the sizes of the IP packets that carry these units."""
    parts = (part for unit in units for part in fragment(unit, payload_bytes))
    return [len(part) + HEADER_BYTES for part in parts]


def video_bps(rate_bps: float, fps: float, payload_bytes: int, slices: int) -> float:
    """Return what is left of a rate of IP packets for the video. A slice's last packet is half full."""
    partly_full_bps = 8 * HEADER_BYTES * fps * slices / 2
    return (rate_bps - partly_full_bps) * payload_bytes / (payload_bytes + HEADER_BYTES)


def save_live(data: bytes, path: Path, format: VideoFormat) -> Stream:
    """Write what a live encoder made, with its traces."""
    path.write_bytes(data)
    stream = trace_stream(path, format)
    stream.save()
    return stream
