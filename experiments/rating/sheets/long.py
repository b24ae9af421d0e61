"""The stimulus, observer and score among the many columns of a table with a row for each vote."""

from __future__ import annotations

from collections.abc import Sequence

from experiments.rating.sheets import headers
from experiments.rating.sheets.sheet import Layout, Sheet, listed
from experiments.rating.sheets.summaries import counts_rows
from experiments.tables.table import plain

_CONDITIONS = ("condition", "condition_id", "hrc", "hrc_id")


def long_layout(sheet: Sheet) -> Layout:
    hints = sheet.hints
    observer = hints.observer or _finest(sheet, sheet.named(headers.names_observer), "observer")
    stimulus = hints.stimulus or _stimulus(sheet, observer)
    score = hints.score or _score(sheet, stimulus, observer)
    if not observer:
        found = [each for each in partners(sheet, stimulus) if each not in score]
        if found and not (hints.stimulus or _is_plainly_stimulus(stimulus[0])):
            raise ValueError(
                f"{sheet.path} seems to have a row for each vote, but nothing says which of "
                f"{listed([*stimulus, *found])} is the stimulus. Give --stimulus and --observer."
            )
        observer = found if len(found) == 1 else []
    return Layout(kind="long", stimulus=stimulus, observer=observer, scores=score)


def _is_plainly_stimulus(column: str) -> bool:
    is_part = headers.names_content(column) or plain(column) in _CONDITIONS
    return is_part or headers.names_stimulus(column)


def partners(sheet: Sheet, label: Sequence[str]) -> list[str]:
    """Return the columns of unknown meaning that cross the label, as observers cross stimuli.

    Their values recur, but never under one label.
    """
    return [
        column
        for column in sheet.free_columns
        if column not in label
        and (plain(column) == "name" or not headers.names_no_votes(column, of_stimuli=False))
        and not headers.names_score(column)
        and 1 < sheet.distinct(column) <= len(sheet.lines) / 2
        and not sheet.repeats(*label, column)
    ]


def _finest(sheet: Sheet, columns: list[str], part: str) -> list[str]:
    """Return the column that settles all the others, as a file settles its video's name."""
    if not columns:
        return []
    exact = [column for column in columns if plain(column) == part]
    finest = exact[0] if exact else max(columns, key=sheet.distinct)
    crossing = [each for each in columns if sheet.varies(each, within=[finest])]
    if crossing and not exact:
        raise ValueError(
            f"{sheet.path}: both {finest} and {crossing[0]} may name the {part}. Choose one with "
            f"--{part}, or give --{part} {finest},{crossing[0]} if it takes both."
        )
    return [finest]


def _stimulus(sheet: Sheet, observer: Sequence[str]) -> list[str]:
    free = [column for column in sheet.free_columns if column not in observer]
    has_panel = bool(observer) and sheet.distinct(*observer) > 1

    def recurring(columns: list[str]) -> list[str]:
        """Where several people voted, what is new in every row names the row."""
        return [each for each in columns if sheet.repeats(each) or not has_panel]

    named = list(filter(headers.names_stimulus, free))
    vague = [
        column
        for column in recurring(list(filter(headers.names_anything, free)))
        if sheet.repeats(column) or not named or not counts_rows(sheet, column)
        if not has_panel or sheet.varies(column, within=observer)
    ]
    if named:
        (best,) = _finest(sheet, recurring(named) or named, "stimulus")
        return _refined(sheet, best, vague, has_observer=bool(observer))
    parts = list(filter(_is_plainly_stimulus, free))
    others = [each for each in free if not headers.names_score(each)]
    if not observer and any(map(sheet.repeats, others)):  # Row numbers may then count the votes.
        vague = [each for each in vague if not counts_rows(sheet, each)]
    if vague or parts:
        return _finest(sheet, [*vague, *parts], "stimulus")
    texts = [each for each in free if not sheet.holds_numbers(each) and sheet.distinct(each) > 1]
    unknown = partners(sheet, observer) if observer else texts
    if not any(map(headers.names_score, free)) and not sheet.hints.score:
        unknown = [each for each in unknown if each in texts]
    if len(unknown) != 1:
        raise ValueError(
            f"{sheet.path} seems to have a row for each vote, but no header says what was rated. "
            f"Give --stimulus with one of {listed(free)}, and --observer and --score likewise. If "
            "a row holds several votes, give --layout wide or --layout turned."
        )
    return unknown


def _refined(sheet: Sheet, best: str, vague: list[str], *, has_observer: bool) -> list[str]:
    """Beside ``clip``, an ``id`` that tells the versions of each clip apart is the stimulus."""
    finer = [
        each
        for each in vague
        if sheet.distinct(best) < sheet.distinct(each) == sheet.distinct(each, best)
    ]
    if not finer or plain(best) == "stimulus":
        return [best]
    if not has_observer and not sheet.repeats(finer[0]):
        raise ValueError(
            f"{sheet.path}: {finer[0]} may name each stimulus, or each vote on a {best}. "
            f"Give --stimulus {finer[0]} or --stimulus {best}."
        )
    return finer[:1]


def _score(sheet: Sheet, stimulus: Sequence[str], observer: Sequence[str]) -> list[str]:
    taken = [*stimulus, *observer]
    free = [column for column in sheet.free_columns if column not in taken]
    named = list(filter(headers.names_score, free))
    numeric = [column for column in named or free if sheet.holds_numbers(column)]
    answers = list(filter(headers.names_answer, numeric))
    unknown = [each for each in numeric if not headers.names_no_votes(each, of_stimuli=False)]
    # A "quality" that never varies within a stimulus may be its setting, and a "mos" its mean.
    varying = [each for each in answers if sheet.varies(each, within=stimulus)]
    found = (numeric or named) if named else varying or list(dict.fromkeys([*answers, *unknown]))
    if len(found) == 1:
        return found
    if not found:
        raise ValueError(
            f"{sheet.path} has no column of ratings that its header or its values would show. "
            f"Give --score with one of {listed(free or taken)}."
        )
    raise ValueError(
        f"{sheet.path} seems to have a row for each vote, but the score may be any of "
        f"{listed(found)}. Name it with --score. If they all hold votes, give --layout wide or "
        "--layout turned."
    )
