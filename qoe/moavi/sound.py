"""The sound indicators."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_FULL_SCALE, _FLOOR_DB = 0.99, -120.0


def levels_db(samples: NDArray[np.float32]) -> list[float]:
    """Return the RMS level of each channel (column) in dBFS."""
    powers = np.square(samples, dtype=float).mean(axis=0)
    return [max(_FLOOR_DB, 10 * float(np.log10(power + 1e-30))) for power in powers]


def sound_indicators(samples: NDArray[np.float32]) -> dict[str, float]:
    """Measure a short window of samples by channel (column), on a full scale of 1.

    ``silence`` is the loudest channel's RMS level in dBFS. ``clipping`` is the percentage of the
    worst channel's samples that are at full scale together with both of their neighbours.
    """
    full = np.abs(samples) >= _FULL_SCALE
    clipped = (full[:-2] & full[1:-1] & full[2:]).sum(axis=0).max()
    return {
        "silence": max(levels_db(samples)),
        "clipping": 100 * float(clipped) / len(samples),
    }
