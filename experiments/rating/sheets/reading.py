"""From a sheet to its votes, with an account of what was taken and what was left out."""

from __future__ import annotations

import warnings
from collections import defaultdict

import numpy as np
import pandas as pd

from experiments.rating.raw import RawRatings, collect_votes
from experiments.rating.sheets import headers
from experiments.rating.sheets.layout import choose_layout
from experiments.rating.sheets.merging import check_merging
from experiments.rating.sheets.scale import on_scale
from experiments.rating.sheets.sheet import Hints, Layout, Sheet, listed, open_sheet
from experiments.tables.table import TableLike, plain

_TRAINING = ("training", "is_training", "practice", "is_practice")
_YES, _NO = ("1", "1.0", "true", "yes"), ("", "0", "0.0", "false", "no")


def from_table(source: TableLike, hints: Hints) -> RawRatings:
    sheet = open_sheet(source, hints)
    _check_one_header(sheet)
    sheet, training = _without_training(sheet)
    layout, sheet = choose_layout(sheet)
    chosen = {*sheet.hints.stimulus, *sheet.hints.observer, *sheet.hints.score}
    if twins := [each for each in layout.columns if each in sheet.twins and each not in chosen]:
        raise ValueError(
            f"{sheet.path} has several columns called {sheet.twins[twins[0]]}. Rename one."
        )
    check_merging(sheet, layout)
    votes = on_scale(_votes(sheet, layout), sheet)
    references, for_references = _references(sheet, layout)

    used = {*layout.columns, *training, *for_references}
    if left_out := [column for column in sheet.free_columns if column not in used]:
        warnings.warn(
            f"{sheet.path}: these columns are not taken for ratings: {listed(left_out, 40)}.",
            stacklevel=3,
        )
    for part in ("stimulus", "observer"):
        _warn_of_near_names(sheet, votes[part].cat.categories)
    return RawRatings(
        collect_votes(votes, sheet.path, is_anonymous=layout.is_anonymous),
        references,
        reading=_account(layout, votes),
        is_anonymous=layout.is_anonymous,
    )


def _check_one_header(sheet: Sheet) -> None:
    """Qualtrics repeats its header in words, and then once more as JSON."""
    head = sheet.table.cells.head(2)
    extra = [
        line
        for line, row in head.iterrows()
        if row.get("ResponseId") == "Response ID"
        or row.get("StartDate") == "Start Date"
        or any(cell.startswith('{"ImportId"') for cell in row)
    ]
    if extra:
        lines = " and ".join(f"line {line}" for line in extra)
        raise ValueError(
            f"{sheet.path} seems to be a Qualtrics export, which has extra header rows. Delete "
            f"{lines}, and give --observer ResponseId, and --score with the columns of votes, as "
            'in --score "Q1..Q8".'
        )


def _without_training(sheet: Sheet) -> tuple[Sheet, list[str]]:
    """Return the sheet less the rows that a column marks as training, and that column."""
    for column in sheet.free_columns:
        if plain(column) not in _TRAINING:
            continue
        marks = sheet.names(column).str.lower()
        if marks.isin([*_YES, *_NO]).all():
            lines = sheet.lines[marks.isin(_YES)]
            if len(lines):
                warnings.warn(
                    f"{sheet.path}: {len(lines)} rows are marked as {column}, and are left out.",
                    stacklevel=4,
                )
            return sheet.without(lines), [column]
    return sheet, []


def _votes(sheet: Sheet, layout: Layout) -> pd.DataFrame:
    """Return a row for each vote. The names are categories, in the sheet's order."""
    rows, columns, scores = [], [], []
    for place, column in enumerate(layout.scores):
        values = sheet.scores(column).to_numpy()
        rows.append(np.flatnonzero(~np.isnan(values)))
        columns.append(np.full(len(rows[-1]), place))
        scores.append(values[rows[-1]])
    row = np.concatenate(rows)
    across = pd.Categorical.from_codes(np.concatenate(columns), list(layout.scores))

    def down(part: str) -> pd.Categorical:
        names = sheet.names(*getattr(layout, part))
        codes, categories = pd.factorize(names.mask(names == ""))
        if (unnamed := codes[row] < 0).any():
            line = sheet.lines[row[unnamed].min()]
            ids = [
                each
                for each in sheet.named(headers.names_anything)
                if layout.kind == "turned"
                and each not in layout.columns
                and not sheet.repeats(each)
            ]
            by_id = f" If the form was anonymous, give --observer {ids[0]}." if ids else ""
            raise ValueError(
                f"{sheet.path}, line {line}: a rating has no {part}. Fill in its "
                f"{getattr(layout, part)[0]}, or remove the row.{by_id}"
            )
        return pd.Categorical.from_codes(codes[row], categories)

    if layout.is_anonymous:
        across = across.rename_categories(["anonymous"])
    return pd.DataFrame(
        {
            "line": sheet.lines[row],
            "stimulus": across if layout.kind == "turned" else down("stimulus"),
            "observer": across
            if layout.kind == "wide" or layout.is_anonymous
            else down("observer"),
            "score": np.concatenate(scores),
        }
    )


def _references(sheet: Sheet, layout: Layout) -> tuple[pd.Series, list[str]]:
    """Read the column ``reference``: each stimulus's own by name, or a flag beside a content column.

    Return the columns that were used too.
    """
    free = [column for column in sheet.free_columns if column not in layout.columns]
    used = [column for column in free if plain(column) == "reference"][:1]
    if not used or not layout.stimulus or layout.is_anonymous:
        return pd.Series(dtype=object), []
    names, given = sheet.names(*layout.stimulus), sheet.names(*used)
    contents = list(filter(headers.names_content, sheet.table.cells.columns))[:1]
    if contents and given.str.lower().isin([*_YES, *_NO]).all():
        # Under --stimulus video,context each context has references of its own.
        apart = [each for each in layout.stimulus[1:] if "context" in headers.words(each)]
        content, flagged = sheet.names(*contents, *apart), given.str.lower().isin(_YES)
        _check_one_each(sheet, content[flagged], names[flagged])
        of_content = dict(zip(content[flagged], names[flagged], strict=True))
        given = content.map(lambda each: of_content.get(each, ""))
        used += contents
    elif len(layout.stimulus) > 1:
        within = given + "/" + sheet.names(*layout.stimulus[1:])
        given = within.where(within.isin(names), given)
    if len(unknown := given[(given != "") & ~given.isin(names)]):
        raise ValueError(
            f"{sheet.path}, line {unknown.index[0]}: the reference {unknown.iat[0]!r} is not a "
            f"stimulus. Correct it, or give --ignore {used[0]}."
        )
    named = given != ""
    _check_one_each(sheet, names[named], given[named])
    return pd.Series(dict(zip(names[named], given[named], strict=True)), dtype=object), used


def _check_one_each(sheet: Sheet, owners: pd.Series, references: pd.Series) -> None:
    pairs = pd.DataFrame({"owner": owners, "reference": references}).drop_duplicates()
    if len(second := pairs[pairs["owner"].duplicated()]):
        raise ValueError(
            f"{sheet.path}, line {second.index[0]}: {second['owner'].iat[0]} has a second "
            "reference. Give each stimulus one, by its name, or give --ignore reference."
        )


def _warn_of_near_names(sheet: Sheet, names: pd.Index) -> None:
    spellings = defaultdict(list)
    for name in names:
        spellings[name.casefold()].append(name)
    if near := [each for each in spellings.values() if len(each) > 1]:
        warnings.warn(
            f"{sheet.path}: {near[0][0]} and {near[0][1]} differ only in case, and are kept apart.",
            stacklevel=4,
        )


def _account(layout: Layout, votes: pd.DataFrame) -> str:
    stimuli, observers = (
        listed(part) or "their lines" for part in (layout.stimulus, layout.observer)
    )
    if layout.kind == "wide":
        shape = f"stimuli named by {stimuli}, and an observer in each of {listed(layout.scores)}"
    elif layout.kind == "turned":
        shape = f"observers named by {observers}, and a stimulus in each of {listed(layout.scores)}"
    else:
        people = "no observers" if layout.is_anonymous else f"observers by {observers}"
        shape = f"stimuli named by {stimuli}, {people}, and scores in {layout.scores[0]}"
    low, high = votes["score"].min(), votes["score"].max()
    return f"Read as a {layout.kind} table: {shape}. It has {len(votes)} votes, from {low:g} to {high:g}."
