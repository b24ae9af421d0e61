"""Send transport streams round and round on loopback, through simulated links."""

from __future__ import annotations

import contextlib
import heapq
import itertools
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

import netsim
from codec.inner.live import Loop

LOOPBACK, _IP_AND_UDP_BYTES = "127.0.0.1", 28
#: Each lap takes the next of so many runs of its link.
_RUNS = 4


@dataclass(frozen=True)
class Feed:
    loop: Loop
    port: int
    link: str = "ideal"
    #: How long after the others it begins.
    offset_s: float = 0.0


def free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for each in sockets:
            each.bind((LOOPBACK, 0))
        return [each.getsockname()[1] for each in sockets]


@contextlib.contextmanager
def sending(feeds: Sequence[Feed]) -> Iterator[None]:
    """Send from a thread, for as long as the context lasts."""
    schedules = [_schedule(feed, _arrivals_s(feed)) for feed in feeds]
    stop = threading.Event()
    thread = threading.Thread(target=_send, args=(heapq.merge(*schedules), stop), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _arrivals_s(feed: Feed) -> list[np.ndarray]:
    """Return when each datagram of a lap leaves the link, or NaN, in each run."""
    sizes = [len(datagram) + _IP_AND_UDP_BYTES for datagram in feed.loop.datagrams(0)]
    traffic = pd.DataFrame(
        {"frame": feed.loop.frames, "sent_s": feed.loop.sent_s, "size_bytes": sizes}
    )
    seeds = range(1, 2 if feed.link == "ideal" else _RUNS + 1)
    runs = (netsim.simulate(feed.link, traffic, seed=seed) for seed in seeds)
    return [run.logs[0]["arrived_s"].to_numpy() for run in runs]


def _schedule(feed: Feed, runs: list[np.ndarray]) -> Iterator[tuple[float, int, bytes]]:
    for lap, arrivals_s in enumerate(itertools.cycle(runs)):
        datagrams, start_s = feed.loop.datagrams(lap), feed.offset_s + lap * feed.loop.lap_s
        arrived = np.isfinite(arrivals_s).sum()
        in_order = np.argsort(arrivals_s, kind="stable")[:arrived]  # The lost ones sort last.
        for number, arrival_s in zip(in_order.tolist(), arrivals_s[in_order].tolist(), strict=True):
            yield start_s + arrival_s, feed.port, datagrams[number]


def _send(schedule: Iterator[tuple[float, int, bytes]], stop: threading.Event) -> None:
    start_s = time.monotonic()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for due_s, port, datagram in schedule:
            wait_s = start_s + due_s - time.monotonic()
            if stop.is_set() or (wait_s > 1e-3 and stop.wait(wait_s)):
                return
            sender.sendto(datagram, (LOOPBACK, port))
