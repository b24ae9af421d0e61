"""Where a file's table is: its separator or its sheet, and its header."""

from __future__ import annotations

import csv
import io
import itertools
import re
import statistics
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from experiments.tables.text import decode_text
from experiments.tables.workbook import Row, read_sheets

#: How far down the header is looked for.
HEAD_ROWS = 60
#: Whether a header with these plain names has what a command needs.
Fits = Callable[[set[str]], bool]

_SEPARATORS = (",", ";", "\t", "|")


def plain(name: str) -> str:
    """Return a name without its case, spacing and punctuation: ``Delay (ms)`` is ``delay_ms``."""
    return "_".join(re.findall(r"[^\W_]+", name.casefold().replace("%", " pct "))) or name


def header_row(rows: list[list[str]], wanted: set[str]) -> int:
    """Return the row with most of the wanted names, or else the first that is nearly full."""
    found = [len(wanted & set(map(plain, cells))) for cells in rows]
    if max(found):
        return found.index(max(found))
    filled = [sum(map(bool, cells)) for cells in rows]
    usual = max(statistics.multimode(filled))
    for i, cells in enumerate(rows):
        unnamed_first = not cells[0] and filled[i] == usual - 1 > 0
        if filled[i] >= usual or unnamed_first:
            return i
    return 0


def text_rows(data: bytes, path: Path, wanted: set[str]) -> Iterable[Row]:
    text = decode_text(data, path)
    declared = re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE)
    if declared:
        return _split("\n" + text[declared.end() :], declared[1], path)

    def merit(separator: str) -> tuple[int, bool, float, int]:
        try:
            head = itertools.islice(_split(text[: 2**20], separator, path), HEAD_ROWS)
            rows = [cells for _, cells in head]
        except ValueError:
            rows = []
        if not rows:
            return (-1, False, 0.0, 0)
        header, *body = rows[header_row(rows, wanted) :]
        even = sum(len(cells) == len(header) for cells in body) / max(len(body), 1)
        found = len(wanted & set(map(plain, header)))
        return found, len(header) > 1 and bool(body), even, len(header)

    return _split(text, max(_SEPARATORS, key=merit), path)


def _split(text: str, separator: str, path: Path) -> Iterable[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip().strip("\u200b") for cell in row]
            if len(row) > 0 and row[-1].count("\n") > 1 and row[-1].count(separator) > 1:
                raise csv.Error("a quotation mark before here is not closed")
            if any(cells) and not _is_comment(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"{path}, line {reader.line_num}: {error}.") from None


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "```")) and not any(cells[1:])


def sheet_rows(
    data: bytes, path: Path, wanted: set[str], fits: Fits | None, title: str | None
) -> list[Row]:
    """Return the rows of the sheet with this title, or else of the only sheet that fits."""
    sheets, hidden = read_sheets(data, path)
    if title is not None:
        named = [title] if title in sheets else [t for t in sheets if plain(t) == plain(title)]
        if len(named) != 1:
            raise ValueError(
                f"{path} has no sheet {title} with cells in it. Name one of: {', '.join(sheets)}."
            )
        return sheets[named[0]]
    tables = [each for each, rows in sheets.items() if _is_table(rows)]
    fitting = _fitting(sheets, wanted, fits or wanted.issubset) if wanted else tables
    fitting = [each for each in fitting if each not in hidden] or fitting
    if len(fitting) > 1:
        raise ValueError(
            f"{path} has tables on the sheets {', '.join(fitting)}. Save the one to use as a file "
            "of its own. The commands predict, train and ratings also take --sheet NAME."
        )
    chosen = min(fitting or tables or sheets, key=hidden.__contains__, default="")
    shown = {each: f"{each} (hidden)" if each in hidden else each for each in sheets}
    others = [shown[each] for each in tables if each != chosen]
    if others or chosen in hidden:
        instead = f", and not {', '.join(others)}" if others else ""
        warnings.warn(f"{path}: the sheet {shown[chosen]} is read{instead}.", stacklevel=3)
    return sheets.get(chosen, [])


def _is_table(rows: list[Row]) -> bool:
    """Notes are lines of one cell each."""
    return sum(sum(map(bool, cells)) > 1 for _, cells in rows[:HEAD_ROWS]) > 1


def _fitting(sheets: dict[str, list[Row]], wanted: set[str], fits: Fits) -> list[str]:
    """Return the sheets with rows under a header that fits, or else those with most of its names."""
    heads = {
        title: [set(map(plain, cells)) for _, cells in rows[: HEAD_ROWS + 1]]
        for title, rows in sheets.items()
    }
    if fitting := [title for title, head in heads.items() if any(map(fits, head[:-1]))]:
        return fitting
    found = {title: max(len(wanted & names) for names in head) for title, head in heads.items()}
    return [title for title in sheets if found[title] == max(found.values()) > 0]
