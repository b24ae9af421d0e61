"""A sequence's source and its received video, side by side in one file."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

import codec
from codec.inner import write_preview
from experiments.pages.videos import side_by_side, side_by_side_format
from experiments.store.results.database import Database
from experiments.tables.files import replacing, sha256
from experiments.viewing.story import Story

_MOST_WIDTH, _CRF, _MOST_KEPT = 2592, 14, 20


class Pairs:
    """Makes the files in a scratch folder, and keeps the latest."""

    def __init__(self, database: Database, clips: Sequence[Path], scratch: Path) -> None:
        configuration = database.manifest["configuration"]
        known = {clip["sha256"] for clip in configuration.get("clips", ())}
        known.add(configuration.get("inputs", {}).get("reference"))
        for clip in clips:
            if sha256(clip) not in known:
                raise ValueError(f"{clip} is not a clip of {database.folder}: its SHA-256 differs.")
        self._clips, self._scratch, self._lock = clips, scratch, threading.Lock()
        self._made: list[Path] = []

    def left_label(self, story: Story) -> str:
        if self._source(story) is not None:
            return "Source"
        # A receiver's capture alone lacks what was lost, so it has no loss-free decode either.
        is_whole = (story.sequence.stream.nals["size_bytes"] > 0).all()
        return (
            "Loss-free decode (the source was not found)"
            if is_whole
            else "All that arrived (no source)"
        )

    def file(self, story: Story) -> Path:
        assert story.screen
        path, stream = self._scratch / f"{story.sequence.id}.mp4", story.sequence.stream
        with self._lock:
            if path not in self._made:
                received = story.screen.pictures()
                format = side_by_side_format(stream.format)
                pairs = side_by_side(self._source(story) or codec.rebuild(stream), received, format)
                with replacing(path) as partial:
                    write_preview(pairs, format, partial, most_width=_MOST_WIDTH, crf=_CRF)
                self._made.append(path)
                if len(self._made) > _MOST_KEPT:
                    self._made.pop(0).unlink()
        return path

    def _source(self, story: Story) -> Iterator[codec.Picture] | None:
        for clip in (None, *self._clips):
            with contextlib.suppress(ValueError, OSError):
                return story.sequence.source(clip)
        return None
