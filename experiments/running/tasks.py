"""What a worker does: simulate one run, and score some of its sequences."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import tempfile
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import codec
from codec.inner import Screen
from experiments.columns.rounding import rounded
from experiments.running.kept_references import KeptReferences
from experiments.running.simulating import simulate_run
from experiments.running.workspace import Workspace
from experiments.scoring.recipe import Recipe
from experiments.scoring.references import References, Showing
from experiments.scoring.transmission import Transmission, score_transmission, sequence_files
from experiments.sources.medium import Medium
from experiments.sources.viewer import Viewer
from experiments.store.folder.contents import hash_of_log
from experiments.store.folder.streams import files_of_stream
from experiments.store.results.replay import ACCOUNT_FILE, with_units
from experiments.studies.run import Run
from experiments.tables.files import OUT_OF_SPACE
from netsim.inner import inside_of


@dataclass(frozen=True)
class Outcome:
    """A sequence's measured columns and files, or else why it failed."""

    id: str
    row: dict[str, Any] | None = None
    files: dict[str, str] | None = None
    #: The hash of its packet log.
    log: str = ""
    #: Warnings, which only the process that the user started can give.
    remarks: tuple[str, ...] = ()
    error: str = ""
    traceback: str = ""
    #: The files of its own stream, if that was encoded live.
    stream_files: Mapping[str, bytes] = dataclasses.field(default_factory=dict)


@dataclass(frozen=True)
class Prepare:
    """Make a stream, or a score that its sequences share. Its outcome only says "done"."""

    medium: Medium
    part: Literal["stream", "compression", "frames"]
    viewer: Viewer = dataclasses.field(default_factory=Viewer)

    def __call__(self, workspace: Workspace) -> list[Outcome]:
        if self.medium.live:  # Its streams are made as they are sent.
            workspace.source_file(self.medium)
        elif self.part == "stream":
            workspace.stream(self.medium)
        else:
            references = KeptReferences(workspace, self.medium, self.viewer.display)
            if self.part == "frames":
                references.undamaged_scores()
            else:
                first = self.viewer.first_counted(references.screen.captured_s)
                references.compression_mos(references.screen, Showing(first))
        return [Outcome(self.medium.key)]

    def crashed(self, reason: str) -> list[Outcome]:
        raise OSError(f"{self.medium.video.path} could not be encoded: {reason}")


@dataclass(frozen=True)
class Transmit:
    """Score these flows of a run. Workers write nothing to the database, so they may be remote."""

    run: Run
    flows: tuple[int, ...]
    recipe: Recipe
    #: A study's only run may use the user's own objects, so that they can be looked at after it.
    is_only_run: bool = False
    #: Whether the outcomes are only compared with stored sequences.
    is_a_check: bool = False

    def __call__(self, workspace: Workspace) -> list[Outcome]:
        outcomes = []
        for flow in self.flows:
            try:
                outcomes.append(self._sequence(workspace, flow))
            except Exception as error:
                if getattr(error, "errno", None) in OUT_OF_SPACE:
                    raise
                reason = f"{type(error).__name__}: {error}"
                sequence_id = self.run.sequence_id(flow)
                outcomes.append(
                    Outcome(sequence_id, error=reason, traceback=traceback.format_exc())
                )
        return outcomes

    def crashed(self, reason: str) -> list[Outcome]:
        return [Outcome(self.run.sequence_id(flow), error=reason) for flow in self.flows]

    def _sequence(self, workspace: Workspace, flow: int) -> Outcome:
        run, medium, viewer = self.run, self.run.media[flow], self.run.viewers[flow]
        simulate = functools.partial(simulate_run, run, workspace, self.is_only_run)
        simulated = workspace.simulations.fetch(run.network_key, simulate)
        simulation, name = simulated.simulation, run.stream_name(flow)
        log, inside, stream_files = simulation.logs[flow], inside_of(simulation), {}
        with contextlib.ExitStack() as stack:
            if medium.live:
                folder = stack.enter_context(tempfile.TemporaryDirectory(dir=workspace.scratch))
                path = Path(folder) / f"{name}.h264"
                stream = simulated.senders[flow].save(path)
                stream_files = {file.name: file.read_bytes() for file in files_of_stream(path)}
                log = with_units(log, codec.packetise(stream, **run.sending))
                drawing = workspace.drawing(medium, viewer.display)
                source = functools.partial(workspace.source_pictures, medium, drawing.size)
                references = References(source, Screen(stream, size=drawing.size).pictures, drawing)
            else:
                stream = workspace.stream(medium)
                references = KeptReferences(workspace, medium, viewer.display)
            transmission = Transmission(
                log=log,
                settings=run.settings(flow),
                stream=stream,
                references=references,
                viewer=viewer,
                stages=functools.partial(inside.run.stages, flow),
            )
            if run.loop:
                feedback = inside.run.flows[flow].feedback().drop(columns="flow")
                transmission = dataclasses.replace(
                    transmission, wire=simulation.wire_logs[flow], feedback=feedback
                )
            analysis = score_transmission(transmission, self.recipe)
        files = sequence_files(analysis, transmission) if self.recipe.pictures else None
        if inside.is_described and (files or self.is_a_check):  # A user's link cannot be replayed.
            files = (files or {}) | {ACCOUNT_FILE: inside.account(flow).to_json()}
        return Outcome(
            run.sequence_id(flow),
            {"stream": name} | rounded(inside.columns(flow)) | analysis.figures,
            files,
            hash_of_log(analysis.packets),
            tuple(simulated.remarks),
            stream_files=stream_files,
        )
