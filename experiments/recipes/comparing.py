"""Which setting is better, and by how much."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from experiments.comparing.comparison import Compared, compared
from experiments.pages import comparison_table
from experiments.pages.comparison_figure import (
    COLUMN_WIDTH_MM,
    FIGURE_SUFFIXES,
    draw_comparison,
    write_figure,
)
from experiments.store.results.database import Database, load_database
from experiments.store.results.notebook import inline_html
from experiments.tables.csv_text import to_csv
from experiments.tables.files import PathLike, check_output, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_SUFFIXES = (".csv", ".md", ".tex")


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare_settings` found. Printing it gives the table in words.

    Attributes:
        table: A row for each value of the compared setting, and for each combination of the other
            settings that vary. After those come `seeds`, `mean`, `ci95`, `difference`,
            `difference_ci95`, `satisfied_pct`, `satisfied_ci95`, `worst_5pct`, `throughput_kbps`
            and `jain_index`. Each `ci95` is the half-width of Student's 95 % interval over the seeds.
        capacity: For each combination of the other settings, the highest value up to which enough
            viewers are satisfied, as `capacity`. It is NaN if even the lowest fails, and
            `is_highest_tried` says that none did. It is None unless the compared setting is a number
            of which more is worse, and either counts viewers, as `ues` does, or `satisfied` or
            `share_pct` was given.
        notes: What a reader must know, such as what was averaged, in sentences.

    Examples:
        >>> import experiments
        >>> links = ["netem loss 1%", "netem loss 10%"]
        >>> study = experiments.Study(
        ...     clips=["carphone_pristine"], conditions=links, seeds=[1, 2, 3], pictures=False
        ... )
        >>> database = experiments.run_study(study, "loss", jobs=1, report=False)
        >>> comparison = experiments.compare_settings(database, "link", score="plr_pct")
        >>> (comparison.table["difference"] > 0).tolist()
        [False, True]
        >>> comparison.write_figure("loss.pdf")
    """

    table: pd.DataFrame
    capacity: pd.DataFrame | None
    notes: list[str]
    _compared: Compared = field(repr=False)

    def __str__(self) -> str:
        lines = comparison_table.in_words(self._compared).to_string(index=False)
        return "\n".join([lines, "", *comparison_table.sentences(self._compared)])

    def _repr_html_(self) -> str:
        note = " ".join(comparison_table.sentences(self._compared))
        return inline_html("Comparison", comparison_table.in_words(self._compared), note)

    def figure(self, plot: str = "mean", *, width_mm: float = COLUMN_WIDTH_MM) -> Figure:
        """Return a Matplotlib figure, in which the other settings that vary are lines or panels.

        Args:
            plot: What to draw with its interval: the `mean`, the `difference` from the baseline, or
                the share that is `satisfied`.
            width_mm: The figure's width. The default is a journal's column.
        """
        return draw_comparison(self._compared, plot, width_mm)

    def write_figure(
        self, path: PathLike, plot: str = "mean", *, width_mm: float = COLUMN_WIDTH_MM
    ) -> None:
        """Write that figure, with its fonts embedded.

        Args:
            path: A file that ends in `.pdf`, `.svg` or `.png`.
            plot: As for `figure`.
            width_mm: As for `figure`.
        """
        file = Path(path).expanduser()
        check_output(file, *FIGURE_SUFFIXES)
        write_figure(self.figure(plot, width_mm=width_mm), file)

    def write_table(self, path: PathLike) -> None:
        """Write the table.

        Args:
            path: A file that ends in `.csv` for the numbers of `table`, or in `.md` or `.tex` for a
                rounded table in words.
        """
        file = Path(path).expanduser()
        check_output(file, *TABLE_SUFFIXES)
        if file.suffix.lower() == ".csv":
            write_text(file, to_csv(self.table.round(6)))
        elif file.suffix.lower() == ".md":
            write_text(file, comparison_table.as_markdown(self._compared))
        else:
            write_text(file, comparison_table.as_latex(self._compared))


def compare_settings(
    database: PathLike,
    by: str,
    *,
    score: str | None = None,
    baseline: Any = None,
    satisfied: float | None = None,
    share_pct: float | None = None,
    over: str | Iterable[str] = (),
    where: Mapping[str, Any] | None = None,
) -> Comparison:
    """Compare the values of one setting in a database, with differences that are paired by seed.

    The UEs of a cell are not independent, so each seed is first reduced to its mean. Any other
    setting that varies is held apart, with rows of its own.

    Args:
        database: A `Database`, or its folder.
        by: A setting that varies: a column of the results, or a setting of a link, such as `ues`.
        score: The column to compare. The default is `mos_overall`, or the best that there is.
        baseline: The value of `by` from which differences are taken. The default is the first.
        satisfied: The score that satisfies a viewer. The default is 3.5 for a score on 1 to 5. Where
            lower is better, as for `delay_ms`, it is the highest that satisfies.
        share_pct: The share of the viewers that must be satisfied, for the capacity. The default
            is 95.
        over: Settings to average over, such as `clip`.
        where: Keep only the rows in which each of these settings has this value, or one of a list.

    Examples:
        >>> import experiments
        >>> study = experiments.lte_study(vary={"scheduler": ["pf", "rr"]}, seeds=range(1, 11))
        >>> database = experiments.run_study(study, "schedulers")  # doctest: +SKIP
        >>> print(experiments.compare_settings(database, "scheduler"))  # doctest: +SKIP
    """
    found = compared(
        database if isinstance(database, Database) else load_database(database),
        by,
        score=score,
        baseline=baseline,
        satisfied=satisfied,
        share_pct=share_pct,
        over=[over] if isinstance(over, str) else over,
        where=where,
    )
    return Comparison(found.table, found.capacity, found.notes, found)
