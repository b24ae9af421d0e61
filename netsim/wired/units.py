"""Times, rates, sizes and shares as Linux's ``tc`` writes them."""

from __future__ import annotations

import re
import warnings

_QUANTITY = re.compile(r"([0-9]{1,15}\.?[0-9]{0,15}|\.[0-9]{1,15})(e[-+]?[0-9])?([a-z%]*)")
_SECONDS = {
    prefix + unit: scale
    for prefix, scale in (("", 1.0), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9))
    for unit in ("s", "sec", "secs")
}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_PREFIXES |= {"ki": 2.0**10, "mi": 2.0**20, "gi": 2.0**30, "ti": 2.0**40}
_BITS_A_SECOND = {"": 1.0} | {
    prefix + unit: scale * bits
    for prefix, scale in _PREFIXES.items()
    for unit, bits in (("bit", 1), ("bps", 8))
}
_BYTES = {"": 1.0, "b": 1.0} | {
    prefix + unit: scale * size
    for prefix, scale in (("k", 2.0**10), ("m", 2.0**20), ("g", 2.0**30))
    for unit, size in (("", 1), ("b", 1), ("bit", 1 / 8))
}


def parse_time_s(text: str) -> float:
    """Read ``100ms``. Only 0 may go without a unit, as versions of tc disagree on the default."""
    return 0.0 if text == "0" else _parse(text, _SECONDS, "a time with its unit, such as 100ms")


def check_later(at_s: float, before_s: float) -> None:
    """Refuse a change of settings that does not come after the one before it."""
    if at_s <= before_s:
        raise ValueError("each time after 'at' must be later than the one before, and than 0.")


def parse_rate_bps(text: str) -> float:
    """Read ``5mbit``. As in tc, ``mbps`` is mega*bytes* a second.

    >>> parse_rate_bps("5Mbit"), parse_rate_bps("1kbps")
    (5000000.0, 8000.0)
    """
    rate = _parse(text, _BITS_A_SECOND, "a rate, such as 5mbit or 500kbit")
    if rate < 8:
        raise ValueError(f"the rate {text} carries nothing; give at least 8bit.")
    return rate


def warn_of_bytes_a_second(link: str, words: str) -> None:
    if re.search(r"[0-9][kmgti]*bps", words):
        warnings.warn(
            f"{link}: bps means bytes a second to tc; write kbit or mbit for bits.", stacklevel=1
        )


def parse_size_bytes(text: str) -> float:
    """Read ``10kb``. As in tc, a size counts in 1024s, and ``/8`` after it changes nothing.

    >>> parse_size_bytes("1600b/1"), parse_size_bytes("32kbit")
    (1600.0, 4096.0)
    """
    size = re.sub(r"/[0-9]{1,4}$", "", text)
    return _parse(size, _BYTES, "a size, such as 1600 or 10kb")


def parse_share(text: str) -> float:
    """Read ``1.5%`` or ``1.5`` as 0.015."""
    share = _parse(text, {"": 1.0, "%": 1.0}, "a percentage, such as 1.5%") / 100
    if share > 1:
        raise ValueError(f"{text} is over 100%.")
    return share


def _parse(text: str, units: dict[str, float], expected: str) -> float:
    match = _QUANTITY.fullmatch(text.lower())
    if not match or match[3] not in units:
        raise ValueError(f"{text!r} is not {expected}.")
    return float(match[1] + (match[2] or "")) * units[match[3]]
