"""The counterparts of Salama and Saatchi's figures, and the page that holds them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from experiments.columns.lookup import axis_label
from experiments.pages import page
from experiments.store.results.sequence import Sequence

TITLE = "Three stages over Wi-Fi and NetEm"
_OVER_TIME = {
    10: ("The traffic, and FIS1", ["delay_ms", "jitter_ms", "plr_pct", "fis_qos"]),
    11: ("PSNR", ["psnr_db", "quadrant_psnr_db"]),
    12: ("SSIM", ["ssim", "quadrant_ssim"]),
    13: ("Image difference", ["image_diff", "quadrant_image_diff"]),
    14: ("FIS2", ["fis_qoe_whole", "fis_qoe"]),
    16: ("FIS3", ["mos_fuzzy"]),
    18: ("SpEED-QA", ["speed_ss"]),
}
_STAGE_COLUMNS = [
    "delay_ms",
    "jitter_ms",
    "plr_pct",
    "fis_qos",
    "fis_qoe_whole",
    "fis_qoe",
    "mos_fuzzy",
]


def stage_means(seconds: pd.DataFrame) -> pd.DataFrame:
    return seconds.groupby("stage", as_index=False)[_STAGE_COLUMNS].mean().round(3)


def write_stage_report(sequence: Sequence, seconds: pd.DataFrame, stages: Iterable[str]) -> None:
    with page.drawing():
        figures = {
            n: (title, _over_time(seconds, columns)) for n, (title, columns) in _OVER_TIME.items()
        }
        figures[15] = ("Typical received frames", _typical_frames(sequence, seconds))
        figures[19] = ("FIS3, SpEED-QA and PSNR against each other", _against_each_other(seconds))
        folder = sequence.folder / "figures"
        saved = [
            (number, title, page.save_figure(figure, folder / f"figure_{number}.png"))
            for number, (title, figure) in sorted(figures.items())
        ]
    page.write_page(
        sequence.folder / "report.html",
        "stages.html",
        title=TITLE,
        row=sequence.row,
        stages=stages,
        means=stage_means(seconds),
        figures=saved,
    )


def _trend(axis: Any, x: pd.Series, y: pd.Series, degree: int) -> float:
    """Draw a least-squares polynomial, and return its coefficient of determination."""
    x, y = x[y.notna()], y.dropna()
    if x.nunique() < 2 or y.nunique() < 2:
        return float("nan")
    fitted = np.polynomial.Polynomial.fit(x, y, min(degree, x.nunique() - 1))
    axis.plot(*fitted.linspace(), color=page.COLOURS[3], lw=1.6)
    return float(1 - np.var(y - fitted(x.to_numpy())) / np.var(y))


def _over_time(seconds: pd.DataFrame, columns: list[str]) -> Any:
    rows = (len(columns) + 1) // 2
    figure, axes = page.panels(rows, min(2, len(columns)), 10, 2.7 * rows, sharey=len(columns) == 2)
    for axis, column in zip(axes, columns, strict=True):
        axis.plot(seconds["second"] + 0.5, seconds[column], ".-", lw=0.8, ms=4)
        _trend(axis, seconds["second"] + 0.5, seconds[column], degree=4)
        for start in seconds.groupby("stage")["second"].min()[1:]:
            axis.axvline(start, color="#aaa", lw=0.8, ls="--", zorder=0)
        axis.set(xlabel=axis_label("second"), title=axis_label(column))
        if column.startswith(("fis", "mos")):
            axis.set_ylim((0.8, 5) if column == "mos_fuzzy" else (0, 1))
    return figure


def _against_each_other(seconds: pd.DataFrame) -> Any:
    figure, axes = page.panels(1, 3, 10, 3.2)
    pairs = [
        ("quadrant_psnr_db", "mos_fuzzy"),
        ("quadrant_psnr_db", "speed_ss"),
        ("speed_ss", "mos_fuzzy"),
    ]
    for axis, (x, y) in zip(axes, pairs, strict=True):
        axis.plot(seconds[x], seconds[y], ".", ms=5)
        fit = _trend(axis, seconds[x], seconds[y], degree=2)
        axis.set(
            xlabel=axis_label(x), ylabel=axis_label(y), title=f"Quadratic fit, R\u00b2 = {fit:.2f}"
        )
    return figure


def _typical_frames(sequence: Sequence, seconds: pd.DataFrame) -> Any:
    """Show each stage's median second by FIS3, and then the worst second of all."""
    ranked = seconds.sort_values("mos_fuzzy", kind="stable")
    medians = [group.iloc[len(group) // 2] for _, group in ranked.groupby("stage")]
    rows = [*medians[-3:], ranked.iloc[0]]
    figure, axes = page.panels(2, 2, 10, 6.8)
    for axis in axes:
        axis.axis("off")
    for axis, row in zip(axes, rows, strict=False):
        axis.imshow(sequence.pair(int(row["display"]))[1].to_rgb())
        axis.set_title(
            f"{row['second']:.0f} s: delay {row['delay_ms']:.0f} ms, jitter {row['jitter_ms']:.2f} ms, "
            f"loss {row['plr_pct']:.1f} %\nQoS {row['fis_qos']:.2f}; QoE {row['fis_qoe_whole']:.2f} "
            f"whole, {row['fis_qoe']:.2f} by worst quadrant"
        )
    return figure
