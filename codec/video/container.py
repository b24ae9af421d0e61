"""Open a user's video file, and say clearly what is wrong with one that cannot be used."""

from __future__ import annotations

import contextlib
import os
import re
import warnings
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from codec.video import limits, timestamps, y4m
from codec.video.colour import FULL_RANGE, Tags
from codec.video.ffmpeg_binary import file_url
from codec.video.picture import VideoFormat, check_size, with_tags

if TYPE_CHECKING:
    from av.container import InputContainer
    from av.video.frame import VideoFrame
    from av.video.stream import VideoStream

# FFmpeg also "plays" text, still images, and lists that name other files.
_NOT_VIDEO = re.compile(r"tty|bin|xbin|adf|idf|image2|.*_pipe|concat|hls|dash|imf|sdp")
_RAW, _Y4M, _BARE = "rawvideo", "yuv4mpegpipe", ("h264", "hevc")
_USUAL_FPS = Fraction(25)


class VideoFile(NamedTuple):
    """What a file itself has, of which its pictures as they are read here may show less."""

    #: Upright, and in 8-bit 4:2:0 unless the file is raw. Its matrix is ``gbr`` if it holds RGB.
    format: VideoFormat
    frames: int
    bit_depth: int
    #: FFmpeg's names.
    demuxer: str = _RAW
    codec: str = _RAW
    interlaced: bool = False
    timing: timestamps.Timing = timestamps.Timing()

    @property
    def is_raw(self) -> bool:
        """Whether it is a ``.yuv`` file, which has no header."""
        return self.demuxer == _RAW

    @property
    def raw_arguments(self) -> dict[str, Any]:
        """Those with which ``open_video`` reads a raw file again. Other files have none."""
        format = self.format
        if not self.is_raw:
            return {}
        size = f"{format.width}x{format.height}"
        return {"raw_size": size, "raw_fps": float(format.fps), "raw_format": format.pixel_format}

    @property
    def is_coded(self) -> bool:
        return self.demuxer not in (_RAW, _Y4M)


def check_not_input(out: Path, *inputs: str | os.PathLike[str] | None) -> None:
    """Refuse to write over a file that is being read."""
    for each in filter(None, inputs):
        if out.exists() and Path(each).exists() and out.samefile(each):
            raise ValueError(
                f"{out} is also an input, and would be overwritten. Name another file."
            )


def check_file(path: Path) -> None:
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")
    if not path.is_file():
        raise ValueError(f"{path} is not a file. Name the file itself.")
    if path.stat().st_size == 0:
        raise ValueError(f"{path} is empty (0 bytes). Copy or export it again.")


@contextlib.contextmanager
def opened_file(path: Path) -> Iterator[InputContainer]:
    import av

    check_file(path)
    with path.open("rb") as file:
        # FFmpeg's own guess fails on a bare stream that has many SVC units.
        bare = "h264" if re.match(rb"\0{2,3}\x01[\x27\x47\x67]", file.read(5)) else None
    options: dict[str, Any] = {"format": bare, "options": {"protocol_whitelist": "file"}}
    if int(av.__version__.partition(".")[0]) < 19:  # Later ones take any tag, and not this option.
        options["metadata_errors"] = "replace"
    try:
        with av.open(file_url(path), "r", **options) as opened:
            yield opened
    except av.FFmpegError as error:
        raise ValueError(
            f"{path} is not a video that FFmpeg can read ({error.strerror}): "
            "it is damaged, truncated or another kind of file."
        ) from None


def video_tracks(opened: InputContainer) -> list[VideoStream]:
    """Return the tracks of moving pictures, which leaves out cover art."""
    import av

    if _NOT_VIDEO.fullmatch(opened.format.name):
        return []
    return [
        s for s in opened.streams.video if not s.disposition & av.stream.Disposition.attached_pic
    ]


@contextlib.contextmanager
def opened_video(path: Path) -> Iterator[tuple[InputContainer, VideoStream]]:
    """Yield the file's container and its first video track."""
    with opened_file(path) as opened:
        if not video_tracks(opened):
            raise ValueError(
                f"{path} holds no video: it reads as {opened.format.long_name}. Give a video file."
            )
        yield opened, video_tracks(opened)[0]


def read_file(path: Path) -> VideoFile:
    """Go through its packets, and decode its first picture."""
    import av

    with opened_video(path) as (container, stream):
        first, count, end_s, last = None, 0, 0.0, None
        ticks: list[int | None] = []
        for packet in container.demux():
            if packet.pts is not None and packet.time_base:
                end_s = max(end_s, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            if packet.stream.index != stream.index:
                continue
            if packet.size:
                count, last = count + 1, packet
                if not packet.is_discard:
                    ticks.append(packet.pts)
            if first is None and stream.codec_context is not None:
                with contextlib.suppress(av.FFmpegError):
                    first = next(iter(stream.decode(packet)), None)
        _check_whole(path, container, stream, count, end_s, last)
        if first is None:
            raise ValueError(
                f"{path} has no picture that can be decoded: it is truncated, or its "
                "parameter sets or first key frame are missing."
            )
        width, height = first.width, first.height
        aspect = stream.sample_aspect_ratio or Fraction(1)
        if round(first.rotation) % 180 == 90:
            width, height, aspect = height, width, 1 / aspect
        try:
            check_size(width, height)
            fps = _frame_rate(path, container, stream)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        format = VideoFormat(
            width=width,
            height=height,
            fps=fps,
            full_range=not first.format.is_rgb and first.color_range == FULL_RANGE,
            pixel_aspect=Fraction(aspect.numerator, aspect.denominator),
        )
        demuxer = container.format.name.split(",")[0]
        tags = y4m.read_tags(path) if demuxer == _Y4M else _tags(first)
        may_jump = av.format.Flags.ts_discont in av.format.Flags(container.format.flags)
        return VideoFile(
            format=with_tags(format, tags),
            frames=count,
            demuxer=demuxer,
            codec=stream.codec_context.name,
            bit_depth=max(component.bits for component in first.format.components),
            interlaced=bool(first.interlaced_frame),
            timing=timestamps.survey([] if demuxer in _BARE else ticks, stream.time_base, may_jump),
        )


def _tags(frame: VideoFrame) -> Tags:
    is_rgb = frame.format.is_rgb or frame.format.has_palette
    return Tags.from_codes(frame.color_primaries, frame.color_trc, frame.colorspace, is_rgb=is_rgb)


def _frame_rate(path: Path, container: InputContainer, stream: VideoStream) -> Fraction:
    """Of the rates that FFmpeg offers, pass over those that are only the ticks of a clock."""
    name = container.format.name
    offered = [stream.average_rate, stream.guessed_rate]
    if name in _BARE:  # Its headers' timing is optional, and often nonsense.
        coded = stream.codec_context.framerate
        offered = [rate for rate in (coded, *offered) if rate and rate >= limits.SLOWEST_READ_FPS]
    rates = [Fraction(rate.numerator, rate.denominator) for rate in offered if rate and rate > 0]
    plausible = [rate for rate in rates if rate <= limits.FASTEST_FPS or name == _Y4M]
    if plausible:
        limits.check_stored_rate(plausible[0])
        return plausible[0].limit_denominator(1001)
    if stream.average_rate and name not in _BARE:
        warnings.warn(
            f"{path} states {float(stream.average_rate):g} frames/s, which is over the limit of "
            f"{limits.FASTEST_FPS}, so it is read at {_USUAL_FPS}.",
            stacklevel=1,
        )
    return _USUAL_FPS


def _check_whole(
    path: Path,
    container: InputContainer,
    stream: VideoStream,
    count: int,
    end_s: float,
    last: object,
) -> None:
    """Refuse a file that ends before its own header says. A bare stream has no such header."""
    name, problem = container.format.name, ""
    if name.startswith("mov"):
        size = path.stat().st_size
        if any(entry.pos + entry.size > size for entry in stream.index_entries):
            problem = f"it lists {len(stream.index_entries)} frames, and ends in frame {count}"
    elif name.startswith("matroska") and container.duration:
        if end_s < container.duration / 1e6 - max(0.25, 2 / float(stream.average_rate or 1)):
            problem = f"it should last {container.duration / 1e6:.1f} s, and ends at {end_s:.1f} s"
    elif name == "avi" and stream.frames and stream.time_base:
        if end_s and end_s < float((stream.frames - 4) * stream.time_base) - 0.25:
            problem = f"it lists {stream.frames} frames, and ends in frame {count}"
    elif name == _Y4M and last is not None:
        with path.open("rb") as file:
            header_bytes = len(file.readline(y4m.MAX_HEADER_BYTES))
            frame_bytes = len(file.readline(y4m.MAX_HEADER_BYTES)) + getattr(last, "size", 0)
        if path.stat().st_size > header_bytes + count * frame_bytes:
            problem = f"it ends in the middle of frame {count + 1}"
    if problem:
        raise ValueError(f"{path} is truncated: {problem}. Copy or export it again.")
