"""The speed of whole sweeps, against the tools that they replace and against earlier releases."""

from __future__ import annotations

import shutil
import sys
import tempfile
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path

import imageio_ffmpeg

import codec
from codec.inner import write_pictures
from experiments.evidence.speed.kernels import ns3_lte_s
from experiments.evidence.speed.timing import (
    Row,
    Usage,
    alone,
    costlier,
    faster,
    in_turns,
    usage_of,
)
from experiments.recipes.presets import CIF
from experiments.store.results.database import load_database

ROUNDS = 3
_CELLS, _SEEDS = 7, 10
#: The most that compiling and the default sweep may take, against a release that did less.
_TARGETS = {"release 1.0.0": (0.5, 1.25)}
_PSNR_AND_SSIM = "[0:v]split[a][b];[1:v]split[c][d];[a][c]psnr;[b][d]ssim"


class _Sweep:
    """Runs ``lte_sweep`` from the code in ``source``, or else from this code."""

    def __init__(self, scratch: Path, source: Path | None = None) -> None:
        self._scratch, self._source = scratch, source
        self.out = scratch / ("release" if source else "sweep")
        self._forget_compiled_code()

    def run(self, *flags: object) -> Usage:
        shutil.rmtree(self.out, ignore_errors=True)
        command = [sys.executable, "-m", "experiments.lte_sweep", "--out", self.out, *flags]
        return usage_of(*command, folder=self._source, env={"NUMBA_CACHE_DIR": self._cache})

    def compiling_s(self) -> float:
        """Return the CPU time that a first run on two workers takes beyond a second one."""
        self._forget_compiled_code()
        return self.run("--jobs", 2).cpu_s - self.run("--jobs", 2).cpu_s

    def one_worker_s(self) -> float:
        return self.run("--jobs", 1).cpu_s

    def _forget_compiled_code(self) -> None:
        self._cache = tempfile.mkdtemp(dir=self._scratch)


def sweep_rows(scratch: Path, ns3_lte: Path | None, releases: Sequence[Path]) -> Iterator[Row]:
    ours = _Sweep(scratch)
    compiling, default = "Compiling, in a first run on two workers", "The default `lte_sweep`"
    for release in releases:
        earlier, name = _Sweep(scratch, release), f"release {_version(release)}"
        most_compiling, most_time = _TARGETS.get(name, (None, 1.0))
        ours_s, earlier_s = in_turns(ROUNDS, ours.compiling_s, earlier.compiling_s)
        yield costlier(compiling, ours_s, name, earlier_s, most_compiling)
        ours_s, earlier_s = in_turns(ROUNDS, ours.one_worker_s, earlier.one_worker_s)
        yield costlier(default, ours_s, name, earlier_s, most_time)
    if not releases:
        yield alone(compiling, [ours.compiling_s()], "an earlier release")

    passes, ten_seeds = _ffmpeg_passes(ours.out, scratch), ("--seeds", f"1-{_SEEDS}")
    peer_s, default_s, one, two = list[float](), list[float](), list[Usage](), list[Usage]()
    for _ in range(ROUNDS):
        default_s.append(ours.one_worker_s())
        if ns3_lte:
            cells_s = sum(ns3_lte_s(ns3_lte) for _ in range(_CELLS))
            peer_s.append(cells_s + sum(usage_of(*command).cpu_s for command in passes))
        one.append(ours.run("--jobs", 1, *ten_seeds))
        two.append(ours.run("--jobs", 2, *ten_seeds))
    many, many_s = "Ten seeds of it, 700 sequences", [usage.cpu_s for usage in one]
    if ns3_lte:
        yield faster(default, default_s, "7 ns-3 runs and 70 FFmpeg passes", peer_s, None)
        ten_times_s = [_SEEDS * seconds for seconds in peer_s]
        yield faster(many, many_s, "70 ns-3 runs and 700 FFmpeg passes", ten_times_s, 6)
    else:
        yield alone(default, default_s, "ns-3")
        yield alone(many, many_s, "ns-3")
    one_s, two_s = ([usage.wall_s for usage in usages] for usages in (one, two))
    peak_mb = max(usage.memory_mb for usage in (*one, *two))
    work = f"The same on two workers, in wall time; the largest process takes {peak_mb:.0f} MB"
    yield faster(work, two_s, "one worker", one_s, 1.8)


def _version(checkout: Path) -> str:
    return str(tomllib.loads((checkout / "pyproject.toml").read_text())["project"]["version"])


def _ffmpeg_passes(database: Path, scratch: Path) -> list[list[object]]:
    """Return a command for each sequence, which is handed the encoded stream and the raw source."""
    commands: list[list[object]] = []
    for sequence in load_database(database):
        source = scratch / f"{sequence.row['clip']}.y4m"
        if not source.exists():
            video = CIF.source(codec.open_video(sequence.row["clip"]))
            write_pictures(video.pictures(), video.format, source)
        stream = shutil.copy(sequence.stream.path, scratch)
        inputs = ["-r", 30, "-i", stream, "-i", source]
        outputs = ["-filter_complex", _PSNR_AND_SSIM, "-f", "null", "-"]
        commands.append([imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", *inputs, *outputs])
    return commands
