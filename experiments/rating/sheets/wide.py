"""Which columns hold votes, in a table with a row for each stimulus or for each observer."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from experiments.rating.sheets import headers
from experiments.rating.sheets.scale import usual_top
from experiments.rating.sheets.sheet import Sheet, listed
from experiments.rating.sheets.summaries import (
    ROUNDING,
    counts_rows,
    is_counter,
    is_mean_of,
    is_whole,
    matches,
)
from experiments.tables.table import plain

# Up to this many rows, 1, 2, 3 and so on may be someone's votes.
_SHORT_COUNT = 5


def possible_votes(sheet: Sheet, label: Sequence[str], *, of_stimuli: bool) -> list[str]:
    """Return the columns of numbers whose headers do not speak against their being votes."""
    return [
        column
        for column in sheet.free_columns
        if column not in label
        and not headers.names_no_votes(column, of_stimuli=of_stimuli)
        and sheet.holds_numbers(column)
    ]


def vote_columns(sheet: Sheet, label: Sequence[str], *, of_stimuli: bool) -> list[str]:
    """Leave out what is evidently no vote, and refuse a column that is unlike the votes."""
    if sheet.hints.score:
        return list(sheet.hints.score)
    columns = possible_votes(sheet, label, of_stimuli=of_stimuli)
    if not columns:
        raise ValueError(_none_found(sheet))
    family = _family(sheet, label, columns)
    namesakes = [
        column
        for column in sheet.free_columns
        if headers.may_be_a_person(column) or headers.is_seldom_a_person(column)
        if column not in (*label, *columns)
        if not family and sheet.holds_numbers(column)
    ]
    values = sheet.values([each for each in sheet.free_columns if each in {*columns, *namesakes}])
    if values.min(axis=None) == -1 and values.max(axis=None) > 3:
        values = values.mask(values == -1)

    added = _bounds(sheet, values[columns])
    added |= _added_by_spreadsheet(values[columns].drop(columns=list(added)), family)
    order = list(sheet.table.cells.columns)
    before_names = order[: order.index(label[0])] if label else []
    added |= {each for each in before_names if each in columns and counts_rows(sheet, each)}
    columns = [column for column in columns if column not in added]
    if not columns:
        raise ValueError(_none_found(sheet))
    top = sheet.hints.scale[1] if sheet.hints.scale else usual_top(values[family or columns].max())
    overruled = [
        each
        for each in filter(headers.is_seldom_a_person, namesakes)
        if _clearly_holds_votes(values[each], values[columns], top, of_stimuli=of_stimuli)
    ]
    columns = [each for each in sheet.free_columns if each in {*columns, *overruled}]
    namesakes = [
        each for each in namesakes if headers.may_be_a_person(each) and each not in columns
    ]
    columns = _settled(sheet, label, values[columns], family, top, of_stimuli=of_stimuli)

    people = [each for each in namesakes if _is_person(sheet, values[each], values[columns], top)]
    taken = {*columns, *people}
    columns = [column for column in sheet.free_columns if column in taken]
    if not of_stimuli and not family:
        _check_against_own_mean(sheet, values[columns], top)
    return columns


def _settled(
    sheet: Sheet,
    label: Sequence[str],
    values: pd.DataFrame,
    family: list[str],
    top: float,
    *,
    of_stimuli: bool,
) -> list[str]:
    """Return the columns to take. An odd observer is for --screen, if the votes are valid."""
    columns = list(values.columns)
    unlike = _unlike_votes(values, top)
    odd = _oddities(values.drop(columns=list(unlike)), top, of_stimuli=of_stimuli)
    if family:
        strangers = [each for each in columns if each not in family]
        misnamed = dict.fromkeys(strangers, f"is not named like {listed(family, 2)}")
        suspects = set(unlike) | (set(odd) if of_stimuli else set())
        suspects |= {each for each in odd if not _is_on_scale(values, each, top)}
        columns = [each for each in columns if each in family or each not in suspects]
        odd = {each: why for each, why in (odd | misnamed).items() if each in columns}
        doubts = {each: odd[each] for each in strangers if of_stimuli and each in odd}
    else:
        apart = _doubts_by_place(sheet, label, columns)
        odd = apart | odd
        # Other facts stand beside the votes. Among them, a stray value is a slip or marks a gap.
        beside = {columns[0], columns[-1], *apart}
        has_no_scale = not sheet.hints.scale and values.max(axis=None) > 1.1 * max(top, 100)
        is_measured = has_no_scale and not is_whole(values, 0.5)
        doubts = {
            each: why
            for each, why in odd.items()
            if of_stimuli or is_measured or (each in beside and not _is_on_scale(values, each, top))
        } | unlike
    if doubts:
        raise ValueError(_doubted(sheet, doubts, columns))
    if odd and not of_stimuli:
        reasons = "; ".join(f"{column} {reason}" for column, reason in odd.items())
        warnings.warn(
            f"{sheet.path}: these columns look odd, but are taken for observers: {reasons}. "
            f'Leave out what is not a person with --ignore "{",".join(odd)}", and leave it to '
            "--screen to judge those that are.",
            stacklevel=2,
        )
    return columns


def _is_on_scale(values: pd.DataFrame, column: str, top: float) -> bool:
    """Return whether the column stays on the scale that the others show. -1 may be a gap."""
    others = values.drop(columns=column)
    lowest, high = others.min(axis=None), max(top, others.max(axis=None))
    low = -high if lowest < 0 else min(1 if top <= 5 else 0, lowest)
    own = values[column].dropna()
    return bool((own.between(low, high) | (own == -1)).all())


def _is_unnamed(column: str) -> bool:
    return bool(re.fullmatch(r"(column|unnamed)_\d+", plain(column)))


def _family(sheet: Sheet, label: Sequence[str], columns: list[str]) -> list[str]:
    """Return the numbered columns (s01, s02...), if most are such."""
    stems = {
        column: match[1]
        for column in sheet.free_columns
        if (match := re.fullmatch(r"(\D*)\d+", plain(column)))
        if column not in label and not _is_unnamed(column)
    }
    counts = Counter(stems[column] for column in columns if column in stems)
    for stem, count in counts.most_common(1):
        if count > max(2, len(columns) / 2):
            return [column for column in stems if stems[column] == stem and column in columns]
    return []


def _bounds(sheet: Sheet, values: pd.DataFrame) -> set[str]:
    """Return the ends of a confidence interval, which stay on one side of the mean."""
    named = list(filter(headers.names_bound, values.columns))
    votes = values.drop(columns=named)
    if votes.shape[1] < 2 or not (
        is_whole(votes) or any(map(headers.names_mean, sheet.free_columns))
    ):
        return set()
    offsets = values[named].sub(votes.mean(axis=1), axis=0)
    return {
        each
        for each in named
        if not is_whole(values[each])
        if offsets[each].min() >= -ROUNDING or offsets[each].max() <= ROUNDING
    }


def _added_by_spreadsheet(values: pd.DataFrame, family: list[str]) -> set[str]:
    """Return the row numbers, and the mean and the deviation of the columns before them."""
    others = [column for column in values if column not in family]
    has_corner = _is_unnamed(values.columns[0]) and not _is_unnamed(values.columns[-1])
    corner = [values.columns[0]] if has_corner else []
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


def _unlike_votes(values: pd.DataFrame, top: float) -> dict[str, str]:
    """Return the columns whose numbers are no votes on the others' scale, each with the reason."""
    doubts = {}
    in_steps = {column: is_whole(values[column], 0.5) for column in values}
    are_steps_usual = 2 * sum(in_steps.values()) >= len(in_steps)
    typical = values.quantile(0.5, interpolation="lower")
    for column in values:
        own = values[column]
        if typical[column] > top:
            doubts[column] = f"gives {own.max():g}, while most columns stay within {top:g}"
        elif are_steps_usual and not in_steps[column]:
            doubts[column] = f"gives {own[own % 0.5 > 0].iat[0]:g}, while most votes are whole"
    return doubts


def _oddities(panel: pd.DataFrame, top: float, *, of_stimuli: bool) -> dict[str, str]:
    """Return the columns that could be votes but behave unlike the others, each with the reason."""
    odd = {}
    usual = panel.quantile(0.5, interpolation="lower").median()
    consensus, is_enough = panel.median(axis=1), min(panel.shape) >= 3
    for column in panel:
        own = panel[column]
        counts = is_enough and column in panel.columns[[0, -1]] and is_counter(own)
        if counts and (of_stimuli or (own - consensus).abs().max() > 1):
            odd[column] = "counts the rows"
        elif of_stimuli:
            continue
        elif own.count() > 2 and 0 <= 5 * own.max() < usual - 1:
            odd[column] = f"stays within {own.max():g}, while most votes are near {usual:g}"
        elif is_enough and not _follows(own, consensus, top):
            odd[column] = "does not rise and fall with the other columns"
    return odd


def _follows(own: pd.Series, consensus: pd.Series, top: float) -> bool:
    """Return false only if the stimuli clearly differ, and this column does not show it."""
    rated = own.notna() & consensus.notna()
    own, consensus = own[rated], consensus[rated]
    if len(own) < 3 or np.ptp(consensus) < 0.3 * top:
        return True
    return own.nunique() > 1 and bool(own.corr(consensus) > (0.3 if len(own) >= 10 else 0))


def _doubts_by_place(sheet: Sheet, label: Sequence[str], columns: list[str]) -> dict[str, str]:
    """Return the columns that stand apart from the block of votes, or that have no header."""
    order = list(sheet.table.cells.columns)
    block, blocks = 0, {}
    for column in order:
        is_remark = headers.names_moment(column) or not sheet.holds_numbers(column)
        if column in columns:
            blocks[column] = block
        elif column in label or not (is_remark or headers.may_be_a_person(column)):
            block += 1
    main = Counter(blocks.values()).most_common(1)[0][0]
    doubts = {each: "stands apart from the other votes" for each in blocks if blocks[each] != main}
    unnamed = list(filter(_is_unnamed, columns))
    if len(unnamed) < len(columns):
        doubts |= dict.fromkeys(unnamed, "has no header")
    return doubts


def _clearly_holds_votes(
    own: pd.Series, panel: pd.DataFrame, top: float, *, of_stimuli: bool
) -> bool:
    """Return whether a column such as ``Sum`` holds valid votes, and not what its name says."""
    column, both = str(own.name), pd.concat([panel, own], axis=1)
    if panel.shape[1] < 2 or column in _unlike_votes(both, top):
        return False
    statistics = (panel.sum(axis=1), panel.std(axis=1), panel.std(axis=1, ddof=0))
    is_statistic = any((own - each).abs().max() <= 0.5 for each in statistics)
    if is_statistic or not _is_on_scale(both, column, top):
        return False
    if of_stimuli:
        return True
    consensus = panel.mean(axis=1)
    if own.count() < 5 or own.nunique() < 2 or consensus[own.notna()].nunique() < 2:
        return False
    return bool(own.corr(consensus) > 0.6 and (own - consensus).abs().mean() < 0.15 * top)


def _is_person(sheet: Sheet, own: pd.Series, panel: pd.DataFrame, top: float) -> bool:
    """Decide on a column such as ``Max``, ``SD`` or ``n``."""
    column = str(own.name)
    is_word = len(plain(column)) > 2
    among_initials = 2 * sum(len(plain(each)) <= 2 for each in panel) > panel.shape[1]
    both = pd.concat([panel, own], axis=1)
    is_odd = column in _unlike_votes(both, top) | _oddities(both, top, of_stimuli=False)
    if is_odd or not (is_word or among_initials) or plain(column) in ("id", "no", "nr", "#"):
        return False
    statistic = {"max": panel.max, "min": panel.min, "n": panel.count}.get(plain(column))
    if statistic is None or not matches(own, statistic(axis=1)):
        return True
    summaries = list(filter(headers.names_summary, sheet.free_columns))
    if is_word and len(summaries) == 1 and len(own) < 10:
        doubt = {column: "may be a person or a statistic"}
        raise ValueError(_doubted(sheet, doubt, list(panel.columns)))
    return False


def _check_against_own_mean(sheet: Sheet, votes: pd.DataFrame, top: float) -> None:
    """A sheet's own MOS shows whether the columns that were taken are the ones behind it."""
    for column in list(filter(headers.names_mean, sheet.free_columns))[:1]:
        error = (sheet.values([column])[column] - votes.mean(axis=1)).abs().mean()
        problem = f"{sheet.path}: {column} is not the mean of {listed(list(votes.columns))}"
        if error > 0.1 * top:
            raise ValueError(
                f"{problem}, so these may not be votes. Name the columns of votes with --score. "
                "A table of scores that are already averaged is for the train command."
            )
        if error > ROUNDING:
            warnings.warn(f"{problem}. If some of these are not votes, use --ignore.", stacklevel=2)


def _doubted(sheet: Sheet, doubts: dict[str, str], columns: list[str]) -> str:
    reasons = "; ".join(f"{column} {reason}" for column, reason in list(doubts.items())[:5])
    every = [column for column in sheet.free_columns if column in {*columns, *doubts}]
    return (
        f"{sheet.path}: it is not clear which columns are votes: {reasons}. Leave out what is not "
        f'with --ignore "{",".join(doubts)}", or name those that are, as in '
        f'--score "{every[0]}..{every[-1]}".'
    )


def _none_found(sheet: Sheet) -> str:
    means = list(filter(headers.names_mean, sheet.free_columns))
    averaged = f" Its {means[0]} is already averaged, and train can use it." if means else ""
    return (
        f"{sheet.path} has no column of ratings.{averaged} Give a column for each observer, or "
        "the three columns stimulus, observer and score. --score names the columns of votes "
        "whatever their headers."
    )
