"""Encode video with x264, to the same bytes on every run."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from pathlib import Path

from codec.coding.h264 import nal, svc
from codec.coding.settings import DEFAULT_CRF, Encoder, parse_layers
from codec.stream.idle_settings import check_encoding
from codec.stream.layers import check_show_layer, with_layers
from codec.stream.scan import trace_stream
from codec.stream.stream import Stream
from codec.video.container import check_not_input
from codec.video.ffmpeg_binary import feed, feeding
from codec.video.picture import Picture, VideoFormat
from codec.video.reader import VideoLike, as_video
from codec.video.scaler import Scaler

_FIRST_MACROBLOCK = 0x80  # A slice that begins a picture begins with this bit.


def encode(
    video: VideoLike,
    path: str | os.PathLike[str],
    encoder: Encoder | None = None,
    *,
    show_layer: str = "best",
) -> Stream:
    """Encode a video to an H.264 file, and return it with its traces.

    x264 runs on one thread in its processor-independent mode, so one build of it always gives the
    same bytes. Only the H.264 file is written; `Stream.save` writes the traces beside it.

    Args:
        video: A `Video`, a file's path, or the name of a sample clip.
        path: The Annex B file to write, such as `"clip.h264"`. One that exists is replaced.
        encoder: The settings. `None` is `Encoder()`. One that can have no effect on this video
            gives a warning.
        show_layer: What `rebuild` shows if the encoder has `svc_layers`. `"best"` is, in each
            frame, the highest layer that arrived with its references, and `"base"` is the base
            layer alone. Both are scaled to the top layer's size.

    Returns:
        The stream, ready for `packetise`.

    Raises:
        ValueError: If the video cannot be read, is too long or too slow to send, or `path` is the
            video's own file.

    Examples:
        >>> import codec
        >>> stream = codec.encode("carphone_pristine", "car.h264", codec.Encoder(seconds=1))
        >>> stream.format.width, stream.format.height, stream.shown_frames
        (176, 144, 30)
    """
    video, encoder = as_video(video), encoder or Encoder()
    check_show_layer(show_layer)
    file = Path(path).expanduser()
    check_not_input(file, video.path)
    check_encoding(video, encoder)
    source = encoder.source(video)
    return encode_pictures(source.pictures(), source.format, file, encoder, None, show_layer)


def encode_pictures(
    pictures: Iterable[Picture],
    format: VideoFormat,
    path: Path,
    encoder: Encoder,
    on_decoded: Callable[[Picture], object] | None = None,
    show_layer: str = "best",
) -> Stream:
    """Encode pictures as they are: the encoder's ``size``, ``fps`` and ``seconds`` are not used.

    ``on_decoded`` is given each picture of the loss-free decode, unless there are layers.
    """
    if not encoder.svc_layers:
        feed(pictures, format, path, **_x264_options(encoder, _rate_control(encoder)))
        return trace_stream(path, format, on_decoded)
    _encode_layers(pictures, format, path, encoder)
    return with_layers(trace_stream(path, format), show_layer)


def _encode_layers(
    pictures: Iterable[Picture], format: VideoFormat, path: Path, encoder: Encoder
) -> None:
    """Run one x264 for each layer, and join their streams frame by frame."""
    layers = parse_layers(str(encoder.svc_layers))
    with tempfile.TemporaryDirectory() as folder:
        parts = [Path(folder) / f"{number}.h264" for number in range(len(layers))]
        with contextlib.ExitStack() as stack:
            outputs = []
            for number, ((width, height), qp) in enumerate(layers):
                stretch = Fraction(format.width * height, format.height * width)
                aspect = format.pixel_aspect * stretch
                own = dataclasses.replace(format, width=width, height=height, pixel_aspect=aspect)
                # With ipratio, key frames have the same QP as the others.
                options = _x264_options(encoder, {"qp": qp, "ipratio": 1, "sps-id": number})
                options["x264-params"] += ":8x8dct=1"  # So that every preset gives High profile.
                write = stack.enter_context(feeding(own, parts[number], **options))
                outputs.append((Scaler(format, own), write))
            for picture in pictures:
                for scale, write in outputs:
                    write(scale(picture))
        with path.open("wb") as file:
            for frame in zip(*map(_frames_of, parts), strict=True):
                file.write(nal.join(_access_unit(frame)))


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


def _access_unit(layers: Iterable[list[bytes]]) -> list[bytes]:
    """The base gets no prefix units: they are optional, and each would cost a packet to lose."""
    sets, slices = [], []
    for number, units in enumerate(layers):
        for unit in units:
            kind = nal.nal_type(unit)
            if kind in nal.SLICES:
                slices.append(svc.layer_slice(unit, number) if number else unit)
            else:
                sets.append(svc.layer_sps(unit) if number and kind == nal.SPS else unit)
    return sets + slices


def _rate_control(encoder: Encoder) -> dict[str, object]:
    if (rate := encoder.bitrate_kbps) is None:
        return {"crf": DEFAULT_CRF if encoder.crf is None else encoder.crf}
    return {"bitrate": rate, "vbv-maxrate": rate, "vbv-bufsize": rate // 2}


def _x264_options(encoder: Encoder, rate_control: dict[str, object]) -> dict[str, str]:
    settings: dict[str, object] = {
        # Without these two, x264's output depends on the machine.
        "threads": 1,
        "cpu-independent": 1,
        "keyint": encoder.gop,
        "scenecut": 0,
        "bframes": encoder.b_frames,
        "b-adapt": 0,
        # "strict" keeps P frames from referring to B frames, so layers can be shed.
        "b-pyramid": "strict" if encoder.b_pyramid else "none",
        "slices": encoder.slices,
        **rate_control,
    }
    if encoder.references is not None:
        settings["ref"] = encoder.references
    options = {"bsf:v": "filter_units=remove_types=6"}  # x264's version string, 700 bytes of SEI.
    if encoder.open_gop:
        # x264 lets nothing refer past an I frame that it counts as a key frame, so none may count.
        settings |= {"keyint": "infinite", "min-keyint": 2**29, "open-gop": 1}
        options["force_key_frames"] = f"expr:not(mod(n,{encoder.gop}))"
    options["x264-params"] = ":".join(f"{key}={value}" for key, value in settings.items())
    return {"f": "h264", "vcodec": "libx264", "preset": encoder.preset, **options}
