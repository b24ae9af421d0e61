"""Write a database so that a run can be killed at any moment, and taken up again.

Each finished sequence adds a line to ``journal.jsonl`` once its folder is in place. A line cut
short is discarded. ``results.csv`` is made from the journal at the end, in the plan's order.
"""

from __future__ import annotations

import contextlib
import functools
import json
import platform
import shutil
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from experiments.store.database import FORMAT_VERSION, read_manifest
from experiments.store.files import remove_partials, write_text
from experiments.store.tables import read_table, to_csv

_LIBRARIES = ("vidqoe", "av", "imageio-ffmpeg", "numba", "numpy", "pandas", "simpy")
_SCRATCH = ".work"


class DatabaseWriter:
    """``scoring`` and ``runs`` identify the contents: a folder may gain runs, and lose none."""

    def __init__(
        self, folder: Path, configuration: dict[str, Any], scoring: str, runs: list[str]
    ) -> None:
        self.folder, self.scratch = folder, folder / _SCRATCH
        self.rows: dict[str, dict[str, Any]] = {}
        self._manifest: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "complete": False,
            "configuration": configuration,
            "versions": {"python": platform.python_version()} | library_versions(),
            "scoring": scoring,
            "runs": runs,
        }

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the folder. One that cannot be used is refused before anything in it changes."""
        self._check_folder()
        existed = self.folder.exists()
        self.scratch.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.scratch / "lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise ValueError(
                f"Another run is writing to {self.folder}. Wait for it, or choose another --out."
            ) from None
        try:
            self._check_folder()
            remove_partials(self.folder)
            self._write_manifest()
            self._read_journal()
            (self.folder / "streams").mkdir(exist_ok=True)
            try:
                yield
            except (ValueError, OSError):
                if not self.rows:  # Leave nothing that would refuse the corrected command.
                    shutil.rmtree(self.folder / "streams")
                    for name in ("manifest.json", "journal.jsonl"):
                        (self.folder / name).unlink(missing_ok=True)
                raise
        finally:
            for path in self.scratch.iterdir():
                if path.name != "lock":
                    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
            lock.release()
            with contextlib.suppress(OSError):
                (self.scratch / "lock").unlink(missing_ok=True)
                self.scratch.rmdir()
                if not existed:
                    self.folder.rmdir()

    def add(self, sequence_id: str, row: dict[str, Any], files: dict[str, str] | None) -> None:
        if files is not None:
            draft, final = self.scratch / sequence_id, self.folder / "sequences" / sequence_id
            draft.mkdir(exist_ok=True)
            for name, text in files.items():
                (draft / name).write_bytes(text.encode())
            final.parent.mkdir(exist_ok=True)
            shutil.rmtree(final, ignore_errors=True)
            draft.rename(final)
        with (self.folder / "journal.jsonl").open("a") as journal:
            journal.write(json.dumps({"id": sequence_id, "folder": bool(files), "row": row}) + "\n")
        self.rows[sequence_id] = row

    def finish(self, results: pd.DataFrame, *, complete: bool) -> None:
        """Write the results, keeping any column that was added to them since, such as ``mos``."""
        path = self.folder / "results.csv"
        if path.exists():
            earlier = read_table(path, ["id"])
            for column in earlier.cells.columns.difference(results.columns, sort=False):
                by_id = dict(zip(earlier.text("id"), earlier.cells[column], strict=True))
                results = results.assign(**{column: results["id"].map(by_id).fillna("")})
        write_text(path, to_csv(results))
        self._manifest["complete"] = complete
        self._write_manifest()

    def _check_folder(self) -> None:
        if self.folder.exists() and not self.folder.is_dir():
            raise NotADirectoryError(f"{self.folder} is a file. --out must name a folder.")
        if not (self.folder / "manifest.json").exists():
            names = [path.name for path in self.folder.glob("*")]
            if any(name != _SCRATCH and not name.startswith(".partial-") for name in names):
                raise ValueError(
                    f"{self.folder} holds other files, and no database. Choose a new --out."
                )
            return
        earlier = read_manifest(self.folder)
        dropped = set(earlier.get("runs", ())) - set(self._manifest["runs"])
        if dropped or earlier.get("scoring") != self._manifest["scoring"]:
            raise ValueError(
                f"{self.folder} holds a database of another configuration, which was left as it "
                "is. A study may be extended in place; for any other change, choose a new --out."
            )

    def _read_journal(self) -> None:
        with (self.folder / "journal.jsonl").open("a+b") as journal:
            journal.seek(0)
            whole_bytes = 0
            for line in journal:
                try:
                    entry = json.loads(line) if line.endswith(b"\n") else None
                except ValueError:
                    entry = None
                if entry is None:
                    break
                whole_bytes += len(line)
                if not entry["folder"] or (self.folder / "sequences" / entry["id"]).is_dir():
                    self.rows[entry["id"]] = entry["row"]
            journal.truncate(whole_bytes)

    def _write_manifest(self) -> None:
        write_text(
            self.folder / "manifest.json", json.dumps(self._manifest, indent=1, default=_plain)
        )


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else str(value)


@functools.cache
def library_versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
