"""The one reader of users' tables (CSV, TSV, xlsx)."""

from __future__ import annotations

import difflib
import itertools
import os
import warnings
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from experiments.tables import numbers
from experiments.tables.csv_text import unguarded
from experiments.tables.rows import HEAD_ROWS, Fits, header_row, sheet_rows, text_rows
from experiments.tables.rows import plain as plain
from experiments.tables.text import read_bytes, single_spaced
from experiments.tables.workbook import Row

_SUMMARY_ROWS = ("total", "totals", "grand_total", "sum", "mean", "average")

#: A file, a database or a DataFrame.
TableLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class TextTable:
    """A table as trimmed text, indexed by line number, with numbers spelled one way."""

    path: Path
    cells: pd.DataFrame
    #: The same cells with numbers as the file spells them, for names such as ``1.100``.
    as_typed: pd.DataFrame

    def find(self, name: str) -> str | None:
        """Return the header that stands for ``name``, whatever its case and spacing."""
        found = [column for column in self.cells.columns if plain(column) == plain(name)]
        if len(found) > 1 and found.count(name) != 1:
            raise ValueError(f"{self.path} has {len(found)} columns called {name}. Rename one.")
        return name if name in found else next(iter(found), None)

    def header(self, name: str) -> str:
        """Return the header that stands for ``name``, which must be there."""
        column = self.find(name)
        if column is None:
            headers = list(self.cells.columns)
            near = difflib.get_close_matches(plain(name), headers, n=1)
            raise ValueError(
                f"{self.path} has no column {name}."
                + (f" Did you mean {near[0]}?" if near else "")
                + f" Its columns are: {', '.join(headers[:100])}"
                + (", and others." if len(headers) > 100 else ".")
            )
        return column

    def text(self, name: str) -> pd.Series:
        """Return a column as it was typed."""
        return self.as_typed[self.header(name)].rename(name)

    def names(self, name: str) -> pd.Series:
        """Return a column as it was typed, but with one kind of space, so that names compare."""
        text = self.text(name)
        return text.map({value: single_spaced(value) for value in text.unique()})

    def numbers(self, name: str) -> pd.Series:
        """Return a column as floats, with NaN for its gaps."""
        return numbers.to_floats(self.cells[self.header(name)].rename(name), self.path)

    def typed(self) -> pd.DataFrame:
        """Return the table with every column of numbers as numbers."""
        columns = [numbers.infer(self.cells.iloc[:, i]) for i in range(self.cells.shape[1])]
        return pd.concat(columns, axis=1).reset_index(drop=True)


def read_table(
    path: TableLike,
    expect: Collection[str] = (),
    *,
    sheet: str | None = None,
    fits: Fits | None = None,
    has_header: bool = True,
    keeps_whole_mean: bool = False,
) -> TextTable:
    """Read a table, or a database's results.

    ``expect`` helps to tell the header from a title. Unless ``sheet`` names one, a workbook's sheet
    is the one whose header ``fits``, which by default means that it has all of ``expect``.
    With ``keeps_whole_mean``, the caller judges a last row of whole numbers that is called mean.
    """
    if isinstance(path, pd.DataFrame):
        if sheet is not None or not has_header:
            raise ValueError("A DataFrame has no sheets, and its columns are its header.")
        return _from_frame(path)
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"A table must be a file, a database or a DataFrame, not a {type(path).__name__}."
        )
    file, wanted = table_file(path), {plain(name) for name in expect}
    rows = iter(_rows(file, wanted, fits, sheet))
    head = list(itertools.islice(rows, HEAD_ROWS))
    if not head:
        raise ValueError(f"{file} holds no table.")
    if has_header:
        start = header_row([cells for _, cells in head], wanted)
        header, head = head[start][1], head[start + 1 :]
    else:
        header = [""] * max(len(cells) for _, cells in head)
        head = list(itertools.dropwhile(lambda row: not any(row[1][1:]), head)) or head
    as_typed = _body(file, header, itertools.chain(head, rows), keeps_whole_mean)
    names = [unguarded(header[i]) or f"column_{i + 1}" for i in as_typed.columns]
    cells = numbers.normalise(as_typed)
    return TextTable(file, cells.set_axis(names, axis=1), as_typed.set_axis(names, axis=1))


def table_file(path: str | os.PathLike[str]) -> Path:
    """Return the file that `read_table` reads for this path."""
    file = Path(path).expanduser()
    return file / "results.csv" if (file / "results.csv").is_file() else file


def _rows(file: Path, wanted: set[str], fits: Fits | None, sheet: str | None) -> Iterable[Row]:
    data = read_bytes(file)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{file} is an old Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\3\4"):
        return sheet_rows(data, file, wanted, fits, sheet)
    if sheet is not None:
        raise ValueError(f"{file} is not an .xlsx file, so it has no sheets. Leave out --sheet.")
    return text_rows(data, file, wanted)


class _Texts(dict[str, str]):
    """Each different cell, unguarded, so that a text that repeats is held once."""

    def __missing__(self, cell: str) -> str:
        self[cell] = unguarded(cell)
        return self[cell]


def _body(
    file: Path, header: list[str], rows: Iterator[Row], keeps_whole_mean: bool
) -> pd.DataFrame:
    """Return the cells under the header, by line and by place, less any column of nothing."""
    lines, body, texts = [], [], _Texts()
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise ValueError(
                f"{file}, line {line}: {len(cells)} values under {len(header)} headers. "
                "Quote any value that holds the separator, and name every column."
            )
        if cells != header:  # Tables joined end to end repeat it.
            padded = cells[: len(header)] + [""] * (len(header) - len(cells))
            lines.append(line)
            body.append(tuple(map(texts.__getitem__, padded)))
    while len(body) > 1 and plain(body[-1][0]) in _SUMMARY_ROWS:
        name, *others = body[-1]
        is_whole = any(others) and all(cell.isdigit() for cell in others)
        if keeps_whole_mean and plain(name) == "mean" and is_whole:
            break
        warnings.warn(f"{file}, line {lines[-1]}: the row {name!r} is left out.", stacklevel=3)
        del lines[-1], body[-1]
    if not body:
        raise ValueError(f"{file} has a header ({', '.join(header)[:200]}) and no rows.")
    table = pd.DataFrame(body, index=lines, dtype=object)
    return table.loc[:, [bool(name) or table[i].any() for i, name in enumerate(header)]]


def _from_frame(frame: pd.DataFrame) -> TextTable:
    """Its rows count as lines from 1. An index of names, or one with a name, becomes a column."""
    if frame.empty:
        raise ValueError("The DataFrame has no rows, or no columns.")
    labelled = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    if labelled and not set(frame.index.names) <= set(frame.columns):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), "").map(lambda value: str(value).strip())
    cells.columns, cells.index = list(map(str, frame.columns)), range(1, len(frame) + 1)
    cells = cells.astype(object)
    return TextTable(Path("the DataFrame"), cells, cells)
