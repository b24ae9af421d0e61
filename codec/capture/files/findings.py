"""What a capture holds besides its datagrams."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

_MOST_DESCRIPTIONS = 1000


@dataclass
class Findings:
    """What a capture holds besides its datagrams."""

    #: How many of the file's packets were not used, for each reason.
    left_out: Counter[str] = field(default_factory=Counter)
    #: Each session description, after the host that sent it.
    descriptions: list[tuple[str, str]] = field(default_factory=list)
    #: Packets that the capturing program says that it dropped.
    dropped_by_capture: int = 0
    #: How often bytes of an RTSP connection are missing.
    holes_in_tcp: int = 0

    @property
    def has_room_for_a_description(self) -> bool:
        return len(self.descriptions) < _MOST_DESCRIPTIONS
