"""Two links for controlled experiments: one that does nothing, one that loses what it is told."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import simpy

from netsim.core.description import FullDescription
from netsim.core.link import Extent, Inlet, Link, Outlet, Packet, Traits

DESCRIPTION = FullDescription(causes={"dropped": "the link was told to drop it"})


@dataclass(frozen=True)
class Ideal(Link):
    """A link with no delay, no loss and no rate limit.

    Use it as the baseline for other links. Its spec is `ideal`, and it has no settings.

    Examples:
        >>> import netsim
        >>> run = netsim.simulate(netsim.Ideal(), netsim.constant_rate(1e6, seconds=1))
        >>> qos = netsim.measure_qos(run.logs[0])
        >>> qos["delay_ms"], qos["plr_pct"]
        (0.0, 0.0)
    """

    name = "ideal"

    def attach(self, env: simpy.Environment, rng: np.random.Generator, out: Outlet) -> Inlet:
        return out.deliver


@dataclass(frozen=True, kw_only=True)
class Drop(Link):
    """A link that loses exactly the listed frames and packets.

    The others pass with no delay. A list reads `"0,40-74"`, where a span includes both its ends,
    and `"100-"` runs to the end. A number or a list of numbers will do too. A lost packet has the
    cause `dropped`.

    Args:
        frames: The frames that lose all their packets, counted from 0 in decode order.
        packets: The packets to lose, counted from 0 in each flow.

    Raises:
        ValueError: If both lists are empty, or one cannot be read.

    Examples:
        >>> import netsim
        >>> link = netsim.Drop(packets="1,3-")
        >>> run = netsim.simulate(link, netsim.constant_rate(1e6, seconds=0.05))
        >>> run.logs[0]["fate"].tolist()
        ['delivered', 'lost', 'delivered', 'lost', 'lost']
    """

    name = "drop"

    frames: str = ""
    packets: str = ""

    def __post_init__(self) -> None:
        for key in ("frames", "packets"):
            object.__setattr__(self, key, ",".join(map(str, np.ravel(getattr(self, key)))))
        if not _spans("frames", self.frames) + _spans("packets", self.packets):
            raise ValueError("drop needs a list, such as frames=0,40-74 or packets=3,5.")

    def attach(self, env: simpy.Environment, rng: np.random.Generator, out: Outlet) -> Inlet:
        frames, packets = _spans("frames", self.frames), _spans("packets", self.packets)

        def put(packet: Packet) -> None:
            is_of_a_listed_frame = any(packet.frame in span for span in frames)
            if is_of_a_listed_frame or any(packet.number in span for span in packets):
                out.lose(packet, "dropped")
            else:
                out.deliver(packet)

        return put

    def _link_traits(self) -> Traits:
        return Traits(idle_with_traffic=self._idle_settings)

    def _idle_settings(self, extent: Extent) -> list[str]:
        warnings = []
        for key, last in (("frames", extent.last_frame), ("packets", extent.last_packet)):
            beyond = [span.start for span in _spans(key, getattr(self, key)) if span.start > last]
            if beyond:
                warnings.append(
                    f"drop: {key} from {min(beyond)} on have no effect, since the last is {last}."
                )
        return warnings


def _spans(key: str, text: str) -> list[range]:
    spans = []
    for part in filter(None, text.split(",")):
        match = re.fullmatch(r"([0-9]{1,15})(-([0-9]{0,15}))?", part.strip())
        if match:
            last = int(match[3] or 2**62) if match[2] else int(match[1])
            spans.append(range(int(match[1]), last + 1))
        if not match or not spans[-1]:
            raise ValueError(f"{key}={text}: {part!r} is not a number or a rising span like 40-74.")
    return spans
