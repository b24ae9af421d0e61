"""Read the words of a ``tbf`` qdisc or an ``htb`` class."""

from __future__ import annotations

import itertools
import math
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from netsim.core.settings import suggest
from netsim.wired.units import check_later, parse_rate_bps, parse_size_bytes, parse_time_s

_SYNONYMS = {"buffer": "burst", "maxburst": "burst", "lat": "latency", "minburst": "mtu"}
_SYNONYMS |= {"cbuffer": "cburst", "cmaxburst": "cburst"}
_SIZES = dict.fromkeys(("burst", "mtu", "mpu", "overhead"), parse_size_bytes)
_TBF = {"rate": parse_rate_bps, "peakrate": parse_rate_bps, "latency": parse_time_s}
_TBF |= {"limit": parse_size_bytes, **_SIZES}
# prio, quantum and level share the rate among classes, of which there is only one.
_HTB = {"rate": parse_rate_bps, "ceil": parse_rate_bps, "cburst": parse_size_bytes, **_SIZES}
_HTB |= dict.fromkeys(("prio", "quantum", "level"), parse_size_bytes)
_HTB_MTU_BYTES, _TC_HZ = 1600, 1e9
#: The default txqueuelen, which sets the queue of an htb class.
_HTB_PACKETS = 1000


class Bucket(NamedTuple):
    rate_bps: float
    depth_bytes: float


@dataclass(frozen=True, kw_only=True)
class Shaping:
    """A shaper's settings, in force from ``start_s``. With no buckets, it does nothing."""

    start_s: float = 0.0
    buckets: tuple[Bucket, ...] = ()
    #: An htb sends while its tokens are not negative, and a tbf only if they cover the packet.
    runs_a_debt: bool = False
    limit_bytes: float = math.inf
    limit_packets: float = math.inf
    overhead_bytes: float = 0.0
    least_bytes: float = 0.0

    def cost_bytes(self, size_bytes: int) -> float:
        return max(size_bytes + self.overhead_bytes, self.least_bytes)

    def fits(self, size_bytes: int) -> bool:
        cost = self.cost_bytes(size_bytes)
        return self.runs_a_debt or all(cost <= bucket.depth_bytes for bucket in self.buckets)


def parse_shapings(kind: str, text: str) -> tuple[Shaping, ...]:
    """Return the settings; ``at TIME`` starts a new set."""
    first, *later = re.split(r"\bat\b", text)
    parts = [(0.0, first.split())]
    for part in later:
        time, *words = part.split() or [""]
        parts.append((parse_time_s(time), words))
        check_later(parts[-1][0], before_s=parts[-2][0])
    if not any(words for _, words in parts):
        raise ValueError(f"{kind} needs a rate, as in '{kind} rate 1mbit'.")
    make = _tbf if kind == "tbf" else _htb
    return tuple(make(at_s, words) if words else Shaping(start_s=at_s) for at_s, words in parts)


def _values(words: list[str], readers: Mapping[str, Callable[[str], float]]) -> dict[str, float]:
    values: dict[str, float] = {}
    for word, value in itertools.zip_longest(words[::2], words[1::2], fillvalue=""):
        key = _SYNONYMS.get(word, word)
        if key == "linklayer" and value == "ethernet":
            continue
        if key not in readers:
            raise ValueError(f"{key!r} is not a setting that we model.{suggest(key, readers)}")
        if not value:
            raise ValueError(f"{key} needs a value.")
        if key in values and values[key] != readers[key](value):  # tc -d prints mpu twice.
            raise ValueError(f"{key} is given twice.")
        values[key] = readers[key](value)
    return values


def _tbf(start_s: float, words: list[str]) -> Shaping:
    given = _values(words, _TBF)
    if not (given.get("rate") and given.get("burst")) or ("limit" in given) == ("latency" in given):
        raise ValueError(
            "tbf needs a rate, a burst, and either a limit or a latency, as in "
            "'tbf rate 1mbit burst 10kb latency 50ms'."
        )
    buckets = [Bucket(given["rate"], given["burst"])]
    if "peakrate" in given:
        if given["peakrate"] <= given["rate"] or not given.get("mtu"):
            raise ValueError("peakrate must be above the rate, and needs an mtu, such as 1540.")
        buckets.append(Bucket(given["peakrate"], given["mtu"]))
    elif "mtu" in given:
        warnings.warn("tbf: mtu and minburst have no effect without a peakrate.", stacklevel=1)
    waiting_bytes = [rate / 8 * given.get("latency", 0) + depth for rate, depth in buckets]
    return Shaping(
        start_s=start_s,
        buckets=tuple(buckets),
        limit_bytes=given.get("limit", min(waiting_bytes)),
        overhead_bytes=given.get("overhead", 0),
        least_bytes=given.get("mpu", 0),
    )


def _htb(start_s: float, words: list[str]) -> Shaping:
    given = _values(words, _HTB)
    if "rate" not in given:
        raise ValueError("htb needs a rate, as in 'htb rate 1mbit'.")
    rate, ceil = given["rate"], given.get("ceil", given["rate"])
    if ceil > rate:
        warnings.warn(
            "htb: a single class has nobody to borrow from, so it gets its rate and not its ceil, "
            "as in Linux.",
            stacklevel=1,
        )
    mtu = given.get("mtu", _HTB_MTU_BYTES)
    return Shaping(
        start_s=start_s,
        buckets=(
            Bucket(rate, given.get("burst") or rate / 8 // _TC_HZ + mtu),
            Bucket(ceil, given.get("cburst") or ceil / 8 // _TC_HZ + mtu),
        ),
        runs_a_debt=True,
        limit_packets=_HTB_PACKETS,
        overhead_bytes=given.get("overhead", 0),
        least_bytes=given.get("mpu", 0),
    )
