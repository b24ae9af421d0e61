"""Whether a sheet has a row for each vote (long), each stimulus (wide) or each observer (turned)."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from experiments.rating.sheets import headers
from experiments.rating.sheets.long import long_layout, partners
from experiments.rating.sheets.metadata import check_rows, metadata_lines
from experiments.rating.sheets.sheet import Layout, Sheet, is_score, listed
from experiments.rating.sheets.summaries import counts_rows, is_mean_of, summary_lines
from experiments.rating.sheets.wide import possible_votes, vote_columns
from experiments.tables import numbers

# How the headers end that an online form adds to each person's answers.
_OF_FORMS = ("timestamp", "time", "date", "email", "address")


def choose_layout(sheet: Sheet) -> tuple[Layout, Sheet]:
    """Return the layout, and the sheet less its rows of summaries and metadata."""
    _check_hints(sheet)
    _check_header(sheet)
    if _is_long(sheet):
        layout = long_layout(sheet)
        return layout, sheet.without(summary_lines(sheet, [*layout.stimulus, *layout.observer], ()))
    label = _label(sheet)
    votes = sheet.hints.score or possible_votes(sheet, label, of_stimuli=False)
    if label and votes:
        sheet = sheet.without(metadata_lines(sheet, label, votes))
    sheet = sheet.without(summary_lines(sheet, label, votes))
    is_turned = _is_turned(sheet, label)
    scores = vote_columns(sheet, label, of_stimuli=is_turned)
    check_rows(sheet, label, scores)
    if is_turned:
        return Layout(kind="turned", observer=label, scores=scores), sheet
    return Layout(kind="wide", stimulus=label, scores=scores), sheet


def _check_hints(sheet: Sheet) -> None:
    hints = sheet.hints
    if hints.layout == "wide" and hints.observer:
        raise ValueError("A wide table's observers are its columns. Name them with --score.")
    if hints.layout == "turned" and hints.stimulus:
        raise ValueError("A turned table's stimuli are its columns. Name them with --score.")
    if len(hints.score) > 1 and (hints.layout == "long" or (hints.stimulus and hints.observer)):
        raise ValueError("A table with a row for each vote has one --score column. Name only one.")


def _check_header(sheet: Sheet) -> None:
    """Refuse a header that reads like a row of votes. Observers may be numbered, though."""
    hints, columns = sheet.hints, list(sheet.table.cells.columns)
    if not hints.header or hints.stimulus or hints.observer or hints.score:
        return
    typed = {column: sheet.twins.get(column, column) for column in columns}
    has_role = (headers.names_stimulus, headers.names_observer, headers.names_anything)
    if any(test(column) for column in columns for test in (*has_role, headers.names_content)):
        return
    scored = [column for column in columns if is_score(typed[column])]
    worded = [
        column
        for column in columns[1:]
        if column not in scored and not _is_blank(typed[column]) and sheet.holds_numbers(column)
    ]
    has_corner = _is_blank(columns[0]) or columns[0] == "index"
    if scored and len(scored) > len(worded) and not has_corner:
        raise ValueError(
            f"{sheet.path} seems to have no header: its first row ({listed([*typed.values()], 6)}) "
            "reads like votes. Give --no-header if it is votes. If it is a header, name the "
            f"column of stimuli, such as --stimulus {columns[0]}."
        )


def _is_blank(header: str) -> bool:
    return header.startswith("column_") or numbers.is_gap(header)


def _is_long(sheet: Sheet) -> bool:
    hints = sheet.hints
    if hints.layout:
        return hints.layout == "long"
    if hints.score or (hints.stimulus and hints.observer):
        return len(hints.score) <= 1
    observers = hints.observer or sheet.named(headers.names_observer)
    stimuli = hints.stimulus or sheet.named(headers.names_stimulus)
    scores = [each for each in sheet.named(headers.names_score) if sheet.holds_numbers(each)]
    if observers and (scores or (stimuli and sheet.repeats(*observers[:1]))):
        return bool(scores) or sheet.repeats(*stimuli[:1]) or sheet.distinct(*observers) == 1

    label = _label(sheet)
    others = [each for each in possible_votes(sheet, label, of_stimuli=False) if each not in scores]
    if scores:
        is_their_mean = len(others) > 1 and is_mean_of(
            sheet.values(scores[:1]).iloc[:, 0], sheet.values(others)
        )
        keys = [*label, *stimuli]
        return not others or (any(map(sheet.repeats, keys)) and not is_their_mean)
    if label and len(others) == 1 and counts_rows(sheet, label[0]):
        # One vote beside a row number: what was rated may be in another column.
        return any(sheet.repeats(each) for each in sheet.free_columns if each not in others)
    return _is_long_by_values(sheet, label, others)


def _is_long_by_values(sheet: Sheet, label: Sequence[str], others: list[str]) -> bool:
    """With no header to go by, a long table shows itself by a label that comes again and again."""
    if not label or 3 * sheet.distinct(*label) > 2 * len(sheet.lines):
        return False
    if len(others) <= 1:
        return True
    is_explained = any(
        headers.names_treatment(each) or (headers.names_moment(each) and sheet.repeats(each))
        for each in sheet.free_columns
        if not sheet.repeats(*label, each)
    )
    if not is_explained and (len(others) == 2 or partners(sheet, label)):
        raise ValueError(
            f"{sheet.path}: the names under {listed(label)} repeat, so a row may be one vote, or "
            f"{listed(others)} may each hold votes. For one vote a row, name the columns with "
            "--stimulus, --observer and --score. Otherwise give --layout wide or --layout turned."
        )
    return False


def _label(sheet: Sheet) -> Sequence[str]:
    """Return the columns that name the rows of a table that is not long. There may be none."""
    hints = sheet.hints
    if hints.stimulus or hints.observer:
        return hints.stimulus or hints.observer
    observers = [] if hints.layout == "wide" else sheet.named(headers.names_observer)
    stimuli = [] if hints.layout == "turned" else sheet.named(headers.names_stimulus)
    if observers and stimuli and sheet.distinct(observers[0]) == sheet.distinct(stimuli[0]):
        raise ValueError(
            f"{sheet.path}: a row may be an observer ({observers[0]}) or a stimulus ({stimuli[0]}). "
            "Say which with --observer or --stimulus, or give both and --score for one vote a row."
        )
    vague = sheet.named(headers.names_anything)
    texts = [column for column in sheet.free_columns if not sheet.holds_numbers(column)]
    unknown = [each for each in texts if not headers.names_no_votes(each, of_stimuli=False)]
    finer = [] if observers else [each for each in vague if each in texts]
    vague.sort(key=lambda each: counts_rows(sheet, each))
    # Of the first list that has any, the column with most names wins; of equals, the earlier.
    for candidates in (
        [*observers, *stimuli, *finer],
        [*finer, *unknown[:1], *vague, *sheet.named(headers.names_content)],
        [each for each in texts if not sheet.repeats(each)][:1],
    ):
        if candidates:
            return [max(candidates, key=sheet.distinct)]
    return [first for first in sheet.free_columns[:1] if _holds_names(sheet, first)]


def _holds_names(sheet: Sheet, first: str) -> bool:
    """Return whether a first column of numbers names the rows, rather than holding votes."""
    if headers.names_no_votes(first, of_stimuli=False) or not sheet.holds_numbers(first):
        return True
    if _is_blank(first) and sheet.hints.header:
        return True
    if len(sheet.free_columns) == 1:
        return False
    own, others = sheet.values([first])[first], sheet.values(sheet.free_columns[1:])
    is_beyond = own.median() > 2 * others.max(axis=None)
    return not sheet.repeats(first) and (is_beyond or (counts_rows(sheet, first) and len(own) > 5))


def _is_turned(sheet: Sheet, label: Sequence[str]) -> bool:
    hints = sheet.hints
    if hints.layout or hints.stimulus or hints.observer:
        return hints.layout == "turned" or bool(hints.observer)
    remedy = (
        "Give --layout wide if each row is a stimulus, or --layout turned if each is an observer."
    )
    is_a_form = bool(label) and headers.words(label[0])[-1] in _OF_FORMS
    columns = hints.score or possible_votes(sheet, label, of_stimuli=True)
    if not label or (is_a_form and _most(headers.looks_like_observer, columns)):
        raise ValueError(
            f"{sheet.path} has no column that names its rows. {remedy} If the names are numbers, "
            "name their column with --stimulus or --observer."
        )
    if headers.names_observer(label[0]):
        return True
    if headers.names_stimulus(label[0]) or headers.names_content(label[0]):
        return False

    rows = sheet.names(*label).unique()[:200].tolist()
    for_turned = [
        is_a_form,
        _most(headers.looks_like_stimulus, columns),
        _most(headers.looks_like_observer, rows),
    ]
    for_wide = [
        _most(headers.looks_like_observer, columns),
        _most(headers.looks_like_stimulus, rows),
    ]
    if sum(for_turned) != sum(for_wide):
        return sum(for_turned) > sum(for_wide)

    # Stimuli differ more than observers do, but too few of them do not prove it the other way.
    values = sheet.values(hints.score or possible_votes(sheet, label, of_stimuli=False))
    between_rows, between_columns = values.median(axis=1).std(), values.median().std()
    if between_columns > between_rows:
        raise ValueError(
            f"{sheet.path}: nothing says whether {listed(rows, 3)} under {label[0]} are stimuli "
            f"or observers, and the columns differ more than the rows do. {remedy}"
        )
    return False


def _most(test: Callable[[str], bool], names: Sequence[str]) -> bool:
    return 2 * sum(map(test, names)) > len(names)
