"""The format of a raw `.yuv` file, which has no header."""

from __future__ import annotations

import re
import warnings
from pathlib import Path

from codec.video.limits import as_frame_rate
from codec.video.picture import SIZE_NAMES, VideoFormat, parse_size


def raw_format_of(
    path: Path, size: str | None, fps: float | None, layout: str | None
) -> VideoFormat:
    """Take what is given, and the rest from the file's name."""
    name = path.stem.lower()
    named = re.search(r"\d+x\d+", name) or re.search(
        rf"(?<![a-z0-9])({'|'.join(SIZE_NAMES)})(?![a-z])", name
    )
    if not size and not named:
        raise ValueError(
            f"{path} is raw YUV, which does not store its size. Give --raw-size 352x288, "
            "or put the size in its name, as in foreman_cif.yuv."
        )
    width, height = parse_size(size or (named[0] if named else ""))
    rate = re.search(r"(\d+(?:\.\d+)?)(?:fps|hz)", name) or re.search(
        r"(?:\d+x\d+_|\d0p)(\d\d(?:\.\d+)?|120)(?![\db])", name
    )
    if not fps and not rate:
        warnings.warn(f"{path} is read at 30 frames/s; --raw-fps sets another rate.", stacklevel=3)
    pattern = r"(420|422|444)p?(10|12|16)?(?:le)?"
    if layout and not re.fullmatch("yuv" + pattern, layout):
        raise ValueError(f"{layout!r} is not a planar YUV format such as yuv420p or yuv422p10le.")
    chroma = re.search(rf"(?<![\dx]){pattern}(?![\dx])", layout or name)
    bit_depth = 8
    if chroma and chroma[2]:
        bit_depth = int(chroma[2])
    elif not layout and re.search(r"(?<!\d)10_?b(it)?", name):
        bit_depth = 10
    format = VideoFormat(
        width=width,
        height=height,
        fps=as_frame_rate(fps or (float(rate[1]) if rate else 30)),
        chroma=chroma[1] if chroma else "420",
        bit_depth=bit_depth,
    )
    if path.stat().st_size % format.picture_bytes:
        raise ValueError(
            f"{path} is not a whole number of {width}x{height} {format.pixel_format} frames: it is "
            "truncated, or has another size or format. Check --raw-size and --raw-format."
        )
    return format
