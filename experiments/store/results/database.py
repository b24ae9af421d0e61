"""Read a database: its results, and the sequences in it."""

from __future__ import annotations

import operator
import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, overload

import pandas as pd
from tqdm import tqdm

from codec.inner import VIDEO_KINDS
from experiments.columns.lookup import about_the_scores
from experiments.store.folder.manifest import read_manifest
from experiments.store.folder.results_file import ESSENTIAL, altered_labels, read_cells, typed
from experiments.store.results.exchange import WRITERS
from experiments.store.results.notebook import inline_html
from experiments.store.results.sequence import Sequence
from experiments.store.results.summary import headline, summarise

_MAX_INLINE_ROWS = 30


@dataclass(frozen=True, eq=False)
class Database:
    """A folder of results, from `run_study` or `load_database`.

    Loop over it, or index it by a sequence's id or row number, to get each `Sequence`. A slice
    gives a list of them. It can also be given wherever a function takes the path of a database.

    Attributes:
        folder: Where it is.
        manifest: The whole configuration, the hashes of the inputs, and the libraries' versions.
        results: A row for each sequence. `list_columns` gives each column's unit and meaning.

    Examples:
        >>> import experiments
        >>> study = experiments.Study(
        ...     clips=["carphone_pristine"], conditions=["ideal"], seeds=[1, 2], pictures=False
        ... )
        >>> database = experiments.run_study(study, "two", jobs=1, report=False)
        >>> [int(sequence.row["seed"]) for sequence in database]
        [1, 2]
    """

    folder: Path
    manifest: dict[str, Any] = field(repr=False)
    results: pd.DataFrame = field(repr=False)

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Sequence]:
        return (self[number] for number in range(len(self)))

    @overload
    def __getitem__(self, key: int | str) -> Sequence: ...

    @overload
    def __getitem__(self, key: slice) -> list[Sequence]: ...

    def __getitem__(self, key: int | str | slice) -> Sequence | list[Sequence]:
        if isinstance(key, slice):
            return [self[number] for number in range(len(self))[key]]
        if not isinstance(key, str):
            return Sequence(self.folder, self.results.iloc[operator.index(key)])
        rows = self.results[self.results["id"] == key]
        if rows.empty:
            raise KeyError(f"{self.folder} has no sequence {key}.")
        return Sequence(self.folder, rows.iloc[0])

    def __fspath__(self) -> str:
        return str(self.folder)

    def _repr_html_(self) -> str:
        title = f"{self.manifest['configuration']['title']}: means of {len(self)} sequences"
        figures = headline(self.summary())[:_MAX_INLINE_ROWS]
        return inline_html(title, figures, about_the_scores(self.results))

    def summary(self) -> pd.DataFrame:
        """Return a row for each combination of the settings that vary, as in `summary.csv`.

        The UEs of one cell are not independent, so each seed is first reduced to its mean. Every
        measure then has its mean over the seeds and, in `<name>_ci95`, the half-width of
        Student's 95 % interval, which is empty with one seed.
        """
        return summarise(self.results, self.manifest["configuration"])

    def export(
        self, kind: str, *, only: str | Iterable[str] = (), progress: bool = False
    ) -> list[Path]:
        """Write files of one kind into the database, and return a path for each sequence.

        Args:
            kind: `y4m`, `yuv`, `mp4` or `h264` writes `videos/<id>.<kind>` where it is not there
                yet. `pcap` or `evalvid` writes the folder `<kind>/<id>`.
            only: The ids of the sequences to write. The default is all.
            progress: Show a progress bar.
        """
        if kind not in (*VIDEO_KINDS, *WRITERS):
            raise ValueError(
                f"{kind} is not known; choose from {', '.join([*VIDEO_KINDS, *WRITERS])}."
            )
        if not self.manifest["configuration"].get("pictures", True):
            raise ValueError(
                f"{self.folder} was made with pictures = false, so it has no packet logs to export "
                "from. Run the study with pictures and a new --out."
            )
        ids = list(dict.fromkeys([only] if isinstance(only, str) else only))
        if unknown := set(ids) - set(self.results["id"]):
            raise ValueError(
                f"{self.folder} has no sequence {min(unknown)}. results.csv lists the ids."
            )
        paths, chosen = [], [self[each] for each in ids]
        for sequence in tqdm(chosen or self, desc="Exporting", unit="seq", disable=not progress):
            if kind in WRITERS:
                paths.append(self.folder / kind / sequence.id)
                WRITERS[kind](sequence, paths[-1])
            else:
                paths.append(self.folder / "videos" / f"{sequence.id}.{kind}")
                if not paths[-1].exists():
                    sequence.write_video(paths[-1])
        return paths


def load_database(folder: str | os.PathLike[str]) -> Database:
    """Open the folder that a sweep, a transmission or an analysis wrote.

    Args:
        folder: The `out` of that run. It may have been made by any earlier release.

    Examples:
        >>> import experiments
        >>> _ = experiments.send_video("carphone_pristine", "ideal", "one", report=False)
        >>> experiments.load_database("one").results["frames_lost"].tolist()
        [0]
    """
    path = Path(folder).expanduser()
    manifest = read_manifest(path)
    if not (path / "results.csv").exists():
        raise ValueError(f"{path} is unfinished. Run the command that made it again to finish it.")
    if not manifest["complete"]:
        warnings.warn(
            f"{path} lacks some sequences; run its study again to add them.", stacklevel=2
        )
    cells = read_cells(path, manifest)
    if lacking := [name for name in ESSENTIAL if name not in cells]:
        raise ValueError(
            f"{path / 'results.csv'} has no column {lacking[0]}. Run the command that made it "
            "again, which puts the column back and keeps the others."
        )
    for name, text in altered_labels(cells, manifest).items():
        warnings.warn(
            f"{path / 'results.csv'} has {name}={text!r}, which its study never had. Did a "
            "spreadsheet change it?",
            stacklevel=2,
        )
    return Database(path, manifest, typed(cells, manifest))
