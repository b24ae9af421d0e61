"""The files that together hold one stream."""

from __future__ import annotations

from pathlib import Path

from codec.inner import STREAM_SUFFIXES


def files_of_stream(path: Path) -> list[Path]:
    """Return the H.264 file and those that describe it. A stream is whole once the last exists."""
    return [path.with_suffix(suffix) for suffix in STREAM_SUFFIXES]


def move_stream(draft: Path, path: Path) -> None:
    for source, target in zip(files_of_stream(draft), files_of_stream(path), strict=True):
        source.replace(target)
