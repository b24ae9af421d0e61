"""Replay of a recorded capacity."""

from __future__ import annotations

import shlex
import warnings
from collections import deque
from dataclasses import InitVar, dataclass, field
from pathlib import Path

import numpy as np
import simpy

from netsim.core.description import FullDescription
from netsim.core.link import Inlet, Link, Outlet, Packet, Traits
from netsim.core.settings import check_range
from netsim.wired.capacity import Capacity, read_capacity

DESCRIPTION = FullDescription(causes={"trace_queue_full": "the queue before the trace was full"})


@dataclass(frozen=True, kw_only=True)
class Trace(Link):
    """A drop-tail queue that is served by a recorded capacity, in one of two formats.

    In Mahimahi's format, each line is the millisecond of one chance to deliver 1500 bytes. Small
    packets share a chance, a large one may span two, and an unused chance is gone.

    In the other, each line has a time in seconds and a rate in Mb/s, which holds until the next
    line's time. The trace begins at its first line, and its last line lasts as long as the one
    before it. A header may name other units, as in `time_ms,rate_kbps`.

    A trace loops at its end. It holds no loss or base delay, so chain a `Netem` for those. A
    packet that finds the queue full is lost with the cause `trace_queue_full`.

    Args:
        file: The trace, which must be given.
        queue_packets: How many packets the queue holds.
        start_s: Where in the trace the run begins, in seconds.
        folder: Where a relative `file` is looked for; the working folder if `None`.

    Raises:
        ValueError: If the file is missing, over 200 MB or not a trace.

    Examples:
        Three full packets are sent 1 ms apart, and the trace has a chance every 10 ms.

        >>> from pathlib import Path
        >>> import netsim
        >>> _ = Path("steady.down").write_text("10")
        >>> traffic = netsim.constant_rate(12e6, seconds=0.003, size_bytes=1500)
        >>> run = netsim.simulate(netsim.Trace(file="steady.down"), traffic)
        >>> run.logs[0]["arrived_s"].tolist()
        [0.01, 0.02, 0.03]
    """

    name = "trace"

    file: str = ""
    queue_packets: int = 1000
    start_s: float = 0.0
    folder: InitVar[Path | None] = None
    _capacity: Capacity = field(init=False, repr=False, compare=False)
    _path: Path = field(init=False, repr=False, compare=False)
    _digest: str = field(init=False, repr=False)

    def __post_init__(self, folder: Path | None) -> None:
        check_range(self, queue_packets=(1, 10**7), start_s=(0.0, 1e7))
        if not self.file:
            raise ValueError("trace needs file=NAME: a Mahimahi trace, or seconds and Mb/s.")
        path = Path(folder or "") / Path(self.file).expanduser()
        capacity = read_capacity(path)
        object.__setattr__(self, "_path", path.absolute())
        object.__setattr__(self, "file", str(self.file))
        object.__setattr__(self, "_capacity", capacity)
        object.__setattr__(self, "_digest", capacity.digest)
        if (dead_s := capacity.dead_start_s()) > self.start_s + 1:
            warnings.warn(
                f"trace: {self.file} carries nothing for its first {dead_s:g} s, and packets wait "
                f"for that. To skip it, add start_s={dead_s:.12g}, or make its times begin at 0.",
                stacklevel=1,
            )

    @property
    def spec(self) -> str:
        return super().spec.replace(f"file={self.file}", f"file={shlex.quote(self.file)}", 1)

    @property
    def peak_bps(self) -> float:
        return self._capacity.peak_bps(window_ms=max(10, min(100, self.queue_packets // 10)))

    def attach(self, env: simpy.Environment, rng: np.random.Generator, out: Outlet) -> Inlet:
        capacity, leaving_s = self._capacity, deque[float]()
        used_bytes = 0.0  # Of all the capacity since the trace began, used or missed.

        def put(packet: Packet) -> None:
            nonlocal used_bytes
            while leaving_s and leaving_s[0] <= env.now:
                leaving_s.popleft()
            if len(leaving_s) >= self.queue_packets:
                out.lose(packet, "trace_queue_full")
                return
            missed_bytes = capacity.bytes_before(env.now + self.start_s)
            used_bytes = max(used_bytes, missed_bytes) + packet.size_bytes
            leaving_s.append(capacity.time_of_s(used_bytes) - self.start_s)
            out.deliver(packet, max(0.0, leaving_s[-1] - env.now))

        return put

    def _link_traits(self) -> Traits:
        return Traits(files={self._digest: self._path})
