"""Watch a video with no reference, and raise alarms."""

from __future__ import annotations

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import codec
import qoe
from codec import audio
from codec.video import SAMPLE_CLIPS, VideoLike
from experiments.store.tables import read_table
from qoe.moavi.alarms import ALARM_COLUMNS, CHECKS, Thresholds, find_alarms, with_defaults
from qoe.moavi.indicators import PictureIndicators
from qoe.moavi.sound import sound_indicators

_WINDOW_S = 0.1
_MISSING_S = 1.0  # A track that ends this much before the other is missing from there on.
_LABELS = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}


@dataclass(frozen=True)
class Monitoring:
    """``frames`` and ``sound`` hold the indicators against ``time_s``; ``alarms`` has a row each."""

    path: Path
    video: codec.Video | None = dataclasses.field(repr=False)
    duration_s: float
    alarms: pd.DataFrame
    frames: pd.DataFrame = dataclasses.field(repr=False)
    sound: pd.DataFrame = dataclasses.field(repr=False)

    def _summary(self) -> dict[str, Any]:
        means = pd.concat([self.frames.mean(), self.sound.mean()]).drop("time_s")
        return {
            "file": str(self.path),
            "duration_s": round(self.duration_s, 3),
            "frames": len(self.frames),
            "indicators": means.round(4).to_dict(),
            "alarms": self.alarms.to_dict("records"),
        }


def open_source(source: VideoLike, **raw: Any) -> codec.Video | Path:
    """Return the checked video, or the path of a file that holds only sound."""
    if isinstance(source, codec.Video):
        return source
    has_video, sound = (True, None) if source in SAMPLE_CLIPS else audio.tracks(Path(source))
    return Path(source) if sound and not has_video else codec.open_video(source, **raw)


def monitor_video(
    source: VideoLike, *, thresholds: Thresholds | None = None, expect_audio: bool = False
) -> Monitoring:
    """Measure every indicator. ``thresholds`` maps an alarm to its yellow and red levels.

    A missing sound track raises ``no_audio`` only with ``expect_audio``.
    """
    levels, opened = with_defaults(thresholds), open_source(source)
    video, path = (None, opened) if isinstance(opened, Path) else (opened, opened.path)
    frames, frame_s = pd.DataFrame(), 1.0
    if video:
        indicators, frame_s = (
            PictureIndicators(float(video.format.fps)),
            float(1 / video.format.fps),
        )
        frames = pd.DataFrame(indicators.measure(picture.luma) for picture in video.pictures())
    track = audio.tracks(path)[1]
    sound = pd.DataFrame(
        map(sound_indicators, audio.sound_windows(path, *track, _WINDOW_S)) if track else []
    )

    ends_s = {"no_video": len(frames) * frame_s, "no_audio": len(sound) * _WINDOW_S}
    duration_s = max(ends_s.values())
    alarms = [
        (name, "red", end_s, duration_s, duration_s - end_s)
        for name, end_s in ends_s.items()
        if (not end_s or end_s < duration_s - _MISSING_S) and (name == "no_video" or expect_audio)
    ]
    for series, step_s in ((frames, frame_s), (sound, _WINDOW_S)):
        alarms += find_alarms(series, step_s, levels).itertuples(index=False, name=None)
        series.insert(0, "time_s", series.index * step_s)
    table = pd.DataFrame(alarms, columns=ALARM_COLUMNS).round(3)
    return Monitoring(
        path,
        video,
        duration_s,
        table.sort_values(["start_s", "alarm"], ignore_index=True),
        frames,
        sound,
    )


def fit_thresholds(labels: str | os.PathLike[str]) -> dict[str, dict[str, float]]:
    """Return each labelled alarm's ``threshold`` and ``accuracy``.

    The table has a column ``video``, with paths from the table's folder, and for each alarm to
    set a column of 1 (visible) and 0. A clip's value is its median frame's, or for the alarms
    that a single frame can raise, its worst frame's.
    """
    table = read_table(labels, ["video", *CHECKS])
    columns = {name: table.text(name).str.lower() for name in CHECKS if table.find(name)}
    if not columns:
        raise ValueError(f"{table.path} needs a column named after an alarm: {', '.join(CHECKS)}.")
    for name, column in columns.items():
        if len(wrong := column[~column.isin([*_LABELS, ""])]):
            raise ValueError(
                f"{table.path}, line {wrong.index[0]}: {name} is {wrong.iat[0]!r}; write 1 or 0."
            )
    videos = table.text("video").map(lambda name: open_source(table.path.parent / name))
    watched = videos.map(monitor_video)
    fitted = {}
    for name, column in columns.items():
        check, labelled = CHECKS[name], column[column != ""]
        pooling = "median" if check.least_s else "max" if check.higher_is_worse else "min"
        values = []
        for each in watched[labelled.index]:
            series = each.frames if check.indicator in each.frames else each.sound
            if check.indicator not in series:
                raise ValueError(f"{each.path} has no track in which to measure {name}.")
            values.append(series[check.indicator].agg(pooling))
        threshold, accuracy = qoe.best_threshold(
            values, labelled.map(_LABELS), higher_is_worse=check.higher_is_worse
        )
        fitted[name] = {"threshold": threshold, "accuracy": accuracy}
    return fitted
