"""Read the words of a ``tc ... netem`` line."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from netsim.core.settings import suggest
from netsim.wired.units import check_later, parse_rate_bps, parse_share, parse_time_s

DISTRIBUTIONS = ("uniform", "normal", "pareto", "paretonormal")
_MAX_JITTER_S, _MAX_DELAY_S = 2.147483647, 3600.0
_SYNONYMS = {"latency": "delay", "drop": "loss"}


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One qdisc's settings, in force from ``start_s``. A pair is a chance and its correlation."""

    start_s: float = 0.0
    delay_s: float = 0.0
    jitter_s: float = 0.0
    delay_correlation: float = 0.0
    distribution: str = ""
    loss_model: str = "random"
    loss: tuple[float, ...] = (0.0, 0.0)
    duplicate: tuple[float, ...] = (0.0, 0.0)
    corrupt: tuple[float, ...] = (0.0, 0.0)
    reorder: tuple[float, ...] = (0.0, 0.0)
    gap: int = 0
    rate_bps: float = 0.0
    #: Bytes added to a packet, the size of a cell, and bytes added to a cell.
    framing: tuple[int, ...] = (0, 0, 0)
    limit: int = 1000
    seed: int = 0
    #: A warning for each word that does not do what it says.
    remarks: tuple[str, ...] = ()


def parse_stages(text: str) -> tuple[Stage, ...]:
    """Return the settings; ``at TIME`` starts a new set, from the defaults again."""
    words, stages = text.lower().split()[::-1], list[Stage]()
    settings: dict[str, Any] = {}
    remarks, correlated = list[str](), False
    while words:
        option = words.pop()
        option = _SYNONYMS.get(option, option)
        if option == "at":
            stages.append(_checked(settings, remarks, correlated))
            remarks, correlated = [], False
            settings = {"start_s": _numbers(words, "at", [parse_time_s])[0]}
            check_later(settings["start_s"], before_s=stages[-1].start_s)
        elif option in _OPTIONS:
            new = _OPTIONS[option](words)
            remarks += new.pop("remarks", [])
            correlated |= new.pop("correlated", False)
            if new.keys() & settings.keys():
                raise ValueError(f"{option} is given twice.")
            settings |= new
        elif option == "slot":
            raise ValueError("slot is not modelled; the wifi link gives bursts of that kind.")
        else:
            raise ValueError(
                f"{option!r} is not a netem option.{suggest(option, [*_OPTIONS, 'at'])}"
            )
    return (*stages, _checked(settings, remarks, correlated))


def kept_by_a_change(old: list[str], new: list[str]) -> list[str]:
    """Return the old words that Linux keeps after ``tc qdisc change``, as the new do not set them."""
    before, after = " ".join(old).lower(), " ".join(new).lower()
    lasting = {"rate": r"( [-.0-9]\S*)+", "corrupt": r"( [.0-9]\S*)+"}
    if parse_stages(after)[0].jitter_s:
        lasting["distribution"] = r" \S+"
    kept = []
    for option, values in lasting.items():
        if option not in after.split() and (found := re.search(option + values, before)):
            kept += found[0].split()
    return kept


def _checked(settings: dict[str, Any], remarks: list[str], correlated: bool) -> Stage:
    """Apply tc's own checks. ``correlated`` says if an option but duplicate has a correlation."""
    chance, correlation = settings.get("duplicate", (0.0, 0.0))
    if correlation and not correlated:
        settings["duplicate"] = (chance, 0.0)
        remarks.append(
            "the correlation of duplicate has no effect, since tc passes it on only beside another."
        )
    if "gap" in settings and not settings.get("reorder", [0])[0]:
        raise ValueError("gap needs reorder, as in 'delay 10ms reorder 25% gap 5'.")
    if settings.get("reorder", [0])[0]:
        if not settings.get("delay_s"):
            raise ValueError("reorder needs a delay, as in 'delay 10ms reorder 25%'.")
        settings["gap"] = settings.get("gap") or 1
    if "distribution" in settings and not (settings.get("delay_s") and settings.get("jitter_s")):
        raise ValueError("distribution needs a delay and a jitter, as in 'delay 100ms 10ms'.")
    return Stage(**settings, remarks=tuple(remarks))


def _numbers(words: list[str], option: str, readers: list[Callable[[str], Any]]) -> list[Any]:
    """Take at least one value, and at most one for each reader."""
    values = []
    for read in readers:
        if not words or not re.match(r"[-+.0-9]", words[-1]):
            break
        values.append(read(words.pop()))
    if not values:
        raise ValueError(f"{option} needs a value" + (f", not {words[-1]!r}." if words else "."))
    return values


def _with_defaults(values: list[Any], *defaults: Any) -> tuple[Any, ...]:
    return (*values, *defaults[len(values) :])


def _integer(least: int) -> Callable[[str], int]:
    def read(word: str) -> int:
        if not re.fullmatch(r"-?[0-9]{1,20}", word) or int(word) < least:
            raise ValueError(f"{word!r} is not a whole number from {least}.")
        return int(word)

    return read


def _delay(words: list[str]) -> dict[str, Any]:
    values = _numbers(words, "delay", [parse_time_s, parse_time_s, parse_share])
    delay_s, jitter_s, correlation = _with_defaults(values, 0.0, 0.0, 0.0)
    if delay_s > _MAX_DELAY_S:
        raise ValueError("a delay may be at most an hour.")
    return {
        "delay_s": delay_s,
        "jitter_s": min(jitter_s, _MAX_JITTER_S),
        "delay_correlation": correlation,
        "correlated": len(values) > 2,
        "remarks": ["jitter is cut to 2.147 s, as in Linux."] if jitter_s > _MAX_JITTER_S else [],
    }


def _distribution(words: list[str]) -> dict[str, Any]:
    name = words.pop() if words else ""
    if name not in DISTRIBUTIONS:
        raise ValueError(f"{name!r} is not a distribution.{suggest(name, DISTRIBUTIONS)}")
    return {"distribution": name}


def _burst_length(word: str) -> float:
    if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]{0,15})?", word) or float(word) < 1:
        raise ValueError(f"{word!r} is not a mean burst length; give a number from 1.")
    return float(word)


def _loss(words: list[str]) -> dict[str, Any]:
    is_named = words and words[-1] in ("random", "state", "gemodel", "burst")
    model = words.pop() if is_named else "random"
    if model == "burst":
        values = _numbers(words, "loss burst", [parse_share, _burst_length])
        if len(values) < 2 or values[0] > values[1] / (values[1] + 1):
            raise ValueError(
                "loss burst takes a loss rate and a mean burst B, as in 'loss burst 2% 3'; "
                "the rate can be at most B / (B + 1)."
            )
        rate, length = values
        return {"loss_model": "gemodel", "loss": (rate / (1 - rate) / length, 1 / length, 1.0, 0.0)}
    values = _numbers(words, "loss", [parse_share] * {"random": 2, "gemodel": 4, "state": 5}[model])
    defaults = {
        "random": (0.0, 0.0),
        "gemodel": (0.0, 1 - values[0], 1.0, 0.0),
        "state": (0.0, 1 - values[0], 0.0, 1.0, 0.0),
    }
    return {
        "loss_model": model,
        "loss": _with_defaults(values, *defaults[model]),
        "correlated": model == "random" and len(values) > 1,
    }


def _chance(option: str) -> Callable[[list[str]], dict[str, Any]]:
    def read(words: list[str]) -> dict[str, Any]:
        values = _numbers(words, option, [parse_share] * 2)
        correlated = len(values) > 1 and option != "duplicate"
        return {option: _with_defaults(values, 0.0, 0.0), "correlated": correlated}

    return read


def _count(option: str, least: int) -> Callable[[list[str]], dict[str, Any]]:
    return lambda words: {option: _numbers(words, option, [_integer(least)])[0]}


def _rate(words: list[str]) -> dict[str, Any]:
    readers: list[Callable[[str], Any]]
    readers = [parse_rate_bps, _integer(-65_535), _integer(0), _integer(-65_535)]
    rate_bps, *framing = _with_defaults(_numbers(words, "rate", readers), 0.0, 0, 0, 0)
    return {"rate_bps": rate_bps, "framing": tuple(framing)}


_OPTIONS: dict[str, Callable[[list[str]], dict[str, Any]]] = {
    "delay": _delay,
    "distribution": _distribution,
    "loss": _loss,
    "duplicate": _chance("duplicate"),
    "corrupt": _chance("corrupt"),
    "reorder": _chance("reorder"),
    "gap": _count("gap", 0),
    "rate": _rate,
    "limit": _count("limit", 1),
    "seed": _count("seed", 0),
    "ecn": lambda words: {"remarks": ["ecn has no effect, since our packets cannot be marked."]},
}
