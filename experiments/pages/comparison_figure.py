"""A comparison as a figure for a paper: one column wide, and readable in grey."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from experiments.comparing.comparison import Compared
from experiments.comparing.settings import label_of, setting_in_words, value_in_words
from experiments.comparing.statistics import is_numeric, split, values_in_order
from experiments.pages import page
from experiments.tables.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: What can be drawn, with its column and that of its interval.
PLOTS = {
    "mean": ("mean", "ci95"),
    "difference": ("difference", "difference_ci95"),
    "satisfied": ("satisfied_pct", "satisfied_ci95"),
}
COLUMN_WIDTH_MM, MOST_PANELS = 88.0, 12
_MM_AN_INCH, _LEAST_PANEL_IN, _PANEL_HEIGHT_IN = 25.4, 2.4, 1.9
_LEGEND_IN = 0.35
_SLANTED_IN, _SLANTED_LETTERS = 1.1, 40
_MARKERS = "os^Dv*"
_DASHES = ("-", "--", ":", "-.", (0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
_STYLE: Any = {"font.size": 8, "axes.titlesize": 8, "pdf.fonttype": 42, "svg.hashsalt": "vidqoe"}
#: Leaving out the date makes the same figure the same file.
_UNDATED: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}
FIGURE_SUFFIXES = tuple(_UNDATED)


def lines_and_panels(comparison: Compared) -> tuple[list[str], list[str]]:
    """Return the setting that gets a line for each value, if any can, and those that get panels."""
    counts = comparison.table[comparison.others].nunique(dropna=False)
    fitting = counts[counts <= len(_MARKERS)]
    lines = [str(fitting.idxmax())] if len(fitting) else []
    return lines, [name for name in comparison.others if name not in lines]


def draw_comparison(comparison: Compared, plot: str, width_mm: float) -> Figure:
    import matplotlib

    if plot not in PLOTS or not 40 <= width_mm <= 600:
        raise ValueError(f"Give a plot from {', '.join(PLOTS)}, and a width from 40 to 600 mm.")
    if comparison.table[PLOTS[plot][0]].isna().all():
        raise ValueError(f"To plot {plot}, say which {comparison.score} satisfies a viewer.")
    of_lines, of_panels = lines_and_panels(comparison)
    groups = list(split(comparison.table, of_panels))
    if len(groups) > MOST_PANELS:
        raise ValueError(
            f"The figure would have {len(groups)} panels, one for each {' and '.join(of_panels)}. "
            "Choose some with --where, or average them with --over."
        )
    width_in = width_mm / _MM_AN_INCH
    across = min(len(groups), max(1, int(width_in // _LEAST_PANEL_IN)))
    down = math.ceil(len(groups) / across)
    kinds = [held for held, _ in split(comparison.table, of_lines)]
    letters = int(15 * width_in / across)
    with page.drawing(), matplotlib.rc_context(_STYLE):
        height_in = 0.55 + _PANEL_HEIGHT_IN * down
        if of_lines:
            height_in += _LEGEND_IN
        if _must_slant(comparison, letters):
            height_in += _SLANTED_IN * down
        figure, axes = page.panels(down, across, width_in, height_in, sharey=True)
        drawn = {}
        for number, (axis, (held, rows)) in enumerate(zip(axes, groups, strict=False)):
            for kind, line in split(rows, of_lines):
                place = [str(each) for each in kinds].index(str(kind))
                drawn[place] = _draw_line(axis, comparison, line, plot, place, len(kinds))
            _mark_the_axes(axis, comparison, plot, letters)
            axis.set_title(textwrap.fill(_in_words(held), letters))
            is_lowest = number >= len(groups) - across
            axis.set_xlabel(label_of(comparison.by) if is_lowest else "")
        for axis in axes[len(groups) :]:
            axis.remove()
        for axis in axes[: len(groups) : across]:
            axis.set_ylabel(textwrap.fill(_measure_in_words(comparison, plot), 32))
        if of_lines:
            (name,) = of_lines
            texts = [textwrap.fill(value_in_words(name, kind[name]), 40) for kind in kinds]
            columns = max(1, int(15 * width_in // (max(map(len, texts)) + 8)))
            handles = [drawn[place] for place in range(len(kinds))]
            figure.legend(
                handles,
                texts,
                title=label_of(name),
                loc="outside upper center",
                ncols=columns,
                columnspacing=1,
            )
    return figure


def write_figure(figure: Figure, path: Path) -> None:
    import matplotlib

    with page.drawing(), matplotlib.rc_context(_STYLE), replacing(path) as partial:
        figure.savefig(partial, dpi=300, metadata=_UNDATED[path.suffix.lower()])


def _draw_line(
    axis: Any, comparison: Compared, rows: pd.DataFrame, plot: str, place: int, count: int
) -> Any:
    """Lines are set a little apart, so that their intervals do not hide each other."""
    column, (value, interval) = comparison.table[comparison.by], PLOTS[plot]
    order, offset = values_in_order(column), place - (count - 1) / 2
    if not is_numeric(column):
        x = pd.Index(order).get_indexer(rows[comparison.by]) + offset * 0.6 / max(count, 4)
    elif _is_logarithmic(order):
        x = rows[comparison.by] * (order[-1] / order[0]) ** (0.012 * offset)
    else:
        x = rows[comparison.by] + 0.012 * offset * (order[-1] - order[0])
    below = above = rows[interval].fillna(0)
    if plot == "satisfied":  # A share cannot leave its scale.
        below, above = below.clip(upper=rows[value]), above.clip(upper=100 - rows[value])
    bars = axis.errorbar(
        x,
        rows[value],
        [below, above],
        color=page.COLOURS[place],
        marker=_MARKERS[place],
        markersize=4,
        markerfacecolor="white" if place % 2 else None,
        linestyle=_DASHES[place] if is_numeric(column) else "none",
        linewidth=1,
        elinewidth=0.7,
        capsize=2,
    )
    bars[0].set_clip_on(False)  # A marker at the end of the scale stays whole.
    return bars[0]


def _is_logarithmic(order: list[Any]) -> bool:
    return len(order) > 2 and order[0] > 0 and order[-1] >= 16 * order[0]


def _must_slant(comparison: Compared, letters: int) -> bool:
    column = comparison.table[comparison.by]
    texts = [value_in_words(comparison.by, value) for value in column.unique()]
    longest = max(len(word) for text in texts for word in text.split() or [""])
    return not is_numeric(column) and longest > letters // len(texts) - 1


def _shortened(text: str) -> str:
    half = _SLANTED_LETTERS // 2
    return text if len(text) <= _SLANTED_LETTERS else f"{text[:half]}...{text[3 - half :]}"


def _mark_the_axes(axis: Any, comparison: Compared, plot: str, letters: int) -> None:
    column = comparison.table[comparison.by]
    order = values_in_order(column)
    texts = [value_in_words(comparison.by, value) for value in order]
    if not is_numeric(column):
        if _must_slant(comparison, letters):
            texts = [_shortened(text) for text in texts]
            axis.set_xticks(
                range(len(order)),
                texts,
                rotation=45,
                ha="right",
                rotation_mode="anchor",
                fontsize=7,
            )
        else:
            room = letters // len(order) - 1
            axis.set_xticks(range(len(order)), [textwrap.fill(text, room) for text in texts])
        axis.set_xlim(-0.5, len(order) - 0.5)
    else:
        if _is_logarithmic(order):
            axis.set_xscale("log")
            axis.minorticks_off()
        if len(order) <= 8:
            axis.set_xticks(order, texts)
    axis.grid(axis="y", color="#e4e4e4", linewidth=0.5)
    if plot == "difference":
        axis.axhline(0, color="#555", linewidth=0.7)
    elif plot == "satisfied":
        axis.axhline(comparison.share_pct, color="#555", linewidth=0.7, linestyle=":")
        aim, place = f"aim: {comparison.share_pct:g} %", (1, comparison.share_pct)
        at_the_right = {"xycoords": axis.get_yaxis_transform(), "ha": "right", "va": "bottom"}
        axis.annotate(aim, place, color="#555", fontsize=7, **at_the_right)
        axis.set_ylim(0, 104)
    elif comparison.is_a_mos and np.nanmax(comparison.table["mean"]) <= 5:
        axis.set(ylim=(1, 5), yticks=range(1, 6))


def _measure_in_words(comparison: Compared, plot: str) -> str:
    if plot == "satisfied":
        return f"Viewers satisfied at {comparison.satisfied:g} (%)"
    if plot == "difference":
        baseline = setting_in_words(comparison.by, comparison.baseline)
        return f"{label_of(comparison.score).replace(' (1 to 5)', '')}: difference from {baseline}"
    return label_of(comparison.score)


def _in_words(held: Mapping[str, Any]) -> str:
    return ", ".join(setting_in_words(name, value) for name, value in held.items())
