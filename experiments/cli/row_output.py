"""Print one sequence's figures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from experiments.cli import shell
from experiments.columns.lookup import about_the_scores, leading_score
from experiments.columns.results import COSTS


def print_row(figures: Mapping[str, Any], as_json: bool) -> None:
    """For people, the leading score and its costs come first."""
    table = pd.DataFrame([figures])
    leading = (leading_score(table), "mos_overall", *COSTS, "cost_delay")
    first = [name for name in leading if name in table and table[name].notna().any()]
    order = figures if as_json else dict.fromkeys([*first, *figures])
    shell.print_figures({name: figures[name] for name in order}, as_json)
    if table.filter(regex="^mos_|cost_delay").notna().any(axis=None):
        shell.say(about_the_scores(table))
