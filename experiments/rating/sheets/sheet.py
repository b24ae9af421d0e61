"""A table of ratings as names and numbers, and what the user has said about it."""

from __future__ import annotations

import dataclasses
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.rating.design import SCALES
from experiments.tables import numbers
from experiments.tables.table import TableLike, TextTable, plain, read_table
from experiments.tables.text import single_spaced

#: Headers as a list, or as text such as ``a,b`` or ``first..last``.
Columns = str | Sequence[str]
LAYOUTS = ("long", "wide", "turned")

_WORDS = {plain(word): str(5 - i) for scale in SCALES.values() for i, word in enumerate(scale)}
# A form's choices, such as "4 - Good" and "Good (4)".
_WORDS |= {
    both: score for word, score in _WORDS.items() for both in (f"{score}_{word}", f"{word}_{score}")
}
_NUMERIC = re.compile(r"[-+]?[.,]?[0-9][-+.,0-9eE]*|[-+]?inf", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Hints:
    """The arguments of `analyse_ratings` that say how to read a table."""

    layout: str | None = None
    stimulus: Columns = ()
    observer: Columns = ()
    score: Columns = ()
    ignore: Columns = ()
    missing: tuple[float, ...] = ()
    scale: tuple[float, float] | None = None
    header: bool = True
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.layout not in (None, *LAYOUTS):
            raise ValueError(f"The layout {self.layout!r} is not one of {', '.join(LAYOUTS)}.")
        scale = self.scale
        if scale is not None and not (len(scale) == 2 and -np.inf < scale[0] < scale[1] < np.inf):
            raise ValueError(f"Give the scale's lowest and then its highest vote, not {scale}.")

    @property
    def given(self) -> list[str]:
        """The names of those that are not at their defaults."""
        return [key for key, value in vars(self).items() if value != getattr(Hints, key)]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Which columns are read. A wide table's observers, and a turned one's stimuli, are its
    ``scores``. With no column for what its rows are, their line numbers name them."""

    kind: str
    stimulus: Sequence[str] = ()
    observer: Sequence[str] = ()
    scores: Sequence[str]

    @property
    def columns(self) -> list[str]:
        return [*self.stimulus, *self.observer, *self.scores]

    @property
    def is_anonymous(self) -> bool:
        return self.kind == "long" and not self.observer


@dataclass(frozen=True)
class Sheet:
    """Its headers are unique, and ``hints`` lists columns by those headers."""

    table: TextTable
    hints: Hints
    #: The columns that share their header with another, each with that header.
    twins: dict[str, str]
    _names: dict[str, pd.Series] = field(default_factory=dict, init=False)
    _codes: dict[str, NDArray[np.intp]] = field(default_factory=dict, init=False)

    @property
    def path(self) -> Path:
        return self.table.path

    @property
    def lines(self) -> pd.Index:
        return self.table.cells.index

    @property
    def free_columns(self) -> list[str]:
        """The columns that the user has neither given a part nor left out."""
        hints = self.hints
        named = {*hints.stimulus, *hints.observer, *hints.score, *hints.ignore}
        return [column for column in self.table.cells.columns if column not in named]

    def named(self, test: Callable[[str], bool]) -> list[str]:
        """Return the free columns whose headers pass the test."""
        return list(filter(test, self.free_columns))

    def in_order(self, columns: Iterable[str]) -> list[str]:
        return sorted(set(columns), key=self.table.cells.columns.get_loc)

    def warn(self, text: str) -> None:
        warnings.warn(f"{self.path}: {text}", stacklevel=3)

    def unclear(self, doubts: dict[str, str], votes: Iterable[str]) -> ValueError:
        """Return the refusal of columns that may be no votes, each of which has its reason."""
        reasons = "; ".join(f"{column} {reason}" for column, reason in list(doubts.items())[:5])
        every = self.in_order([*votes, *doubts])
        return ValueError(
            f"{self.path}: it is not clear which columns are votes: {reasons}. Leave out what is not "
            f'with --ignore "{",".join(doubts)}", or name those that are, as in '
            f'--score "{every[0]}..{every[-1]}".'
        )

    def without(self, lines: Iterable[int]) -> Sheet:
        table, dropped = self.table, list(lines)
        if not dropped:
            return self
        if len(dropped) == len(self.lines):
            raise ValueError(f"{self.path} holds no rating that counts.")
        kept = TextTable(table.path, table.cells.drop(dropped), table.as_typed.drop(dropped))
        return Sheet(kept, self.hints, self.twins)

    def names(self, *columns: str) -> pd.Series:
        """Return each row's name as typed. Those of several columns are joined by ``/``."""
        if not columns:
            return pd.Series([f"line {line}" for line in self.lines], self.lines, dtype=object)
        for column in columns:
            if column not in self._names:
                self._names[column] = _mapped(self.table.as_typed[column], single_spaced)
        first, *others = (self._names[column] for column in columns)
        return first.str.cat(others, sep="/").where(first != "", "") if others else first

    def codes(self, *columns: str) -> NDArray[np.intp]:
        """Return a number for each row, from 0, that is the same where these columns are."""
        codes = np.zeros(len(self.lines), np.intp)
        for column in columns:
            if column not in self._codes:
                self._codes[column] = pd.factorize(self.names(column))[0]
            own = self._codes[column]
            codes = pd.factorize(codes * (own.max() + 1) + own)[0]
        return codes

    def distinct(self, *columns: str) -> int:
        return int(self.codes(*columns).max()) + 1

    def repeats(self, *columns: str) -> bool:
        return self.distinct(*columns) < len(self.lines)

    def varies(self, column: str, *, within: Sequence[str]) -> bool:
        """Return whether rows that are the same in those columns ever differ in this one."""
        return self.distinct(*within, column) > self.distinct(*within)

    def holds_numbers(self, column: str) -> bool:
        """Return whether at least half of what the column holds is numbers, or a scale's words."""
        counts = self.table.cells[column].value_counts(sort=False)
        filled = {cell: count for cell, count in counts.items() if not numbers.is_gap(cell)}
        numeric = sum(count for cell, count in filled.items() if is_score(cell))
        return bool(filled) and 2 * numeric >= sum(filled.values())

    def values(self, columns: Sequence[str]) -> pd.DataFrame:
        """Return these columns as numbers, with NaN for all else. It is for judging them."""

        def value(cell: str) -> float:
            text = _as_number(cell)
            return float(text) if numbers.is_plain(text) else np.nan

        cells = self.table.cells
        array = np.empty((len(self.lines), len(columns)))
        for place, column in enumerate(columns):
            array[:, place] = _mapped(cells[column], value)
        array[np.isin(array, [*self.hints.missing, -np.inf, np.inf])] = np.nan
        return pd.DataFrame(array, self.lines, columns, copy=False)

    def scores(self, column: str) -> pd.Series:
        """Return a column of votes, in which anything but a number or a gap is refused."""
        scores = numbers.to_floats(_mapped(self.table.cells[column], _as_number), self.path)
        if np.isinf(scores).any():
            raise ValueError(f"{self.path}, line {scores.abs().idxmax()}: {column} is infinite.")
        return scores


def is_score(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(_as_number(cell)))


def _as_number(cell: str) -> str:
    return cell if numbers.is_plain(cell) else _WORDS.get(plain(cell), cell)


def _mapped(column: pd.Series, function: Callable[[str], object]) -> pd.Series:
    """Call the function once for each different cell."""
    codes, cells = pd.factorize(column)
    results = pd.Series(cells, dtype=object).map(function).to_numpy()
    return pd.Series(results[codes], column.index, dtype=results.dtype, name=column.name)


def listed(names: Sequence[object], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def open_sheet(source: TableLike, hints: Hints) -> Sheet:
    parts = {part: getattr(hints, part) for part in ("stimulus", "observer", "score", "ignore")}
    given = {part: [each] if isinstance(each, str) else each for part, each in parts.items()}
    # What is ignored may be a row, which must not then be taken for the header.
    in_header = [*given["stimulus"], *given["observer"], *given["score"]]
    expected = [name for text in in_header for name in _split(str(text))]
    table = read_table(
        source, expected, sheet=hints.sheet, has_header=hints.header, keeps_whole_mean=True
    )

    typed = [single_spaced(header) for header in table.cells.columns]
    counts, seen, headers = Counter(typed), Counter[str](), []
    for header in typed:
        seen[header] += 1
        headers.append(header if seen[header] == 1 else f"{header} (copy {seen[header]})")
    twins = {new: old for new, old in zip(headers, typed, strict=True) if counts[old] > 1}
    table = TextTable(
        table.path, table.cells.set_axis(headers, axis=1), table.as_typed.set_axis(headers, axis=1)
    )

    given["ignore"], ignored_lines = _columns_and_lines(table, given["ignore"])
    found: dict[str, Any] = {
        part: [column for text in texts for column in _find(table, str(text))]
        for part, texts in given.items()
    }
    uses = Counter(column for columns in found.values() for column in columns)
    if twice := [column for column, count in uses.items() if count > 1]:
        raise ValueError(f"{table.path}: the column {twice[0]} is named twice. Give it one part.")
    return Sheet(table, dataclasses.replace(hints, **found), twins).without(ignored_lines)


def _columns_and_lines(table: TextTable, texts: Sequence[str]) -> tuple[list[str], set[int]]:
    """Part what is ignored into what stands for columns, and the lines of the rows that it names."""
    columns, lines = [], set[int]()
    for text in (single_spaced(str(each)) for each in texts):
        is_one = text in table.cells.columns or bool(_lines_named(table, text))
        for name in [text] if is_one else filter(None, map(str.strip, text.split(","))):
            if name not in table.cells.columns and (named := _lines_named(table, name)):
                lines.update(named)
            else:
                columns.append(name)
    return columns, lines


def _lines_named(table: TextTable, name: str) -> list[int]:
    """A header comes first. A name that reads like a vote is looked for only in the first column."""
    if plain(name) in map(plain, table.cells.columns):
        return []
    for column in table.cells.columns[: 1 if is_score(name) else None]:
        names = _mapped(table.as_typed[column], single_spaced)
        for matching in (names == name, names.str.casefold() == name.casefold()):
            if matching.any():
                return list(names.index[matching])
    return []


def _split(text: str) -> list[str]:
    return [name.strip() for name in re.split(r",|\.\.", text) if name.strip()]


def _find(table: TextTable, text: str) -> list[str]:
    """Return the headers that ``a``, ``a,b`` or ``first..last`` stands for."""
    headers, name = list(table.cells.columns), single_spaced(text)
    if name in headers:
        return [name]
    if "," in name:
        return [column for part in name.split(",") if part for column in _find(table, part)]
    if ".." in name:
        first, last = (headers.index(table.header(end.strip())) for end in name.split("..", 1))
        return headers[min(first, last) : max(first, last) + 1]
    return [table.header(name)]
