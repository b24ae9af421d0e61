"""What a comparison holds apart, and what it averages."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from experiments.columns.lookup import find_column
from experiments.comparing.settings import (
    value_in_words,
    with_link_settings,
)
from experiments.store.folder.links import kind_of
from experiments.store.results.database import Database
from experiments.store.results.varying import dealt_settings, independent, setting_names
from netsim.inner import suggest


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
    by = _varying_name(by, rows, names, database)
    # In the study's order, so that leaving rows out does not change which value is the first.
    ranks, _ = pd.factorize(rows[by], use_na_sentinel=False)
    rows = rows.iloc[ranks.argsort(kind="stable")].reset_index(drop=True)
    for name, wanted in where.items():
        rows = _only(rows, find_name(name, [*names, "seed", "ue"]), wanted, by)
    _varying_name(by, rows, names, database)  # It must still vary in the rows that are left.
    over = [_varying_name(name, rows, names, database) for name in over]
    if by in over:
        raise ValueError(f"{by} cannot be both compared and averaged over.")
    varying = [name for name in names if rows[name].nunique(dropna=False) > 1]
    dealt = [name for name in dealt_settings(configuration) if name in varying and name != by]
    others = independent(rows, [name for name in varying if name not in dealt], [by, *over])
    rows = _matched_with_each(rows, by, others)
    notes = [
        f"The means are over all values of {name}, each with the same weight." for name in over
    ]
    if configuration.get("mix_clips") and "clip" in varying:
        notes += _about_dealt_clips(rows, by)
    labels = {name for each in configuration.get("conditions", ()) for name in each["labels"]}
    # A study's own name for a value, such as ``loss``, stands for the text that it is put into.
    links = [link for each in configuration.get("conditions", ()) for link in each["links"]]
    texts = {"link", "back", *(kind_of(link) for link in links if "words" in link)}
    hidden = [name for name in varying if name not in (by, *others, *over, *dealt)]
    for key in (by, *others):
        if key == "link":
            continue
        held = [name for name in (by, *others, *over) if name != key]
        is_filled_in = key.removeprefix("set_") in labels - {"condition"}
        if tied := ", ".join(_tied_to(key, rows, hidden, held, texts if is_filled_in else None)):
            notes.append(f"These change along with {key}, so a difference may be theirs: {tied}.")
    return Layout(rows, by, others, over, notes)


def _only(rows: pd.DataFrame, column: str, wanted: Any, by: str) -> pd.DataFrame:
    """Keep the rows with these values, and those to which the setting does not apply."""
    values = wanted if isinstance(wanted, list | tuple | range) else [wanted]
    found = [each for value in values for each in _find_values(rows[column], value)]
    if column != by and all(map(pd.notna, found)):
        rows = _matched_with_each(rows, by, [column])
    return rows[rows[column].isin(found)]


def _varying_name(name: str, rows: pd.DataFrame, names: list[str], database: Database) -> str:
    varying = [each for each in names if rows[each].nunique(dropna=False) > 1]
    if not varying:
        raise ValueError(f"No setting varies in {database.folder}, so there is nothing to compare.")
    return find_name(name, varying, "a setting that varies here")


def _about_dealt_clips(rows: pd.DataFrame, by: str) -> list[str]:
    if by == "clip":
        return [
            "The clips are dealt to different UEs of a cell, so a difference is also one of places."
        ]
    notes = ["The means are over the clips, which are dealt to a cell's UEs in turn."]
    shares = pd.crosstab(rows[by].astype(str), rows["clip"], normalize="index").round(9)
    if len(shares.drop_duplicates()) > 1:
        notes.append(
            f"Each clip's share changes along with {by}. To avoid that, send one clip, or keep the "
            "number of UEs a multiple of the number of clips."
        )
    return notes


def _tied_to(
    key: str, rows: pd.DataFrame, hidden: list[str], held: list[str], filled: set[str] | None
) -> list[str]:
    """Return the settings that change when only ``key`` does, leaving out those that restate it."""
    tied = [name for name in hidden if _changes_with(rows, name, key, held)]
    has_parts = any(not find_column(name).meaning for name in (key, *hidden) if name != "condition")
    if filled:
        return [name for name in tied if name not in filled]
    return [name for name in tied if name != "link"] if has_parts else tied


def find_name(name: str, known: list[str], what: str = "a setting") -> str:
    plain = name.strip().lower().replace("-", "_")
    for spelling in (plain, f"set_{plain}"):
        for each in known:
            if each.lower() == spelling:
                return each
    raise ValueError(f"{name!r} is not {what}.{suggest(plain, known)}")


def find_value(column: pd.Series, wanted: Any) -> Any:
    """Return the column's own value that this is, or that this text spells."""
    values = column.unique().tolist()
    for value in values:
        spellings = {str(value).lower(), value_in_words(str(column.name), value).lower()}
        if value == wanted or str(wanted).strip().lower() in spellings:
            return value
    listed = ", ".join(value_in_words("", value) for value in values[:20])
    raise ValueError(f"No row has {wanted!r} as its {column.name}. Its values are {listed}.")


def _find_values(column: pd.Series, wanted: Any) -> list[Any]:
    """Text lists several values with commas, unless a value has those commas itself."""
    is_a_list = (
        isinstance(wanted, str) and not column.astype(str).str.contains(wanted, regex=False).any()
    )
    return [find_value(column, each) for each in (wanted.split(",") if is_a_list else [wanted])]


def _changes_with(rows: pd.DataFrame, name: str, by: str, held: list[str]) -> bool:
    if rows[name].astype(str).equals(rows[by].astype(str)):  # A label may repeat a link's setting.
        return False
    rows = rows[rows[name] != ""]  # As for the back path of a transport that has none.
    counts = rows.groupby(held, dropna=False)[name].nunique() if held else [rows[name].nunique()]
    return bool(max(counts, default=0) > 1)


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
