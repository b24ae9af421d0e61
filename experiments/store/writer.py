"""Write a database so that a run can be killed at any moment, and nothing in it is ever lost.

Each finished sequence adds a line to the journal once its files are in place. The results and
the manifest of an existing database change only at the end, so a run that does not get there
leaves them as they were.
"""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from codec.inner import VIDEO_KINDS
from experiments.store.folder.contents import Contents
from experiments.store.folder.corrections import CORRECTIONS
from experiments.store.folder.journal import Entry, append_to_journal, mend_journal
from experiments.store.folder.locking import SCRATCH, holding
from experiments.store.folder.manifest import Manifest, is_contained, write_manifest
from experiments.store.folder.results_file import ESSENTIAL
from experiments.store.results.exchange import WRITERS
from experiments.tables.csv_text import to_csv
from experiments.tables.files import remove_partials, write_text

_MADE_FROM_RESULTS = ("summary.csv", "report.html")


class DatabaseWriter:
    """Makes or extends the database that a manifest describes."""

    def __init__(self, folder: Path, manifest: Manifest, stored: Contents | None = None) -> None:
        self.folder, self.scratch = folder, folder / SCRATCH
        self.stored = stored or Contents(folder)
        #: The figures of each sequence that is in the journal.
        self.rows: dict[str, dict[str, Any]] = {}
        self._manifest = manifest

    def is_finished(self, ids: Collection[str]) -> bool:
        """Return whether the folder holds just these sequences, all whole. Nothing is written."""
        earlier, cells = self.stored.manifest, self.stored.cells
        if earlier is None or not earlier.get("complete") or self.scratch.exists():
            return False
        keys = ("configuration", "scoring")
        if not all(is_contained(earlier.get(key), self._manifest[key]) for key in keys):
            return False
        is_listed = set(cells.index) == set(ids) and all(name in cells for name in ESSENTIAL)
        return is_listed and all(map(self.stored.is_whole, ids))

    def check_folder(self, ids: Collection[str]) -> None:
        """Refuse a folder that would lose something by becoming the database of these sequences."""
        if self.folder.exists() and not self.folder.is_dir():
            raise NotADirectoryError(f"{self.folder} is a file. --out must name a folder.")
        if (earlier := self.stored.manifest) is None:
            names = [path.name for path in self.folder.glob("*")]
            if any(name != SCRATCH and not name.startswith(".partial-") for name in names):
                raise ValueError(
                    f"{self.folder} holds other files, and no database. Choose a new --out."
                )
            return
        if set(earlier.get("corrections", ())) - set(self._manifest["corrections"]):
            raise ValueError(f"{self.folder} was made by a later vidqoe, which it needs to go on.")
        if self.stored.is_empty:
            return
        if self.stored.cells.empty:
            dropped = set(earlier.get("runs", ())) - set(self._manifest["runs"])
        else:
            dropped = set(self.stored.cells.index) - set(ids)
        if dropped or earlier.get("scoring") != self._manifest["scoring"]:
            raise ValueError(
                f"{self.folder} holds a database of another configuration, which was left as it is. "
                f"{self._one_of(dropped)}A study may be extended in place; for any other change, "
                "choose a new --out folder."
            )

    def _one_of(self, dropped: set[str]) -> str:
        """Return a sentence that names a stored sequence which the new study lacks."""
        if self.stored.cells.empty or not dropped:
            return ""
        row = self.stored.cells.loc[min(dropped)]
        about = ", ".join(f"{name} {row[name]}" for name in ("link", "seed") if row.get(name))
        return f"It has {min(dropped)} ({about}), which this run would not make. "

    @contextlib.contextmanager
    def opened(self, ids: Collection[str]) -> Iterator[None]:
        """Hold the folder. One that cannot be used is refused before anything in it changes."""
        self.check_folder(ids)
        with holding(self.folder):
            self.stored = Contents(self.folder)
            self.check_folder(ids)
            self.rows = {key: entry.row for key, entry in self.stored.journal.items()}
            earlier = self.stored.manifest
            if earlier and not self.stored.is_empty:  # It is None if the first release began it.
                self._manifest["begun_with"] = earlier.get("begun_with")
            try:
                remove_partials(self.folder)
                if self.stored.is_empty:
                    write_manifest(self.folder, self._manifest)
                mend_journal(self.folder)
                (self.folder / "streams").mkdir(exist_ok=True)
                yield
            except (ValueError, OSError):
                if earlier is None and not self.rows:
                    self._remove_the_beginning()
                raise

    def add(
        self,
        sequence_id: str,
        row: dict[str, Any],
        files: dict[str, str] | None,
        log: str = "",
        stream_files: Mapping[str, bytes] | None = None,
    ) -> None:
        """Store a sequence. ``log`` is the hash of its packet log."""
        for name, data in (stream_files or {}).items():
            (self.scratch / name).write_bytes(data)
            (self.scratch / name).replace(self.folder / "streams" / name)
        if files is not None:
            draft, final = self.scratch / sequence_id, self.folder / "sequences" / sequence_id
            draft.mkdir(exist_ok=True)
            for name, text in files.items():
                (draft / name).write_bytes(text.encode())
            final.parent.mkdir(exist_ok=True)
            if final.exists():  # It may hold files of the user's own.
                for name in files:
                    (draft / name).replace(final / name)
            else:
                draft.rename(final)
        names = tuple(files or ())
        append_to_journal(
            self.folder, Entry(sequence_id, bool(files), row, names, log, len(CORRECTIONS))
        )
        self.rows[sequence_id] = row

    def withdraw(self, ids: Collection[str]) -> None:
        """Prepare to make these sequences anew, by removing what was exported from them."""
        if ids and self.stored.manifest:
            write_manifest(self.folder, self.stored.manifest | {"complete": False})
        for sequence_id in ids:
            for kind in VIDEO_KINDS:
                (self.folder / "videos" / f"{sequence_id}.{kind}").unlink(missing_ok=True)
            for kind in WRITERS:
                shutil.rmtree(self.folder / kind / sequence_id, ignore_errors=True)

    def finish(self, results: pd.DataFrame, *, complete: bool) -> None:
        """Write the results, with every earlier cell that they lack, such as a ``mos``."""
        earlier = Contents(self.folder).cells if self.stored.manifest else pd.DataFrame()
        results = _joined(results, earlier, self.rows)
        for name in _MADE_FROM_RESULTS:  # One that is there is taken to be up to date.
            (self.folder / name).unlink(missing_ok=True)
        if self.stored.manifest:  # The results must never have a row that it does not describe.
            write_manifest(self.folder, self._manifest)
        write_text(self.folder / "results.csv", to_csv(results))
        write_manifest(self.folder, self._manifest | {"complete": complete})

    def _remove_the_beginning(self) -> None:
        """Leave a folder that was empty as it was, since no sequence came of this run."""
        for name in ("streams", "sequences", "traces", "evalvid"):
            shutil.rmtree(self.folder / name, ignore_errors=True)
        for name in ("journal.jsonl", "manifest.json"):
            (self.folder / name).unlink(missing_ok=True)


def _joined(
    results: pd.DataFrame, earlier: pd.DataFrame, journalled: Collection[str]
) -> pd.DataFrame:
    if earlier.empty:
        return results
    results = results.copy()
    before = earlier.reindex(results["id"], fill_value="").set_axis(results.index)
    labels = list(earlier.loc[:, :"clip"].columns[:-1]) if "clip" in earlier else []
    has_figures = results["id"].isin(journalled)
    for name, cells in before.items():
        if name not in results:
            place = results.columns.get_loc("clip") if name in labels else results.shape[1]
            results.insert(place, name, cells)
        else:
            is_known = results[name].notna() | (has_figures & (name not in labels))
            results[name] = results[name].where(is_known, cells)
    return results
