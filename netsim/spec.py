"""Links written as text, such as ``lte ues=10 speed_kmh=3``."""

from __future__ import annotations

import dataclasses
import difflib
import shlex
from collections.abc import Iterable

from netsim.link import Link
from netsim.lte.cell import Lte
from netsim.simple import Drop, Ideal

_LINKS: dict[str, type[Link]] = {link.name: link for link in (Ideal, Drop, Lte)}
_SWITCHES = {"true": True, "yes": True, "on": True, "1": True}
_SWITCHES |= {"false": False, "no": False, "off": False, "0": False}


def parse_links(text: str) -> list[Link]:
    """Return the chain that the text describes. Each link's name starts a new link.

    >>> [link.spec for link in parse_links("drop frames=0,40-74 | LTE ues=1 speed_kmh=3")]
    ['drop frames=0,40-74', 'lte ues=1']
    """
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    try:
        words = [word for word in lexer if word != "|"]
    except ValueError:
        raise ValueError(f"The link {text!r} has a quotation mark that is not closed.") from None
    if not words or words[0].lower() not in _LINKS:
        first = words[0] if words else ""
        raise ValueError(f"{first!r} is not a link.{suggest(first, _LINKS)}")
    starts = [i for i, word in enumerate(words) if word.lower() in _LINKS]
    return [_parse(words[i:j]) for i, j in zip(starts, [*starts[1:], len(words)], strict=True)]


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that names the nearest known word, or else all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f" Did you mean {nearest[0]}?" if nearest else f" Choose from: {', '.join(known)}."


def _parse(words: list[str]) -> Link:
    kind = _LINKS[words[0].lower()]
    try:
        return kind(**parse_settings(kind, words[1:]))
    except ValueError as error:
        raise ValueError(f"In the link {' '.join(words)!r}: {error}") from None


def parse_settings(kind: type[Link], words: list[str]) -> dict[str, object]:
    """Return ``key=value`` words as the arguments of a kind of link."""
    assert dataclasses.is_dataclass(kind)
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
    try:
        if annotation == "bool":
            return _SWITCHES[text.lower()]
        return int(text) if annotation.startswith("int") else float(text)
    except (KeyError, ValueError):
        kind = {"boo": "true or false", "int": "a whole number"}.get(annotation[:3], "a number")
        raise ValueError(f"{key}={text} is not {kind}.") from None
