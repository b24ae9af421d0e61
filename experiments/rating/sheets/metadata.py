"""Rows that hold no votes, but facts such as each observer's age."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from experiments.rating.sheets import headers
from experiments.rating.sheets.scale import usual_top
from experiments.rating.sheets.sheet import Sheet, listed
from experiments.rating.sheets.summaries import is_whole


def metadata_lines(sheet: Sheet, label: Sequence[str], votes: Sequence[str]) -> list[int]:
    """Return the lines of rows such as Age, and warn that they are left out."""
    names, values = sheet.names(*label), sheet.values(votes)
    certain = names.map(headers.names_fact_of_observers).astype(bool)
    possible = names.map(headers.may_name_fact_of_observers).astype(bool) & ~certain
    others = values[~certain & ~possible]
    low, high = min(1, others.min(axis=None)), max(5, others.max(axis=None))
    is_unlike = (values.count(axis=1) == 0) | ((values < low) | (values > 2 * high)).any(axis=1)
    left_out = names[certain | (possible & is_unlike)]
    if len(left_out):
        rows = [f"line {line} ({name})" for line, name in left_out.items()]
        sheet.warn(
            f"these rows are about the observers, and are left out: {listed(rows)}. "
            "If one is a stimulus, rename it."
        )
    for name in names[possible & ~is_unlike]:
        sheet.warn(f'{name} is taken for a stimulus. If it is not, give --ignore "{name}".')
    return list(left_out.index)


def check_rows(sheet: Sheet, label: Sequence[str], votes: Sequence[str]) -> None:
    """Refuse a row that lies far off the scale of the others throughout."""
    values = sheet.values(votes)
    values = values[values.count(axis=1) > 1]
    if sheet.hints.scale or not label or len(values) < 3:
        return
    sizes = values.abs()
    top = usual_top(sizes.max(axis=1))
    is_above = (sizes.min(axis=1) > top + 1) & (sizes.median(axis=1) > 2 * top)
    is_below = (sizes.max(axis=1) <= 1) & (values % 0.5 > 0).any(axis=1)
    is_off = is_above | is_below if _are_whole_from_one(values[~is_below]) else is_above
    others = values[~is_off]
    if not is_off.any() or 3 * is_off.sum() > len(values) or others.max(axis=None) > top + 1:
        return
    line, names = is_off.idxmax(), sheet.names(*label)
    row, ignored = values.loc[line], ",".join(sheet.names(label[0])[is_off.index[is_off]])
    raise ValueError(
        f"{sheet.path}, line {line}: the row {names[line]} runs from {row.min():g} to "
        f"{row.max():g}, while the others run from {others.min(axis=None):g} to "
        f'{others.max(axis=None):g}. Leave it out with --ignore "{ignored}", or give --missing if '
        "it marks gaps. If it holds votes, state the scale with --scale LOW HIGH."
    )


def _are_whole_from_one(values: pd.DataFrame) -> bool:
    return is_whole(values, 0.5) and bool(values.min(axis=None) >= 1)
