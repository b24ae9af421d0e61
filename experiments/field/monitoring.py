"""Watch a video with no reference, and raise alarms."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import codec
import qoe
from codec.inner import (
    SAMPLE_CLIPS,
    VideoLike,
    damaged_pictures,
    file_of,
    in_limited_range,
    packets_by_frame,
    sound_windows,
    tracks,
    warn_about_reading,
)
from experiments.pages.mosaic import write_mosaic
from experiments.tables.csv_text import to_csv
from experiments.tables.files import PathLike, write_text
from experiments.tables.table import read_table
from qoe.inner import (
    ALARM_COLUMNS,
    CHECKS,
    PictureIndicators,
    Thresholds,
    find_alarms,
    sound_indicators,
    with_defaults,
)

_WINDOW_S = 0.1
_MISSING_S = 1.0  # A track that ends this much before the other is missing from there on.
_LABELS = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}


@dataclass(frozen=True)
class Monitoring:
    """What `monitor_video` found.

    Attributes:
        path: The file.
        video: Its video, or None if it holds only sound.
        duration_s: The length of its longer track, in seconds.
        alarms: A row for each `alarm`, with its `level`, `start_s`, `end_s` and worst `value`.
        frames: The picture indicators of each frame, against `time_s`.
        sound: The sound indicators of each 100 ms, against `time_s`.
        packets_lost: How many packets an MPEG-TS file lacks, at least. It is None for other files.

    Examples:
        >>> import experiments
        >>> experiments.monitor_video("carphone_pristine").summary()["frames"]
        120
    """

    path: Path
    video: codec.Video | None = dataclasses.field(repr=False)
    duration_s: float
    alarms: pd.DataFrame
    frames: pd.DataFrame = dataclasses.field(repr=False)
    sound: pd.DataFrame = dataclasses.field(repr=False)
    packets_lost: int | None = None

    def summary(self) -> dict[str, Any]:
        """Return the mean of each indicator, and the alarms, as plain data."""
        means = pd.concat([self.frames.mean(), self.sound.mean()]).drop("time_s")
        return {
            "file": str(self.path),
            "duration_s": round(self.duration_s, 3),
            "frames": len(self.frames),
            "packets_lost": self.packets_lost,
            "indicators": means.round(4).to_dict(),
            "alarms": self.alarms.to_dict("records"),
        }


def open_source(source: VideoLike, **raw: Any) -> codec.Video | Path:
    """Return the checked video, or the path of a file that holds only sound."""
    if isinstance(source, codec.Video):
        return source
    if source not in SAMPLE_CLIPS:
        has_video, sound = tracks(path := Path(source).expanduser())
        if sound and not has_video:
            return path
    return codec.open_video(source, **raw)


def monitor_video(
    source: VideoLike, *, thresholds: Thresholds | None = None, expect_audio: bool = False
) -> Monitoring:
    """Watch a video with no reference, and raise yellow and red alarms.

    Args:
        source: A file of video, sound or both, or the name of a sample clip.
        thresholds: Yellow and red levels by alarm, in place of those of `alarm_thresholds`.
            `"off"` turns an alarm off.
        expect_audio: Raise `no_audio` if the sound track is missing or ends early.

    Examples:
        >>> import experiments
        >>> watched = experiments.monitor_video("carphone_pristine", expect_audio=True)
        >>> "no_audio" in set(watched.alarms["alarm"])
        True
    """
    levels, opened = with_defaults(thresholds), open_source(source)
    video, path = (None, opened) if isinstance(opened, Path) else (opened, opened.path)
    frames, frame_s, packets_lost = pd.DataFrame(), 1.0, None
    if video:
        indicators = PictureIndicators(float(video.format.fps))
        frame_s = float(1 / video.format.fps)
        pictures = in_limited_range(video).pictures()  # The thresholds are in its levels.
        frames = pd.DataFrame(indicators.measure(picture.luma) for picture in pictures)
        frames, packets_lost = _with_faults(frames, video)
        warn_about_reading(video, has_lost_packets=bool(packets_lost))
    track = tracks(path)[1]
    sound = pd.DataFrame(
        map(sound_indicators, sound_windows(path, *track, _WINDOW_S)) if track else []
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
        packets_lost,
    )


def _with_faults(frames: pd.DataFrame, video: codec.Video) -> tuple[pd.DataFrame, int | None]:
    """Add what the file's own decoder and packets show, and count the lost packets."""
    if not file_of(video).is_coded or not (damaged := damaged_pictures(video.path)):
        return frames, None
    fps, stored_fps = video.format.fps, file_of(video).format.fps
    # A video that was converted may have another rate than its file, or be looped.
    places = (np.arange(len(frames)) * float(stored_fps / fps)).astype(int) % len(damaged)
    is_damaged = pd.Series(np.array(damaged)[places])
    damaged_for = is_damaged.groupby((~is_damaged).cumsum()).cumsum()
    frames = frames.assign(decode_error=damaged_for * float(1e3 / fps))
    if (by_frame := packets_by_frame(video.path)) is None:
        return frames, None
    counts = pd.DataFrame(by_frame, columns=["came", "lost"])
    # Frames that cannot be decoded at the start have packets too, so the ends are aligned.
    shown_as = (counts.index + len(damaged) - len(counts)).to_numpy().clip(0)
    counts = counts.groupby(shown_as).sum()
    counts = counts.reindex(range(len(damaged)), fill_value=0)
    second = counts.rolling(max(1, round(stored_fps)), min_periods=1).sum()
    loss_pct = 100 * second["lost"] / (second["came"] + second["lost"]).clip(lower=1)
    return frames.assign(packet_loss=loss_pct.to_numpy()[places]), int(counts["lost"].sum())


def unmeasured_alarms(names: Iterable[str], watched: Sequence[Monitoring]) -> list[str]:
    """Return those of these alarms for which none of the files has the track."""
    measured = {name for each in watched for name in (*each.frames, *each.sound)}
    return [name for name in names if CHECKS[name].indicator not in measured]


def alarm_thresholds(changes: Thresholds | None = None) -> dict[str, tuple[float, float]]:
    """Return every alarm's yellow and red threshold, each in the unit of its indicator.

    Args:
        changes: Levels by alarm, in place of the defaults. A single value stands for both.

    Examples:
        >>> import experiments
        >>> experiments.alarm_thresholds()["freezing"]
        (100.0, 1000.0)
    """
    return with_defaults(changes)


def write_monitor_report(
    watched: Monitoring | Sequence[Monitoring], out: PathLike, *, names: Sequence[str] | None = None
) -> None:
    """Write `monitor.html`, the mosaic of several videos, and their `alarms.csv`.

    Args:
        watched: What `monitor_video` returned, for one video or for each.
        out: The folder to write to.
        names: What `alarms.csv` calls each. The default is its path.

    Examples:
        >>> import os, experiments
        >>> experiments.write_monitor_report([experiments.monitor_video("carphone_pristine")], "out")
        >>> sorted(os.listdir("out"))
        ['alarms.csv', 'monitor.html']
    """
    folder = Path(out).expanduser()
    watched = [watched] if isinstance(watched, Monitoring) else watched
    alarms = joined_alarms(watched, names or [str(each.path) for each in watched])
    write_text(folder / "alarms.csv", to_csv(alarms))
    write_mosaic(folder / "monitor.html", watched)


def joined_alarms(watched: Sequence[Monitoring], names: Sequence[str]) -> pd.DataFrame:
    if not watched or len(names) != len(watched):
        raise ValueError(
            f"Give at least one video, and a name for each; not {len(watched)} and {len(names)}."
        )
    tables = [each.alarms for each in watched]
    return pd.concat(tables, keys=names, names=["file"]).reset_index("file")


def fit_thresholds(labels: PathLike) -> dict[str, dict[str, float]]:
    """Set alarms' thresholds from clips in which people say whether each artefact is visible.

    A clip's value is its median frame's, or for the alarms that a single frame can raise, its
    worst frame's.

    Args:
        labels: A table with a column `video`, whose paths start from the table's folder, and for
            each alarm to set, a column of 1 (visible) and 0.

    Returns:
        Each labelled alarm's `threshold`, in the unit of its indicator, and its `accuracy`.

    Examples:
        >>> import pathlib, experiments
        >>> for name, link in {"clean": "ideal", "frozen": "drop frames=40-70"}.items():
        ...     sent = experiments.send_video("carphone_pristine", link, name, report=False)
        ...     sent.write_video(f"{name}.y4m")
        >>> _ = pathlib.Path("labels.csv").write_text("video,freezing\\nclean.y4m,0\\nfrozen.y4m,1")
        >>> experiments.fit_thresholds("labels.csv")["freezing"]["accuracy"]
        1.0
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
        worst = "max" if check.higher_is_worse else "min"
        pooling = "median" if check.least_s else worst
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
