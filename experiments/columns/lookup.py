"""What follows from the columns' declarations: labels, reserved names and the manual's tables."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from experiments.columns import details, results
from qoe.inner import DELAY_TERMS, METRICS, Column, find_metrics

_FIELDS = ["name", "unit", "label", "better", "meaning"]
_MOST_DISPLAYS = 4
_IN_EVERY_DATABASE = (
    *results.SETTINGS,
    *results.CELL_UE,
    *results.NETWORK,
    *results.PICTURES,
    *results.LAYERS,
    *results.REPAIR,
    *results.INTERACTIVE,
    *results.OF_MODELS,
    *results.OF_VIEWERS,
)


def metric_columns(metrics: Iterable[str]) -> list[Column]:
    return [column for metric in find_metrics(metrics) for column in metric.columns]


def find_column(name: str) -> Column:
    """Return a column's declaration. One of the user's own is labelled by its name."""
    known = [*_IN_EVERY_DATABASE, *metric_columns(["all"]), *details.SECONDS, *details.FRAMES]
    known += details.PACKETS
    return next((column for column in known if column.name == name), Column(name, name, ""))


def since(name: str) -> int:
    """Return the edition that brought a column to a sequence's own tables."""
    own = (column for column in (*details.FRAMES, *details.PACKETS) if column.name == name)
    return next(own, find_column(name)).since


def axis_label(name: str) -> str:
    return find_column(name).axis_label


def decimals(name: str) -> int:
    """Return how many decimals of a headline figure are worth reading."""
    return 2 if name.startswith(("mos", "cost", "plr")) else 1


def leading_score(table: pd.DataFrame) -> str:
    """Return the most complete score that every row has, or else that any row has."""
    scores = table.filter(results.LEADING).notna()
    for having in (scores.all(), scores.any()):
        if having.any():
            return str(having.idxmax())
    return results.LEADING[-1]


def about_the_scores(table: pd.DataFrame) -> str:
    """Return what a reader must know of the scores in a summary."""
    words = "Every mos_ figure is a model's estimate, not a rating by viewers."
    if leading_score(table) == "mos_proxy":
        if "mos_overall" in table:
            words += " mos_overall is empty where there is no source to judge compression by."
        words += " mos_proxy is damage only: it does not see compression."
    words += about_the_display(table)
    if labels := delay_labels(table):
        words += f" cost_delay is {labels}, and has not been checked against viewers of video."
    return words


def about_the_display(table: pd.DataFrame) -> str:
    """Return a sentence with a space before it, if the pictures were scored at a display."""
    # An edition that lacks the screen's delay may have a label of the user's that is named so.
    if not {"display", "screen_delay_p50_ms", "psnr_db"} <= set(table):
        return ""
    displays = table["display"][table["psnr_db"].notna()].unique().tolist()
    listed = ", ".join(displays[:_MOST_DISPLAYS]) + " and others" * (len(displays) > _MOST_DISPLAYS)
    return f" The pictures are judged at {listed}." if displays else ""


def delay_labels(table: pd.DataFrame) -> str:
    """Return whose terms ``cost_delay`` comes from, such as ``after G.107``, if it is there."""
    kinds = set(table.get("interactive", DELAY_TERMS)) if "cost_delay" in table else set()
    labels = (term.label for kind, term in DELAY_TERMS.items() if kind in kinds)
    return " or ".join(dict.fromkeys(labels))


def headline_columns(table: pd.DataFrame) -> list[str]:
    """Return the columns of a short table, with the leading score first."""
    names = dict.fromkeys([leading_score(table), *results.HEADLINE])
    if "packets_late" in table and table["packets_late"].any():  # plr_pct does not count them.
        names["packets_late"] = None
    if "psnr_db" not in table:  # With no pictures, this says most about them.
        names["frames_damaged"] = None
    if "overhead_pct" in table:  # The scores that see no compression cannot rank transports.
        leading, blind = next(iter(names)), ("mos_proxy", "mos_nn", "mos_fuzzy")
        delay = "screen_delay_p95_ms" if "screen_delay_p95_ms" in table else "frame_delay_p95_ms"
        kept = [name for name in names if name == leading or name not in blind]
        names = dict.fromkeys([*kept, "sent_kbps", "overhead_pct", delay])
    if "cost_delay" in table:
        names |= dict.fromkeys(["mos_interactive", "cost_delay", "screen_delay_p50_ms"])
    for name in ("mos_overall", "mos_interactive"):
        if name in table and table[name].isna().all():
            del names[name]
    return [name for name in names if name in table]


def reserved_names(edition: int, metrics: Iterable[str]) -> set[str]:
    """Return the names that a database with these metrics may need, and no label may take."""
    columns = [*_IN_EVERY_DATABASE, results.SEEDS, *metric_columns(metrics)]
    return {column.name for column in columns if column.since <= edition}


def list_columns(table: str = "results") -> pd.DataFrame:
    """Return what each column of a database's tables means.

    Args:
        table: `results`, or one of a sequence's own tables: `packets`, `wire`, `frames` or
            `seconds`. The columns that `wire` shares with `packets`, and the last two with
            `results`, are not repeated.

    Returns:
        A row for each column, indexed by its name, with its `unit`, a `label` for people, which
            way is `better` (`higher`, `lower` or empty), its `meaning`, and the `metric` that
            `--metrics` takes for it, if any.

    Examples:
        >>> import experiments
        >>> experiments.list_columns().loc["delay_ms", ["unit", "better"]].tolist()
        ['ms', 'lower']
    """
    tables = {
        "results": list(dict.fromkeys([*_IN_EVERY_DATABASE, *metric_columns(["all"])])),
        "packets": details.PACKETS,
        "wire": details.WIRE,
        "frames": details.FRAMES,
        "seconds": details.SECONDS,
    }
    if table not in tables:
        raise ValueError(f"{table!r} is not a table; choose from {', '.join(tables)}.")
    metrics = {column.name: metric.name for metric in METRICS for column in metric.columns}
    listed = pd.DataFrame([vars(column) for column in tables[table]], columns=_FIELDS)
    return listed.assign(metric=listed["name"].map(metrics).fillna("")).set_index("name")
