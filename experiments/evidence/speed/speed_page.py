"""Put together the page of speed and memory figures."""

from __future__ import annotations

import os
import platform
import re
import sys
import tempfile
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from experiments.evidence.finding import markdown_table
from experiments.evidence.parts import SPEED, checked
from experiments.evidence.speed import growth, live, sweeps
from experiments.evidence.speed.kernels import (
    ROUNDS,
    command_rows,
    frame_rows,
    kernel_rows,
    larger_cell_rows,
    loop_rows,
    network_rows,
)
from experiments.evidence.speed.timing import Row
from experiments.running.process import available_cores
from experiments.tables.files import PathLike, check_not_stored, write_text

_PAGE = """# Speed and scale

This page tells you how long vidqoe's work takes, and how that compares with other tools. It was
measured on {machine}, with Python {python}. This command writes it, in about
60 minutes:

    vidqoe bench --ns3-lte PROGRAM --ns3-wifi PROGRAM --release FOLDER --other-release FOLDER

## Beside other tools

Times are CPU time, with compiled code cached, unless the row says otherwise. Ours and the other
take turns, for {sweep_rounds} rounds of a sweep and {rounds} of anything else. Each figure is the
median of the rounds, and the range of the ratio is in brackets. The machine is shared, and its speed
drifts, so a figure near its target may fall on either side of it.

{ratios}
**ns-3** (3.37) simulates more of the stack than we do: the uplink, signalling, IP and every MAC
frame as an event. Its LTE run has one cell with no fading or shadowing, where ours has 19 sites
and SCME fading. That fading and the channel reports made from it take about half of our time. The
two ns-3 programs are not part of this project. One sends 1250-byte UDP packets to 10 UEs through
ns-3's LTE and EPC modules, and the other saturates ad hoc 802.11a stations.

**The FFmpeg passes** are handed encoded streams and raw sources. They compute FFmpeg's PSNR and its
8x8 SSIM, and nothing else. Our time also includes the encoding, MS-SSIM, the ST-RRED, VQM and VMAF
behind `mos_overall`, and the report. Every seed is the same work for ns-3 and FFmpeg, so their time
for ten seeds is ten times what they took for one.

**Release 1.0.0** has no `mos_overall`, so it neither computes nor compiles those three metrics.
Compiling happens once on a machine, and the workers take turns at it, so it is no quicker on
more of them. In every run, starting up and writing results.csv are not shared out.

## Scale, memory and live channels

{others}
The SD channels are 720x576: two in three are H.264 at 2.5 Mb/s, and the rest MPEG-2 at 4 Mb/s. The HD
channel is 1080p H.264 at 8 Mb/s. All have sound. Their sender runs on the same two cores, and its time
is not counted. When a channel falls behind, the mosaic shows fewer pictures, to leave time for examining
the frames. Sixteen channels need all of both cores, and over half of that is FFmpeg's decoding. Where
they miss the target, the HD channel is the first to fall behind.
"""


def write_speed_page(
    out: PathLike,
    *,
    parts: str | Sequence[str] = SPEED,
    ns3_lte: PathLike | None = None,
    ns3_wifi: PathLike | None = None,
    release: PathLike | Sequence[PathLike] | None = None,
    progress: bool = False,
) -> None:
    """Measure speed and memory beside the peers, and write the Markdown page that lists them.

    All the parts take about 60 minutes, and `kernels` needs the `dev` extra.

    Args:
        out: The page's file.
        parts: Which of `networks`, `kernels`, `frames`, `sweep`, `growth`, `memory`, `loops` and
            `watch` to measure.
        ns3_lte: The built ns-3 program for the LTE cell. Without it, that peer is left out.
        ns3_wifi: The built ns-3 program for 802.11.
        release: A folder with the source of an earlier release, or several, to time its sweep
            beside ours.
        progress: Print each line as it is measured.

    Examples:
        >>> import experiments
        >>> experiments.write_speed_page("speed.md", parts="networks")  # doctest: +SKIP
    """
    parts = checked(parts, SPEED)
    check_not_stored(Path(out))
    lte, wifi = _program(ns3_lte), _program(ns3_wifi)
    folders = [release] if isinstance(release, str | os.PathLike) else release or ()
    earlier = list(map(_source, folders))
    ratios: list[Row] = []
    others: list[Row] = []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        measurements = {
            "networks": (ratios, chain(network_rows(lte, wifi), larger_cell_rows())),
            "kernels": (ratios, kernel_rows()),
            "frames": (ratios, frame_rows(scratch)),
            "sweep": (ratios, sweeps.sweep_rows(scratch, lte, earlier)),
            "growth": (
                others,
                chain(
                    command_rows(scratch),
                    growth.time_rows(scratch),
                    growth.rating_rows(scratch),
                    growth.capture_rows(scratch),
                ),
            ),
            "memory": (others, growth.memory_rows(scratch)),
            "loops": (ratios, loop_rows()),
            "watch": (others, chain(live.load_rows(scratch), live.alarm_rows(scratch))),
        }
        for table, rows in (measurements[part] for part in parts):
            for row in rows:
                table.append(row)
                if progress:
                    print(" | ".join(row), file=sys.stderr)
    page = _PAGE.format(
        machine=f"{available_cores()} cores of {_processor()}",
        rounds=ROUNDS,
        sweep_rounds=sweeps.ROUNDS,
        python=platform.python_version(),
        ratios=markdown_table(["work", "ours", "against", "ratio", "target"], ratios),
        others=markdown_table(["work", "measured", "target"], others),
    )
    write_text(Path(out).expanduser(), page)


def _program(path: PathLike | None) -> Path | None:
    if path is None:
        return None
    if not (program := Path(path).expanduser()).is_file():
        raise FileNotFoundError(f"{program} does not exist. Give the path of the built program.")
    return program.absolute()


def _source(folder: PathLike) -> Path:
    if not ((source := Path(folder).expanduser()) / "experiments" / "lte_sweep.py").is_file():
        raise FileNotFoundError(
            f"{source} does not hold vidqoe's source. Give a checkout's folder."
        )
    return source.absolute()


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return named[1] if named else platform.processor()
