"""One comparison of a database's settings, as tables and in sentences."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from experiments.columns.lookup import find_column, leading_score
from experiments.comparing import statistics
from experiments.comparing.cautions import unlike_rows, what_is_judged
from experiments.comparing.layout import Layout, find_name, find_value, lay_out
from experiments.comparing.settings import label_of, setting_in_words, value_in_words
from experiments.store.folder.manifest import edition_of
from experiments.store.results.database import Database

USUAL_SATISFIED, USUAL_SHARE_PCT = 3.5, 95.0
#: Settings whose names end in one of these words have a capacity without being asked for one.
_OF_A_CROWD = ("ues", "stations", "flows", "viewers", "users")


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
    #: At which display the score is taken, and after whose term for delay.
    judged: str

    @property
    def is_a_mos(self) -> bool:
        return _is_a_mos(self.score)

    @property
    def satisfying(self) -> str:
        """Such as ``a score of 3.5 or more``."""
        side = "less" if find_column(self.score).better == "lower" else "more"
        return f"{'a score' if self.is_a_mos else self.score} of {self.satisfied:g} or {side}"


def compared(
    database: Database,
    by: str,
    *,
    score: str | None = None,
    baseline: Any = None,
    satisfied: float | None = None,
    share_pct: float | None = None,
    over: Iterable[str] = (),
    where: Mapping[str, Any] | None = None,
) -> Compared:
    asks_for_capacity = satisfied is not None or share_pct is not None
    share_pct = USUAL_SHARE_PCT if share_pct is None else share_pct
    if not 1 < share_pct <= 100 or (satisfied is not None and not math.isfinite(satisfied)):
        raise ValueError(
            "Give the share as a percentage, such as 95, and a number for what satisfies."
        )
    layout = lay_out(database, by, over, where or {})
    measures = layout.rows.loc[:, "stream":].select_dtypes("number").columns.tolist()
    score = find_name(score or leading_score(layout.rows), measures, "a measured column")
    layout = _with_scores_only(layout, score)
    column = layout.rows[layout.by]
    baseline = column.iloc[:1].tolist()[0] if baseline is None else find_value(column, baseline)
    if satisfied is None and _is_a_mos(score):
        satisfied = USUAL_SATISFIED
    if satisfied is not None and _is_a_mos(score) and not 1 <= satisfied <= 5:
        raise ValueError(f"{score} runs from 1 to 5, so {satisfied:g} cannot be what satisfies.")
    judging = statistics.Judging(score, find_column(score).better == "lower", satisfied)
    table, capacity = statistics.comparison_table(layout, judging, baseline), None
    if (
        satisfied is not None
        and (asks_for_capacity or _counts_viewers(layout.by))
        and statistics.is_numeric(column)
        and _gets_worse(table, layout, judging)
    ):
        capacity = statistics.capacity_table(table, layout, share_pct)
    notes = unlike_rows(
        layout.rows, [*layout.others, layout.by], score, edition_of(database.manifest)
    )
    notes += [*layout.notes, *_about_the_seeds(layout, table)]
    if not find_column(score).better and not _is_a_mos(score):
        notes.append(f"A higher {score} is taken to be better.")
    return Compared(
        table,
        layout.by,
        layout.others,
        score,
        baseline,
        satisfied,
        share_pct,
        capacity,
        notes,
        what_is_judged(layout.rows, score),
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


def _gets_worse(table: pd.DataFrame, layout: Layout, judging: statistics.Judging) -> bool:
    """A setting of which more is better, such as the play-out delay, has no capacity."""
    means = (rows["mean"] for _, rows in statistics.split(table, layout.others))
    rise = sum(each.iloc[-1] - each.iloc[0] for each in means)
    return bool(rise >= 0 if judging.lower_is_better else rise <= 0)


def _about_the_seeds(layout: Layout, table: pd.DataFrame) -> Iterator[str]:
    if (table["seeds"] < 2).any():
        yield "With one seed there is no interval, and a difference may be chance. Run more seeds."
    never_varies = (table[["ci95", "difference_ci95"]] < 1e-9).all(axis=1)
    if (never_varies & (table["difference"] != 0)).any() or never_varies.all():
        yield (
            "Where an interval is 0, every seed gave the same result, as it does on a link with "
            "nothing random in it. That is one trial, so add loss, jitter or more clips before you "
            "trust the difference."
        )
    if table["difference"].isna().any():
        yield "A difference is empty where the baseline was not run with the same settings and seed."
    elif layout.rows.groupby(layout.by, dropna=False)["seed"].agg(frozenset).nunique() > 1:
        yield "The values were run with different seeds. A difference is over those that both have."


def capacity_sentences(comparison: Compared) -> list[str]:
    if comparison.capacity is None:
        return []
    aim = f"{comparison.share_pct:g} % of the viewers with {comparison.satisfying}"
    sentences = []
    for row in comparison.capacity.to_dict("records"):
        held = ", ".join(setting_in_words(name, row[name]) for name in comparison.others)
        label = label_of(comparison.by)
        start = f"{label}, with {held}:" if held else f"{label}:"
        most = value_in_words(comparison.by, row["capacity"])
        if pd.isna(row["capacity"]):
            sentences.append(f"{start} even the lowest value that was run does not satisfy {aim}.")
        elif row["is_highest_tried"]:
            sentences.append(f"{start} every value that was run, up to {most}, satisfies {aim}.")
        else:
            sentences.append(f"{start} {most} is the most that satisfies {aim}.")
    if _is_capacity_uncertain(comparison):
        sentences.append(
            "That goes by the means. Some of their intervals reach both sides of "
            f"{comparison.share_pct:g} %, so more seeds could give another answer."
        )
    return sentences


def _counts_viewers(setting: str) -> bool:
    return re.split(r"[\W_]+", setting.lower())[-1] in _OF_A_CROWD


def _is_capacity_uncertain(comparison: Compared) -> bool:
    """The values beyond the first that fails have no bearing on it."""
    for _, rows in statistics.split(comparison.table, comparison.others):
        deciding = rows.iloc[: statistics.count_enough(rows, comparison.share_pct) + 1]
        margins = (deciding["satisfied_pct"] - comparison.share_pct).abs()
        if (margins < deciding["satisfied_ci95"]).any():
            return True
    return False
