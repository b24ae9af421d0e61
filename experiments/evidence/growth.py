"""How time and memory grow with the size of the job."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from experiments.evidence.timing import Row, Usage, usage_of_command

_NETWORK_ONLY = """
clips = "bikes"
links = "lte speed_kmh=30"
pictures = false
seeds = "1-{seeds}"
encoder = {{ size = "cif", bitrate_kbps = 500 }}
"""


def _sweep(scratch: Path, name: str, text: str, jobs: int) -> Usage:
    (scratch / f"{name}.toml").write_text(text)
    return usage_of_command(
        "sweep", scratch / f"{name}.toml", "--jobs", jobs, "--out", scratch / name
    )


def time_rows(scratch: Path) -> Iterator[Row]:
    few, many = (
        _sweep(scratch, f"cells{n}", _NETWORK_ONLY.format(seeds=n), jobs=2) for n in (100, 1000)
    )
    yield "10,000 sequences against 1000", f"{many.cpu_s / few.cpu_s:.1f} times the time", "12"
    yield (
        "10,000 LTE sequences with no pictures, on two workers",
        f"{many.wall_s / 60:.1f} minutes",
        "minutes",
    )


def memory_rows(scratch: Path) -> Iterator[Row]:
    flags = ["bikes", "--link", "netem loss 0.05%", "--size", "1080p", "--bitrate-kbps", 4000]
    short, long = (
        usage_of_command("transmit", *flags, "--seconds", s, "--out", scratch / f"hd{s}").memory_mb
        for s in (12, 120)
    )
    yield (
        "Peak memory for 2 minutes of 1080p",
        f"{long:.0f} MB; {short:.0f} MB for a tenth of it",
        "1000 MB",
    )
