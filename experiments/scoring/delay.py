"""The screen's delay, and what it costs in a call or a game."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.inner import Judged, Screen, age_percentiles_s
from qoe.inner import TOP, Floats, kept_by_delay

_PERCENTS = (50, 95, 99)


class Timing(NamedTuple):
    """For each frame in display order, its times as ``Screen`` has them."""

    captured_s: Floats
    shown_s: Floats
    ready_s: Floats
    seconds: Floats

    @classmethod
    def of_screen(cls, screen: Screen) -> Timing:
        return cls(screen.captured_s, screen.shown_s, screen.ready_s, screen.seconds)

    @classmethod
    def of_log(cls, judged: Judged) -> Timing:
        """With no stream, frames are shown in the order of their sending, each once it is whole."""
        sent_s = judged.log.groupby("frame")["sent_s"].min().reindex(range(len(judged.waits_s)))
        captured_s = (sent_s - sent_s.min()).ffill().bfill().cummax().to_numpy()
        shown_s = captured_s + pd.Series(judged.waits_s).ffill().bfill().to_numpy()
        usual_s = np.ptp(captured_s) / max(1, len(captured_s) - 1)
        seconds = np.append(np.diff(shown_s), usual_s)
        return cls(captured_s, shown_s, shown_s + judged.overdue_s, seconds)


def screen_delays(turns: Timing, first: int) -> dict[str, float]:
    """Return the percentiles of the picture's age, from the turn ``first`` on."""
    window_s = (turns.shown_s[first], turns.shown_s[-1] + turns.seconds[-1])
    if not window_s[1] > window_s[0]:  # A lone frame of a trace has no length.
        return {}
    ages_s = age_percentiles_s(turns.captured_s, turns.ready_s, window_s, _PERCENTS)
    return {
        f"screen_delay_p{n}_ms": 1e3 * age_s for n, age_s in zip(_PERCENTS, ages_s, strict=True)
    }


def in_time_pct(fates: NDArray[np.str_]) -> float:
    return float(100 * (fates == "ok").sum() / max(1, (fates != "shed").sum()))


def interactive_figures(kind: str, figures: Mapping[str, Any], turn_s: float) -> dict[str, float]:
    """Half a frame's turn is taken off the median age, since compression has the frame rate's cost.

    As with the other costs, a harm that is not known is taken to have cost nothing.
    """
    delay_ms = max(0.0, figures["screen_delay_p50_ms"] - 1e3 * turn_s / 2)
    harms = ("cost_compression", "cost_damage", "cost_freezing")
    score = TOP - sum(figures.get(name, 0) for name in harms)
    cost = (score - 1) * (1 - kept_by_delay(kind, delay_ms))
    found = {"cost_delay": cost}
    return found | ({"mos_interactive": score - cost} if "mos_overall" in figures else {})
