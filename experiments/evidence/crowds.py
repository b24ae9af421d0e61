"""How the analysis of ratings grows in a crowd's test, where each observer rates a few stimuli."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.evidence.timing import Row, Usage, usage_of_command

_VOTES_BY_EACH, _VOTES_ON_EACH = 20, 20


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


def _usage(scratch: Path, votes: int) -> Usage:
    path = scratch / f"crowd{votes}.csv"
    _crowd(votes).to_csv(path, index=False)
    return usage_of_command("ratings", path, "--screen", "--p910")


def rating_rows(scratch: Path) -> Iterator[Row]:
    few, many = _usage(scratch, 200_000), _usage(scratch, 2_000_000)
    yield (
        "Peak memory of `ratings --screen --p910`, 200,000 votes by 10,000 observers",
        f"{few.memory_mb:.0f} MB, in {few.cpu_s:.1f} s",
        "500 MB",
    )
    yield "2,000,000 votes against 200,000", f"{many.cpu_s / few.cpu_s:.1f} times the time", "12"
