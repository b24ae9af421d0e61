"""Which columns hold votes, in a table with a row for each stimulus or for each observer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from experiments.rating.sheets import headers
from experiments.rating.sheets.panel import Panel, clearly_holds_votes, is_person
from experiments.rating.sheets.scale import usual_top
from experiments.rating.sheets.sheet import Sheet, listed
from experiments.rating.sheets.summaries import check_against_own_mean, is_whole, summary_columns


def possible_votes(sheet: Sheet, label: Sequence[str], *, of_stimuli: bool) -> list[str]:
    """Return the columns of numbers whose headers do not speak against their being votes."""
    named = sheet.named(lambda each: not headers.names_no_votes(each, of_stimuli=of_stimuli))
    return [column for column in named if column not in label and sheet.holds_numbers(column)]


def vote_columns(sheet: Sheet, label: Sequence[str], *, of_stimuli: bool) -> list[str]:
    """Return the columns of votes. Each is an observer's, or with ``of_stimuli`` a stimulus's.

    The headers give the candidates, and what a spreadsheet added is left out. If most of the rest
    are numbered (s01, s02...), those are the votes. Otherwise their values and places decide.
    """
    if sheet.hints.score:
        return list(sheet.hints.score)
    candidates = possible_votes(sheet, label, of_stimuli=of_stimuli)
    if not candidates:
        raise _no_votes(sheet)
    numbered = headers.numbered_alike(candidates)
    namesakes = [] if numbered else _namesakes(sheet, [*label, *candidates])
    values = _with_gaps(sheet.values([*candidates, *namesakes]))
    added = summary_columns(sheet, label, values[candidates], numbered)
    kept = [column for column in candidates if column not in added]
    if not kept:
        raise _no_votes(sheet)
    top = sheet.hints.scale[1] if sheet.hints.scale else usual_top(values[numbered or kept].max())
    panel = Panel(values[kept], top)
    if numbered:
        return _chosen_by_number(sheet, panel, numbered, of_stimuli)
    return _chosen_by_values(sheet, label, panel, values[namesakes], of_stimuli)


def _namesakes(sheet: Sheet, taken: Sequence[str]) -> list[str]:
    """Return the columns such as ``Max`` and ``SD``, which may be statistics or people."""
    named = sheet.named(
        lambda each: headers.may_be_a_person(each) or headers.is_seldom_a_person(each)
    )
    return [column for column in named if column not in taken and sheet.holds_numbers(column)]


def _with_gaps(values: pd.DataFrame) -> pd.DataFrame:
    """Take -1 for "not rated", unless the scale may be one of comparison, from -3 to 3."""
    marks_gaps = values.min(axis=None) == -1 and values.max(axis=None) > 3
    return values.mask(values == -1) if marks_gaps else values


def _chosen_by_number(
    sheet: Sheet, panel: Panel, numbered: list[str], of_stimuli: bool
) -> list[str]:
    """Take the numbered columns. Leave out any other whose values are suspect, and query the rest."""
    misfits, odd = _judged(panel, of_stimuli)
    suspects = {*misfits, *(each for each in odd if of_stimuli or not panel.is_on_scale(each))}
    chosen = [each for each in panel.votes if each in numbered or each not in suspects]
    strangers = [each for each in chosen if each not in numbered]
    misnamed = dict.fromkeys(strangers, f"is not named like {listed(numbered, 2)}")
    if misnamed and of_stimuli:
        raise sheet.unclear(misnamed, chosen)
    if not of_stimuli:
        _warn_of_observers(sheet, {each: odd[each] for each in odd if each in chosen} | misnamed)
    return chosen


def _chosen_by_values(
    sheet: Sheet, label: Sequence[str], panel: Panel, namesakes: pd.DataFrame, of_stimuli: bool
) -> list[str]:
    """Take the panel if none of it is in doubt, and those namesakes that turn out to be votes."""
    clear = [
        column
        for column in filter(headers.is_seldom_a_person, namesakes)
        if clearly_holds_votes(namesakes[column], panel, of_stimuli=of_stimuli)
    ]
    values = pd.concat([panel.votes, namesakes], axis=1)
    widened = Panel(values[sheet.in_order([*panel.votes, *clear])], panel.top)
    _check_each_column(sheet, label, widened, of_stimuli)
    people = [
        column
        for column in filter(headers.may_be_a_person, namesakes)
        if column not in clear and is_person(sheet, namesakes[column], widened)
    ]
    chosen = sheet.in_order([*widened.votes, *people])
    if not of_stimuli:
        check_against_own_mean(sheet, values[chosen], panel.top)
    return chosen


def _judged(panel: Panel, of_stimuli: bool) -> tuple[dict[str, str], dict[str, str]]:
    """Return the columns that cannot be votes, and those that are odd among the rest."""
    misfits = panel.misfits()
    rest = Panel(panel.votes.drop(columns=list(misfits)), panel.top)
    return misfits, rest.oddities(of_stimuli=of_stimuli)


def _check_each_column(sheet: Sheet, label: Sequence[str], panel: Panel, of_stimuli: bool) -> None:
    """Refuse a column that may be no votes. An odd observer with valid votes is for --screen."""
    columns = list(panel.votes)
    misfits, odd = _judged(panel, of_stimuli)
    misplaced = _misplaced(sheet, label, columns)
    # Other facts stand beside the votes. Among them, a stray value is a slip or marks a gap.
    beside = {columns[0], columns[-1], *misplaced}
    has_no_scale = not sheet.hints.scale and panel.votes.max(axis=None) > 1.1 * max(panel.top, 100)
    is_measured = has_no_scale and not is_whole(panel.votes, 0.5)
    doubts = {
        column: reason
        for column, reason in (misplaced | odd).items()
        if of_stimuli or is_measured or (column in beside and not panel.is_on_scale(column))
    }
    if doubts or misfits:
        raise sheet.unclear(doubts | misfits, columns)
    _warn_of_observers(sheet, misplaced | odd)


def _misplaced(sheet: Sheet, label: Sequence[str], columns: list[str]) -> dict[str, str]:
    """Return the columns that stand apart from the block of votes, or that have no header."""
    block, blocks = 0, {}
    for column in sheet.table.cells.columns:
        is_remark = headers.names_moment(column) or not sheet.holds_numbers(column)
        if column in columns:
            blocks[column] = block
        elif column in label or not (is_remark or headers.may_be_a_person(column)):
            block += 1
    main = Counter(blocks.values()).most_common(1)[0][0]
    found = {each: "stands apart from the other votes" for each in blocks if blocks[each] != main}
    unnamed = list(filter(headers.is_unnamed, columns))
    if len(unnamed) < len(columns):
        found |= dict.fromkeys(unnamed, "has no header")
    return found


def _warn_of_observers(sheet: Sheet, odd: dict[str, str]) -> None:
    if reasons := "; ".join(f"{column} {reason}" for column, reason in odd.items()):
        sheet.warn(
            f"these columns look odd, but are taken for observers: {reasons}. "
            f'Leave out what is not a person with --ignore "{",".join(odd)}", and leave it to '
            "--screen to judge those that are."
        )


def _no_votes(sheet: Sheet) -> ValueError:
    means = sheet.named(headers.names_mean)
    averaged = f" Its {means[0]} is already averaged, and train can use it." if means else ""
    return ValueError(
        f"{sheet.path} has no column of ratings.{averaged} Give a column for each observer, or "
        "the three columns stimulus, observer and score. --score names the columns of votes "
        "whatever their headers."
    )
