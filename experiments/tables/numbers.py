"""Numbers as people type them: decimal commas, grouped digits, percent signs and gaps."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

_GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "?"}
_PLAIN = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
_NUMERIC = re.compile(r"[-+\u2212]?[0-9.,][0-9.,'\u2019\s]*(e[-+]?[0-9]+)?\s*%?", re.IGNORECASE)
# "1,234" and "1.234" prove nothing about the decimal mark; these do.
_PROOF = {
    mark: re.compile(
        rf"[{mark}]([0-9]{{1,2}}|[0-9]{{4,}})(?![0-9])|(^[-+]?0?|[0-9]{{4}}|[{other}][0-9]{{3}})[{mark}][0-9]"
    )
    for mark, other in (".,", ",.")
}


def is_plain(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text))


def is_gap(text: str) -> bool:
    return text.lower() in _GAPS


def normalise(cells: pd.DataFrame) -> pd.DataFrame:
    """Respell the columns of numbers with a decimal point, where the file shows which mark it uses."""
    numeric = {}
    for column in cells:
        values = {value for value in cells[column].unique() if not is_gap(value)}
        numbers = {value for value in values if _NUMERIC.fullmatch(value)}
        if len(numbers) > len(values) / 2:
            numeric[column] = numbers
    marks = {
        column: {mark for mark, proof in _PROOF.items() if any(map(proof.search, values))}
        for column, values in numeric.items()
    }
    in_file = set().union(*marks.values())
    cells = cells.copy(deep=False)
    for column, values in numeric.items():
        shown = marks[column] or in_file
        decimal = next(iter(shown)) if len(shown) == 1 else ""
        changed = {old: new for old in values if (new := _respelled(old, decimal)) != old}
        if changed:
            cells[column] = [changed.get(value, value) for value in cells[column]]
    return cells


def _respelled(text: str, decimal: str) -> str:
    """Return the number in plain form, or unchanged if it is ambiguous or no number."""
    if decimal != "," and is_plain(text):
        return text
    percent = "%" if text.endswith("%") else ""
    new = text.replace("\u2212", "-").removesuffix("%").strip()
    groups = "'\u2019\\s" + {",": ".", ".": ",", "": ""}[decimal]
    if re.match(rf"[-+]?[1-9][0-9]{{0,2}}([{groups}][0-9]{{3}})+(?![0-9])", new):
        new = re.sub(f"[{groups}](?=[0-9]{{3}})", "", new)
    if decimal == ",":
        new = new.replace(",", ".")
    return new + percent if is_plain(new) else text


def to_floats(column: pd.Series, path: Path) -> pd.Series:
    floats = {}
    for value in column.unique():
        number = value.removesuffix("%") if str(column.name).endswith("_pct") else value
        if not is_gap(value) and not is_plain(number):
            line = column.index[column == value][0]
            unclear = re.fullmatch(r"[-+]?[0-9]+,[0-9]+", value)
            problem = (
                "could have a decimal comma or a thousands comma" if unclear else "is not a number"
            )
            raise ValueError(
                f"{path}, line {line}: {column.name} is {value[:60]!r}, which {problem}. "
                "Write it like 1234.5, or leave the cell empty."
            )
        floats[value] = float(number) if is_plain(number) else float("nan")
    return column.map(floats).astype(float)


def infer(column: pd.Series) -> pd.Series:
    """Return the column as numbers if it holds nothing else, and as text otherwise."""
    if all(not value or is_plain(value) for value in column.unique()):
        floats = to_floats(column, Path())
        whole = all(value.lstrip("+-").isdigit() for value in column.unique())
        return floats.astype("int64") if whole and floats.abs().max() < 2**53 else floats
    return column.infer_objects()
