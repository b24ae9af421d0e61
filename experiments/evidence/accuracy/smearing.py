"""How many of our own bad sequences the monitor's picture alarms catch."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

import codec
from experiments.evidence.finding import Finding
from experiments.recipes.presets import CIF
from experiments.running.runner import run_study
from experiments.studies.study import Condition, Study
from qoe.inner import PictureIndicators, find_alarms, with_defaults

_CLIPS = ("clips/bbb_cif_10s.mp4", "evalvid/highway/highway_cif.mp4", "bikes", "carphone_pristine")
_LINKS = ("netem loss 0.5%", "netem loss 2%", "netem loss burst 2% 4", "netem loss 5%")
#: A sequence is bad if the network took at least this many points from ``mos_overall``.
_BAD_COST = 1.0


def _alarms(pictures: Iterable[codec.Picture], fps: float) -> pd.DataFrame:
    indicators = PictureIndicators(fps)
    series = pd.DataFrame(indicators.measure(picture.luma) for picture in pictures)
    return find_alarms(series, 1 / fps, with_defaults())


def _raised_by_loss(received: pd.DataFrame, lossfree: pd.DataFrame) -> set[str]:
    """Leave out an alarm that the clip has at that time anyway."""
    return {
        alarm.alarm
        for alarm in received.itertuples()
        if not (
            (lossfree["alarm"] == alarm.alarm)
            & (lossfree["start_s"] < alarm.end_s)
            & (lossfree["end_s"] > alarm.start_s)
        ).any()
    }


def _bad_sequences(data: Path, jobs: int | None) -> Iterator[set[str]]:
    """Yield the alarms that each one's losses raise."""
    clips = [data / clip if "/" in clip else clip for clip in _CLIPS]
    conditions = [Condition(link, CIF) for link in _LINKS]
    study = Study(clips=clips, conditions=conditions, seeds=range(1, 6))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        lossfree: dict[str, pd.DataFrame] = {}
        for sequence in run_study(study, folder, jobs=jobs, report=False):
            row = sequence.row
            if row["cost_damage"] + row["cost_freezing"] >= _BAD_COST:
                if row["stream"] not in lossfree:
                    lossfree[row["stream"]] = _alarms(sequence.sent(), row["fps"])
                received = _alarms(sequence.received(), row["fps"])
                yield _raised_by_loss(received, lossfree[row["stream"]])


def findings(data: Path, jobs: int | None) -> Iterator[Finding]:
    raised = list(_bad_sequences(data, jobs))
    caught, unfrozen = sum(map(bool, raised)), sum(bool(each - {"freezing"}) for each in raised)
    yield Finding(
        "Our own bad sequences",
        f"{len(raised)} lose {_BAD_COST:g} point or more to the network",
        f"{caught} raise a picture alarm ({100 * caught / len(raised):.0f} %), and {unfrozen} one "
        "other than `freezing`",
        "Four clips, four kinds of loss and five seeds. An alarm that the clip has without loss does "
        "not count.",
        "a model",
    )
