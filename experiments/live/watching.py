"""Watch live channels until the time is up, or the user interrupts."""

from __future__ import annotations

import contextlib
import errno
import math
import os
import signal
import sqlite3
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from experiments.live.board import Board
from experiments.live.channels import Channel, read_channels, with_thresholds
from experiments.live.demo import demonstration
from experiments.live.history import FILE_NAME, History, reading
from experiments.live.listening import open_socket
from experiments.live.processes import Rota, Watchers
from experiments.live.reports import OVERLOAD, PROBE_ERROR, WAITING, Report
from experiments.live.server import create_app
from experiments.pages.serving import serving, usual_port
from experiments.tables.files import PathLike
from qoe.inner import Thresholds

_MOST_IN_A_GROUP = 64
_COMMIT_S, _VIEWED_FOR_S = 0.25, 3.0


def watch_channels(
    sources: PathLike | Sequence[PathLike] = (),
    *,
    demo: bool = False,
    seconds: float | None = None,
    out: PathLike = "results/watch",
    thresholds: Thresholds | None = None,
    channel_thresholds: Mapping[str | int, Thresholds] | None = None,
    expect_audio: bool = False,
    group: int = 16,
    turn_s: float = 15.0,
    keep_days: float | None = None,
    host: str = "127.0.0.1",
    port: int | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Watch live channels, raise alarms, and serve their mosaic, until the time is up or Ctrl-C.

    It prints the page's address to standard error. With no channels, it serves the history that
    `out` already holds.

    Args:
        sources: `udp://` and `rtp://` URLs, SDP files and M3U lists.
        demo: Watch the sample clips, which are sent on loopback through simulated links.
        seconds: How long to watch. None is until it is interrupted.
        out: The folder for the history, `watch.sqlite`. One that is there is added to.
        thresholds: Yellow and red levels by alarm, in place of those of `alarm_thresholds`.
            `"off"` turns an alarm off. `no_signal`, `no_video` and `no_audio` take seconds.
        channel_thresholds: The same for single channels, each given by its name, its URL, or its
            number from 1.
        expect_audio: Raise `no_audio` even for a channel that lists no sound.
        group: How many channels are watched at once. More take turns.
        turn_s: How long each group's turn lasts, in seconds.
        keep_days: How long the history is kept. None leaves it as it was, which at first is 7.
        host: The address for the page. `0.0.0.0` opens it to your network.
        port: The port for the page. 0 takes a free one, and None takes 8080 if that is free.
        progress: Print each alarm as it is raised.

    Returns:
        `channels`, a list that has each one's `url`, `name`, `format`, `remark`, `frames`,
            `packets`, `packets_lost`, `packets_dropped` (by this machine), `size_bytes`, and its
            last 1000 `alarms`. An alarm has `alarm`, `level`, its worst `value`, and `start_s` and
            `end_s` from the start of watching.

    Examples:
        >>> import experiments
        >>> watched = experiments.watch_channels(demo=True, seconds=15)  # doctest: +SKIP
        >>> [channel["packets_lost"] for channel in watched["channels"]]  # doctest: +SKIP
    """
    _check_range("seconds", seconds, 0.1, math.inf)
    _check_range("group", group, 1, _MOST_IN_A_GROUP)
    _check_range("turn_s", turn_s, 2.0, 86_400.0)
    _check_range("keep_days", keep_days, 1e-5, math.inf)
    sources = [sources] if isinstance(sources, str | os.PathLike) else sources
    path, port = Path(out).expanduser() / FILE_NAME, usual_port() if port is None else port
    if not sources and not demo:
        return _browse(path, host, port, seconds)
    channels = read_channels(sources)
    with contextlib.ExitStack() as stack:
        _check_sockets(channels, group)
        if demo:
            _say("Encoding the sample clips, and simulating their links.")
            channels += stack.enter_context(demonstration())
        channels = with_thresholds(channels, thresholds or {}, channel_thresholds or {})
        stack.enter_context(_only_writer(path))
        history = stack.enter_context(contextlib.closing(History(path, keep_days)))
        board = Board(channels, history)
        url = stack.enter_context(serving(create_app(path, board), host, port))
        if progress:
            _say("Starting. The first time takes some seconds longer, to compile the indicators.")
        rota = Rota(channels, int(group), turn_s, expect_audio)
        watchers = stack.enter_context(contextlib.closing(Watchers(rota)))
        turns = f", {len(rota.groups[0])} at a time" if len(rota.groups) > 1 else ""
        greeting = (
            f"Watching {len(channels)} channel(s){turns}. The mosaic is at {url} and the history "
            f"goes to {path}, which keeps {history.keep_days:g} day(s)."
        )
        _run(watchers, board, history, len(rota.groups[0]), greeting, seconds, progress)
    _warn_of_gaps(board)
    return board.summary()


def _check_range(name: str, value: float | None, low: float, high: float) -> None:
    is_whole = isinstance(low, int)
    if value is not None and (not low <= value <= high or (is_whole and value % 1)):
        span = f"{low:g} or more" if math.isinf(high) else f"{low:g} to {high:g}"
        raise ValueError(f"{name}={value} is out of range; give {span}.")


def _check_sockets(channels: Sequence[Channel], group: int) -> None:
    """Later groups are not joined here, since joining would bring all their traffic at once."""
    for start in range(0, len(channels), int(group)):
        with contextlib.ExitStack() as stack:
            for channel in channels[start : start + int(group)]:
                if start == 0 or not channel.address.host.is_multicast:
                    stack.enter_context(open_socket(channel.address))


@contextlib.contextmanager
def _only_writer(path: Path) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(path.with_name(".watch.lock"), timeout=0):
            yield
    except Timeout:
        raise ValueError(
            f"Another watch is writing to {path.parent}. Choose another --out."
        ) from None
    except sqlite3.Error as error:
        number = errno.ENOSPC if "full" in str(error) else errno.EIO
        raise OSError(number, str(error).capitalize(), str(path)) from None


def _browse(path: Path, host: str, port: int, seconds: float | None) -> dict[str, Any]:
    if not path.exists():
        raise ValueError(
            f"There is no channel to watch, and no history at {path} to show. Give a URL such as "
            "udp://239.1.1.1:1234, an SDP file, an M3U list, or --demo."
        )
    with reading(path), serving(create_app(path, None), host, port) as url:
        _say(f"No channel was given. The history in {path} is at {url}")
        with contextlib.suppress(KeyboardInterrupt):
            threading.Event().wait(seconds and min(seconds, threading.TIMEOUT_MAX))
    return {"channels": []}


def _run(
    watchers: Watchers,
    board: Board,
    history: History,
    first_group: int,
    greeting: str,
    seconds: float | None,
    progress: bool,
) -> None:
    def take(report: Report) -> None:
        for alarm in board.take(report):
            if progress:
                name = board.states[report.place].channel.name
                _say(
                    f"{time.strftime('%H:%M:%S')} {name}: {alarm.alarm}, {alarm.level}. {report.remark}"
                )

    end_s, committed_s, is_ready = math.inf, 0.0, False
    with _interruptions() as interrupted:
        while time.monotonic() < end_s and not interrupted.is_set():
            for report in watchers.reports(wait_s=0.05):
                take(report)
            if not is_ready and all(state.latest for state in board.states[:first_group]):
                is_ready, end_s = True, time.monotonic() + (seconds or math.inf)
                _say(greeting)
            watchers.want_pictures(time.monotonic() - board.viewed_s < _VIEWED_FOR_S)
            if time.monotonic() - committed_s >= _COMMIT_S:
                history.prune(time.time())
                history.commit()
                committed_s = time.monotonic()
        for report in watchers.stop() if is_ready else ():
            take(report)
        history.commit()


@contextlib.contextmanager
def _interruptions() -> Iterator[threading.Event]:
    """Take Ctrl-C and SIGTERM as a wish to stop, so that no report is cut in the middle."""
    interrupted = threading.Event()
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    earlier = {number: signal.signal(number, lambda *_: interrupted.set()) for number in numbers}
    try:
        yield interrupted
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _warn_of_gaps(board: Board) -> None:
    causes = {
        OVERLOAD: "This machine could not keep up with {}, so parts were not examined. That is not "
        "the network's fault. Give a smaller --group.",
        PROBE_ERROR: "The watching of {} failed at times, which is not the network's fault.",
    }
    for alarm, text in causes.items():
        if names := [state.channel.name for state in board.states if state.alarm_counts[alarm]]:
            warnings.warn(text.format(_listed(names)), stacklevel=3)
    waiting = [state for state in board.states if state.latest and WAITING in state.latest.remark]
    if names := [state.channel.name for state in waiting if not state.totals["frames"]]:
        warnings.warn(
            f"No key frame of {_listed(names)} came in time, so no picture was examined. Give a "
            "longer --turn-s or --seconds.",
            stacklevel=3,
        )
    if names := [state.channel.name for state in board.states if state.latest is None]:
        warnings.warn(f"Watching ended before the turn of {_listed(names)}.", stacklevel=3)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _say(text: str) -> None:
    print(text.strip(), file=sys.stderr, flush=True)
