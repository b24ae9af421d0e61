"""Read a database: its results, and each sequence's packets, frames and pictures."""

from __future__ import annotations

import functools
import itertools
import json
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import codec
from codec.probe import check_not_input
from codec.rebuilding import find_spans, rebuild_span
from codec.writing import VIDEO_KINDS
from experiments.store.files import replacing
from experiments.store.tables import read_table

FORMAT_VERSION = 1
_TEXT_COLUMNS = ("id", "clip", "link", "stream", "loss_causes")
_SWITCHES = ({"True"}, {"False"}, {"True", "False"})


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / "manifest.json"
    if not path.is_file():
        raise FileNotFoundError(
            f"{folder} is not a database: it has no manifest.json. Give the --out of a run."
        )
    try:
        manifest = dict(json.loads(path.read_bytes()))
        version = manifest["format_version"]
    except (ValueError, LookupError, TypeError):
        raise ValueError(
            f"{path} is damaged, or is not vidqoe's. Restore it from a copy."
        ) from None
    if version != FORMAT_VERSION:
        raise ValueError(f"{folder} has database format {version}, which needs a later vidqoe.")
    return manifest


def _safe_name(name: str, folder: Path) -> str:
    if not re.fullmatch(r"[\w-]+", name):
        raise ValueError(f"{folder / 'results.csv'} is damaged: {name!r} is not an id.")
    return name


@dataclass(frozen=True, eq=False)
class Sequence:
    """One transmitted video. ``row`` is its line of the results."""

    folder: Path
    row: pd.Series = field(repr=False)

    @property
    def id(self) -> str:
        return _safe_name(self.row["id"], self.folder)

    @functools.cached_property
    def packets(self) -> pd.DataFrame:
        """The packet log, in sending order."""
        return self._table("packets.csv")

    @functools.cached_property
    def frames(self) -> pd.DataFrame:
        """Each frame's type, fate and metrics, in display order."""
        return self._table("frames.csv")

    @functools.cached_property
    def seconds(self) -> pd.DataFrame:
        """Each second's QoS, sampled frame and fuzzy scores."""
        return self._table("seconds.csv")

    @functools.cached_property
    def stream(self) -> codec.Stream:
        if not self.row["stream"]:
            raise ValueError(f"{self.folder} holds packet figures only, and no video.")
        name = _safe_name(self.row["stream"], self.folder)
        return codec.Stream.load(self.folder / "streams" / f"{name}.h264")

    @functools.cached_property
    def _reception(self) -> codec.Reception:
        return codec.play_out(self.stream, self.packets, playout_ms=float(self.row["playout_ms"]))

    def received(self) -> Iterator[codec.Picture]:
        """Yield the pictures that the viewer saw: exactly those that were scored."""
        return codec.rebuild(self._reception, conceal=self.row["conceal"])

    def sent(self) -> Iterator[codec.Picture]:
        """Yield the pictures of the loss-free decode."""
        return codec.rebuild(self.stream)

    def pair(self, frame: int) -> tuple[codec.Picture, codec.Picture]:
        """Return the sent and the received picture at one place in display order."""
        if not 0 <= frame < self.stream.shown_frames:
            raise ValueError(
                f"There is no frame {frame}; give 0 to {self.stream.shown_frames - 1}."
            )

        def at(reception: codec.Reception) -> codec.Picture:
            span = next(span for span in find_spans(reception) if frame in span.slots)
            pictures = rebuild_span(reception, span, self.row["conceal"])
            return next(itertools.islice(pictures, frame - span.slots.start, None))

        return at(codec.playout.lossless(self.stream)), at(self._reception)

    def write_video(self, path: str | os.PathLike[str]) -> None:
        """Write the received video as ``.y4m``, ``.yuv``, ``.mp4`` or ``.h264``."""
        file = Path(path).expanduser()
        check_not_input(file, self.stream.path)
        with replacing(file) as partial:
            codec.write_video(self._reception, partial, conceal=self.row["conceal"])

    def _repr_html_(self) -> str:
        from experiments.pages.inline import sequence_html

        return sequence_html(self)

    def _table(self, name: str) -> pd.DataFrame:
        path = self.folder / "sequences" / self.id / name
        if not path.is_file():
            raise FileNotFoundError(
                f"{path} does not exist. A study with pictures = false keeps only results.csv; "
                "otherwise, run the study again to restore it."
            )
        table = pd.read_csv(path, dtype={"cause": str})
        return table.fillna({"cause": ""})


@dataclass(frozen=True, eq=False)
class Database:
    """A folder of results. Index it by a sequence's id or row number, or loop over it."""

    folder: Path
    manifest: dict[str, Any] = field(repr=False)
    results: pd.DataFrame = field(repr=False)

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Sequence]:
        return (self[number] for number in range(len(self)))

    def __getitem__(self, key: int | str) -> Sequence:
        if not isinstance(key, str):
            return Sequence(self.folder, self.results.iloc[key])
        rows = self.results[self.results["id"] == key]
        if rows.empty:
            raise KeyError(f"{self.folder} has no sequence {key}.")
        return Sequence(self.folder, rows.iloc[0])

    def _repr_html_(self) -> str:
        from experiments.pages.inline import database_html

        return database_html(self)

    def export(self, kind: str, *, progress: bool = False) -> list[Path]:
        """Write what is not there yet of one kind, and return a path for each sequence.

        ``y4m``, ``yuv``, ``mp4`` and ``h264`` give ``videos/<id>.<kind>``; ``pcap`` and
        ``evalvid`` give the folder ``<kind>/<id>``.
        """
        from tqdm import tqdm

        from experiments.store.exchange import WRITERS

        if kind not in (*VIDEO_KINDS, *WRITERS):
            raise ValueError(
                f"{kind} is not known; choose from {', '.join([*VIDEO_KINDS, *WRITERS])}."
            )
        paths = []
        for sequence in tqdm(self, desc="Exporting", unit="seq", disable=not progress):
            if kind in WRITERS:
                paths.append(self.folder / kind / sequence.id)
                WRITERS[kind](sequence, paths[-1])
            else:
                paths.append(self.folder / "videos" / f"{sequence.id}.{kind}")
                if not paths[-1].exists():
                    sequence.write_video(paths[-1])
        return paths


def load_database(folder: str | os.PathLike[str]) -> Database:
    """Open the folder that a sweep or a transmission wrote."""
    path = Path(folder).expanduser()
    manifest = read_manifest(path)
    if not (path / "results.csv").exists():
        raise ValueError(f"{path} is unfinished. Run the command that made it again to finish it.")
    if not manifest["complete"]:
        warnings.warn(
            f"{path} lacks some sequences; run its study again to add them.", stacklevel=2
        )
    table = read_table(path / "results.csv", ["id", "clip", "link"])
    results = table.typed()
    for column in results.select_dtypes(exclude="number"):
        if set(results[column].unique()) - {""} in _SWITCHES:
            results[column] = results[column].map({"True": True, "False": False})
    for column in _TEXT_COLUMNS:
        results[column] = table.text(column).infer_objects().to_numpy()
    return Database(path, manifest, results)
