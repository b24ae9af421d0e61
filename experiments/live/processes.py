"""Watch each channel in a process of its own, a group at a time, so that none can disturb another.

A supervisor, which has no threads and has loaded all that is needed, forks those processes. They
then start at once, and share most of their memory.
"""

from __future__ import annotations

import contextlib
import ctypes
import gc
import itertools
import math
import multiprocessing
import signal
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

import numpy as np

from experiments.live.channel_watch import ChannelWatch
from experiments.live.channels import Channel
from experiments.live.listening import Listener
from experiments.live.reports import PROBE_ERROR, Report
from experiments.running.process import ONE_THREAD, tune_process
from qoe.inner import Alarm, PictureIndicators

#: Reports come this often: quickly while somebody looks at the pictures.
_VIEWED_NS, _UNVIEWED_NS = 65 * 10**6, 190 * 10**6
#: A socket is read this often, since work in batches costs much less. It is read sooner if that
#: brought many datagrams, which a small buffer might not have held.
_PAUSE_S, _SHORT_PAUSE_S, _MANY, _MOST_AT_ONCE = 0.07, 0.02, 80, 1000
#: Once any channel falls behind, all save work for a while: they report seldom, so the page gets
#: fewer pictures, and read in larger batches. Every frame is still examined.
_THRIFT_S, _THRIFTY_NS, _THRIFTY_PAUSE_S = 10.0, 240 * 10**6, 0.12
_RESTART_S, _STUCK_S = 1.0, 20.0
_STOP = "stop"
#: Otherwise glibc gives each picture's memory back to the system, and asks for it again.
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**25)}


@dataclass(frozen=True)
class Rota:
    channels: Sequence[Channel]
    group: int
    turn_s: float
    expect_audio: bool

    @property
    def groups(self) -> list[range]:
        starts = range(0, len(self.channels), self.group)
        return [range(start, min(start + self.group, len(self.channels))) for start in starts]


class Watchers:
    """The watching processes, as the program that started them sees them."""

    def __init__(self, rota: Rota) -> None:
        from loky.backend import get_context  # Unlike "spawn", it does not run the user's script.

        context = get_context("loky")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(
            target=_supervise, args=(rota, theirs), env=ONE_THREAD | _KEEP_FREED_MEMORY
        )
        self._process.start()
        theirs.close()
        self._is_viewed = False

    def reports(self, wait_s: float) -> Iterator[Report]:
        """Yield what has come, or else what comes first within this time."""
        try:
            for _ in range(1000):
                if not self._pipe.poll(wait_s):
                    return
                yield self._pipe.recv()
                wait_s = 0
        except (EOFError, ConnectionError):
            raise OSError("The watching processes ended, perhaps for lack of memory.") from None

    def want_pictures(self, is_viewed: bool) -> None:
        if is_viewed != self._is_viewed:
            self._is_viewed = is_viewed
            self._pipe.send(is_viewed)

    def stop(self) -> Iterator[Report]:
        """Yield each channel's last reports."""
        with contextlib.suppress(EOFError, OSError):
            self._pipe.send(_STOP)
            while self._pipe.poll(_STUCK_S):
                yield self._pipe.recv()

    def close(self) -> None:
        self._pipe.close()
        self._process.terminate()
        self._process.join()


def _supervise(rota: Rota, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The program that started us says when to stop.
    tune_process()
    _load_everything()
    supervisor = _Supervisor(rota, pipe)
    try:
        with contextlib.suppress(EOFError, ConnectionError):  # That program was killed.
            supervisor.run()
    finally:
        supervisor.kill()


def _load_everything() -> None:
    import av.video.reformatter  # noqa: F401

    indicators = PictureIndicators(25, is_live=True)
    for _ in range(2):
        indicators.measure(np.zeros((32, 32), np.uint8))
    gc.freeze()


class _Shared(ctypes.Structure):
    """What the supervisor and all its children can read and write."""

    _fields_ = (
        ("is_viewed", ctypes.c_bool),
        ("is_over", ctypes.c_bool),
        ("thrifty_until_s", ctypes.c_double),
    )


@dataclass
class _Child:
    place: int
    process: Any
    heard_s: float


class _Supervisor:
    def __init__(self, rota: Rota, pipe: Connection) -> None:
        methods = multiprocessing.get_all_start_methods()
        self._context: Any = multiprocessing.get_context("fork" if "fork" in methods else "spawn")
        self._rota, self._pipe, self._is_stopping = rota, pipe, False
        self._shared = self._context.RawValue(_Shared)
        self._children: dict[Any, _Child] = {}  # By the pipe that each reports on.

    def run(self) -> None:
        groups = self._rota.groups
        for group in itertools.cycle(groups):
            end_s = time.monotonic() + (self._rota.turn_s if len(groups) > 1 else math.inf)
            self._shared.is_over, due_s = False, dict.fromkeys(group, 0.0)
            while time.monotonic() < end_s and not self._is_stopping:
                running = {child.place for child in self._children.values()}
                for place in group:
                    if place not in running and due_s[place] <= time.monotonic():
                        self._start(place)
                        due_s[place] = time.monotonic() + _RESTART_S
                self._pass_on()
            self._shared.is_over = True
            while self._children:
                self._pass_on()
            if self._is_stopping:
                return

    def kill(self) -> None:
        for child in self._children.values():
            child.process.kill()

    def _start(self, place: int) -> None:
        ours, theirs = self._context.Pipe(duplex=False)
        is_forked = self._context.get_start_method() == "fork"
        inherited = [self._pipe, ours, *self._children] if is_forked else []
        arguments = (place, self._rota, theirs, self._shared, inherited)
        process = self._context.Process(target=_watch_one, args=arguments)
        process.start()
        theirs.close()
        self._children[ours] = _Child(place, process, time.monotonic())

    def _pass_on(self) -> None:
        ready: list[Any] = wait([self._pipe, *self._children], timeout=0.1)
        for pipe, child in list(self._children.items()):
            if pipe in ready:
                try:
                    message = pipe.recv_bytes()
                except (EOFError, OSError):
                    self._bury(pipe)
                    continue
                child.heard_s = time.monotonic()
                self._pipe.send_bytes(message)
            elif time.monotonic() - child.heard_s > _STUCK_S and not pipe.poll():
                child.process.kill()
        if self._pipe in ready:
            order = self._pipe.recv()
            self._is_stopping |= order == _STOP
            self._shared.is_viewed = order is True

    def _bury(self, pipe: Connection) -> None:
        child = self._children.pop(pipe)
        pipe.close()
        child.process.join()
        if status := child.process.exitcode:
            why = f"The process that watched it ended with status {status}, and is started again."
            self._pipe.send(_failure(child.place, child.heard_s, why))
        child.process.close()


def _failure(place: int, since_s: float, why: str) -> Report:
    now_s = time.monotonic()
    alarm = Alarm(PROBE_ERROR, "red", since_s, now_s, now_s - since_s, "red")
    return Report(place, now_s, alarms=[alarm], remark=why)


def _watch_one(
    place: int, rota: Rota, pipe: Connection, shared: _Shared, inherited: list[Any]
) -> None:
    """With the inherited pipes closed, a report fails once the supervisor is gone."""
    for each in inherited:
        each.close()
    with contextlib.suppress(BrokenPipeError):
        if listener := _listener(place, rota.channels[place], pipe, shared):
            watch = ChannelWatch(
                place, rota.channels[place], time.monotonic_ns(), expect_audio=rota.expect_audio
            )
            _run(watch, listener, pipe, shared)
        else:
            pipe.send(Report(place, time.monotonic(), is_last=True))


def _listener(place: int, channel: Channel, pipe: Connection, shared: _Shared) -> Listener | None:
    """Try until the socket opens or the turn ends."""
    since_s = time.monotonic()
    while not shared.is_over:
        try:
            return Listener(channel.address)
        except ValueError as error:
            pipe.send(_failure(place, since_s, str(error)))
            time.sleep(_RESTART_S / 4)
    return None


def _run(watch: ChannelWatch, listener: Listener, pipe: Connection, shared: _Shared) -> None:
    reported_ns, is_last, taken = 0, False, 0
    while not is_last:
        read_until_ns = time.monotonic_ns()
        for arrival in listener.read(_MOST_AT_ONCE):
            watch.take(arrival)
            taken += 1
        if listener.has_more:
            read_until_ns = min(read_until_ns, arrival.time_ns)
        has_more = watch.work(time.monotonic_ns(), read_until_ns) or listener.has_more
        if watch.is_behind(time.monotonic_ns()):
            shared.thrifty_until_s = time.monotonic() + _THRIFT_S
        is_last, with_picture = shared.is_over, shared.is_viewed
        period_ns = _VIEWED_NS if with_picture else _UNVIEWED_NS
        pause_s, is_thrifty = _PAUSE_S, time.monotonic() < shared.thrifty_until_s
        if is_thrifty:
            period_ns, pause_s = _THRIFTY_NS, _THRIFTY_PAUSE_S
        if is_last or time.monotonic_ns() - reported_ns >= period_ns:
            reported_ns = time.monotonic_ns()
            pipe.send(watch.report(read_until_ns, with_picture=with_picture, is_last=is_last))
        if not has_more:
            time.sleep(_SHORT_PAUSE_S if taken > _MANY else pause_s)
            taken = 0
