"""Read results.csv as we wrote it, or as a spreadsheet saved it again, and change no name."""

from __future__ import annotations

import unicodedata
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.columns.lookup import reserved_names
from experiments.columns.results import OF_VIEWERS
from experiments.store.folder.manifest import Manifest, edition_of
from experiments.tables import numbers
from experiments.tables.table import plain, read_table

#: Every database has these, and none can be read without them.
ESSENTIAL = ("id", "clip", "link", "seed", "stream", "packets")
_TEXT = ("id", "clip", "link", "stream", "loss_causes")
_SWITCHES = {"true": True, "false": False}


def read_cells(folder: Path, manifest: Manifest) -> pd.DataFrame:
    """Return the results as text, indexed by id. Numbers have a decimal point."""
    table = read_table(folder / "results.csv", ["id", "clip", "link"])
    ours = reserved_names(edition_of(manifest), manifest.get("scores", {}).get("metrics", ()))
    names = _headers(list(table.cells.columns), [*sorted(ours), *_labels(manifest)])
    if "id" not in names or len(set(names)) < len(names):
        raise ValueError(f"{table.path} must have a column id, and no two columns of one name.")
    cells = table.as_typed.set_axis(names, axis=1)
    words = {name: values for name, values in _labels(manifest, names).items() if _has_text(values)}
    figures = [name for name in names if name in ours and name not in (*_TEXT, *words)]
    respelled = numbers.normalise(cells.drop(columns=[*_TEXT, *words], errors="ignore"))
    if not respelled[figures].equals(cells[figures]):  # It was saved with decimal commas.
        cells[respelled.columns] = respelled
    for name, values in words.items():
        if name in names:  # The reader trims a cell, and spells its accents one way.
            exact = {unicodedata.normalize("NFC", str(v)).strip(): str(v) for v in values}
            exact |= {str(value): str(value) for value in values}
            cells[name] = [exact.get(text, text) for text in cells[name]]
    if len(nameless := cells.index[cells["id"] == ""]):
        raise ValueError(f"{table.path}, line {nameless[0]}: the row has no id. Remove it.")
    if len(twice := cells["id"][cells["id"].duplicated()]):
        raise ValueError(
            f"{table.path}, line {twice.index[0]}: the id {twice.iat[0]!r} is there twice. "
            "Remove one of its rows."
        )
    return cells.astype(object).set_axis(cells["id"].tolist())


def typed(cells: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Return numbers as numbers and switches as True or False. A label that was text stays text."""
    labels = _labels(manifest, list(cells.columns))
    columns = {}
    for name, column in cells.reset_index(drop=True).items():
        spellings = {text.lower() for text in column.unique()} - {""}
        if name in _TEXT or _has_text(labels.get(name, [])):
            columns[name] = column.infer_objects()
        elif spellings and spellings <= _SWITCHES.keys():
            columns[name] = column.str.lower().map(_SWITCHES)
        else:
            columns[name] = numbers.infer(column)
    return pd.DataFrame(columns)


def with_labels_apart(cells: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Rename the first release's labels that have the name of one of the viewers' columns."""
    viewers = [column.name for column in OF_VIEWERS]
    if "packets" not in cells:
        return cells
    among_settings = cells.loc[:, :"packets"].columns
    clashing = [name for name in _labels(manifest) if name in viewers and name in among_settings]
    return cells.rename(columns={n: f"set_{n}" for n in clashing if f"set_{n}" not in cells})


def altered_labels(cells: pd.DataFrame, manifest: Manifest) -> dict[str, str]:
    """Return a value of each label that the study never had, as when a spreadsheet made 7 of 007."""
    altered = {}
    settings = cells.loc[:, :"packets"]
    for name, values in _labels(manifest, list(cells.columns)).items():
        if name in settings and _has_text(values):
            known = {"", *map(str, values)}
            if strangers := [text for text in cells[name].unique() if text not in known]:
                altered[name] = strangers[0]
    return altered


def label_texts(manifest: Manifest) -> set[str]:
    return {str(value) for values in _labels(manifest).values() for value in values}


def _labels(manifest: Manifest, columns: list[str] | None = None) -> dict[str, list[Any]]:
    """Return each label's values, under its own name, or under the one that it has in ``columns``."""
    labels: dict[str, list[Any]] = {}
    for condition in manifest["configuration"].get("conditions", ()):
        for name, value in condition["labels"].items():
            labels.setdefault(name, []).append(value)
    moved = {*(columns or ())} - {*labels}
    return {f"set_{name}" if f"set_{name}" in moved else name: labels[name] for name in labels}


def _has_text(values: list[Any]) -> bool:
    return any(isinstance(value, str) for value in values)


def _headers(given: list[str], known: list[str]) -> list[str]:
    """Give our columns their names back, if the case or the spacing of the header was changed."""
    if all(name in given for name in (*ESSENTIAL, "plr_pct", "delay_ms")):
        return given
    missing = [name for each in known for name in (each, f"set_{each}") if name not in given]
    by_plain = {plain(name): name for name in missing}
    return [name if name in known else by_plain.pop(plain(name), name) for name in given]
