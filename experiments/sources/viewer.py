"""How a sequence is watched: on which display, to what end, and from when."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from codec.inner import Display
from qoe.inner import DELAY_TERMS
from vidqoe.playout import Playout

_MAX_WARMUP_S, _ROUNDING_S = 86_400, 1e-7


@dataclass(frozen=True)
class Viewer:
    """None of this changes a packet."""

    #: None is the stream's own size and rate.
    display: Display | None = None
    #: What delay is charged for, if it is.
    interactive: str | None = None
    #: How much of the start is left out of every figure.
    warmup_s: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "interactive", as_interactive(self.interactive))
        object.__setattr__(self, "warmup_s", as_warmup_s(self.warmup_s))

    def counts(self, times_s: ArrayLike) -> NDArray[np.bool_]:
        """Return which of these times, which count from the start, are past the warm-up."""
        return np.asarray(times_s) >= self.warmup_s - _ROUNDING_S

    def first_counted(self, times_s: NDArray[np.float64]) -> int:
        """Return the place of the first such time among rising ones."""
        is_counted = self.counts(times_s)
        if not is_counted.any():
            raise ValueError(
                f"warmup_s={self.warmup_s:g} leaves nothing to measure, since the last frame is at "
                f"{times_s[-1]:.3g} s. Give a shorter warm-up, or more seconds."
            )
        return int(is_counted.argmax())


def watching_settings(late: str, viewer: Viewer) -> dict[str, Any]:
    """Return a lone transmission's columns for these, but for its display and for the defaults."""
    given = {
        "late": late if Playout(late=late).decodes_late else None,
        "interactive": viewer.interactive,
        "warmup_s": viewer.warmup_s,
    }
    return {name: value for name, value in given.items() if value}


def as_interactive(value: Any) -> str | None:
    kind = str(value).strip().lower().replace("_", "-")
    if kind != "none" and kind not in DELAY_TERMS:
        raise ValueError(
            f"interactive={value} is not known; choose from none, {', '.join(DELAY_TERMS)}."
        )
    return None if kind == "none" else kind


def as_warmup_s(value: Any) -> float:
    if isinstance(value, str | bool) or value is None or not 0 <= value <= _MAX_WARMUP_S:
        raise ValueError(
            f"warmup_s={value!r} is out of range; give a number from 0 to {_MAX_WARMUP_S}."
        )
    return float(value)
