"""What a comparison holds apart, and what it averages."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from experiments.comparing.settings import (
    dealt_settings,
    independent,
    setting_names,
    value_in_words,
    with_link_settings,
)
from experiments.store.database import Database
from netsim.inner import suggest

#: Their changing with the compared setting is no news.
_RESTATING = ("link", "back", "netem", "tbf", "htb", "bottleneck")


class Layout(NamedTuple):
    rows: pd.DataFrame
    by: str
    #: The other settings that vary. Each combination of their values is compared by itself.
    others: list[str]
    #: The settings that are averaged at the user's wish.
    over: list[str]
    #: What a reader must know, in sentences.
    notes: list[str]


def lay_out(database: Database, by: str, over: Iterable[str], where: Mapping[str, Any]) -> Layout:
    configuration = database.manifest["configuration"]
    rows = with_link_settings(database.results, configuration)
    names = setting_names(rows)
    for name, wanted in where.items():
        column = find_name(name, [*names, "seed", "ue"])
        values = wanted if isinstance(wanted, list | tuple | range) else [wanted]
        found = [each for value in values for each in _find_values(rows[column], value)]
        rows = rows[rows[column].isin(found)]
    varying = [name for name in names if rows[name].nunique(dropna=False) > 1]
    if not varying:
        raise ValueError(f"No setting varies in {database.folder}, so there is nothing to compare.")
    by = find_name(by, varying, "a setting that varies here")
    over = [find_name(name, varying, "a setting that varies here") for name in over]
    if by in over:
        raise ValueError(f"{by} cannot be both compared and averaged over.")
    dealt = [name for name in dealt_settings(configuration) if name in varying and name != by]
    others = independent(rows, [name for name in varying if name not in dealt], [by, *over])
    notes = [f"The means are over all values of {name}." for name in over]
    if "clip" in dealt and "clip" not in over:
        notes.append("The means are over the clips, which are dealt to a cell's UEs in turn.")
    rows = _matched_with_each(rows, by, others)
    rest = [name for name in varying if name not in (by, *others, *over, *dealt, *_RESTATING)]
    if tied := [name for name in rest if _changes_with(rows, name, by, [*others, *over])]:
        notes.append(
            f"These settings change along with {by}, so a difference may be theirs: {', '.join(tied)}."
        )
    return Layout(rows, by, others, over, notes)


def find_name(name: str, known: list[str], what: str = "a setting") -> str:
    plain = name.strip().lower().replace("-", "_")
    for spelling in (plain, f"set_{plain}"):
        for each in (each for each in known if each.lower() == spelling):
            return each
    raise ValueError(f"{name!r} is not {what}.{suggest(plain, known)}")


def find_value(column: pd.Series, wanted: Any) -> Any:
    """Return the column's own value that this is, or that this text spells."""
    values = column.unique().tolist()
    for value in values:
        spellings = {str(value).lower(), value_in_words("", value).lower()}
        if value == wanted or str(wanted).strip().lower() in spellings:
            return value
    listed = ", ".join(value_in_words("", value) for value in values[:20])
    raise ValueError(f"{column.name} is never {wanted!r} here. Its values are {listed}.")


def _find_values(column: pd.Series, wanted: Any) -> list[Any]:
    """Text lists several values with commas, unless a value has those commas itself."""
    is_a_list = (
        isinstance(wanted, str) and not column.astype(str).str.contains(wanted, regex=False).any()
    )
    return [find_value(column, each) for each in (wanted.split(",") if is_a_list else [wanted])]


def _changes_with(rows: pd.DataFrame, name: str, by: str, held: list[str]) -> bool:
    if rows[name].astype(str).equals(rows[by].astype(str)):  # A label may repeat a link's setting.
        return False
    counts = rows.groupby(held, dropna=False)[name].nunique() if held else [rows[name].nunique()]
    return bool(max(counts) > 1)


def _matched_with_each(rows: pd.DataFrame, by: str, others: list[str]) -> pd.DataFrame:
    """A controller has no bit rate, so it is compared with the fixed ones at each of theirs."""
    for name in others:
        lacks_it = rows[name].isna().groupby(rows[by], dropna=False).transform("all")
        if lacks_it.any() and not lacks_it.all():
            values = rows.loc[~lacks_it, name].unique()
            copies = (rows[lacks_it].assign(**{name: value}) for value in values)
            rows = pd.concat(itertools.chain([rows[~lacks_it]], copies)).sort_index(kind="stable")
            rows = rows.reset_index(drop=True)
    return rows
