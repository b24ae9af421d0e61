"""One simulation of a study, with the ids of its sequences."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import netsim
from codec.inner import Display
from experiments.sources.flows import sequence_id
from experiments.sources.medium import Medium
from experiments.sources.viewer import Viewer
from experiments.tables.files import digest
from netsim.inner import Loop, has_own_code
from vidqoe.playout import Playout


@dataclass(frozen=True, eq=False)
class Run:
    """One simulation, and the receiver settings that it is judged with."""

    media: tuple[Medium, ...]  # One for each flow.
    clips: tuple[str, ...]  # What the results call each flow's clip.
    chain: tuple[netsim.Link, ...]
    link: str  # The chain as text, taken before a run could change a user's own link.
    seed: int
    sending: Mapping[str, Any]  # The arguments of codec.packetise.
    network_key: str
    playout: Playout
    conceal: str
    flows: tuple[int, ...]  # Those that get a row.
    labels: Mapping[str, Any]
    #: Another run of the study has the same settings, and the id that they alone would give.
    is_twin: bool = False
    loop: Loop | None = None
    #: The columns `transport` and `back`, where the study has them.
    loop_texts: Mapping[str, str] = field(default_factory=dict)
    #: One for each flow.
    viewers: tuple[Viewer, ...] = ()
    #: Whether the user named the display. One that the study chose is no part of an id.
    is_display_given: bool = False
    #: Which of the columns `late`, `display`, `interactive` and `warmup_s` its rows have.
    watching: tuple[str, ...] = ()

    @property
    def has_own_code(self) -> bool:
        loop = (self.loop.transport, *self.loop.back) if self.loop else ()
        return has_own_code([*self.chain, *loop])

    @property
    def links(self) -> tuple[netsim.Link, ...]:
        """Those of the chain, and of the back path."""
        return (*self.chain, *(self.loop.back if self.loop else ()))

    @property
    def is_live(self) -> bool:
        return bool(self.media[0].live)

    @functools.cached_property
    def key(self) -> str:
        viewer, unusual = self.viewers[0], dict[str, Any]()
        if self.is_display_given:
            unusual["display"] = [str(each.display) for each in self.viewers]
        if viewer.interactive or viewer.warmup_s:
            unusual |= {"interactive": viewer.interactive, "warmup_s": viewer.warmup_s}
        return digest(self.network_key, *self.playout.key, self.conceal, *unusual.items())

    @functools.cached_property
    def role(self) -> str:
        """For a run with a user's own code, a hash of all that it is but for that code."""
        if not self.has_own_code:
            return ""
        kinds = [type(link).__name__ for link in self.chain]
        loop = [self.loop_texts, *self.playout.key] if self.loop else []
        media = [each.key for each in self.media]
        return digest(media, kinds, self.labels, self.sending, self.seed, *loop)

    def stream_name(self, flow: int) -> str:
        medium = self.media[flow]
        return sequence_id(medium.key, self.key, flow) if medium.live else medium.key

    def sequence_id(self, flow: int) -> str:
        return sequence_id(self.media[flow].slug, self.key, flow)

    def settings(self, flow: int) -> dict[str, Any]:
        """Return the columns that say what a sequence is."""
        medium, viewer = self.media[flow], self.viewers[flow]
        watching = {
            "late": self.playout.late,
            "display": str(viewer.display or Display.like(medium.source.format)),
            "interactive": viewer.interactive or "none",
            "warmup_s": viewer.warmup_s,
        }
        return {
            "id": self.sequence_id(flow),
            **self.labels,
            "clip": self.clips[flow],
            "link": self.link,
            **self.loop_texts,
            "seed": self.seed,
            "ue": flow,
            **medium.settings,
            **self.sending,
            "playout_ms": self.playout.delay_ms,
            "conceal": self.conceal,
            **{name: watching[name] for name in watching if name in self.watching},
        }
