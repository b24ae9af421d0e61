"""The header of a Y4M file.

The format has no field for colour tags. Ours go in an extension, `XCICP`, as their three numbers
in H.273. Other programs pass over it. It is short, because some refuse a header of over 96 bytes.
"""

from __future__ import annotations

import re
from pathlib import Path

from codec.video.colour import Tags
from codec.video.picture import VideoFormat, tags_of

MAX_HEADER_BYTES = 4096


def header(format: VideoFormat) -> bytes:
    fps, aspect, tags = format.fps, format.pixel_aspect, tags_of(format)
    layout = format.chroma
    if format.bit_depth > 8:
        layout += f"p{format.bit_depth}"
    elif format.chroma == "420":
        layout += "mpeg2"  # Where the chroma samples lie.
    fields = [
        f"YUV4MPEG2 W{format.width} H{format.height} F{fps.numerator}:{fps.denominator} Ip",
        f"A{aspect.numerator}:{aspect.denominator} C{layout}",
        f"XCOLORRANGE={'FULL' if format.full_range else 'LIMITED'}",
    ]
    if any(tags):
        fields.append("XCICP=" + ",".join(map(str, tags.codes())))
    return " ".join(fields).encode() + b"\n"


def read_tags(path: Path) -> Tags:
    with path.open("rb") as file:
        found = re.search(rb" XCICP=(\d+),(\d+),(\d+)\s", file.readline(MAX_HEADER_BYTES))
    return Tags.from_codes(*map(int, found.groups()), is_rgb=False) if found else Tags()
