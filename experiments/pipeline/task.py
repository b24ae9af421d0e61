"""What a worker does: simulate one run, and score some of its sequences."""

from __future__ import annotations

import errno
import traceback
from dataclasses import dataclass
from typing import Any

import pandas as pd

import codec
import netsim
from experiments.measuring.metrics import measure_pictures
from experiments.pipeline import scores
from experiments.pipeline.frames import QUADRANT_COLUMNS, lossfree_scores, score_frames
from experiments.pipeline.plan import Medium, Run, Scoring
from experiments.pipeline.workspace import Workspace
from experiments.store.tables import to_csv

#: The flows of a cell start at even steps within this time, so their key frames do not coincide.
_STAGGER_S = 1.0

_latest: dict[str, netsim.Simulation] = {}


@dataclass(frozen=True)
class Outcome:
    """A sequence's measured columns and files, or else why it failed."""

    id: str
    row: dict[str, Any] | None = None
    files: dict[str, str] | None = None
    error: str = ""
    traceback: str = ""


@dataclass(frozen=True)
class Prepare:
    """Make a stream, and what its sequences will be compared with. Its outcome only says "done"."""

    medium: Medium
    pictures: bool

    def __call__(self, workspace: Workspace) -> list[Outcome]:
        workspace.stream(self.medium)
        if self.pictures:
            lossfree_scores(workspace, self.medium)
        return [Outcome(self.medium.key)]

    def crashed(self, reason: str) -> list[Outcome]:
        raise OSError(f"{self.medium.video.path} could not be encoded: {reason}")


@dataclass(frozen=True)
class Transmit:
    """Score these flows of a run. Workers write nothing to the database, so they may be remote."""

    run: Run
    flows: tuple[int, ...]
    scoring: Scoring

    def __call__(self, workspace: Workspace) -> list[Outcome]:
        outcomes = []
        for flow in self.flows:
            try:
                outcomes.append(self._sequence(workspace, flow))
            except Exception as error:
                if getattr(error, "errno", None) == errno.ENOSPC:
                    raise
                reason = f"{type(error).__name__}: {error}"
                sequence_id = self.run.sequence_id(flow)
                outcomes.append(
                    Outcome(sequence_id, error=reason, traceback=traceback.format_exc())
                )
        return outcomes

    def crashed(self, reason: str) -> list[Outcome]:
        return [Outcome(self.run.sequence_id(flow), error=reason) for flow in self.flows]

    def _simulation(self, workspace: Workspace) -> netsim.Simulation:
        run = self.run
        key = f"{workspace.scratch}{run.network_key}"
        if (simulation := _latest.get(key)) is None:
            packets = {
                m: codec.packetise(workspace.stream(m), **run.sending) for m in set(run.media)
            }
            traffic = staggered([packets[medium] for medium in run.media])
            _latest.clear()
            simulation = _latest[key] = netsim.simulate(run.chain, traffic, seed=run.seed)
        return simulation

    def _sequence(self, workspace: Workspace, flow: int) -> Outcome:
        run, medium = self.run, self.run.media[flow]
        simulation, stream = self._simulation(workspace), workspace.stream(medium)
        reception = codec.play_out(stream, simulation.logs[flow], playout_ms=run.playout_ms)
        row: dict[str, Any] = {"stream": medium.key}
        if "lte_ues" in simulation.table_names:
            row |= simulation.table("lte_ues").drop(columns="ue").iloc[flow].to_dict()
        network, seconds = scores.score_network(reception.log)
        row |= network | scores.count_frames(
            reception.fates[stream.frames["display"].to_numpy() >= 0]
        )
        files = None
        if self.scoring.pictures:
            frames = scores.frame_table(reception)
            frames = frames.join(score_frames(workspace, medium, reception, run.conceal))
            pooled, seconds = scores.score_pictures(stream, frames, seconds)
            row |= pooled
            if self.scoring.metrics:
                shown = codec.rebuild(reception, conceal=run.conceal)
                pairs = zip(workspace.source_pictures(medium), shown, strict=True)
                more_frames, more = measure_pictures(pairs, stream.format, self.scoring.metrics)
                frames, row = frames.join(more_frames), row | more
            files = sequence_files(reception.log, frames, seconds)
        row = scores.rounded(row)
        for column, model in self.scoring.models.items():
            row[column] = round(float(model.predict(run.settings(flow) | row, warn=False)[0]), 6)
        return Outcome(run.sequence_id(flow), row, files)


def staggered(flows: list[pd.DataFrame]) -> list[pd.DataFrame]:
    return [
        each.assign(sent_s=each["sent_s"] + i * _STAGGER_S / len(flows))
        for i, each in enumerate(flows)
    ]


def sequence_files(
    log: pd.DataFrame, frames: pd.DataFrame | None, seconds: pd.DataFrame | None
) -> dict[str, str]:
    files = {"packets.csv": to_csv(log.round(9))}
    if frames is not None:
        files["frames.csv"] = to_csv(
            frames.drop(columns=QUADRANT_COLUMNS, errors="ignore").round(6)
        )
    if seconds is not None:
        files["seconds.csv"] = to_csv(seconds.round(6))
    return files
