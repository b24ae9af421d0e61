"""Encode video with x264, to the same bytes on every run."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from codec import process
from codec.picture import Picture, VideoFormat, parse_size
from codec.probe import check_not_input
from codec.stream import Stream
from codec.trace import trace_stream
from codec.video import Video, VideoLike, as_frame_rate, as_video

_PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower")
DEFAULT_CRF = 23.0


@dataclass(frozen=True, kw_only=True)
class Encoder:
    """x264's settings. ``size``, ``fps`` and ``seconds`` default to the video's own.

    Give ``bitrate_kbps`` (a capped rate with half a second of buffer) or ``crf`` (constant
    quality; 23 if neither is given). Every ``gop`` frames there is an IDR, and the pattern of
    ``b_frames`` is fixed. ``b_pyramid`` makes the middle B frame a reference for the others,
    which gives three temporal layers. A clip shorter than ``seconds`` is looped.
    """

    size: str | None = None
    fps: float | None = None
    seconds: float | None = None
    bitrate_kbps: int | None = None
    crf: float | None = None
    gop: int = 30
    b_frames: int = 2
    b_pyramid: bool = False
    slices: int = 1
    preset: str = "veryfast"

    def __post_init__(self) -> None:
        limits: dict[str, tuple[float, float]] = {
            "fps": (0.1, 1000.0),
            "seconds": (0.01, 86_400.0),
            "bitrate_kbps": (8, 800_000),
            "crf": (0.0, 51.0),
            "gop": (1, 100_000),
            "b_frames": (0, 16),
            "slices": (1, 512),
        }
        for key, (low, high) in limits.items():
            value, whole = getattr(self, key), isinstance(low, int)
            if value is None:
                continue
            if isinstance(value, str | bool) or not low <= value <= high or (whole and value % 1):
                kind = "a whole number" if whole else "a number"
                raise ValueError(
                    f"{key}={value!r} is out of range; give {kind} from {low} to {high}."
                )
            object.__setattr__(self, key, int(value) if whole else float(value))
        if self.bitrate_kbps is not None and self.crf is not None:
            raise ValueError("Give bitrate_kbps or crf, not both.")
        if self.size is not None and any(side % 2 for side in parse_size(str(self.size))):
            raise ValueError(f"size={self.size} is odd; H.264 in 4:2:0 needs even sides.")
        if self.b_pyramid not in (True, False):
            raise ValueError(f"b_pyramid={self.b_pyramid!r} must be True or False.")
        if self.b_pyramid and self.b_frames < 2:
            raise ValueError(f"b_pyramid needs b_frames of 2 or more, not {self.b_frames}.")
        if self.preset not in _PRESETS:
            raise ValueError(
                f"preset={self.preset} is not known; choose from {', '.join(_PRESETS)}."
            )

    def source(self, video: Video) -> Video:
        """Return the video as the encoder sees it: the reference that results are scored against."""
        return video.converted(
            size=parse_size(self.size) if self.size else None,
            fps=as_frame_rate(self.fps) if self.fps else None,
            seconds=self.seconds,
        )


def encode(
    video: VideoLike, path: str | os.PathLike[str], encoder: Encoder | None = None
) -> Stream:
    """Encode a video to the Annex B file ``path``, and return it with its traces."""
    video, encoder = as_video(video), encoder or Encoder()
    check_not_input(Path(path), video.path)
    source = encoder.source(video)
    return encode_pictures(source.pictures(), source.format, Path(path), encoder)


def encode_pictures(
    pictures: Iterable[Picture],
    format: VideoFormat,
    path: Path,
    encoder: Encoder,
    on_decoded: Callable[[Picture], object] | None = None,
) -> Stream:
    """Encode pictures as they are: the encoder's ``size``, ``fps`` and ``seconds`` are not used."""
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
    }
    if encoder.bitrate_kbps is None:
        settings["crf"] = DEFAULT_CRF if encoder.crf is None else encoder.crf
    else:
        rate = encoder.bitrate_kbps
        settings |= {"bitrate": rate, "vbv-maxrate": rate, "vbv-bufsize": rate // 2}
    options = {
        "x264-params": ":".join(f"{key}={value}" for key, value in settings.items()),
        "bsf:v": "filter_units=remove_types=6",  # x264's version string, 700 bytes of SEI.
    }
    process.feed(
        pictures, format, path, f="h264", vcodec="libx264", preset=encoder.preset, **options
    )
    return trace_stream(path, format, on_decoded)
