"""All that is known of one sequence: what is stored, and what a replay adds."""

from __future__ import annotations

import contextlib
import functools
from dataclasses import dataclass, field

import pandas as pd

from codec.inner import Screen
from experiments.store.results.database import Database
from experiments.store.results.replay import ACCOUNT_FILE, replay
from experiments.store.results.sequence import Sequence
from netsim.inner import Account, inside_of
from vidqoe.playout import Playout


@dataclass
class Story:
    sequence: Sequence
    packets: pd.DataFrame | None = None
    frames: pd.DataFrame | None = None
    screen: Screen | None = None
    #: What the links say of it.
    account: Account = field(default_factory=Account)
    #: With a transport, all that crossed the links.
    wire: pd.DataFrame | None = None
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
        stages = self.account.stages
        spent_s = 0.0 if stages is None else stages.sum(axis=1).to_numpy()
        return self.packets["arrived_s"].fillna(self.sent_s + spent_s)

    @property
    def has_delay(self) -> bool:
        return bool(pd.notna(self.sequence.row["delay_ms"]) or self.account.stages is not None)

    @property
    def playout_ms(self) -> float:
        return Playout.of(self.sequence.row).delay_ms

    @property
    def fps(self) -> float:
        return float(self.screen.format.fps) if self.screen else 30.0


def story_of(database: Database, sequence: Sequence) -> Story:
    story = Story(sequence)
    with contextlib.suppress(FileNotFoundError):
        story.packets = sequence.packets
        story.frames = sequence.frames
    try:
        _look_inside(story, database)
    except ValueError as error:
        story.notes.append(f"What happened inside the links is not shown. {error}")
    if story.packets is not None and not story.has_delay:
        story.notes.append("With no sender's capture on the same clock, the delays are not known.")
    if story.packets is None or not sequence.row["stream"]:
        return story
    try:
        story.screen = Screen.of(sequence.stream, story.packets, sequence.row)
    except (ValueError, OSError) as error:
        story.notes.append(f"There is no video. {error}")
        return story
    if story.frames is None:
        story.frames, story.packets = story.screen.frames, story.screen.reception.log
        story.notes.append("No pictures were scored, so their quality is not shown.")
    return story


def _look_inside(story: Story, database: Database) -> None:
    """Read the account that a user's own links have left, or else replay the run."""
    sequence, flow = story.sequence, int(story.sequence.row["ue"])
    path = database.folder / "sequences" / sequence.id / ACCOUNT_FILE
    if path.is_file():
        try:
            story.account = Account.from_json(path.read_bytes())
        except (ValueError, LookupError, TypeError):
            raise ValueError(f"{path} is damaged. Remove it, and run the study again.") from None
        story.wire = sequence.wire if path.with_name("wire.csv").is_file() else None
        return
    simulation = replay(database.folder, database.manifest, database.results, sequence.row)
    story.account = inside_of(simulation).account(flow)
    story.wire = simulation.wire_logs[flow] if simulation.wire_logs else None
    if story.packets is None:
        story.packets = simulation.logs[flow]
