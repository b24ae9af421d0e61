"""A database's report.html."""

from __future__ import annotations

from typing import Any

import pandas as pd

from experiments.columns.lookup import decimals, find_column, headline_columns, leading_score
from experiments.pages import page
from experiments.pages import result_figures as figures
from experiments.store.database import Database
from experiments.store.sequence import Sequence
from experiments.store.summary import headline
from netsim.inner import site_positions

_MAX_TABLE_ROWS, _MAX_LOOPS = 200, 6


def write_report(database: Database) -> None:
    results, configuration = database.results, database.manifest["configuration"]
    score = leading_score(results)
    models = [name for name in figures.MODELS if name in results and name != score]
    means = results.select_dtypes("number").mean().dropna()
    means_by_setting = database.summary()
    summary = headline(means_by_setting)
    with page.drawing():
        drawn = {
            "causes": figures.loss_causes(results),
            "costs": figures.costs(results, means_by_setting),
        }
        if "x_m" in results:
            drawn["map"] = figures.cell_map(results, _sites(configuration), score)
        if len(results) > 1:
            drawn["means"] = figures.means_over_seeds(means_by_setting, score)
            drawn["qos"] = figures.qos_distributions(results)
            drawn["score"] = figures.score_against_qos(results, score)
            drawn["models"] = figures.models_compared(results, score, models) if models else None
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
            more_rows=max(0, len(summary) - _MAX_TABLE_ROWS),
            figures={name: page.figure_uri(figure) for name, figure in drawn.items() if figure},
            examples=[] if score == "mos_nn" else _examples(database, score),
            loops=[] if score == "mos_nn" else _loops(database, score),
            back_paths=results["back"].dropna().unique() if "back" in results else [],
            manifest=database.manifest,
            links=results["link"].unique()[:_MAX_TABLE_ROWS],
        )


def _tile(name: str, mean: float) -> tuple[str, str, str]:
    return f"{mean:.{decimals(name)}f}", find_column(name).axis_label, name


def _sites(configuration: dict[str, Any]) -> pd.DataFrame:
    links = (link for condition in configuration["conditions"] for link in condition["links"])
    cell = next(link for link in links if "site_distance_m" in link)
    sites = site_positions(cell["sites"], cell["site_distance_m"])
    return pd.DataFrame({"x_m": sites.real, "y_m": sites.imag})


def _examples(database: Database, score: str) -> list[dict[str, Any]]:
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
        return [_example("Received", database[middle])]
    return [
        _example(chosen[row], database[row])
        for row in scores[list(chosen)].sort_values().index[::-1]
    ]


def _loops(database: Database, score: str) -> list[dict[str, Any]]:
    """Return each transport's sequence of median score, with its rates and queue over time."""
    results = database.results
    if "transport" not in results:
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
    return {
        "label": label,
        "row": sequence.row,
        "frame": shown,
        "sent": page.picture_uri(sent),
        "received": page.picture_uri(received),
        "timeline": page.figure_uri(figures.timeline(frames, shown)),
    }
