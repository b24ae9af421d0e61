"""One comparison of a database's settings, as tables and in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from experiments.columns.lookup import find_column, leading_score
from experiments.comparing import statistics
from experiments.comparing.layout import Layout, find_name, find_value, lay_out
from experiments.comparing.settings import label_of, setting_in_words, value_in_words
from experiments.store.database import Database

USUAL_SATISFIED, USUAL_SHARE_PCT = 3.5, 95.0


@dataclass(frozen=True)
class Compared:
    table: pd.DataFrame
    by: str
    others: list[str]
    score: str
    baseline: Any
    satisfied: float | None
    share_pct: float
    capacity: pd.DataFrame | None
    notes: list[str]

    @property
    def is_a_mos(self) -> bool:
        return _is_a_mos(self.score)


def compared(
    database: Database,
    by: str,
    *,
    score: str | None = None,
    baseline: Any = None,
    satisfied: float | None = None,
    share_pct: float = USUAL_SHARE_PCT,
    over: Iterable[str] = (),
    where: Mapping[str, Any] | None = None,
) -> Compared:
    if not 0 < share_pct <= 100 or (satisfied is not None and not math.isfinite(satisfied)):
        raise ValueError("Give a share over 0 and up to 100 %, and a number for what satisfies.")
    layout = lay_out(database, by, over, where or {})
    measures = layout.rows.loc[:, "stream":].select_dtypes("number").columns.tolist()
    score = find_name(score or leading_score(layout.rows), measures, "a measured column")
    layout = _with_scores_only(layout, score)
    column = layout.rows[layout.by]
    baseline = column.iloc[:1].tolist()[0] if baseline is None else find_value(column, baseline)
    if satisfied is None and _is_a_mos(score):
        satisfied = USUAL_SATISFIED
    judging = statistics.Judging(score, find_column(score).better == "lower", satisfied)
    table, capacity = statistics.comparison_table(layout, judging, baseline), None
    if satisfied is not None and statistics.is_numeric(column) and _falls(table, layout):
        capacity = statistics.capacity_table(table, layout, share_pct)
    notes = layout.notes + list(_about_the_seeds(layout, table))
    return Compared(
        table, layout.by, layout.others, score, baseline, satisfied, share_pct, capacity, notes
    )


def _is_a_mos(score: str) -> bool:
    return score == "mos" or (score.startswith("mos_") and not score.endswith("_ci95"))


def _with_scores_only(layout: Layout, score: str) -> Layout:
    has_one = layout.rows[score].notna()
    if not has_one.any():
        raise ValueError(f"{score} is empty in every row. Choose another score.")
    if has_one.all():
        return layout
    note = f"{(~has_one).sum()} of {len(has_one)} sequences have no {score}, and are left out."
    return layout._replace(rows=layout.rows[has_one], notes=[*layout.notes, note])


def _falls(table: pd.DataFrame, layout: Layout) -> bool:
    """A setting of which more is better, such as the play-out delay, has no capacity."""
    shares = (rows["satisfied_pct"] for _, rows in statistics.split(table, layout.others))
    return bool(sum(each.iloc[-1] - each.iloc[0] for each in shares) <= 0)


def _about_the_seeds(layout: Layout, table: pd.DataFrame) -> Iterator[str]:
    if (table["seeds"] < 2).any():
        yield "With one seed there is no interval, and a difference may be chance. Run more seeds."
    if table["difference"].isna().any():
        yield "A difference is empty where the baseline was not run with the same settings and seed."
    elif layout.rows.groupby(layout.by, dropna=False)["seed"].agg(frozenset).nunique() > 1:
        yield "The values were run with different seeds. A difference is over those that both have."


def capacity_sentences(comparison: Compared) -> list[str]:
    if comparison.capacity is None:
        return []
    aim = f"{comparison.share_pct:g} % of the viewers at a score of {comparison.satisfied:g}"
    sentences = []
    for row in comparison.capacity.to_dict("records"):
        held = ", ".join(setting_in_words(name, row[name]) for name in comparison.others)
        start = f"{label_of(comparison.by)}{f', with {held}' if held else ''}:"
        most = value_in_words(comparison.by, row["capacity"])
        if pd.isna(row["capacity"]):
            sentences.append(f"{start} even the lowest value that was run does not satisfy {aim}.")
        elif row["is_highest_tried"]:
            sentences.append(f"{start} every value that was run, up to {most}, satisfies {aim}.")
        else:
            sentences.append(f"{start} {most} is the most that satisfies {aim}.")
    return sentences
