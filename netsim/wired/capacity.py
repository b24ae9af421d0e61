"""Read a recorded capacity: Mahimahi's chances to deliver, or a rate for each span of time."""

from __future__ import annotations

import bisect
import codecs
import functools
import hashlib
import math
import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_CHANCE_BYTES, _MAX_FILE_BYTES = 1500, 200 * 10**6
_NUMBER = r"([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]{1,2})?"
_TIME_UNITS_S = {r"ms|msecs?|milliseconds?": 1e-3, r"us|µs|microseconds?": 1e-6}
_TIME_UNITS_S |= {r"min|minutes?": 60.0}
_RATE_UNITS_BPS = {
    rf"{prefix}(bps|b/s|bits?(/s|/sec)?)": scale
    for prefix, scale in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))
}

_RATE_WORDS = r"[kmg]?bps|[kmg]?b(it)?/s|(bit)?rate|throughput|bandwidth|capacity"
_OTHER_WORDS = r"time\w*|s|secs?|seconds?|ms|rtt|delay|latency|loss|snr|sinr|rsrp|dbm?"

_Lines = list[tuple[int, str]]  # Each with its number.


class Capacity(ABC):
    """The bytes that a link could carry from its start. It repeats without end."""

    #: Tells one trace from another, however its file was saved.
    digest: str

    @abstractmethod
    def bytes_before(self, time_s: float) -> float: ...

    @abstractmethod
    def time_of_s(self, total_bytes: float) -> float:
        """Return when this many bytes could have been carried."""

    @abstractmethod
    def peak_bps(self, window_ms: int) -> float: ...

    @abstractmethod
    def dead_start_s(self) -> float:
        """Return the time of the first capacity, if that looks like a clock's reading, or else 0."""


class _Chances(Capacity):
    def __init__(self, times_ms: NDArray[np.int64]) -> None:
        self._array = times_ms
        self.digest = hashlib.sha256(times_ms.tobytes()).hexdigest()

    def __reduce__(self) -> tuple[type, tuple[NDArray[np.int64]]]:
        return _Chances, (self._array,)

    @functools.cached_property
    def _times_ms(self) -> list[int]:
        return list(self._array.tolist())

    def bytes_before(self, time_s: float) -> float:
        times_ms, now_ms = self._times_ms, time_s * 1e3 - 1e-6
        loops = max(0, math.floor(now_ms / times_ms[-1]))
        line = bisect.bisect_left(times_ms, now_ms - loops * times_ms[-1])
        return (loops * len(times_ms) + line) * _CHANCE_BYTES

    def time_of_s(self, total_bytes: float) -> float:
        times_ms = self._times_ms
        loops, line = divmod((int(total_bytes) - 1) // _CHANCE_BYTES, len(times_ms))
        return (loops * times_ms[-1] + times_ms[line]) / 1e3

    def peak_bps(self, window_ms: int) -> float:
        times_ms = self._array
        busiest = np.unique(times_ms // window_ms, return_counts=True)[1].max() / window_ms
        return float(8e3 * _CHANCE_BYTES * max(busiest, len(times_ms) / times_ms[-1]))

    def dead_start_s(self) -> float:
        gaps_ms = np.diff(self._array)
        is_odd = gaps_ms.size and self._array[0] > max(1000, 2 * gaps_ms.max())
        return float(self._array[0] / 1e3) if is_odd else 0.0


class _Rates(Capacity):
    """``rates_bps[i]`` holds from ``times_s[i]`` to ``times_s[i + 1]``."""

    def __init__(self, times_s: NDArray[np.float64], rates_bps: NDArray[np.float64]) -> None:
        self._times_s: list[float] = times_s.tolist()
        self._rates_bps: list[float] = rates_bps.tolist()
        self._bytes: list[float] = [0.0, *np.cumsum(np.diff(times_s) * rates_bps / 8).tolist()]
        self.digest = hashlib.sha256(times_s.tobytes() + rates_bps.tobytes()).hexdigest()

    def bytes_before(self, time_s: float) -> float:
        loops, time_s = divmod(time_s, self._times_s[-1])
        line = bisect.bisect_right(self._times_s, time_s) - 1
        in_line = (time_s - self._times_s[line]) * self._rates_bps[line] / 8
        return loops * self._bytes[-1] + self._bytes[line] + in_line

    def time_of_s(self, total_bytes: float) -> float:
        # A packet that just fills a span ends in it, whatever the rounding.
        loops, rest = divmod(total_bytes - 1e-6, self._bytes[-1])
        line = bisect.bisect_right(self._bytes, rest) - 1
        in_line_s = 8 * (rest + 1e-6 - self._bytes[line]) / self._rates_bps[line]
        return loops * self._times_s[-1] + self._times_s[line] + in_line_s

    def peak_bps(self, window_ms: int) -> float:
        return max(self._rates_bps)

    def dead_start_s(self) -> float:
        return 0.0


def read_capacity(path: Path) -> Capacity:
    if not path.is_file():
        raise ValueError(f"there is no file {path}.")
    if path.stat().st_size > _MAX_FILE_BYTES:
        raise ValueError(f"{path} is over the limit of 200 MB.")
    titles, lines = list[str](), _Lines()
    for number, line in enumerate(_decoded(path.read_bytes()).splitlines(), 1):
        text = line.strip().strip(",;\x1a")
        if not lines and _is_a_title(text):
            titles.append(text)
        elif text and not text.startswith("#"):
            lines.append((number, text))
    if not lines:
        raise ValueError(f"{path} is empty, or has no line of numbers.")
    if len(_fields(lines[0][1])) > 1:
        return _rates(path, lines, titles[-1] if titles else "")
    if titles and re.fullmatch(rf"(\w+[,;\t])?\W*({_RATE_WORDS})\W*", titles[-1].lower()):
        raise ValueError(f"{path} has one number a line. Give each line a time, and then a rate.")
    if strays := [title for title in titles if not title.startswith("#")]:
        warnings.warn(f"{path}: {strays[-1][:40]!r} is taken for a title.", stacklevel=1)
    return _chances(path, lines)


def _is_a_title(line: str) -> bool:
    """A line that begins with a number is data, even if the rest of it is wrong."""
    has_words = re.search(r"[^\W\d_]", line)
    return bool(has_words) and not re.match(rf'"?-?{_NUMBER}([",;|\s]|$)', line)


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    return data.decode("utf-8-sig", "replace")


def _fields(line: str) -> list[str]:
    """Split a line. A comma separates only where nothing else does, and else is a decimal mark."""
    text = re.sub(r",\s+|\s+,", ";", line.partition("#")[0].strip())
    if quoted := re.fullmatch(r'("[^"]*"|[^,"]*),("[^"]*"|[^,"]*)', text) if '"' in text else None:
        text = ";".join(quoted.groups())
    fields = re.split(r"\s*[;|]\s*|\s+", text)
    if len(fields) == 1:
        fields = text.split(",")
    return [field.strip('"').replace(",", ".").lower() for field in fields]


def _chances(path: Path, lines: _Lines) -> Capacity:
    times_ms: list[int] = []
    for number, text in lines:
        if not re.fullmatch(r"[0-9]{1,10}", text) or (times_ms and int(text) < times_ms[-1]):
            raise ValueError(
                f"{path}, line {number} is {text[:40]!r}. A Mahimahi trace has one whole number "
                "a line: milliseconds from the start, never falling."
            )
        times_ms.append(int(text))
    if not any(times_ms):
        raise ValueError(f"{path} is empty or lasts no time.")
    return _Chances(np.array(times_ms, np.int64))


def _rates(path: Path, lines: _Lines, header: str) -> Capacity:
    rows: list[list[float]] = []
    for number, text in lines:
        fields = _fields(text)
        is_pair = len(fields) == 2 and all(re.fullmatch(_NUMBER, field) for field in fields)
        if not is_pair or (rows and float(fields[0]) <= rows[-1][0]):
            raise ValueError(
                f"{path}, line {number} is {text[:40]!r}. A trace of rates has two numbers a line: "
                "a time in seconds, always rising, and the rate in Mb/s from then on."
            )
        rows.append([float(field) for field in fields])
    _check_commas(path, lines)
    times, rates = np.array(rows).T
    unit_s, unit_bps = _units(path, header)
    times_s = ((times - times[0]) * unit_s).round(9)
    steps_s = np.diff(times_s) if len(rows) > 1 else np.ones(1)
    if not rates.any() or not steps_s.all():
        raise ValueError(f"{path} carries nothing, or lasts no time.")
    if np.median(steps_s) >= 100 or np.median(rates) * unit_bps >= 1e9:
        warnings.warn(
            f"{path} is read as {times_s[-1]:g} s at about {np.median(rates) * unit_bps / 1e6:g} "
            "Mb/s. If it has other units, name them in a header, such as time_ms,rate_kbps.",
            stacklevel=1,
        )
    return _Rates(np.append(times_s, times_s[-1] + steps_s[-1]), rates * unit_bps)


def _check_commas(path: Path, lines: _Lines) -> None:
    """Refuse a file in which nothing shows whether 1,000 is one or a thousand."""
    split = (re.split(r"\s*[;|]\s*|,?\s+", text) for _, text in lines)
    commas = [field for fields in split if len(fields) > 1 for field in fields if "," in field]
    if commas and all(re.fullmatch(r'"?[1-9][0-9]{0,2},[0-9]{3}"?', field) for field in commas):
        raise ValueError(
            f"{path} has {commas[0]}, which could have a decimal comma or a thousands comma. Write "
            "it like 1234.5."
        )


def _has(name: str, wanted: str) -> bool:
    return any(re.fullmatch(wanted, word) for word in re.findall(r"[a-z/]+", name.lower()))


def _units(path: Path, header: str) -> tuple[float, float]:
    """Return the seconds and the bits a second that a header names. Most files have none."""
    if re.search(r"[Bb]ytes?|BYTES?|(?<![A-Za-z])[kKMG]i?B(ps|/s)", header):
        raise ValueError(f"{path} has the header {header[:60]!r}. Give the rate in bits, as Mb/s.")
    names = re.split(
        r"\s*[,;|\t]\s*" if re.search(r"[,;|\t]", header) else " +", header.strip("# ")
    )
    is_rate = [_has(name, _RATE_WORDS) for name in names]
    if len(names) == 2 and not is_rate[1] and _has(names[1], _OTHER_WORDS):
        raise ValueError(
            f"{path} has the header {header[:60]!r}. Give the time first, then the rate."
        )
    words = re.findall(r"[a-zµ/]+", header.lower())
    return _named(words, _TIME_UNITS_S, 1.0), _named(words, _RATE_UNITS_BPS, 1e6)


def _named(words: Iterable[str], units: dict[str, float], usual: float) -> float:
    found = (scale for word in words for unit, scale in units.items() if re.fullmatch(unit, word))
    return next(found, usual)
