"""What a folder holds from earlier runs. Nothing here writes."""

from __future__ import annotations

import functools
import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from codec.inner import STREAM_SUFFIXES
from experiments.store.folder.corrections import CORRECTIONS
from experiments.store.folder.journal import Entry, read_journal
from experiments.store.folder.manifest import find_manifest
from experiments.store.folder.results_file import read_cells, typed, with_labels_apart
from experiments.tables.csv_text import from_csv


class Contents:
    """A sequence's row may be in the results, in the journal, or in both."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = find_manifest(folder)
        #: The text of results.csv by id, which is empty if there is none yet.
        self.cells = pd.DataFrame()
        if self.manifest and (folder / "results.csv").exists():
            try:
                self.cells = with_labels_apart(read_cells(folder, self.manifest), self.manifest)
            except ValueError as error:
                raise ValueError(
                    f"{error} Or move results.csv away, and it is written again without the "
                    "columns that were added to it."
                ) from None
        self.journal = {
            key: each for key, each in read_journal(folder).items() if self._holds(each)
        }

    @functools.cached_property
    def ids(self) -> set[str]:
        return {*self.journal, *self.cells.index}

    @property
    def is_empty(self) -> bool:
        others = any((self.folder / name).exists() for name in ("sequences", "ratings.sqlite"))
        return not self.ids and not others

    def row(self, sequence_id: str) -> dict[str, Any]:
        if sequence_id in self.journal:
            return self.journal[sequence_id].row
        return self.listed_row(sequence_id)

    def listed_row(self, sequence_id: str) -> dict[str, Any]:
        """Return the sequence's row of results.csv, which is empty if it has none."""
        return dict(self._typed.loc[sequence_id]) if sequence_id in self.cells.index else {}

    def is_whole(self, sequence_id: str) -> bool:
        """Return whether the sequence has its journal's entry, its files and its stream."""
        if (entry := self.journal.get(sequence_id)) is None:
            return False
        folder = self.folder / "sequences" / sequence_id
        if entry.folder and not all((folder / name).is_file() for name in entry.files):
            return False
        return not entry.row.get("stream") or entry.row["stream"] in self._streams

    def log_hash(self, sequence_id: str) -> str:
        """Return the hash of the sequence's packet log, if that is still known."""
        if (entry := self.journal.get(sequence_id)) and entry.log:
            return entry.log
        return hash_of_stored_log(self.folder, sequence_id)

    def is_annotated(self, sequence_id: str) -> bool:
        """Return whether the sequence may have been rated, or has a value in an added column."""
        if (self.folder / "ratings.sqlite").exists():
            return True
        if sequence_id not in self.cells.index:
            return False
        if sequence_id not in self.journal:
            return True
        row = self.cells.loc[sequence_id]
        settings = row.loc["id":"stream"].index if "stream" in row else row.index
        return bool(row.drop([*settings, *self.journal[sequence_id].row], errors="ignore").any())

    @functools.cached_property
    def _typed(self) -> pd.DataFrame:
        assert self.manifest
        return typed(self.cells, self.manifest).set_axis(self.cells.index)

    @functools.cached_property
    def _streams(self) -> set[str]:
        names = {path.name for path in (self.folder / "streams").glob("*")}
        stems = {name.partition(".")[0] for name in names}
        return {stem for stem in stems if all(stem + end in names for end in STREAM_SUFFIXES)}

    def _holds(self, entry: Entry) -> bool:
        """An entry that a killed extension left is of no use once a link has been corrected."""
        if entry.id in self.cells.index or entry.corrections == len(CORRECTIONS):
            return True
        if self.manifest is None or self.manifest["complete"]:
            return bool(self.cells.empty)
        return entry.corrections == len(self.manifest.get("corrections", ()))


def hash_of_stored_log(folder: Path, sequence_id: str) -> str:
    """Return the hash of a sequence's packets.csv, which is empty if it has none."""
    path = folder / "sequences" / sequence_id / "packets.csv"
    if not path.is_file():
        return ""
    return hash_of_log(from_csv(path, ["cause"]))


def hash_of_log(log: pd.DataFrame) -> str:
    """Return a hash of each packet's fate, which is the same for a log that was read back."""
    arrived_ns = np.nan_to_num(log["arrived_s"].to_numpy(float) * 1e9, nan=-1).round()
    counts = np.array([arrived_ns, log["copies"], log["size_bytes"]], "<i8")
    causes = "\n".join(log["cause"][log["copies"] == 0])
    return hashlib.sha256(counts.tobytes() + causes.encode()).hexdigest()[:16]
