"""The netem link."""

from __future__ import annotations

import heapq
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import simpy

from netsim.core.description import FullDescription
from netsim.core.link import Inlet, Link, Outlet, Packet, Traits
from netsim.wired.netem.randomness import Draws, LossProcess, draw_delay_s, real_chance
from netsim.wired.netem.words import Stage, parse_stages
from netsim.wired.units import warn_of_bytes_a_second

DESCRIPTION = FullDescription(
    causes={
        "netem_loss": "netem's loss model chose it",
        "netem_corrupt": "netem corrupted it, and it failed its checksum",
        "netem_limit": "netem already held as many packets as its limit",
    },
    labels={"netem": "NetEm"},
)
_WIDEST_DRAW = 4  # In units of the jitter.


@dataclass(frozen=True)
class Netem(Link):
    """Linux's network emulator, set by the words that follow `netem` in a `tc` line.

    These words are understood. A time needs its unit, and `C` is a correlation.

        delay D [J [C%]]               uniform within J of D
        distribution NAME              D + J times a normal, pareto or paretonormal draw
        loss ...                       one of the models below
        duplicate P% [C%]              the packet is sent twice
        corrupt P% [C%]                the packet takes its turn, then fails its checksum
        reorder P% [C%] [gap G]        the packet skips the delay and the rate
        rate R [overhead [cell [cell overhead]]]    on IP bytes; the three sizes are in bytes
        limit N                        packets held, in their delay too; 1000 unless given
        seed N                         varies this link's draws, within the run's seed
        at T ...                       from time T, the words after it replace all settings

    `at` and `loss burst` are our additions. The loss models are:

    - `loss [random] P% [C%]` loses packet `n` if `x[n] < P`, where `x[n] = (1 - C) u + C x[n-1]`
      and `u` is a fresh uniform draw from 0 to 1. Without `C`, losses are independent.
    - `loss gemodel p [r [1-h [1-k]]]` is Gilbert-Elliott. With each packet, the good state turns
      bad with chance `p`, and the bad turns good with chance `r`. They lose with chances `1-k`
      and `1-h`, so the loss rate is `(p (1-h) + r (1-k)) / (p + r)`. Unless they are given, `r`
      is `1 - p`, the bad state loses everything, and the good state nothing.
    - `loss burst P% B` gives the loss rate `P` with a mean burst of `B` packets. It is `gemodel`
      with `r = 1 / B` and `p = P / ((1 - P) B)`.
    - `loss state p13 [p31 [p32 [p23 [p14]]]]` is a Markov chain that goes from state `i` to `j`
      with chance `pij`. State 1 receives, 2 receives within a burst, 3 loses within a burst, and
      4 loses one packet and returns to 1.

    Where Linux does something surprising, so does this link, with a warning: correlated loss loses
    far less than `P`, jitter reorders packets unless there is a `rate`, the correlation of delay
    has next to no effect, that of `duplicate` counts only beside another correlation, and `mbps`
    is megabytes a second where `mbit` is megabits.

    A packet is lost with the cause `netem_loss`, `netem_corrupt` or `netem_limit`. The model
    leaves out `slot`, which is refused, and `ecn`, which does nothing. It follows the source of
    Linux 6.1, and was not compared with a running kernel.

    Args:
        words: The settings, such as `"delay 100ms 10ms loss 1%"`. Chances are in per cent. For a
            whole `tc` line, use `parse_links`.

    Raises:
        ValueError: If a word is not known, or its values are missing or out of range.

    Examples:
        A packet of 1250 bytes takes 5 ms at 2 Mb/s, on top of the delay.

        >>> import netsim
        >>> traffic = netsim.constant_rate(1e6, seconds=1)
        >>> run = netsim.simulate(netsim.Netem("delay 100ms rate 2mbit"), traffic)
        >>> round(netsim.measure_qos(run.logs[0])["delay_ms"], 6)
        105.0

        This link fails for the last quarter of the second.

        >>> run = netsim.simulate(netsim.Netem("delay 20ms at 750ms loss 100%"), traffic)
        >>> netsim.measure_qos(run.logs[0])["plr_pct"]
        25.0
    """

    name = "netem"

    words: str = ""
    _stages: tuple[Stage, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "words", " ".join(self.words.lower().split()))
        object.__setattr__(self, "_stages", parse_stages(self.words))
        surprises = [text for stage in self._stages for text in _surprises(stage)]
        warn_of_bytes_a_second(self.name, self.words)
        for text in dict.fromkeys(surprises):
            warnings.warn(f"netem: {text}", stacklevel=1)

    @property
    def spec(self) -> str:
        return f"netem {self.words}".strip()

    @property
    def peak_bps(self) -> float:
        return max(stage.rate_bps or math.inf for stage in self._stages)

    def attach(self, env: simpy.Environment, rng: np.random.Generator, out: Outlet) -> Inlet:
        return Qdisc(self._stages, env, rng, out).put

    def _link_traits(self) -> Traits:
        delays_s = [0.0 if s.gap else s.delay_s - _WIDEST_DRAW * s.jitter_s for s in self._stages]
        changes = [(self.name, stage.start_s) for stage in self._stages]
        return Traits(least_delay_s=max(0.0, min(delays_s)), changes=changes)


def _surprises(stage: Stage) -> list[str]:
    chances = {"duplicate": stage.duplicate, "corrupt": stage.corrupt, "reorder": stage.reorder}
    if stage.loss_model == "random":
        chances["loss"] = stage.loss
    found = []
    for option, (chance, correlation) in chances.items():
        if chance and correlation:
            real_pct = 100 * real_chance(chance, correlation)
            text = (
                f"with a correlation of {100 * correlation:g}%, {option} {100 * chance:g}% really "
                f"hits about {real_pct:.2g}% of packets, as in Linux."
            )
            if option == "loss":
                text += " For bursts, use 'loss burst RATE LENGTH' or gemodel."
            found.append(text)
    if stage.jitter_s and not stage.rate_bps:
        found.append("jitter reorders packets, as in Linux. Add a rate to keep their order.")
    if stage.jitter_s and stage.delay_correlation:
        found.append("the correlation of delay has next to no effect, as in Linux.")
    if stage.start_s and stage.seed:
        found.append("a seed after 'at' has no effect; put it first.")
    return found + list(stage.remarks)


class Qdisc:
    """A packet's leaving time is settled as it enters, so the queue needs no process.

    Under a shaper, ``waiting`` counts the packets that are due, and wait only for its tokens.
    """

    def __init__(
        self,
        stages: tuple[Stage, ...],
        env: simpy.Environment,
        rng: np.random.Generator,
        out: Outlet,
        waiting: Callable[[], int] = lambda: 0,
    ) -> None:
        self._env, self._out, self._waiting = env, out, waiting
        streams = np.random.default_rng([int(rng.integers(2**62)), stages[0].seed]).spawn(5)
        self._losses, self._duplicates, self._corruptions, self._jumps, self._delays = map(
            Draws, streams
        )
        self._stage, *self._coming = stages
        self._loss = LossProcess(self._stage, self._losses)
        self._leaving_s: list[float] = []  # A heap of the queued packets' times.
        self._last_s = 0.0
        self._delayed_in_a_row = 0

    def put(self, packet: Packet, is_duplicate: bool = False) -> None:
        now_s = self._env.now
        while self._coming and self._coming[0].start_s <= now_s + 1e-9:
            self._stage = self._coming.pop(0)
            self._loss = LossProcess(self._stage, self._losses)
        while self._leaving_s and self._leaving_s[0] <= now_s:
            heapq.heappop(self._leaving_s)
        stage = self._stage
        duplicated = (
            bool(stage.duplicate[0])
            and not is_duplicate
            and self._duplicates.happens(*stage.duplicate)
        )
        copies = 1 + duplicated - self._loss.lost()
        if not copies:
            self._out.lose(packet, "netem_loss")
            return
        corrupt = stage.corrupt[0] and self._corruptions.happens(*stage.corrupt)
        if len(self._leaving_s) + self._waiting() >= stage.limit:
            self._out.lose(packet, "netem_limit")
            return
        if copies > 1:
            self.put(packet, is_duplicate=True)
        leave_s = self._leaving_time_s(packet, now_s)
        heapq.heappush(self._leaving_s, leave_s)
        if corrupt:  # It takes its turn on the wire, and then fails the receiver's checksum.
            self._out.lose(packet, "netem_corrupt")
        else:
            self._out.deliver(packet, leave_s - now_s)

    def _leaving_time_s(self, packet: Packet, now_s: float) -> float:
        stage = self._stage
        if (
            stage.gap
            and self._delayed_in_a_row >= stage.gap - 1
            and self._jumps.happens(*stage.reorder)
        ):
            self._delayed_in_a_row = 0
            return now_s
        self._delayed_in_a_row += 1
        leave_s = now_s + draw_delay_s(stage, self._delays)
        if stage.rate_bps:
            overhead, cell, cell_overhead = stage.framing
            size_bytes = packet.size_bytes + overhead
            if cell:
                size_bytes = math.ceil(size_bytes / cell) * (cell + cell_overhead)
            if self._last_s > now_s:
                leave_s = max(leave_s, self._last_s)
            leave_s += 8 * max(size_bytes, 0) / stage.rate_bps
        self._last_s = max(self._last_s, leave_s)
        return max(leave_s, now_s)
