"""All that closes a loop: the transport, the back path and the receiver's deadline."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from netsim.core.link import Link, count_receivers
from netsim.spec import LinkLike, as_chain
from netsim.transport.settings import Transport, as_transport, parts_of
from vidqoe.playout import Playout

USUAL_BACK = "netem delay 20ms"


class Loop(NamedTuple):
    transport: Transport
    #: Empty if the transport sends nothing back.
    back: tuple[Link, ...]
    playout: Playout

    @property
    def is_live(self) -> bool:
        """Whether it steers the encoder."""
        return parts_of(self.transport).is_live


def as_loop(
    transport: str | Transport | None,
    back: LinkLike | None,
    playout: Playout | float,
    late: str = "drop",
) -> Loop | None:
    """A ``playout`` that is a number is a user's ``playout_ms``, which only a transport needs."""
    chain = as_chain(USUAL_BACK if back is None else back)
    if (transport := as_transport(transport)) is None:
        return None
    if not isinstance(playout, Playout):
        if not 0 <= playout <= 3_600_000:
            raise ValueError(f"playout_ms={playout} is out of range; give 0 to 3600000.")
        playout = Playout(float(playout), late)
    return Loop(transport, chain if parts_of(transport).has_feedback else (), playout)


def check_back_path(back: Sequence[Link], flows: int) -> None:
    if count_receivers(back) not in (1, flows):
        raise ValueError(
            f"The back path is shared by {count_receivers(back)} receivers, and the links have "
            f"{flows}. Give it the same ues or flows, or 1 for a copy each."
        )


def loop_remarks(transports: Sequence[Transport], *, has_back: bool) -> list[str]:
    """Return what a user should know of the back path that was given, or was not."""
    has_feedback = any(parts_of(transport).has_feedback for transport in transports)
    if has_feedback and not has_back:
        return ["No back path was given, so feedback takes a fixed 20 ms and is never lost."]
    if has_back and not has_feedback:
        return ["The back path has no effect, since only nack, pli and a controller send feedback."]
    return []
