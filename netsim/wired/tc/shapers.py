"""Linux's token-bucket shapers as links."""

from __future__ import annotations

import bisect
import math
import warnings
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import simpy

from netsim.core.description import FullDescription
from netsim.core.link import Inlet, Link, Outlet, Packet, Traits, traits_of
from netsim.wired.netem.qdisc import Netem, Qdisc
from netsim.wired.netem.words import parse_stages
from netsim.wired.tc.buckets import Shaping, parse_shapings
from netsim.wired.units import warn_of_bytes_a_second

DESCRIPTION = FullDescription(
    causes={
        "tbf_limit": "the token bucket's queue was full",
        "tbf_too_big": "it was larger than the token bucket",
        "htb_limit": "the queue of the htb class was full",
    }
)


@dataclass(frozen=True)
class _Shaper(Link):
    words: str = ""
    _shapings: tuple[Shaping, ...] = field(init=False, repr=False, compare=False)
    _child: Netem | None = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "words", " ".join(self.words.lower().split()))
        own, has_child, childs = self.words.partition("child netem")
        object.__setattr__(self, "_shapings", parse_shapings(self.name, own))
        object.__setattr__(self, "_child", Netem(childs) if has_child else None)
        warn_of_bytes_a_second(self.name, own)
        if self._child and self.name == "tbf":
            warnings.warn(
                "tbf: its netem child takes the place of its queue, as in Linux. So tbf's limit or "
                "latency has no effect, and netem's limit counts, which is 1000 packets by default.",
                stacklevel=1,
            )

    @property
    def spec(self) -> str:
        return f"{self.name} {self.words}"

    @property
    def peak_bps(self) -> float:
        rates = [[each.rate_bps for each in shaping.buckets] for shaping in self._shapings]
        own = max(min(each, default=math.inf) for each in rates)
        return min(own, self._child.peak_bps) if self._child else own

    def attach(self, env: simpy.Environment, rng: np.random.Generator, out: Outlet) -> Inlet:
        queue = _Queue(self.name, self._shapings, env, out)
        if self._child is None:
            return queue.put
        child = Qdisc(parse_stages(self._child.words), env, rng, queue, waiting=queue.length)
        return lambda packet: child.put(packet) if queue.takes(packet) else None

    def _link_traits(self) -> Traits:
        childs = traits_of(self._child).changes if self._child else ()
        return Traits(changes=[*((self.name, each.start_s) for each in self._shapings), *childs])


@dataclass(frozen=True)
class Tbf(_Shaper):
    """Linux's token bucket filter, set by the words that follow `tbf` in a `tc` line.

    A bucket of `burst` bytes starts full and fills at `rate`. The oldest packet leaves once the
    bucket holds its size. In any time `t`, at most `burst + t rate / 8` bytes therefore pass.

        rate R  burst SIZE             both are needed
        limit SIZE | latency T         the queue: SIZE bytes, or burst + T rate / 8
        peakrate R  mtu SIZE           a second, smaller bucket
        overhead SIZE, mpu SIZE        added to each IP packet; the least that one counts for
        at T ...                       from time T, these words replace the settings
        child netem ...                a netem under this qdisc, which takes its queue's place

    `at` and `child` are ours, and `parse_links` writes them for a pasted script. A packet is lost
    with the cause `tbf_limit`, or `tbf_too_big` if it is larger than a bucket.

    Args:
        words: The settings. A size is in bytes, or has a unit such as `kb` or `kbit`.

    Examples:
        The first packet finds the bucket full, and the others wait for 1250 bytes at 1 Mb/s.

        >>> import netsim
        >>> link = netsim.Tbf("rate 1mbit burst 1250 limit 10kb")
        >>> run = netsim.simulate(link, netsim.constant_rate(10e6, seconds=0.003))
        >>> run.logs[0]["arrived_s"].tolist()
        [0.0, 0.01, 0.02]
    """

    name = "tbf"


@dataclass(frozen=True)
class Htb(_Shaper):
    """Linux's hierarchical token bucket with one class, set by the words of its `tc class` line.

    It has two buckets, as in `Tbf`: one of `burst` bytes that fills at `rate`, and one of `cburst`
    that fills at `ceil`. Both hold 1600 bytes unless they are given. A packet leaves when neither
    is below zero, and may leave them in debt. The queue holds 1000 packets, and a packet that
    finds it full is lost with the cause `htb_limit`.

    Args:
        words: The class's settings. `overhead`, `mpu`, `at` and `child` are as for `Tbf`.

    Examples:
        >>> import netsim
        >>> link = netsim.Htb("rate 1mbit burst 1250 cburst 1250")
        >>> run = netsim.simulate(link, netsim.constant_rate(10e6, seconds=0.004))
        >>> run.logs[0]["arrived_s"].tolist()
        [0.0, 0.001, 0.01, 0.02]
    """

    name = "htb"


class _Queue:
    """A packet's leaving time is settled as it enters. This is also the outlet of a netem child."""

    def __init__(
        self, name: str, shapings: tuple[Shaping, ...], env: simpy.Environment, out: Outlet
    ) -> None:
        self._name, self._shapings, self._env, self._out = name, shapings, env, out
        self._starts_s = [*(shaping.start_s for shaping in shapings), math.inf]
        self._waiting: deque[tuple[float, int]] = deque()  # Each one's leaving time and size.
        self._waiting_bytes = 0
        # The tokens in each bucket just after the last packet left, under these settings.
        self._stage, self._last_s = 0, 0.0
        self._tokens = [bucket.depth_bytes for bucket in shapings[0].buckets]

    def length(self) -> int:
        while self._waiting and self._waiting[0][0] <= self._env.now:
            self._waiting_bytes -= self._waiting.popleft()[1]
        return len(self._waiting)

    def takes(self, packet: Packet) -> bool:
        """Lose a packet that no bucket could ever pay for."""
        fits = self._in_force().fits(packet.size_bytes)
        if not fits:
            self._out.lose(packet, f"{self._name}_too_big")
        return fits

    def put(self, packet: Packet) -> None:
        if not self.takes(packet):
            return
        shaping, length = self._in_force(), self.length()
        over = self._waiting_bytes + shaping.cost_bytes(packet.size_bytes) > shaping.limit_bytes
        if over or length >= shaping.limit_packets:
            self._out.lose(packet, f"{self._name}_limit")
        else:
            self._shape(packet)

    def deliver(self, packet: Packet, after_s: float = 0.0) -> None:
        self._env.timeout(after_s).callbacks.append(lambda _: self._shape(packet))

    def lose(self, packet: Packet, cause: str) -> None:
        self._out.lose(packet, cause)

    def publish(self, name: str, table: Callable[[], pd.DataFrame]) -> None:
        self._out.publish(name, table)

    def _in_force(self) -> Shaping:
        return self._shapings[bisect.bisect(self._starts_s, self._env.now + 1e-9) - 1]

    def _shape(self, packet: Packet) -> None:
        leave_s = self._earliest_s(packet.size_bytes)
        while leave_s >= self._starts_s[self._stage + 1]:  # New settings fill the buckets.
            self._stage += 1
            self._last_s = self._starts_s[self._stage]
            self._tokens = [each.depth_bytes for each in self._shapings[self._stage].buckets]
            leave_s = self._earliest_s(packet.size_bytes)
        shaping = self._shapings[self._stage]
        cost = shaping.cost_bytes(packet.size_bytes)
        self._tokens = [
            min(depth_bytes, tokens + (leave_s - self._last_s) * rate_bps / 8) - cost
            for tokens, (rate_bps, depth_bytes) in zip(self._tokens, shaping.buckets, strict=True)
        ]
        self._last_s = leave_s
        self._waiting.append((leave_s, round(cost)))
        self._waiting_bytes += round(cost)
        self._out.deliver(packet, leave_s - self._env.now)

    def _earliest_s(self, size_bytes: int) -> float:
        shaping = self._shapings[self._stage]
        needed = 0 if shaping.runs_a_debt else shaping.cost_bytes(size_bytes)
        waits_s = [
            8 * (needed - tokens) / bucket.rate_bps
            for tokens, bucket in zip(self._tokens, shaping.buckets, strict=True)
        ]
        return max(self._env.now, self._last_s + max([0.0, *waits_s]))
