"""A medium's references on one display, read from the workspace and scored only once."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import codec
from codec.inner import Display, Screen
from experiments.running.workspace import Workspace
from experiments.scoring.frames import score_undamaged
from experiments.scoring.reading import LumaAt, luma_by_decoding
from experiments.scoring.references import References, Showing
from experiments.sources.medium import Medium
from experiments.tables.files import digest, replacing
from qoe.inner import Floats, Histogram, KnownSource, Luma, histogram

#: What VQM keeps of a source takes under half a byte for each of its pixels.
_MOST_KNOWN_PIXELS = 2**26


class KeptReferences(References):
    def __init__(self, workspace: Workspace, medium: Medium, display: Display | None) -> None:
        self._workspace, self._medium = workspace, medium
        drawing = workspace.drawing(medium, display)
        #: The screen with no loss.
        self.screen = Screen(workspace.stream(medium), size=drawing.size)
        self._key = (medium.key, drawing.size)
        self._decode = functools.partial(workspace.lossfree_pictures, medium, drawing.size)
        source = functools.partial(workspace.source_pictures, medium, drawing.size)
        super().__init__(source, self._decode, drawing)

    @contextlib.contextmanager
    def lumas(self) -> Iterator[tuple[LumaAt, LumaAt | None]]:
        format, size = self.screen.format, self.drawing.size
        with contextlib.ExitStack() as stack:
            if path := self._workspace.lossfree_file(self._medium, size):
                lossfree = _luma_from_file(stack, path, format)
            else:
                lossfree = luma_by_decoding(stack, self._decode)
            if self._medium.encoder is None:
                source = lossfree
            elif path := self._workspace.source_file(self._medium, size):
                source = _luma_from_file(stack, path, format)
            else:
                source = luma_by_decoding(stack, self.source)
            yield source, lossfree

    def undamaged_scores(self) -> Floats:
        return self._kept("frames", lambda: score_undamaged(self.screen, self))

    def compression_mos(self, screen: Screen, showing: Showing) -> float | None:
        if self._medium.encoder is None:
            return None
        measure = functools.partial(super().compression_mos, screen, showing)
        return float(self._kept(["compression", str(self.drawing.ratio), *showing], measure))

    def known_source(self, screen: Screen, frames: tuple[int, ...]) -> KnownSource | None:
        if (
            math.prod(screen.size) * len(frames) * max(1.0, float(self.drawing.ratio))
            > _MOST_KNOWN_PIXELS
        ):
            return None
        key = (self._medium.source_key, self.drawing.size, self.drawing.ratio, frames)
        return self._workspace.known_sources.fetch(key, KnownSource)

    def _kept(self, what: object, measure: Callable[[], Any]) -> Floats:
        """Return what ``measure`` gives, which only the first worker to ask has to wait for."""
        path = self._workspace.scratch / f"{self._medium.key}.{digest(self._key, what)}.npy"

        def make() -> None:
            with replacing(path) as partial:
                np.save(partial, measure())

        self._workspace.once(path, make)
        return np.asarray(np.load(path))

    def source_histogram(self, slot: int, luma: Luma) -> Histogram:
        """Streams that are encoded from one source share these."""
        key = self._medium.source_key if self._medium.encoder else self._medium.key
        return self._workspace.histograms.fetch(
            (key, self.drawing.size, slot), lambda: histogram(luma)
        )

    def span_scores(self, key: Hashable, measure: Callable[[], Floats]) -> Floats:
        return self._workspace.span_scores.fetch((self._key, key), measure)


def _luma_from_file(stack: contextlib.ExitStack, path: Path, format: codec.VideoFormat) -> LumaAt:
    file = stack.enter_context(path.open("rb", buffering=0))
    picture_bytes = format.picture_bytes

    @functools.lru_cache(maxsize=1)
    def luma(slot: int) -> Luma:
        file.seek(slot * picture_bytes)
        data = file.read(format.height * format.width)
        return np.frombuffer(data, np.uint8).reshape(format.height, format.width)

    return luma
