"""Yellow and red alarms from the indicators over time."""

from __future__ import annotations

import difflib
import json
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from qoe.loading import SHIPPED_FOLDER


class Check(NamedTuple):
    indicator: str
    higher_is_worse: bool
    #: How long the indicator must stay past a threshold.
    least_s: float

    @property
    def sign(self) -> int:
        """The factor that makes a worse value a higher one."""
        return 1 if self.higher_is_worse else -1


CHECKS = {
    "blur": Check("blur", True, 0.5),
    "underexposure": Check("exposure", False, 0.5),
    "overexposure": Check("exposure", True, 0.5),
    "noise": Check("noise", True, 0.5),
    "block_loss": Check("block_loss", True, 0.0),
    "blockiness": Check("blockiness", False, 0.5),
    "freezing": Check("freezing", True, 0.0),
    "slicing": Check("slicing", True, 0.0),
    "blackout": Check("blackout", False, 0.0),
    "low_contrast": Check("contrast", False, 0.5),
    "high_contrast": Check("contrast", True, 0.5),
    "flicker": Check("flicker", True, 0.5),
    "silence": Check("silence", False, 1.0),
    "clipping": Check("clipping", True, 0.0),
    "packet_loss": Check("packet_loss", True, 0.0),
    "decode_error": Check("decode_error", True, 0.0),
}

#: Not fitted: the paper's 100 ms for freezing, conventional levels for sound, and any fault at all.
FIXED_THRESHOLDS = {"freezing": (100.0, 1000.0), "silence": (-50.0, -70.0), "clipping": (0.1, 2.0)}
FIXED_THRESHOLDS |= {"packet_loss": (0.001, 2.0), "decode_error": (1.0, 1000.0)}
#: A wholly blank picture has no detail or motion to raise alarms about.
OF_DETAIL = ("blur", "noise", "block_loss", "blockiness", "freezing", "slicing", "flicker")
ALARM_COLUMNS = ["alarm", "level", "start_s", "end_s", "value"]

Thresholds = Mapping[str, float | Sequence[float] | Literal["off"]]


def parse_threshold(text: str) -> Thresholds:
    """Read ``ALARM=YELLOW,RED`` or ``ALARM=off``.

    >>> parse_threshold("Blur=8,14"), parse_threshold("silence=off")
    ({'blur': [8.0, 14.0]}, {'silence': 'off'})
    """
    name, _, levels = (part.strip().lower() for part in text.partition("="))
    try:
        return {name: "off" if levels == "off" else [float(each) for each in levels.split(",")]}
    except ValueError:
        raise ValueError(
            f"{text!r} is not of the form ALARM=YELLOW,RED or ALARM=off. If it is something to "
            "watch, put it before --set."
        ) from None


def with_defaults(changes: Thresholds | None = None) -> dict[str, tuple[float, float]]:
    """Return every alarm's yellow and red threshold. A single value stands for both."""
    fitted = json.loads((SHIPPED_FOLDER / "moavi.json").read_text())
    thresholds = FIXED_THRESHOLDS | {name: (yellow, red) for name, (yellow, red) in fitted.items()}
    for name, given in (changes or {}).items():
        values = np.ravel(given).tolist()
        if name not in CHECKS:
            near = difflib.get_close_matches(name, CHECKS, n=2) or CHECKS
            raise ValueError(f"{name!r} is not an alarm. Did you mean {' or '.join(near)}?")
        sign = CHECKS[name].sign
        values = [sign * np.inf] if values == ["off"] else values
        are_numbers = len(values) in (1, 2) and all(isinstance(v, int | float) for v in values)
        if not are_numbers or not sign * values[0] <= sign * values[-1]:
            side = "above" if sign > 0 else "below"
            raise ValueError(
                f"Give {name} as YELLOW,RED, with red at or {side} yellow, or as 'off'; not {values}."
            )
        thresholds[name] = (values[0], values[-1])
    return thresholds


def find_alarms(
    series: pd.DataFrame, step_s: float, thresholds: Mapping[str, tuple[float, float]]
) -> pd.DataFrame:
    """Return a row for each stretch in which an indicator (a column) is at or past yellow.

    The alarm is red if a long enough part of it is at or past red, and ``value`` is its worst.
    A picture is blank where ``blackout`` is red.
    """
    blank = np.asarray(
        series["blackout"] <= thresholds["blackout"][1] if "blackout" in series else False
    )
    alarms = []
    for name, check in CHECKS.items():
        if check.indicator not in series:
            continue
        sign = check.sign
        badness = np.where(
            blank & (check.indicator in OF_DETAIL), -np.inf, sign * series[check.indicator]
        )
        yellow, red = (badness >= sign * level - 1e-9 for level in thresholds[name])
        least = max(1, round(check.least_s / step_s))
        for start, stop in _runs(yellow, least):
            level = "red" if _runs(red[start:stop], least) else "yellow"
            worst = sign * badness[start:stop].max()
            start_s = stop * step_s - worst / 1e3 if name == "freezing" else start * step_s
            alarms.append((name, level, start_s, stop * step_s, worst))
    return pd.DataFrame(alarms, columns=ALARM_COLUMNS)


def _runs(flags: np.typing.NDArray[np.bool_], least: int) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges.tolist() if stop - start >= least]
