"""All that is known of one sequence: what is stored, and what a replay adds."""

from __future__ import annotations

import contextlib
import functools
from dataclasses import dataclass, field

import pandas as pd

import codec
import netsim
from experiments.scoring.transmission import frame_table
from experiments.store.database import Database
from experiments.store.replaying import replay
from experiments.store.sequence import Sequence
from netsim.inner import rows_of_ue, stages_of


@dataclass
class Story:
    sequence: Sequence
    packets: pd.DataFrame | None = None
    frames: pd.DataFrame | None = None
    reception: codec.Reception | None = None
    #: The seconds that each packet spent in each stage of its way.
    stages: pd.DataFrame | None = None
    #: With a transport, all that crossed the links.
    wire: pd.DataFrame | None = None
    #: This UE's transmissions, and the whole Wi-Fi network's.
    blocks: pd.DataFrame | None = None
    attempts: pd.DataFrame | None = None
    #: What is missing, and why.
    notes: list[str] = field(default_factory=list)

    @property
    def start_s(self) -> float:
        """The time of the run at which its first packet was sent, which the timeline calls 0."""
        return 0.0 if self.packets is None else float(self.sent_s.min())

    @property
    def sent_s(self) -> pd.Series:
        """A receiver's capture alone does not say when a packet was sent, so its arrival stands in."""
        assert self.packets is not None
        return self.packets["sent_s"].fillna(self.packets["arrived_s"]).ffill().bfill()

    @functools.cached_property
    def ended_s(self) -> pd.Series:
        """When each packet arrived or was given up. With no replay, a lost one ends at once."""
        assert self.packets is not None
        spent_s = 0.0 if self.stages is None else self.stages.sum(axis=1).to_numpy()
        return self.packets["arrived_s"].fillna(self.sent_s + spent_s)

    @property
    def has_delay(self) -> bool:
        return bool(pd.notna(self.sequence.row["delay_ms"]) or self.stages is not None)

    @property
    def playout_ms(self) -> float:
        return float(self.sequence.row["playout_ms"])

    @property
    def fps(self) -> float:
        return float(self.reception.stream.format.fps) if self.reception else 30.0


def story_of(database: Database, sequence: Sequence) -> Story:
    story = Story(sequence)
    with contextlib.suppress(FileNotFoundError):
        story.packets = sequence.packets
        story.frames = sequence.frames
    try:
        _add_a_replay(
            story, replay(database.folder, database.manifest, database.results, sequence.row)
        )
    except ValueError as error:
        story.notes.append(f"What happened inside the links is not shown. {error}")
    if story.packets is not None and not story.has_delay:
        story.notes.append("With no sender's capture on the same clock, the delays are not known.")
    if story.packets is None or not sequence.row["stream"]:
        return story
    try:
        story.reception = codec.play_out(
            sequence.stream, story.packets, playout_ms=story.playout_ms
        )
    except (ValueError, OSError) as error:
        story.notes.append(f"There is no video. {error}")
        return story
    if story.frames is None:
        story.frames = frame_table(story.reception, sequence.row)
        story.packets = story.reception.log
        story.notes.append("No pictures were scored, so their quality is not shown.")
    return story


def own_attempts(attempts: pd.DataFrame) -> pd.DataFrame:
    """Return the Wi-Fi transmissions that carried our video."""
    return attempts[(attempts["station"] == 0) & (attempts["frames"] > 0)]


def _add_a_replay(story: Story, simulation: netsim.Simulation) -> None:
    flow, names = int(story.sequence.row["ue"]), simulation.table_names
    story.stages = stages_of(simulation, flow)
    story.wire = simulation.wire_logs[flow] if simulation.wire_logs else None
    if story.packets is None:
        story.packets = simulation.logs[flow]
    if "lte_blocks" in names:
        story.blocks = rows_of_ue(simulation, "lte_blocks", flow)
    if "wifi_attempts" in names:
        story.attempts = simulation.table("wifi_attempts", flow)
