"""One queue in front of a rate that may change, shared by several flows."""

from __future__ import annotations

import bisect
import math
import re
from collections import deque
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import simpy

from netsim.core.description import FullDescription
from netsim.core.link import Inlet, Link, Outlet, Packet, Traits
from netsim.core.settings import check_choice, check_range, parse_settings, spec_of
from netsim.wired.units import check_later, parse_rate_bps, parse_time_s, warn_of_bytes_a_second

DESCRIPTION = FullDescription(
    causes={
        "bottleneck_queue_full": "the bottleneck's queue was full",
        "bottleneck_codel": "CoDel dropped it to shorten the bottleneck's queue",
    },
    in_step={
        "bottleneck_queue_full": "All flows send at the same instants, so the last of them take the "
        "bottleneck's losses. Give a list of traffic, with each flow's times a little apart."
    },
)
# RFC 8289's.
_TARGET_S, _INTERVAL_S, _MTU_BYTES = 0.005, 0.1, 1500


@dataclass(frozen=True, kw_only=True)
class _Settings:
    name: ClassVar[str] = "bottleneck"

    rate: str = ""
    queue_ms: float = 300.0
    aqm: str = "none"
    flows: int = 1

    def __post_init__(self) -> None:
        if not self.rate:
            raise ValueError("bottleneck needs a rate, as in 'bottleneck rate=1mbit'.")
        check_range(self, queue_ms=(0.0, 600_000.0), flows=(1, 1000))
        check_choice(self, aqm=("none", "codel"))


@dataclass(frozen=True)
class Bottleneck(Link):
    """One queue that all its flows share, in front of a rate that may change over time.

        rate=1mbit          the rate of IP packets, in tc's units; it must be given
        queue_ms=300        the queue holds as many bytes as that rate sends in this time
        aqm=none            or codel: RFC 8289's, with its target of 5 ms and interval of 100 ms
        flows=1             how many flows share it, each with a receiver of its own
        at 40s rate=2mbit   from this time on, another rate; these come last

    A packet that finds the link idle is always taken. It has no delay of its own, so chain a
    `Netem` for that. A packet is lost with the cause `bottleneck_queue_full` or `bottleneck_codel`.

    Args:
        words: The settings.

    Examples:
        A packet of 1250 bytes takes 10 ms, and a queue of 15 ms has room for one more.

        >>> import netsim
        >>> link = netsim.Bottleneck("rate=1mbit queue_ms=15")
        >>> run = netsim.simulate(link, netsim.constant_rate(10e6, seconds=0.003))
        >>> run.logs[0]["arrived_s"].tolist()
        [0.01, 0.02, nan]
    """

    name = "bottleneck"

    words: str = ""
    _settings: _Settings = field(init=False, repr=False, compare=False)
    #: Each rate after the time from which it holds.
    _stages: tuple[tuple[float, float], ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        first, *later = (part.split() for part in re.split(r"\bat\b", self.words.lower()))
        settings = _Settings(**parse_settings(_Settings, first))
        stages = [(0.0, parse_rate_bps(settings.rate))]
        for words in later:
            if len(words) != 2 or not words[1].startswith("rate="):
                raise ValueError(
                    "only the rate can change. Write 'at 40s rate=2mbit' after the rest."
                )
            stages.append((parse_time_s(words[0]), parse_rate_bps(words[1].removeprefix("rate="))))
            check_later(stages[-1][0], before_s=stages[-2][0])
        spelt = [spec_of(settings).partition(" ")[2], *(" ".join(words) for words in later)]
        object.__setattr__(self, "words", " at ".join(spelt))
        object.__setattr__(self, "_settings", settings)
        object.__setattr__(self, "_stages", tuple(stages))
        warn_of_bytes_a_second(self.name, self.words)

    @property
    def spec(self) -> str:
        return f"{self.name} {self.words}"

    @property
    def receivers(self) -> int:
        return self._settings.flows

    @property
    def peak_bps(self) -> float:
        return max(rate_bps for _, rate_bps in self._stages)

    def attach(self, env: simpy.Environment, rng: np.random.Generator, out: Outlet) -> Inlet:
        return _Queue(self._settings, self._stages, env, out).put

    def _link_traits(self) -> Traits:
        return Traits(changes=[(self.name, start_s) for start_s, _ in self._stages])


class _Queue:
    def __init__(
        self,
        settings: _Settings,
        stages: tuple[tuple[float, float], ...],
        env: simpy.Environment,
        out: Outlet,
    ) -> None:
        self._env, self._out, self._queue_s = env, out, settings.queue_ms / 1e3
        self._starts_s = [*(start_s for start_s, _ in stages), math.inf]
        self._rates_bps = [rate_bps for _, rate_bps in stages]
        self._codel = _Codel() if settings.aqm == "codel" else None
        self._waiting: deque[tuple[float, Packet]] = deque()
        self._waiting_bytes, self._is_due = 0, False
        #: When the link is next free, exactly and to the nanosecond.
        self._free_s = self._next_s = 0.0

    def put(self, packet: Packet) -> None:
        now_s = round(self._env.now, 9)
        # A packet that leaves at this instant goes first, whichever event SimPy has first.
        self._serve(now_s)
        room_bytes = self._queue_s * self._rates_bps[self._stage_at(now_s)] / 8
        is_busy = self._next_s > now_s
        if is_busy and self._waiting_bytes + packet.size_bytes > room_bytes + 1e-6:
            self._out.lose(packet, "bottleneck_queue_full")
            return
        self._waiting.append((now_s, packet))
        self._waiting_bytes += packet.size_bytes
        self._serve(now_s)

    def _serve(self, now_s: float) -> None:
        while self._waiting and self._next_s <= now_s:
            came_s, packet = self._waiting.popleft()
            self._waiting_bytes -= packet.size_bytes
            if self._codel and self._codel.drops(now_s, now_s - came_s, self._waiting_bytes):
                self._out.lose(packet, "bottleneck_codel")
            else:
                self._free_s = self._end_s(max(came_s, self._free_s), 8 * packet.size_bytes)
                self._next_s = round(self._free_s, 9)
                self._out.deliver(packet, self._free_s - self._env.now)
        if self._waiting and not self._is_due:
            self._is_due = True
            self._env.timeout(self._next_s - self._env.now).callbacks.append(self._wake)

    def _wake(self, _: simpy.Event) -> None:
        self._is_due = False
        self._serve(round(self._env.now, 9))

    def _stage_at(self, time_s: float) -> int:
        return bisect.bisect(self._starts_s, time_s + 1e-9) - 1

    def _end_s(self, time_s: float, bits: float) -> float:
        stage = self._stage_at(time_s)
        while bits > (fitting := (self._starts_s[stage + 1] - time_s) * self._rates_bps[stage]):
            bits, time_s, stage = bits - fitting, self._starts_s[stage + 1], stage + 1
        return time_s + bits / self._rates_bps[stage]


class _Codel:
    """RFC 8289's decisions, for each packet as it reaches the head of the queue."""

    def __init__(self) -> None:
        self._too_long_at_s: float | None = None
        self._is_dropping, self._next_s, self._count, self._first_count = False, 0.0, 0, 0

    def drops(self, now_s: float, waited_s: float, behind_bytes: int) -> bool:
        if waited_s < _TARGET_S or behind_bytes <= _MTU_BYTES:
            self._too_long_at_s, self._is_dropping = None, False
            return False
        if self._too_long_at_s is None:
            self._too_long_at_s = now_s + _INTERVAL_S
        if now_s < (self._next_s if self._is_dropping else self._too_long_at_s):
            return False
        if self._is_dropping:
            self._count += 1
        else:  # Soon after the last time, it begins at the rate that was needed then.
            needed = self._count - self._first_count
            is_soon = needed > 1 and now_s - self._next_s < 16 * _INTERVAL_S
            self._count = self._first_count = needed if is_soon else 1
            self._is_dropping, self._next_s = True, now_s
        self._next_s += _INTERVAL_S / math.sqrt(self._count)
        return True
