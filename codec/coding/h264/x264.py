"""Drive x264, for files and for live encoding. One build always gives the same bytes.

Both take their settings from ``_parameters``. Live encoding needs PyAV's x264, in this process.
Files stay with that of the FFmpeg binary, because the two builds now and then choose another QP for
the same bit rate, and stored databases must be made again byte for byte.
"""

from __future__ import annotations

import contextlib
import dataclasses
import tempfile
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from codec.coding.h264 import nal, svc
from codec.coding.settings import DEFAULT_CRF, Encoder, parse_layers
from codec.video.colour import FULL_RANGE, LIMITED_RANGE
from codec.video.ffmpeg_binary import feed, feeding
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
_FIRST_MACROBLOCK = 0x80  # A slice that begins a picture begins with this bit.


def _parameters(encoder: Encoder, settings: dict[str, object]) -> str:
    """Return the encoder's pattern of frames in x264's own words, with further ``settings``."""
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
    return ":".join(f"{key}={value}" for key, value in (usual | settings).items())


def encode(pictures: Iterable[Picture], format: VideoFormat, encoder: Encoder, path: Path) -> None:
    if encoder.svc_layers:
        _encode_layers(pictures, format, encoder, path)
        return
    settings: dict[str, object] = {"crf": DEFAULT_CRF if encoder.crf is None else encoder.crf}
    if rate := encoder.bitrate_kbps:
        settings = {"bitrate": rate, "vbv-maxrate": rate, "vbv-bufsize": rate // 2}
    feed(pictures, format, path, **_file_options(encoder, settings))


def _file_options(encoder: Encoder, settings: dict[str, object]) -> dict[str, str]:
    options = {"bsf:v": "filter_units=remove_types=6"}  # x264's version string, 700 bytes of SEI.
    if encoder.open_gop:
        # x264 lets nothing refer past an I frame that it counts as a key frame, so none may count.
        settings = settings | {"keyint": "infinite", "min-keyint": 2**29, "open-gop": 1}
        options["force_key_frames"] = f"expr:not(mod(n,{encoder.gop}))"
    options["x264-params"] = _parameters(encoder, settings)
    return {"f": "h264", "vcodec": "libx264", "preset": encoder.preset, **options}


def _encode_layers(
    pictures: Iterable[Picture], format: VideoFormat, encoder: Encoder, path: Path
) -> None:
    """Run one x264 for each layer, and join their streams frame by frame."""
    layers, outputs = parse_layers(str(encoder.svc_layers)), []
    with tempfile.TemporaryDirectory() as folder:
        parts = [Path(folder) / f"{number}.h264" for number in range(len(layers))]
        with contextlib.ExitStack() as stack:
            for number, ((width, height), qp) in enumerate(layers):
                stretch = Fraction(format.width * height, format.height * width)
                aspect = format.pixel_aspect * stretch
                own = dataclasses.replace(format, width=width, height=height, pixel_aspect=aspect)
                # Key frames get the QP of the others, and every preset gives High profile.
                settings: dict[str, object] = {"qp": qp, "ipratio": 1, "8x8dct": 1}
                options = _file_options(encoder, settings | {"sps-id": number})
                write = stack.enter_context(feeding(own, parts[number], **options))
                outputs.append((Scaler(own), write))
            for picture in pictures:
                for scale, write in outputs:
                    write(scale(picture))
        with path.open("wb") as file:
            for frame in zip(*map(_frames_of, parts), strict=True):
                file.write(nal.join(svc.access_unit(frame)))


def _frames_of(path: Path) -> Iterator[list[bytes]]:
    """Yield the NAL units of each frame of a stream that x264 made."""
    frame: list[bytes] = []
    with path.open("rb") as file:
        for _, unit in nal.read(file):
            continues = nal.nal_type(unit) in nal.SLICES and not unit[1] & _FIRST_MACROBLOCK
            if frame and nal.nal_type(frame[-1]) in nal.SLICES and not continues:
                yield frame
                frame = []
            frame.append(unit)
    yield frame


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
        frame = as_av_frame(picture)
        frame.pts, frame.pict_type = self._count, _INTRA if wants_key else _ANY_TYPE
        (packet,) = self._context.encode(frame)
        units = [unit for unit in nal.units_in(bytes(packet)) if nal.nal_type(unit) != nal.SEI]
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
        import av

        format, encoder, self._buffer_bits = self._format, self._encoder, buffer_bits
        options: dict[str, object] = {"preset": encoder.preset, "tune": "zerolatency"}
        options |= {"forced-idr": 1, "x264-params": _parameters(encoder, {"bframes": 0})}
        # x264 follows a new rate only if it was opened at its highest, by these very options.
        if self._most_bps is not None:
            highest_bps = round(self._most_bps * (1 + _MOST_WITH_A_SMALL_BUFFER))
            options |= {"b": highest_bps, "maxrate": highest_bps, "bufsize": round(buffer_bits)}
        elif kbps := encoder.bitrate_kbps:
            options |= {"b": 1000 * kbps, "maxrate": 1000 * kbps, "bufsize": 500 * kbps}
        else:
            options["crf"] = DEFAULT_CRF if encoder.crf is None else encoder.crf
        self._context = context = av.CodecContext.create("libx264", "w")
        context.width, context.height, context.pix_fmt = format.width, format.height, "yuv420p"
        context.time_base, context.framerate = 1 / format.fps, format.fps
        context.sample_aspect_ratio = format.pixel_aspect.limit_denominator(65535)
        context.color_range = FULL_RANGE if format.full_range else LIMITED_RANGE
        context.options = {key: str(value) for key, value in options.items()}
        try:
            context.open()
        except av.FFmpegError as error:
            asked = f"{format.width}x{format.height} with {encoder}"
            raise ValueError(f"x264 cannot encode {asked}: {error.strerror}.") from None
