"""SVC layers against one stream of the same total rate, in a loaded cell."""

from __future__ import annotations

import dataclasses
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import codec
from codec.inner import SAMPLE_CLIPS
from experiments.comparing.statistics import mean_and_interval
from experiments.evidence.finding import Finding
from experiments.evidence.scratch import results_of
from experiments.recipes.presets import CIF
from experiments.studies.study import Condition, Study

_LAYERS = dataclasses.replace(CIF, svc_layers="qcif:30,cif:26")
_CELL, _SEEDS, _SATISFIED = "lte ues=12 speed_kmh=30", range(1, 11), 3.5
_ONE, _PLAIN_QUEUE, _DROPPING = "one stream", "layers", "layers, with `drop_upper_layers`"


def _total_kbps(clip: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        stream = codec.encode(clip, Path(folder) / "layers.h264", _LAYERS)
    return round(8 * float(stream.frames["size_bytes"].mean()) * float(stream.format.fps) / 1e3)


def _results(clip: str, jobs: int | None) -> pd.DataFrame:
    single = dataclasses.replace(CIF, bitrate_kbps=_total_kbps(clip), b_frames=0)
    conditions = [
        Condition(_CELL, single, {"sent_as": _ONE}),
        Condition(_CELL, _LAYERS, {"sent_as": _PLAIN_QUEUE}),
        Condition(f"{_CELL} drop_upper_layers=true", _LAYERS, {"sent_as": _DROPPING}),
    ]
    return results_of(Study(clips=[clip], conditions=conditions, seeds=_SEEDS), jobs)


def findings(jobs: int | None) -> Iterator[Finding]:
    for clip in SAMPLE_CLIPS:
        results = _results(clip, jobs)
        by_seed = results.pivot_table("mos_overall", "seed", "sent_as")
        for name in (_PLAIN_QUEUE, _DROPPING):
            gain, half = mean_and_interval(by_seed[name] - by_seed[_ONE])
            yield Finding(
                f"`{clip}`: {name}",
                f"one stream: {_described(results[results['sent_as'] == _ONE])}",
                _described(results[results["sent_as"] == name]),
                f"The layers gain {gain:+.2f} ± {half:.2f}, paired by seed.",
                "a model",
            )


def _described(rows: pd.DataFrame) -> str:
    scores = rows["mos_overall"]
    return (
        f"MOS {scores.mean():.2f}; {100 * (scores >= _SATISFIED).mean():.0f} % at {_SATISFIED} or "
        f"more; {rows['sent_kbps'].mean():.0f} kb/s"
    )
