"""Numbers that a spreadsheet adds to the votes: row numbers, means and deviations."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from experiments.rating.sheets import headers
from experiments.rating.sheets.sheet import Sheet, listed
from experiments.tables.table import plain

#: How far a statistic that was rounded to one decimal may be off.
_ROUNDING = 0.0501
_MOST_SUMMARY_ROWS, _BEYOND_CHANCE = 8, 6
# Up to this many rows, 1, 2, 3 and so on may be someone's votes.
_SHORT_COUNT = 5


def is_counter(values: pd.Series) -> bool:
    """Return whether the values are 1, 2, 3 and so on, or the same from 0."""
    return bool(values.iat[0] in (0, 1) and (values.diff().iloc[1:] == 1).all())


def counts_rows(sheet: Sheet, column: str) -> bool:
    return not sheet.repeats(column) and is_counter(sheet.values([column])[column])


def is_whole(values: pd.Series | pd.DataFrame, step: float = 1) -> bool:
    return not (values % step > 0).any(axis=None)


def _step(values: pd.Series | pd.DataFrame) -> float:
    """Return the coarsest usual step to which the values are rounded, or 0."""
    for step in (1, 0.5, 0.1, 0.01):
        if not ((values / step - (values / step).round()).abs() > 1e-6).any(axis=None):
            return step
    return 0


def matches(values: pd.Series, statistic: pd.Series) -> bool:
    errors = (values - statistic).abs().dropna()
    if len(errors) < 2 or errors.max() > _ROUNDING:
        return False
    return _step(values) >= 0.1 or bool(errors.max() <= _ROUNDING / 10)


def is_mean_of(values: pd.Series, votes: pd.DataFrame) -> bool:
    """A few values that are rounded like the votes may be their mean by chance, and do not count."""
    if votes.shape[1] < 2 or is_whole(values) or not matches(values, votes.mean(axis=1)):
        return False
    is_a_copy = any(matches(values, votes.iloc[:, i]) for i in range(votes.shape[1]))
    return not is_a_copy and (values.count() >= _BEYOND_CHANCE or _step(values) < _step(votes))


def summary_columns(
    sheet: Sheet, label: Sequence[str], values: pd.DataFrame, numbered: Sequence[str]
) -> set[str]:
    """Return the columns that were added to the votes. ``numbered`` are named as votes are."""
    bounds = _bounds(sheet, values)
    before_names = sheet.table.cells.loc[:, : label[0]].columns if label else []
    row_numbers = {each for each in before_names if each in values and counts_rows(sheet, each)}
    return bounds | row_numbers | _counts_and_statistics(values.drop(columns=bounds), numbered)


def _bounds(sheet: Sheet, values: pd.DataFrame) -> set[str]:
    """Return the ends of a confidence interval, which stay on one side of the mean."""
    named = list(filter(headers.names_bound, values.columns))
    votes = values.drop(columns=named)
    if votes.shape[1] < 2 or not (is_whole(votes) or sheet.named(headers.names_mean)):
        return set()
    offsets = values[named].sub(votes.mean(axis=1), axis=0)
    is_one_sided = (offsets.min() >= -_ROUNDING) | (offsets.max() <= _ROUNDING)
    return {each for each in named if is_one_sided[each] and not is_whole(values[each])}


def _counts_and_statistics(values: pd.DataFrame, numbered: Sequence[str]) -> set[str]:
    """Return the row numbers, and the mean and the deviation of the columns before them."""
    others = [column for column in values if column not in numbered]
    first, last = values.columns[[0, -1]]
    corner = [first] if headers.is_unnamed(first) and not headers.is_unnamed(last) else []
    counting = others if len(values) > _SHORT_COUNT else corner
    added = {column for column in counting if is_counter(values[column])}
    for column in others[-6:]:
        before = values.loc[:, :column].drop(columns=[column, *added], errors="ignore")
        if before.shape[1] < 2 or is_whole(values[column]):
            continue
        spreads = (before.std(axis=1), before.std(axis=1, ddof=0))
        if is_mean_of(values[column], before) or any(matches(values[column], s) for s in spreads):
            added.add(column)
    return added


def check_against_own_mean(sheet: Sheet, votes: pd.DataFrame, top: float) -> None:
    """A sheet's own MOS shows whether the columns that were taken are the ones behind it."""
    for column in sheet.named(headers.names_mean)[:1]:
        error = (sheet.values([column])[column] - votes.mean(axis=1)).abs().mean()
        problem = f"{column} is not the mean of {listed(list(votes.columns))}"
        if error > 0.1 * top:
            raise ValueError(
                f"{sheet.path}: {problem}, so these may not be votes. Name the columns of votes with "
                "--score. A table of scores that are already averaged is for the train command."
            )
        if error > _ROUNDING:
            sheet.warn(f"{problem}. If some of these are not votes, use --ignore.")


def summary_lines(sheet: Sheet, labels: Sequence[str], votes: Sequence[str]) -> list[int]:
    """Return the lines of rows such as MOS, and warn that they are left out."""
    first = sheet.table.cells.columns[0]
    names = [sheet.names(column) for column in labels]
    if votes and names:  # A summary's name may stand in the first column, under the row numbers.
        names = [names[0].where(names[0] != "", sheet.names(first))]
    values = sheet.values(votes)
    lines = set(_lines_from_mean(values))
    for each in names:
        for name in filter(headers.names_summary, each.unique()):
            rows = each.index[each == name]
            if len(rows) == 1 and _belies_its_name(name, values, rows[0], each):
                continue
            if not _is_ordinary(name) or (votes and _is_statistic(values, rows[-1], lines)):
                lines.update(rows)
    if lines:
        shown = names[0] if names else sheet.names()
        found = sorted(lines)
        sheet.warn(
            f"these rows are summaries, and are left out: "
            f"{listed([f'line {line} ({shown[line]})' for line in found])}. "
            "If one holds votes, rename it."
        )
    return sorted(lines)


def _belies_its_name(name: str, values: pd.DataFrame, line: int, names: pd.Series) -> bool:
    """Return whether a row called ``mean`` or ``median`` is like the votes, and is no such thing."""
    if plain(name) not in ("mean", "median") or values.empty:
        return False
    row, others = values.loc[line], values[~names.map(headers.names_summary).astype(bool)]
    if len(others) < 2 or not row.count() or _step(row) < _step(others):
        return False
    margin = max(_step(others) / 2, 0.1 * (others.max(axis=None) - others.min(axis=None)))
    # A true median looks like votes, so one cell that is out of date must not make it a stimulus.
    enough = row.count() / 3 if plain(name) == "median" else 1
    return all(
        ((row - rows.agg(plain(name))).abs() > margin).sum() >= enough
        for rows in (others, values.drop(line))
    )


def _is_ordinary(name: str) -> bool:
    """A stimulus may be called ``average`` or ``n``, and an observer ``Max``."""
    return headers.may_be_a_person(name) or plain(name) in ("average", "minimum", "maximum", "mode")


def _is_statistic(values: pd.DataFrame, line: int, summaries: set[int]) -> bool:
    above = values[(values.index < line) & ~values.index.isin(summaries)]
    if summaries and line > min(summaries) and len(above) > 1:
        return True
    if len(above) < 2:
        return False
    row = values.loc[line]
    if not is_whole(row, 0.5) and _step(row) < _step(above):
        return True
    statistics = [above.mean(), above.std(), above.max(), above.min(), above.count()]
    # Among few votes, a row is often the mean or the highest throughout.
    return len(above) >= _BEYOND_CHANCE and any(matches(row, each) for each in statistics)


def _lines_from_mean(values: pd.DataFrame) -> list[int]:
    """Return a last row that is the mean of those above, in any language, and fractions after it."""
    for place in range(max(2, len(values) - _MOST_SUMMARY_ROWS), len(values)):
        row, above = values.iloc[place], values.iloc[:place]
        if not is_whole(row) and matches(row, above.mean()) and is_mean_of(row, above.T):
            after = values.index[place + 1 :]
            finer = [line for line in after if _step(values.loc[line]) < _step(above)]
            return [values.index[place], *finer]
    return []
