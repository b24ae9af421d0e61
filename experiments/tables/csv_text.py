"""Tables as CSV that a spreadsheet cannot run."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.tables import numbers

_FORMULA = r"'*[=+\-@\t\r]"
#: We write only the first. R, MATLAB and spreadsheets write the others when they save a table again.
_GAPS = ("", "NA", "NaN", "nan", "#N/A")


def to_csv(table: pd.DataFrame) -> str:
    """Return CSV in which text that a spreadsheet would run as a formula starts with a quote."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_guard, table.columns))
    writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))
    return text.getvalue()


def from_csv(path: Path, words: Collection[str]) -> pd.DataFrame:
    """Read what ``to_csv`` wrote. The columns of ``words`` are text, even ``NA`` or an empty cell."""
    names = pd.read_csv(path, nrows=0).columns
    types = {name: str for name in names if name in words}
    gaps = {name: _GAPS for name in names if name not in words}
    table = pd.read_csv(path, dtype=types, na_values=gaps, keep_default_na=False)
    for name in types:
        guarded = {text: unguarded(text) for text in table[name].dropna().unique() if "'" in text}
        table[name] = table[name].fillna("").replace(guarded)
    return table


def _cells(column: pd.Series) -> list[Any]:
    """Return what pandas would write, in less time."""
    if column.dtype in (np.int64, np.bool_):
        return list(column.tolist())
    if column.dtype == np.float64:
        return [None if math.isnan(value) else value for value in column.tolist()]
    is_text = pd.api.types.is_string_dtype(column.dtype) or column.dtype == "category"
    values = (column if is_text else column.astype(str)).to_numpy(object).tolist()
    guarded = {value: _guard(value) for value in set(values) if isinstance(value, str)}
    return [
        None if is_missing else guarded.get(value, value)
        for value, is_missing in zip(values, column.isna().tolist(), strict=True)
    ]


def _guard(value: object) -> object:
    risky = isinstance(value, str) and re.match(_FORMULA, value) and not numbers.is_plain(value)
    return f"'{value}" if risky else value


def unguarded(value: str) -> str:
    return value[1:] if value[:1] == "'" and re.match(_FORMULA, value) else value
