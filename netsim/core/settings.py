"""The settings of a link or a transport: read from ``key=value``, written back, and checked."""

from __future__ import annotations

import dataclasses
import difflib
import hashlib
import math
import re
import warnings
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from netsim.core.description import LinkDescription

_SWITCHES = {"true": True, "yes": True, "on": True, "1": True}
_SWITCHES |= {"false": False, "no": False, "off": False, "0": False}


def parse_settings(kind: Any, words: list[str]) -> dict[str, Any]:
    """Return ``key=value`` words as the arguments of a kind of link, or of a transport's part."""
    types = {field.name: str(field.type) for field in dataclasses.fields(kind) if field.init}
    settings: dict[str, object] = {}
    for word in words:
        key, equals, value = word.partition("=")
        key = key.lower().replace("-", "_")
        if not types:
            raise ValueError(f"{kind.name} takes no settings.")
        if key not in types:
            raise ValueError(f"{key!r} is not a setting.{suggest(key, types)}")
        if not equals or not value:
            raise ValueError(f"write {key}=VALUE, with no spaces around the sign.")
        if key in settings:
            raise ValueError(f"{key} is given twice.")
        settings[key] = _convert(key, value, types[key])
    return settings


def _convert(key: str, text: str, annotation: str) -> object:
    if annotation.startswith("str"):
        return text if key == "file" else text.lower()
    if "None" in annotation and text.lower() == "none":
        return None
    if annotation == "bool":
        if text.lower() not in _SWITCHES:
            raise ValueError(f"{key}={text} is not true or false.")
        return _SWITCHES[text.lower()]
    is_whole = annotation.startswith("int")
    try:
        return int(text) if is_whole else float(text)
    except ValueError:
        kind = "a whole number" if is_whole else "a number"
        raise ValueError(f"{key}={text} is not {kind}.") from None


def spec_of(part: Any) -> str:
    """Return the name of a link or of a transport's part, and its settings that are not defaults."""
    if dataclasses.is_dataclass(type(part)):
        settings = {
            field.name: getattr(part, field.name)
            for field in dataclasses.fields(part)
            if field.repr and not _same(getattr(part, field.name), field.default)
        }
    else:
        settings = vars(part)
    words = [
        f"{key}={_as_text(value)}"
        for key, value in settings.items()
        if not isinstance(value, LinkDescription)
    ]
    return " ".join([part.name or type(part).__name__, *words])


def warn_if_set(link: object, keys: Iterable[str], reason: str) -> None:
    """Warn of those of these settings that are not at their defaults, since they do nothing."""
    given = [key for key in keys if getattr(link, key) != getattr(type(link), key)]
    if given:
        name = getattr(link, "name", "")
        verb = "has" if len(given) == 1 else "have"
        warnings.warn(f"{name}: {' and '.join(given)} {verb} no effect {reason}.", stacklevel=1)


def _same(value: object, default: object) -> bool:
    same = not isinstance(value, np.ndarray) and value == default
    return isinstance(same, bool | np.bool_) and bool(same)  # A table compares cell by cell.


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, np.ndarray):
        return "array:" + hashlib.sha256(value.tobytes()).hexdigest()[:8]
    if isinstance(value, tuple | list):
        return ",".join(map(_as_text, value))
    if callable(value):
        return str(getattr(value, "__name__", type(value).__name__))
    if isinstance(value, set | frozenset) and not all(isinstance(v, int | float) for v in value):
        return "{" + ",".join(sorted(map(_as_text, value))) + "}"
    # An address, like the order of a set of words, differs each time that a program is run.
    return re.sub(r" at 0x[0-9a-fA-F]+", "", str(value))


def check_range(link: object, **bounds: tuple[float, float]) -> None:
    """Refuse a setting outside its inclusive bounds. Integer bounds ask for a whole number."""
    for key, (low, high) in bounds.items():
        value = getattr(link, key)
        if value is None:
            continue
        whole = isinstance(low, int) and isinstance(high, int)
        kinds = (int, np.integer) if whole else (int, float, np.integer, np.floating)
        if not isinstance(value, kinds) or math.isnan(value) or not low <= value <= high:
            kind = "a whole number" if whole else "a number"
            raise ValueError(
                f"{key}={value!r} is out of range; give {kind} from {low:g} to {high:g}."
            )


def check_switch(link: object, *keys: str) -> None:
    """Refuse what is not true or false, such as the text ``"false"``, which counts as true."""
    for key in keys:
        if getattr(link, key) not in (True, False):
            raise ValueError(f"{key}={getattr(link, key)!r} must be True or False.")


def check_choice(link: object, **choices: Collection[object]) -> None:
    """Refuse a setting that is not one of its choices."""
    for key, allowed in choices.items():
        value = getattr(link, key)
        if value not in allowed:
            listed = ", ".join(map(_as_text, allowed))
            raise ValueError(f"{key}={_as_text(value)} is not known; choose one of {listed}.")


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that names the nearest known word, or else all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f" Did you mean {nearest[0]}?" if nearest else f" Choose from: {', '.join(known)}."
