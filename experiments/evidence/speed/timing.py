"""Time programs and calls, and set two of them side by side."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Row = tuple[str, ...]
# A program inherits the peak memory of the process that starts it, so a small one does that.
_TIMER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, time.perf_counter() - start, used.ru_maxrss / 1024)
"""


@dataclass(frozen=True)
class Usage:
    cpu_s: float
    wall_s: float
    #: Of the largest single process.
    memory_mb: float


def usage_of(
    *command: object, folder: Path | None = None, env: Mapping[str, str] | None = None
) -> Usage:
    """Run a program to its end. Its children's time counts too."""
    words = list(map(str, command))
    done = subprocess.run(
        [sys.executable, "-c", _TIMER, *words],
        capture_output=True,
        text=True,
        cwd=folder,
        env={**os.environ, **(env or {})},
    )
    if done.returncode:
        raise ValueError(f"{' '.join(words)} failed; run it to see why.")
    return Usage(*map(float, done.stdout.split()))


def usage_of_command(name: str, *arguments: object) -> Usage:
    return usage_of(sys.executable, "-m", f"experiments.{name}", *arguments)


def cpu_s(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the median CPU time of a call, after one that loads whatever it needs."""
    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times[1:])


def in_turns(rounds: int, *measures: Callable[[], float]) -> list[tuple[float, ...]]:
    """Return each measure's values. They take turns, since a shared machine's speed drifts."""
    by_round = [[measure() for measure in measures] for _ in range(rounds)]
    return list(zip(*by_round, strict=True))


def faster(
    work: str, ours_s: Sequence[float], peer: str, peer_s: Sequence[float], least: float | None
) -> Row:
    """Return the row of work that should be at least so many times as fast as its peer."""
    ratios = [theirs / ours for ours, theirs in zip(ours_s, peer_s, strict=True)]
    verdict = ", missed" if least and statistics.median(ratios) < least else ""
    target = f"at least {least:g}{verdict}" if least else ""
    return work, duration(ours_s), f"{peer}: {duration(peer_s)}", _ratio(ratios, "as fast"), target


def costlier(
    work: str, ours_s: Sequence[float], peer: str, peer_s: Sequence[float], most: float | None
) -> Row:
    """Return the row of work that should take at most so many times its peer's time."""
    ratios = [ours / theirs for ours, theirs in zip(ours_s, peer_s, strict=True)]
    verdict = ", missed" if most and statistics.median(ratios) > most else ""
    target = f"at most {most:g}{verdict}" if most else ""
    return work, duration(ours_s), f"{peer}: {duration(peer_s)}", _ratio(ratios, "the time"), target


def alone(work: str, ours_s: Sequence[float], peer: str) -> Row:
    return work, duration(ours_s), f"{peer}: not given", "", ""


def duration(times_s: Sequence[float]) -> str:
    median_s = statistics.median(times_s)
    return f"{_figure(median_s)} s" if median_s >= 1 else f"{_figure(1e3 * median_s)} ms"


def _ratio(ratios: Sequence[float], words: str) -> str:
    middle, low, high = map(_figure, (statistics.median(ratios), min(ratios), max(ratios)))
    return f"{middle} times {words} ({low} to {high})"


def _figure(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
