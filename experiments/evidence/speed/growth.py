"""How time and memory grow with the size of a study, a video, a crowd's test and a capture."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import codec
import netsim
from codec.inner.exchange import session_description, write_capture
from experiments.evidence.speed.timing import Row, Usage, cpu_s, usage_of_command
from experiments.field.captures import analyse_capture

_VOTES_BY_EACH, _VOTES_ON_EACH = 20, 20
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


def _crowd(votes: int) -> pd.DataFrame:
    """Return synthetic votes on five points, by observers who differ in bias and consistency."""
    rng = np.random.default_rng(1)
    observers, stimuli = votes // _VOTES_BY_EACH, votes // _VOTES_ON_EACH
    observer = np.repeat(np.arange(observers), _VOTES_BY_EACH)
    stimulus = rng.integers(stimuli, size=votes)
    quality, bias = rng.uniform(1.5, 4.5, stimuli), rng.normal(0, 0.3, observers)
    noise = rng.normal(size=votes) * rng.uniform(0.4, 1, observers)[observer]
    score = np.rint(quality[stimulus] + bias[observer] + noise).clip(1, 5).astype(int)
    table = pd.DataFrame({"stimulus": stimulus, "observer": observer, "score": score})
    return table.drop_duplicates(["stimulus", "observer"])


def _rating_usage(scratch: Path, votes: int) -> Usage:
    path = scratch / f"crowd{votes}.csv"
    _crowd(votes).to_csv(path, index=False)
    return usage_of_command("ratings", path, "--screen", "--p910")


def rating_rows(scratch: Path) -> Iterator[Row]:
    few, many = _rating_usage(scratch, 200_000), _rating_usage(scratch, 2_000_000)
    yield (
        "Peak memory of `ratings --screen --p910`, 200,000 votes by 10,000 observers",
        f"{few.memory_mb:.0f} MB, in {few.cpu_s:.1f} s",
        "500 MB",
    )
    yield "2,000,000 votes against 200,000", f"{many.cpu_s / few.cpu_s:.1f} times the time", "12"


def _analysis_s(scratch: Path, seconds: int) -> tuple[int, float]:
    """Return a lossy capture's packets, and the time to analyse it, start-up aside."""
    path = scratch / f"capture{seconds}.pcap"
    encoder = codec.Encoder(seconds=seconds, bitrate_kbps=300)
    stream = codec.encode("carphone_pristine", path.with_suffix(".h264"), encoder)
    traffic = codec.packetise(stream, payload_bytes=200)
    log = netsim.simulate("netem delay 20ms loss 1%", traffic).logs[0]
    write_capture(stream, log, path, at_sender=False)
    path.with_suffix(".sdp").write_text(session_description(stream))
    with warnings.catch_warnings(action="ignore"):
        return len(log), cpu_s(lambda: analyse_capture(path), repeats=1)


def capture_rows(scratch: Path) -> Iterator[Row]:
    (_, short_s), (packets, long_s) = _analysis_s(scratch, 60), _analysis_s(scratch, 600)
    yield (
        "`analyse` of ten minutes against one, with 1 % loss",
        f"{long_s / short_s:.1f} times the time: {long_s:.1f} s for {packets:,} packets",
        "12",
    )
