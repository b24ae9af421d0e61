"""What is known of a channel, as its process tells it. Times are of ``time.monotonic``."""

from __future__ import annotations

from dataclasses import dataclass, field

from qoe.inner import CHECKS, Alarm

#: The counts that add up over time.
COUNTS = ("frames", "packets", "packets_lost", "packets_dropped", "size_bytes")
INDICATORS = tuple(dict.fromkeys(check.indicator for check in CHECKS.values()))
#: Alarms about this machine, which say nothing of the channel.
OVERLOAD, PROBE_ERROR = "overload", "probe_error"
WAITING = "It is waiting for a key frame."


@dataclass
class Report:
    """Its counts and its ended alarms are those since the channel's report before."""

    #: The channel's place in the list.
    place: int
    time_s: float
    counts: dict[str, int] = field(default_factory=dict)
    #: The alarms that have ended, and then those that are open.
    alarms: list[Alarm] = field(default_factory=list)
    #: About once a second, each indicator over that time.
    indicators: dict[str, float] | None = None
    #: Over the last second, if any packet came in it.
    loss_pct: float | None = None
    #: The level of each channel of its sound, in dBFS.
    levels_db: list[float] = field(default_factory=list)
    #: What it carries, and anything that its viewer should know.
    format: str = ""
    remark: str = ""
    picture: bytes | None = None
    #: Whether its turn has ended, or its process has.
    is_last: bool = False
