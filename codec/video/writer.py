"""Write pictures to files for players and other programs."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from codec.video import colour, y4m
from codec.video.ffmpeg_binary import feed
from codec.video.picture import Picture, VideoFormat, matrix_of, tags_of

#: The last is the repaired stream itself.
VIDEO_KINDS = ("y4m", "yuv", "mp4", "h264")
_NEAR_LOSSLESS_CRF = 10
#: With these, an ordinary display is given the same RGB as `Picture.to_rgb` returns.
_SHOWN_AS_THEY_ARE = colour.Tags(primaries=colour.BT709, transfer=colour.BT709)


def write_pictures(pictures: Iterable[Picture], format: VideoFormat, path: Path) -> None:
    """Write pictures as ``.y4m``, ``.yuv`` or ``.mp4``."""
    if path.suffix == ".mp4":
        _write_mp4(pictures, format, path)
        return
    if path.suffix not in (".y4m", ".yuv"):
        raise ValueError(f"{path} must end in one of {', '.join(VIDEO_KINDS)}.")
    if format.matrix == colour.RGB:
        raise ValueError(
            f"The stream is RGB, and a {path.suffix} file is read as YUV, so its colours would be "
            "wrong. Export mp4 or h264 instead, or send the video without --as-is."
        )
    with path.open("wb") as out:
        if path.suffix == ".y4m":
            out.write(y4m.header(format))
        for picture in pictures:
            if path.suffix == ".y4m":
                out.write(b"FRAME\n")
            out.write(picture.to_bytes())


def write_preview(
    pictures: Iterable[Picture], format: VideoFormat, path: Path, *, most_width: int, crf: int
) -> None:
    """Write an MP4 for a page, quickly, and no wider than is given."""
    scaling = [f"scale={most_width}:-2"] if format.width > most_width else []
    _write_mp4(pictures, format, path, scaling, crf=crf, preset="superfast", g=30, bf=0, threads=1)


def _write_mp4(
    pictures: Iterable[Picture],
    format: VideoFormat,
    path: Path,
    scaling: Iterable[str] = (),
    **coding: object,
) -> None:
    """All three tags are always stated. Chromium ignores a matrix that comes without the others."""
    matrix, filters = matrix_of(format), list(scaling)
    if matrix == colour.RGB:  # Browsers play only YUV.
        matrix = colour.BT709
        filters.append(f"scale=out_color_matrix={matrix}:out_range=tv")
    codes = tags_of(format)._replace(matrix=matrix).filled_from(_SHOWN_AS_THEY_ARE).codes()
    tagging = "colour_primaries={}:transfer_characteristics={}:matrix_coefficients={}"
    feed(
        pictures,
        format,
        path,
        filters,
        f="mp4",
        vcodec="libx264",
        pix_fmt="yuv420p",
        movflags="+faststart",
        **(coding or {"crf": _NEAR_LOSSLESS_CRF, "preset": "veryfast"}),
        **{"bsf:v": f"h264_metadata={tagging.format(*codes)}"},
    )
