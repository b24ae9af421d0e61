"""A database's report.html."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import Any

import pandas as pd

from experiments.columns.lookup import (
    about_the_display,
    decimals,
    delay_labels,
    find_column,
    headline_columns,
    leading_score,
)
from experiments.comparing.comparison import compared
from experiments.comparing.settings import (
    label_of,
    value_in_words,
    with_link_settings,
)
from experiments.comparing.statistics import is_numeric, split
from experiments.pages import page
from experiments.pages import result_figures as figures
from experiments.pages.comparison_figure import MOST_PANELS, draw_comparison, lines_and_panels
from experiments.pages.comparison_table import in_words, sentences
from experiments.pages.summary_cautions import about_the_summary
from experiments.pages.videos import video_uri
from experiments.store.results.database import Database
from experiments.store.results.sequence import Sequence, screen_of
from experiments.store.results.summary import headline
from experiments.store.results.varying import varied_settings
from netsim.inner import site_positions

_MAX_TABLE_ROWS, _MAX_LOOPS, _PLAYED_FRAMES = 200, 6, 300

#: Makes one part of the page, and can be sent to another process.
Part = Callable[[], Any]
CallAll = Callable[[list[Part]], list[Any]]


def one_by_one(parts: list[Part]) -> list[Any]:
    return [part() for part in parts]


def write_report(database: Database, call_all: CallAll = one_by_one) -> None:
    """``call_all`` may share the drawing among workers."""
    results, configuration = database.results, database.manifest["configuration"]
    score = leading_score(results)
    means = results.select_dtypes("number").mean().dropna()
    means_by_setting = database.summary()
    summary = headline(means_by_setting)
    examples = {} if score == "mos_nn" else _examples(database, score)
    charts = _charts(database, means_by_setting, score)
    parts = {
        "comparison": _part(_comparison, database, score),
        "loops": _part(_loops, database, score),
        **examples,
        **charts,
    }
    made = dict(zip(parts, call_all(list(parts.values())), strict=True))
    page.write_page(
        database.folder / "report.html",
        "report.html",
        title=configuration["title"],
        count=len(results),
        clips=results["clip"].unique(),
        score=score,
        has_layers="top_layer_pct" in results,
        has_overall="mos_overall" in results,
        tiles=[_tile(name, means[name]) for name in headline_columns(results) if name in means],
        summary=summary.head(_MAX_TABLE_ROWS),
        comparison=made["comparison"],
        conditions=_conditions(results),
        cautions=about_the_summary(database),
        about_the_display=about_the_display(results),
        delay_labels=delay_labels(results),
        more_rows=max(0, len(summary) - _MAX_TABLE_ROWS),
        figures={name: made[name] for name in charts if made[name]},
        examples=[made[label] for label in examples],
        loops=made["loops"],
        back_paths=results["back"].dropna().unique() if "back" in results else [],
        manifest=database.manifest,
        links=results["link"].unique()[:_MAX_TABLE_ROWS],
    )


def _part(make: Callable[..., Any], *arguments: Any) -> Part:
    return functools.partial(_in_our_style, make, *arguments)


def _in_our_style(make: Callable[..., Any], *arguments: Any) -> Any:
    with page.drawing():
        return make(*arguments)


def _charts(database: Database, means_by_setting: pd.DataFrame, score: str) -> dict[str, Part]:
    results, configuration = database.results, database.manifest["configuration"]
    charts = {
        "causes": _part(_as_uri, figures.loss_causes, results),
        "costs": _part(_as_uri, figures.costs, results, means_by_setting),
    }
    if "x_m" in results:
        charts["map"] = _part(_as_uri, figures.cell_map, results, _sites(configuration), score)
    if len(results) > 1:
        charts["qos"] = _part(_as_uri, figures.qos_distributions, results)
        charts["score"] = _part(_as_uri, figures.score_against_qos, results, score)
        if models := [name for name in figures.MODELS if name in results and name != score]:
            charts["models"] = _part(_as_uri, figures.models_compared, results, score, models)
    return charts


def _as_uri(draw: Callable[..., Any], *arguments: Any) -> str | None:
    figure = draw(*arguments)
    return page.figure_uri(figure) if figure else None


def _comparison(database: Database, score: str) -> dict[str, Any] | None:
    """Compare the setting that has most values, a number if there is one, as `compare` would."""
    configuration = database.manifest["configuration"]
    rows = with_link_settings(database.results, configuration)
    keys = varied_settings(rows, configuration)
    if not keys or rows["seed"].nunique() < 2 or rows[score].isna().all():
        return None
    by = max(keys, key=lambda key: (is_numeric(rows[key]), key != "clip", rows[key].nunique()))
    comparison = compared(database, by, score=score)
    if len(comparison.table) > _MAX_TABLE_ROWS:
        return None
    _, of_panels = lines_and_panels(comparison)
    panels = len(list(split(comparison.table, of_panels)))
    width_mm = 130 if panels == 1 else 200
    figure = draw_comparison(comparison, "mean", width_mm) if panels <= MOST_PANELS else None
    return {
        "by": by,
        "label": label_of(by),
        "table": in_words(comparison),
        "text": " ".join(sentences(comparison)),
        "figure": figure and page.figure_uri(figure),
    }


def _conditions(results: pd.DataFrame) -> pd.DataFrame | None:
    """Return what each named condition stands for."""
    if "condition" not in results:
        return None
    columns = results.filter(["condition", "link", "back", "bitrate_kbps", "crf", "svc_layers"])
    table = columns.dropna(axis=1, how="all").drop_duplicates().head(_MAX_TABLE_ROWS)
    return table.map(lambda value: value_in_words("", value)).rename(columns=label_of)


def _tile(name: str, mean: float) -> tuple[str, str, str]:
    return f"{mean:.{decimals(name)}f}", find_column(name).axis_label, name


def _sites(configuration: dict[str, Any]) -> pd.DataFrame:
    links = (link for condition in configuration["conditions"] for link in condition["links"])
    cell = next(link for link in links if "site_distance_m" in link)
    sites = site_positions(cell["sites"], cell["site_distance_m"])
    return pd.DataFrame({"x_m": sites.real, "y_m": sites.imag})


def _examples(database: Database, score: str) -> dict[str, Part]:
    results = database.results
    watchable = results[results["frames_lost"] < results["frames"]]
    scores = (results if watchable.empty else watchable)[score].dropna()
    middle = (scores - (scores.min() + scores.max()) / 2).abs().idxmin()
    chosen = {
        middle: "In between",
        scores.idxmin(): "The lowest score",
        scores.idxmax(): "The highest score",
    }
    if len(chosen) == 1:
        chosen = {middle: "Received"}
    best_first = scores[list(chosen)].sort_values().index[::-1]
    return {chosen[row]: _part(_example, chosen[row], database[row]) for row in best_first}


def _loops(database: Database, score: str) -> list[dict[str, Any]]:
    """Return each transport's sequence of median score, with its rates and queue over time."""
    results = database.results
    if "transport" not in results or score == "mos_nn":
        return []
    looped = results[results["transport"] != "none"].sort_values(score, kind="stable")
    by_transport = list(looped.groupby("transport"))[:_MAX_LOOPS]
    sequences = [database[int(rows.index[len(rows) // 2])] for _, rows in by_transport]
    return [
        {"row": each.row, "figure": page.figure_uri(figures.loop_over_time(each.wire))}
        for each in sequences
    ]


def _example(label: str, sequence: Sequence) -> dict[str, Any]:
    frames = sequence.frames
    # A frame that arrived shows how errors spread; a lost one shows only an older picture.
    damaged = frames[(frames["ms_ssim_lossfree"] < 1) & (frames["fate"] == "ok")]
    damage = (frames if damaged.empty else damaged)["ms_ssim_lossfree"]
    shown = int(damage.idxmin()) if damage.min() < 1 else len(frames) // 2
    sent, received = sequence.pair(shown)
    first = max(0, min(shown - _PLAYED_FRAMES // 2, len(frames) - _PLAYED_FRAMES))
    played = itertools.islice(screen_of(sequence).pictures(first), _PLAYED_FRAMES)
    return {
        "video": video_uri(played, sequence.stream.format),
        "played": (first, min(first + _PLAYED_FRAMES, len(frames)) - 1),
        "label": label,
        "row": sequence.row,
        "frame": shown,
        "sent": page.picture_uri(sent),
        "received": page.picture_uri(received),
        "timeline": page.figure_uri(figures.timeline(frames, shown)),
    }
