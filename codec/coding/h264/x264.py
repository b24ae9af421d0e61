"""x264 in this process, for files and for live encoding. One build always gives the same bytes."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, BinaryIO

from codec.coding.h264 import nal, svc
from codec.coding.settings import DEFAULT_CRF, Encoder, parse_layers
from codec.video.colour import FULL_RANGE, LIMITED_RANGE
from codec.video.picture import Picture, VideoFormat
from codec.video.scaler import Scaler, as_av_frame

#: A live x264's buffer holds this long at the target rate. A smaller one follows the target more
#: closely, and costs quality. It is fixed when x264 is opened, so x264 is opened again at a key
#: frame if the target has moved by more than a factor.
_BUFFER_S, _LEAST_BUFFER_BITS, _MOST_BUFFER_FACTOR = 1 / 8, 20_000, 1.5
#: x264 tends to fall short of its rate, so it is asked for up to this share more, or less, until
#: what it owes is made up.
_MOST_CORRECTION = 0.1
#: It falls much shorter if the target has risen until the buffer holds under two frames.
_MOST_WITH_A_SMALL_BUFFER = 0.7
_LEAST_BPS = 5000
_ANY_TYPE, _INTRA = 0, 1  # FFmpeg's types of picture.


def _open(
    format: VideoFormat, encoder: Encoder, settings: dict[str, object], **options: object
) -> Any:
    """``settings`` are x264's own, beyond the encoder's pattern of frames. ``options`` are FFmpeg's."""
    import av

    usual: dict[str, object] = {
        # Without these, x264's output depends on the machine.
        "threads": 1,
        "sliced-threads": 0,
        "cpu-independent": 1,
        "keyint": encoder.gop,
        "scenecut": 0,
        "bframes": encoder.b_frames,
        "b-adapt": 0,
        # "strict" keeps P frames from referring to B frames, so layers can be shed.
        "b-pyramid": "strict" if encoder.b_pyramid else "none",
        "slices": encoder.slices,
    }
    if encoder.references is not None:
        usual["ref"] = encoder.references
    context = av.CodecContext.create("libx264", "w")
    context.width, context.height, context.pix_fmt = format.width, format.height, "yuv420p"
    context.time_base, context.framerate = 1 / format.fps, format.fps
    context.sample_aspect_ratio = format.pixel_aspect.limit_denominator(65535)
    context.color_range = FULL_RANGE if format.full_range else LIMITED_RANGE
    options["x264-params"] = ":".join(f"{key}={value}" for key, value in (usual | settings).items())
    context.options = {"preset": encoder.preset} | {key: str(options[key]) for key in options}
    try:
        context.open()
    except av.FFmpegError as error:
        size = f"{format.width}x{format.height}"
        raise ValueError(f"x264 cannot encode {size} with {encoder}: {error.strerror}.") from None
    return context


def _encode(context: Any, picture: Picture, number: int, is_intra: bool) -> list[bytes]:
    """Take a picture, and return each frame that is ready as Annex B."""
    frame = as_av_frame(picture)
    frame.pts, frame.pict_type = number, _INTRA if is_intra else _ANY_TYPE
    return list(map(_without_notice, context.encode(frame)))


def _without_notice(packet: Any) -> bytes:
    """Leave out the SEI, which is 700 bytes of x264's version, and keep the other start codes."""
    data, kept, start = bytes(packet), [], 0
    for offset, unit in nal.split([data]):
        if nal.nal_type(unit) != nal.SEI:
            kept.append(data[start : offset + len(unit)])
        start = offset + len(unit)
    return b"".join(kept)


def encode(
    pictures: Iterable[Picture], format: VideoFormat, encoder: Encoder, file: BinaryIO
) -> None:
    if encoder.svc_layers:
        file.writelines(_layered_frames(pictures, format, encoder))
        return
    settings: dict[str, object] = {"crf": DEFAULT_CRF if encoder.crf is None else encoder.crf}
    if rate := encoder.bitrate_kbps:
        settings = {"bitrate": rate, "vbv-maxrate": rate, "vbv-bufsize": rate // 2}
    file.writelines(_frames(pictures, format, encoder, settings))


def _frames(
    pictures: Iterable[Picture], format: VideoFormat, encoder: Encoder, settings: dict[str, object]
) -> Iterator[bytes]:
    if encoder.open_gop:
        # x264 lets nothing refer past an I frame that it counts as a key frame, so none may count.
        settings = settings | {"keyint": "infinite", "min-keyint": 2**29, "open-gop": 1}
    context = _open(format, encoder, settings)
    for number, picture in enumerate(pictures):
        yield from _encode(context, picture, number, encoder.open_gop and not number % encoder.gop)
    yield from map(_without_notice, context.encode(None))


def _layered_frames(
    pictures: Iterable[Picture], format: VideoFormat, encoder: Encoder
) -> Iterator[bytes]:
    """Run one x264 for each layer, and join their streams frame by frame."""
    layers, streams = parse_layers(str(encoder.svc_layers)), []
    for number, copy in enumerate(itertools.tee(pictures, len(layers))):
        (width, height), qp = layers[number]
        aspect = format.pixel_aspect * Fraction(format.width * height, format.height * width)
        own = dataclasses.replace(format, width=width, height=height, pixel_aspect=aspect)
        # With ipratio, key frames have the QP of the others. With 8x8dct, any preset is High profile.
        settings: dict[str, object] = {"qp": qp, "ipratio": 1, "sps-id": number, "8x8dct": 1}
        streams.append(_frames(map(Scaler(format, own), copy), own, encoder, settings))
    for frame in zip(*streams, strict=True):
        yield nal.join(svc.access_unit(map(nal.units_in, frame)))


class LiveX264:
    """It has no B frames and no look-ahead, and obeys a target rate and requests for key frames."""

    def __init__(self, format: VideoFormat, encoder: Encoder, most_bps: float | None) -> None:
        self._format, self._encoder, self._most_bps = format, encoder, most_bps
        self._context: Any = None
        self._count, self._since_key, self._buffer_bits, self._owed_bits = 0, 0, 0.0, 0.0

    def encode(self, picture: Picture, rate_bps: float | None, wants_key: bool) -> list[bytes]:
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
        (data,) = _encode(self._context, picture, self._count, wants_key)
        units = list(nal.units_in(data))
        self._owed_bits += (rate_bps or 0) / float(self._format.fps) - 8 * sum(map(len, units))
        self._count += 1
        self._since_key = 1 if nal.nal_type(units[-1]) == nal.IDR_SLICE else self._since_key + 1
        return units

    def _needs_opening(self, buffer_bits: float, wants_key: bool) -> bool:
        if self._context is None:
            return True
        # Two key frames in a row must differ in their number, which a new x264 would not see to.
        is_key = (wants_key or self._since_key >= self._encoder.gop) and self._since_key > 1
        factor = max(buffer_bits / self._buffer_bits, self._buffer_bits / buffer_bits)
        return is_key and factor > _MOST_BUFFER_FACTOR

    def _open(self, buffer_bits: float) -> None:
        encoder, self._buffer_bits = self._encoder, buffer_bits
        options: dict[str, object] = {"tune": "zerolatency", "forced-idr": 1}
        # x264 follows a new rate only if it was opened at its highest, by these very options.
        if self._most_bps is not None:
            highest_bps = round(self._most_bps * (1 + _MOST_WITH_A_SMALL_BUFFER))
            options |= {"b": highest_bps, "maxrate": highest_bps, "bufsize": round(buffer_bits)}
        elif kbps := encoder.bitrate_kbps:
            options |= {"b": 1000 * kbps, "maxrate": 1000 * kbps, "bufsize": 500 * kbps}
        else:
            options["crf"] = DEFAULT_CRF if encoder.crf is None else encoder.crf
        self._context = _open(self._format, encoder, {"bframes": 0}, **options)
