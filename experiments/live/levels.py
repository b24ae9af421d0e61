"""A channel's settings for the alarms that only a live channel has."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from experiments.live.reports import OVERLOAD, PROBE_ERROR
from qoe.inner import Thresholds, with_defaults

#: How long something may be missing before its alarm, in seconds.
_USUAL_WAITS_S = {"no_signal": 1.0, "no_video": 1.5, "no_audio": 1.5}
_LEAST_WAIT_S, _WITHOUT_A_LEVEL = 0.5, ("bad_data", "size_change")


class Levels(NamedTuple):
    #: Those that differ from the defaults.
    of_indicators: Thresholds
    waits_s: dict[str, float]
    turned_off: set[str]


def split_levels(thresholds: Thresholds) -> Levels:
    """Check the settings, and sort them by their kind."""
    of_indicators, waits_s, turned_off = {}, dict(_USUAL_WAITS_S), set()
    for name, given in thresholds.items():
        values = np.ravel(given).tolist()
        if name in (OVERLOAD, PROBE_ERROR):
            raise ValueError(f"{name} tells of this machine, and cannot be set or turned off.")
        if name not in (*waits_s, *_WITHOUT_A_LEVEL):
            of_indicators[name] = given
        elif values == ["off"]:
            turned_off.add(name)
        elif name in _WITHOUT_A_LEVEL:
            raise ValueError(f"{name} has no threshold. {name}=off turns it off.")
        elif len(values) == 1 and isinstance(values[0], int | float) and values[0] >= _LEAST_WAIT_S:
            waits_s[name] = values[0]
        else:
            raise ValueError(
                f"{name} is always red. Give it one time of {_LEAST_WAIT_S} seconds or more, or "
                f"'off'; not {values}."
            )
    with_defaults(of_indicators)
    return Levels(of_indicators, waits_s, turned_off)
