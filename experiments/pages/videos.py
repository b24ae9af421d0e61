"""Videos for a page."""

from __future__ import annotations

import dataclasses
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import codec
from codec.inner import write_preview
from experiments.pages.page import data_uri

_GAP_PIXELS, _EMBEDDED_WIDTH, _EMBEDDED_CRF = 32, 480, 25


def side_by_side_format(format: codec.VideoFormat) -> codec.VideoFormat:
    return dataclasses.replace(format, width=2 * format.width + _GAP_PIXELS)


def side_by_side(
    left: Iterable[codec.Picture], right: Iterable[codec.Picture], format: codec.VideoFormat
) -> Iterator[codec.Picture]:
    """Both sides in one video cannot drift apart. ``format`` is that of the pair."""
    for pair in zip(left, right, strict=True):
        planes = codec.Picture.grey(format).planes
        if not format.full_range:  # The level that a browser shows as the page's own mid-grey.
            planes[0][:] = 126 << format.bit_depth - 8
        for plane, a, b in zip(planes, pair[0].planes, pair[1].planes, strict=True):
            plane[:, : a.shape[1]], plane[:, -b.shape[1] :] = a, b
        yield codec.Picture(planes, format)


def video_uri(pictures: Iterable[codec.Picture], format: codec.VideoFormat) -> str:
    """Return a small MP4 as a data URI."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "preview.mp4"
        write_preview(pictures, format, path, most_width=_EMBEDDED_WIDTH, crf=_EMBEDDED_CRF)
        return data_uri("video/mp4", path.read_bytes())
