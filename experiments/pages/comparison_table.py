"""A comparison as a table for people: in a terminal, a page, Markdown or LaTeX."""

from __future__ import annotations

import math
import re

import pandas as pd

from experiments.comparing.comparison import Compared, capacity_sentences
from experiments.comparing.settings import label_of, value_in_words

_IN_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_IN_LATEX |= {"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$", "[": "{[}", "]": "{]}"}
_IN_LATEX |= {sign: f"\\{sign}" for sign in "&%$#_{}"}


def in_words(comparison: Compared) -> pd.DataFrame:
    """Return text under headings in words, leaving out the columns that are empty."""
    table, by = comparison.table, comparison.by
    digits = _digits(table["mean"].abs().max())
    settings = [
        (label_of(n), [value_in_words(n, v) for v in table[n]]) for n in (*comparison.others, by)
    ]
    differences = _numbers(table["difference"], digits, table["difference_ci95"], sign="+")
    figures = [
        (label_of(comparison.score), _numbers(table["mean"], digits, table["ci95"])),
        ("Difference", differences.mask(table[by].isin([comparison.baseline]), "baseline")),
        ("Satisfied (%)", _numbers(table["satisfied_pct"], 0)),
        ("Worst 5 %", _numbers(table["worst_5pct"], digits)),
        ("Throughput (kb/s)", _numbers(table["throughput_kbps"], 0)),
        ("Jain's index", _numbers(table["jain_index"], 3)),
    ]
    filled = [(heading, list(texts)) for heading, texts in figures if set(texts) != {"-"}]
    headings, columns = zip(*settings, *filled, strict=True)
    return pd.DataFrame(list(columns), index=list(headings)).T


def caption(comparison: Compared) -> str:
    seeds = comparison.table["seeds"]
    count = str(seeds.min()) if seeds.nunique() == 1 else f"{seeds.min()} to {seeds.max()}"
    words = []
    if seeds.max() > 1:
        words.append(
            f"Means over {count} seeds, with 95 % intervals. Differences are paired by seed."
        )
    if comparison.satisfied is not None:
        words.append(f"A viewer is satisfied with {comparison.satisfying}.")
    if comparison.score.startswith("mos_"):
        words.append(f"{comparison.score} is a model's estimate, not a rating by viewers.")
    return " ".join(filter(None, [*words, comparison.judged, *comparison.notes]))


def sentences(comparison: Compared) -> list[str]:
    """Return what follows the table on a screen: the capacities, and then the caption."""
    return [*capacity_sentences(comparison), caption(comparison)]


def as_markdown(comparison: Compared) -> str:
    table, left = in_words(comparison), len(comparison.others) + 1
    header, *rows = (
        [_for_markdown(cell) for cell in row] for row in [table.columns, *table.to_numpy()]
    )
    rule = ["---"] * left + ["---:"] * (len(header) - left)
    lines = [f"| {' | '.join(row)} |" for row in [header, rule, *rows]]
    return "\n".join([*lines, "", _for_markdown(caption(comparison)), ""])


def as_latex(comparison: Compared) -> str:
    """Return a tabular, which needs the package booktabs."""
    table, left = in_words(comparison), len(comparison.others) + 1
    header, *rows = (
        " & ".join(map(_for_latex, row)) + r" \\" for row in [table.columns, *table.to_numpy()]
    )
    alignment = "l" * left + "r" * (table.shape[1] - left)
    start = rf"\begin{{tabular}}{{{alignment}}}"
    remark = f"% Needs \\usepackage{{booktabs}}. {' '.join(caption(comparison).split())}"
    body = [r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([remark, start, *body, r"\end{tabular}", ""])


def _digits(largest: float) -> int:
    return max(0, 2 - math.floor(math.log10(largest))) if largest > 0 else 2


def _numbers(
    values: pd.Series, digits: int, halves: pd.Series | None = None, sign: str = ""
) -> pd.Series:
    texts = values.map(lambda value: f"{value:{sign}z.{digits}f}")
    if halves is not None:
        texts += halves.map(lambda half: "" if pd.isna(half) else f" ± {half:.{digits}f}")
    return texts.mask(values.isna(), "-")


def _for_markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))


def _for_latex(text: str) -> str:
    escaped = "".join(_IN_LATEX.get(sign, sign) for sign in " ".join(text.split()))
    return re.sub(r"^-(?=[0-9])", "$-$", escaped)
