"""What a link says of itself. It is plain data, so that showing it runs none of the link's code."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields

import pandas as pd

_FIELD = re.compile(r"\{(\w+)\.(\w+)(?::(\.[0-9]f))?\}")
#: Each takes a column's values in a span of time, all its values, and the span's seconds.
_STATISTICS: dict[str, Callable[[pd.Series, pd.Series, float], float]] = {
    "mean": lambda then, always, span_s: then.mean(),
    "usual": lambda then, always, span_s: always.mean(),
    "last": lambda then, always, span_s: then.iloc[-1],
    "count": lambda then, always, span_s: len(then),
    "sum": lambda then, always, span_s: then.sum(),
    "per_s": lambda then, always, span_s: then.sum() / span_s,
    "time_pct": lambda then, always, span_s: min(100, 100 * then.sum() / span_s),
}


@dataclass(frozen=True, kw_only=True)
class LinkDescription:
    """The words and the panel with which `view` explains what your own link did.

    Give it to your subclass of `Link`, as the attribute or property `description`. A study stores
    it with each sequence, so opening the results runs none of your code.

    A sentence is about the time from shortly before a packet was sent until its end. In it,
    `{column.mean}` stands for that column's mean in that time, and `{column.mean:.1f}` has one
    decimal. There are also `last`, `count`, `sum`, `per_s` (the sum a second), `time_pct` (a sum of
    seconds, in per cent of that time) and `usual` (the mean of the whole run). NaN does not count,
    and a sentence is left out if one of its columns has no value in that time.

    Args:
        causes: For each cause that the link gives to `Outlet.lose`, the words that follow "because".
        stage: The words for the link in "It spent 30 ms in ...".
        table: The name of a table that the link offers with `Outlet.publish`. It has the column
            `time_s`, in the seconds of `env.now`, and the numbers that `panel` and `sentences` name.
        panel: One or two columns to draw on the timeline, each with its label.
        sentences: What to say of the time in which a packet was on its way.
        receiver_column: For a link that several flows share, the column that has each row's flow,
            counted from 0.

    Raises:
        ValueError: If a text or a sentence is malformed. `simulate` raises it if the link lacks the
            table, or that lacks a column.

    Examples:
        >>> import netsim
        >>> description = netsim.LinkDescription(
        ...     causes={"rain": "the rain was too heavy"},
        ...     table="weather",
        ...     panel={"rain_mm": "Rain (mm/h)"},
        ...     sentences=["Meanwhile {rain_mm.mean:.1f} mm of rain fell an hour."],
        ... )
        >>> description.causes["rain"]
        'the rain was too heavy'
    """

    causes: Mapping[str, str] = field(default_factory=dict)
    stage: str = ""
    table: str = ""
    panel: Mapping[str, str] = field(default_factory=dict)
    sentences: Sequence[str] = ()
    receiver_column: str = ""

    def __post_init__(self) -> None:
        are_mappings = isinstance(self.causes, dict) and isinstance(self.panel, dict)
        if not are_mappings or not isinstance(self.sentences, list | tuple):
            raise ValueError("Give causes and panel as dictionaries, and sentences as a list.")
        texts = [self.stage, self.table, self.receiver_column, *self.sentences]
        for text in (
            *texts,
            *self.causes,
            *self.causes.values(),
            *self.panel,
            *self.panel.values(),
        ):
            if not isinstance(text, str):
                raise ValueError(f"A description holds only text, and {text!r} is none.")
        if len(self.panel) > 2:
            raise ValueError(f"A panel has at most two columns, not {list(self.panel)}.")
        if (self.panel or self.sentences) and not self.table:
            raise ValueError("A panel and sentences need a table. Give its name as 'table'.")
        for text in self.sentences:
            statistics = {found[2] for found in _FIELD.finditer(text)}
            if statistics - set(_STATISTICS) or "{" in _FIELD.sub("", text):
                raise ValueError(
                    f"In the sentence {text!r}, write each value like {{column.mean}} or "
                    f"{{column.mean:.1f}}, with one of {', '.join(_STATISTICS)}. There are no other "
                    "formats, and no other braces."
                )


@dataclass(frozen=True, kw_only=True)
class FullDescription(LinkDescription):
    """With what only our own links declare. Its tables count wherever a run has them."""

    #: The words for each of its stages, by the stage's name.
    stages: Mapping[str, str] = field(default_factory=dict)
    #: Said in place of all sentences, if the panel's first column has no value in that time.
    silence: str = ""
    #: How many of the timeline's steps make one point of the panel.
    steps_in_a_point: int = 1
    #: A table with a row for each receiver, whose columns go into that receiver's results.
    row_table: str = ""
    #: A table, and the columns whose product is the bytes delivered, in the rows of those who are
    #: numbered after the receivers.
    others_bytes: Sequence[str] = ()
    #: The words for some of its settings.
    labels: Mapping[str, str] = field(default_factory=dict)
    #: By cause, a warning for when flows that send in step lose packets to it.
    in_step: Mapping[str, str] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        """Those of its table that it shows."""
        named = (found[1] for text in self.sentences for found in _FIELD.finditer(text))
        return list(dict.fromkeys(["time_s", *self.panel, *named]))

    def say(self, rows: pd.DataFrame, from_s: float, to_s: float) -> list[str]:
        """Return the sentences about a span of time, given a flow's rows of the table."""
        then = rows[rows["time_s"].between(from_s, to_s)]

        def value(found: re.Match[str]) -> str:
            column, statistic, style = found.groups(".0f")
            figure = _STATISTICS[statistic](then[column].dropna(), rows[column], to_s - from_s)
            return format(figure, style)

        if self.silence and not then[next(iter(self.panel))].count():
            return [self.silence]
        return [
            _FIELD.sub(value, text)
            for text in self.sentences
            if all(then[found[1]].count() for found in _FIELD.finditer(text))
        ]


def description_of(link: object) -> LinkDescription | None:
    """A ``description`` of another type is not meant for us."""
    found = getattr(link, "description", None)
    return found if isinstance(found, LinkDescription) else None


def has_misplaced_description(link: object) -> bool:
    """Return whether it has one only under another name, in a tuple, or as a dictionary."""
    if description_of(link):
        return False
    given = getattr(link, "description", None)
    if isinstance(given, dict):
        return bool(given) and set(given) <= {each.name for each in fields(LinkDescription)}
    held = given if isinstance(given, tuple) else vars(type(link)).values()
    return any(isinstance(each, LinkDescription) for each in held)
