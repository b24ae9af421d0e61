"""What a worker keeps between tasks: streams and reference pictures on disk, and recent results."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock

import codec
from codec.inner import Display, Screen, SourceOnDisplay, encode_pictures, with_refreshes, with_size
from experiments.running.recent import Recent
from experiments.scoring.references import Drawing
from experiments.sources.medium import Medium
from experiments.store.folder.streams import files_of_stream, move_stream
from experiments.tables.files import replacing
from qoe.inner import Floats, Histogram, KnownSource

#: Raw video up to this size is kept on disk for the run; longer video is decoded again each time.
_MAX_CACHED_BYTES = 2**28
#: The size to which pictures are scaled for a display. None is the size that was sent.
Size = tuple[int, int] | None


class Workspace:
    """Each process has its own, and those of one machine share the two folders.

    ``streams`` is kept and ``scratch`` is not. ``files`` finds a clip by its hash, if it moved.
    """

    def __init__(
        self, streams: Path, scratch: Path, files: Mapping[str, Path] | None = None
    ) -> None:
        self.streams, self.scratch, self._files = streams, scratch, files or {}
        self.simulations: Recent[Any] = Recent(1)
        self.span_scores: Recent[Floats] = Recent(2000)
        self.histograms: Recent[Histogram] = Recent(10_000)
        self.known_sources: Recent[KnownSource] = Recent(3)
        self._loaded: Recent[codec.Stream] = Recent(32)

    def stream_path(self, medium: Medium) -> Path:
        return self.streams / f"{medium.key}.h264"

    def has_stream(self, medium: Medium) -> bool:
        return files_of_stream(self.stream_path(medium))[-1].exists()

    def stream(self, medium: Medium) -> codec.Stream:
        """Return the medium's stream, making it if this is the first call for it."""
        path = self.stream_path(medium)
        self.once(files_of_stream(path)[-1], lambda: self._make_stream(medium, path))
        return self._loaded.fetch(medium.key, lambda: self._load(path))

    def _load(self, path: Path) -> codec.Stream:
        """The first release traced no intra refresh, so it is added before new rows are made.

        Only ``freeze`` shows it, and a database that has such rows is refused by a correction.
        """
        stored = codec.Stream.load(path)
        stream = with_refreshes(stored)
        if stream is not stored:
            with replacing(path.with_suffix(".frames.csv")) as partial:
                stream.frames.to_csv(partial, index=False, lineterminator="\n")
        return stream

    def once(self, path: Path, make: Callable[[], object]) -> None:
        """Call ``make`` unless ``path`` exists, or another process makes it first."""
        if not path.exists():
            with FileLock(self.scratch / f"{path.name}.lock"):
                if not path.exists():
                    make()

    def source_pictures(
        self, medium: Medium, size: Size = None
    ) -> Generator[codec.Picture, None, None]:
        """Yield what the encoder was given; for a stream sent as it is, its loss-free decode."""
        if medium.encoder is None:
            yield from self.lossfree_pictures(medium, size)
        elif path := self.source_file(medium, size):
            yield from _read_pictures(path, self._source(medium, size).format)
        else:
            yield from self._source(medium, size).pictures()

    def count_pictures(self, medium: Medium) -> int:
        if path := self.source_file(medium):
            return path.stat().st_size // medium.source.format.picture_bytes
        return sum(1 for _ in self.source_pictures(medium))

    def source_file(self, medium: Medium, size: Size = None) -> Path | None:
        """Return the encoder's input as a raw file, unless that would be too large to keep."""
        source = self._source(medium, size)
        if source.expected_frames * source.format.picture_bytes > _MAX_CACHED_BYTES:
            return None
        path = self.scratch / f"{medium.source_key}{_in_a_name(size)}.yuv"
        self.once(path, lambda: _dump(path, source.pictures()))
        return path

    def lossfree_pictures(self, medium: Medium, size: Size = None) -> Iterator[codec.Picture]:
        screen = Screen(self.stream(medium), size=size)
        if path := self.lossfree_file(medium, size):
            yield from _read_pictures(path, screen.format)
        else:
            yield from screen.pictures()

    def lossfree_file(self, medium: Medium, size: Size = None) -> Path | None:
        """Return the loss-free decode as a raw file, if it has 8 bits and is not too large."""
        stream = self.stream(medium)
        format = with_size(stream.format, *size) if size else stream.format
        if stream.shown_frames * format.picture_bytes > _MAX_CACHED_BYTES or format.bit_depth > 8:
            return None
        path = self._lossfree_path(medium, size)
        self.once(path, lambda: _dump(path, Screen(stream, size=size).pictures()))
        return path

    def drawing(self, medium: Medium, display: Display | None) -> Drawing:
        if medium.encoder is None:
            return Drawing.of_stream(self.stream(medium), display)
        assert display
        return Drawing.of_source(SourceOnDisplay(self._source(medium, None), display))

    def _source(self, medium: Medium, size: Size) -> codec.Video:
        source = self._located(medium.source, medium)
        return (
            dataclasses.replace(source, format=with_size(source.format, *size)) if size else source
        )

    def _lossfree_path(self, medium: Medium, size: Size = None) -> Path:
        return self.scratch / f"{medium.key}{_in_a_name(size)}.lossfree.yuv"

    def _located(self, video: codec.Video, medium: Medium) -> codec.Video:
        return dataclasses.replace(video, path=self._files.get(medium.file_sha256, video.path))

    def _make_stream(self, medium: Medium, path: Path) -> None:
        # Named after the process, since a killed run's FFmpeg may still be writing its own.
        draft = self.scratch / f"{os.getpid()}-{path.name}"
        if medium.encoder is None:
            video = self._located(medium.video, medium)
            codec.extract(video, draft, show_layer=medium.layer_shown).save()
        else:
            pictures, format = self.source_pictures(medium), medium.source.format
            with contextlib.ExitStack() as stack:
                keep = None
                if self.source_file(medium) and not medium.is_layered:  # Tracing decodes it anyway.
                    partial = stack.enter_context(replacing(self._lossfree_path(medium)))
                    keep = functools.partial(_write, stack.enter_context(partial.open("wb")))
                encode_pictures(
                    pictures, format, draft, medium.encoder, keep, medium.layer_shown
                ).save()
        move_stream(draft, path)


def _in_a_name(size: Size) -> str:
    return ".{}x{}".format(*size) if size else ""


def _write(file: BinaryIO, picture: codec.Picture) -> None:
    file.write(picture.to_bytes())


def _dump(path: Path, pictures: Iterable[codec.Picture]) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        for picture in pictures:
            _write(file, picture)


def _read_pictures(path: Path, format: codec.VideoFormat) -> Iterator[codec.Picture]:
    with path.open("rb") as file:
        while data := file.read(format.picture_bytes):
            yield codec.Picture.from_bytes(data, format)
