"""The monitor's page: a tile for each video, a timeline of its alarms, and each alarm's frame."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

import codec
from experiments.pages import page

_MAX_PICTURED = 48


class Watched(Protocol):
    """What the page needs of a monitored file."""

    @property
    def path(self) -> Path: ...
    @property
    def video(self) -> codec.Video | None: ...
    @property
    def duration_s(self) -> float: ...
    @property
    def alarms(self) -> pd.DataFrame: ...
    @property
    def frames(self) -> pd.DataFrame: ...


def write_mosaic(path: Path, watched: Sequence[Watched]) -> None:
    page.write_page(
        path, "mosaic.html", title="Monitor", channels=[_channel(each) for each in watched]
    )


def _channel(watched: Watched) -> dict[str, Any]:
    alarms = watched.alarms.assign(
        middle_s=(watched.alarms["start_s"] + watched.alarms["end_s"]) / 2
    )
    worst_first = alarms.sort_values("level", kind="stable")[:_MAX_PICTURED]
    times_s = [*worst_first["middle_s"], watched.duration_s / 2]
    pictures: dict[int, str] = {}
    slots = [0] * len(times_s)
    if watched.video:
        fps, last = float(watched.video.format.fps), len(watched.frames) - 1
        slots = [min(int(time_s * fps), last) for time_s in times_s]
        shown = zip(range(max(slots) + 1), watched.video.pictures(), strict=False)
        pictures = {
            slot: page.picture_uri(picture, 400) for slot, picture in shown if slot in slots
        }
    by_alarm = dict(zip(worst_first.index, map(pictures.get, slots), strict=False))
    alarms["picture"] = alarms.index.map(by_alarm.get)
    return {
        "name": watched.path.name,
        "duration_s": watched.duration_s,
        "level": min(alarms["level"], default="clear"),
        "names": "; ".join(
            f"{level}: {', '.join(names.unique())}"
            for level, names in alarms.groupby("level")["alarm"]
        ),
        "picture": pictures.get(slots[0]),
        "alarms": alarms.fillna({"picture": ""}).to_dict("records"),
    }
