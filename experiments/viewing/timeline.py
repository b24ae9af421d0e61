"""A sequence's timeline, as plain data for the page. Times are in seconds from its first packet."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from experiments.columns.lookup import axis_label
from experiments.viewing.story import Story

_STEPS, _MOST_PACKETS = 400, 6000


def columns_of(table: pd.DataFrame) -> dict[str, list[Any]]:
    """Return each column as a list, with None for what is not a finite number."""
    return {
        str(name): json.loads(column.to_json(orient="values", double_precision=6))
        for name, column in table.items()
    }


def timeline(story: Story) -> dict[str, Any]:
    if story.packets is None:
        return {}
    length_s = max(float(story.ended_s.max()) - story.start_s, 0.01)
    step_s = max(0.01, length_s / _STEPS)
    tables = {"packets": _packets(story)}
    if story.has_delay:
        tables["queue"] = _queue(story, step_s)
    parts: dict[str, Any] = {"length_s": length_s, "links": list(_panels(story, step_s, length_s))}
    if (frames := story.frames) is not None and "display" in frames:
        tables["frames"] = frames.filter(["display", "type", "psnr_db"]).assign(
            state=_states(frames)
        )
        parts["quality"] = axis_label("psnr_db") if "psnr_db" in frames else None
    return parts | {name: columns_of(table) for name, table in tables.items()}


def _states(frames: pd.DataFrame) -> pd.Series:
    """Tell apart the frames that came in time, as far as is known."""
    is_ok = frames["fate"] == "ok"
    if "damaged" not in frames:
        return frames["fate"].mask(is_ok, "received")
    states = frames["fate"].mask(is_ok & frames["damaged"], "damaged")
    if "shown_layer" in frames:
        states = states.mask(
            (states == "ok") & (frames["shown_layer"] < frames["shown_layer"].max()), "lower-layer"
        )
    return states


def _packets(story: Story) -> pd.DataFrame:
    """Of very many packets, each stretch keeps its slowest of each fate."""
    assert story.packets is not None
    log = story.packets
    table = log.filter(["packet", "fate"]).assign(
        time_s=story.sent_s - story.start_s,
        delay_ms=1e3 * (log["arrived_s"] - log["sent_s"]) * story.has_delay,
    )
    table["packet"] = np.arange(len(table))
    stretch = table["packet"] // math.ceil(len(table) / _MOST_PACKETS)
    slowest = table["delay_ms"].fillna(0).groupby([stretch, table["fate"]]).idxmax()
    return table.loc[slowest.sort_values()]


def _queue(story: Story, step_s: float) -> pd.DataFrame:
    """Return the most bytes of this flow that were queued or on the way in each step."""
    assert story.packets is not None
    sizes = story.packets["size_bytes"].to_numpy(float, na_value=0)
    times_s = np.concatenate([story.ended_s, story.sent_s]) - story.start_s
    order = np.argsort(times_s, kind="stable")
    level_kb = pd.Series(np.concatenate([-sizes, sizes])[order].cumsum() / 1e3)
    by_step = level_kb.groupby((times_s[order] // step_s).astype(int).clip(0))
    steps = range(by_step.size().index.max() + 1)
    carried = by_step.last().reindex(steps).ffill().shift(fill_value=0)
    most_kb = np.fmax(by_step.max().reindex(steps), carried).clip(lower=0)
    return pd.DataFrame({"time_s": (np.array(steps) + 0.5) * step_s, "kb": most_kb})


def _panels(story: Story, step_s: float, length_s: float) -> Iterator[dict[str, Any]]:
    """Yield each link's panel. A step with no rows stays empty, so that its line has a gap."""
    for description, rows in story.account.links:
        if description.panel:
            point_s = step_s * description.steps_in_a_point
            points = range(math.ceil(length_s / point_s))
            by_point = rows[list(description.panel)].groupby(
                (rows["time_s"] - story.start_s) // point_s
            )
            yield {
                "time_s": [round((point + 0.5) * point_s, 6) for point in points],
                "labels": list(description.panel.values()),
                "lines": list(columns_of(by_point.mean().reindex(points)).values()),
            }
