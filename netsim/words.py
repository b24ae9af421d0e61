"""Settings that are written as ``key=value``."""

from __future__ import annotations

import dataclasses
from typing import Any

from netsim.link import suggest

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
