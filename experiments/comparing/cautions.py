"""What makes rows unfit to stand side by side: another display, shape or length."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from codec.inner import is_same_shape
from experiments.columns import results
from experiments.columns.lookup import about_the_display, delay_labels, metric_columns

_MOST_LISTED = 4
#: Lengths that differ by less are one, since a clip is cut to whole frames.
_ROUNDING_OF_LENGTH = 1.1
_OF_PICTURES = {
    *(
        column.name
        for column in (*results.PICTURES, *results.INTERACTIVE, *metric_columns(["all"]))
    ),
    "mos",
    "dmos",
} - {"freezes", "frozen_pct", "longest_freeze_ms"}


def what_is_judged(rows: pd.DataFrame, score: str) -> str:
    """Return the sentences that must go with this score wherever it is quoted, if there are any."""
    words = about_the_display(rows) if score in _OF_PICTURES else ""
    if score in (column.name for column in results.INTERACTIVE):
        words += f" The cost of delay is {delay_labels(rows)}."
    elif score == "mos_overall" and "cost_delay" in rows:
        words += " mos_overall leaves delay out, which --score mos_interactive or cost_delay shows."
    return words.strip()


def unlike_rows(rows: pd.DataFrame, keys: Sequence[str], score: str, edition: int) -> list[str]:
    """Return a caution for each such thing that differs among the groups that ``keys`` make."""
    if not keys or "fps" not in rows:
        return []
    groups = [group for _, group in rows.groupby(list(keys), dropna=False, sort=False)]
    said = _about_displays(groups, score, edition) if score in _OF_PICTURES else ()
    return [*said, *_about_lengths(groups)]


def _about_displays(groups: list[pd.DataFrame], score: str, edition: int) -> Iterator[str]:
    has_column = edition >= 3
    displays = [frozenset(each["display"] if has_column else _as_sent(each)) for each in groups]
    if len(set(displays)) > 1:
        remedy = "To compare them, run the study with one display"
        if not has_column:
            remedy = "An earlier vidqoe judged each as it was sent. Run the study with a new --out"
        yield (
            f"These rows are judged at different displays ({_listed(frozenset().union(*displays))}), "
            f"and {score} compares only at one display: a small or slow one flatters it. {remedy}."
        )
        return
    for _, of_a_clip in pd.concat(groups).groupby("clip"):
        sides = of_a_clip["size"].drop_duplicates().str.split("x", expand=True).astype(int)
        shapes = sides[0] / sides[1]
        if not is_same_shape(shapes.min(), shapes.max()):
            yield (
                f"The sizes {_listed(frozenset(of_a_clip['size']))} differ in shape, so each shows "
                "another part of the clip, and what is cropped away costs nothing."
            )
            return


def _as_sent(rows: pd.DataFrame) -> pd.Series:
    return rows["size"] + "@" + rows["fps"].map("{:.5g}".format)


def _about_lengths(groups: list[pd.DataFrame]) -> Iterator[str]:
    lengths_s = pd.Series([(each["frames"] / each["fps"]).mean() for each in groups]).dropna()
    frame_s = max(1 / each["fps"].min() for each in groups)
    longest_s, shortest_s = lengths_s.max(), lengths_s.min()
    if longest_s > max(_ROUNDING_OF_LENGTH * shortest_s, shortest_s + frame_s):
        yield (
            f"These rows have different lengths, from {shortest_s:.3g} to {longest_s:.3g} s. They show "
            "other scenes, and counts and the cost of freezes grow with the length. To compare them, "
            "give all the same seconds and warm-up."
        )


def _listed(values: frozenset[str]) -> str:
    ordered = sorted(values, key=lambda text: (len(text), text))
    return ", ".join(ordered[:_MOST_LISTED]) + (
        " and others" if len(ordered) > _MOST_LISTED else ""
    )
