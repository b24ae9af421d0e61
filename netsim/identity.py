"""Links as plain data: what tells one from another, and what to record of it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from netsim.core.link import Link
from netsim.transport.settings import Transport

#: A user's subclass of one of our links inherits our ``attach``, whose text is then in its ids.
_AS_RELEASED = {
    "netsim.cellular.element": "netsim.lte.element",
    "parse_stages(self._child.words)": "self._child._stages",
}


def chain_spec(chain: Sequence[Link]) -> str:
    """Return a chain as the text that describes it."""
    return " | ".join(link.spec for link in chain)


def link_settings(link: Link) -> dict[str, Any]:
    """Return a link's spec, and each setting that is a plain value."""
    plain = int | float | str | None
    settings = {key: value for key, value in vars(link).items() if isinstance(value, plain)}
    return {"spec": link.spec} | settings


def link_identity(link: Link | Transport) -> list[str]:
    """Return a link's spec, the hash of its trace, and the code of a user's link or function."""
    functions = [value for value in vars(link).values() if callable(value)]
    if isinstance(link, Link) and not type(link).__module__.startswith("netsim."):
        functions.insert(0, link.attach)
    parts = [link.spec, getattr(link, "_digest", "")]
    for function in functions:
        parts.append(_source(function))
        parts += _bound_values(function)
    return parts


def _source(function: Callable[..., Any]) -> str:
    code = getattr(function, "__code__", None) or type(function).__call__
    try:
        text = inspect.getsource(code)
    except (OSError, TypeError):
        return repr(getattr(code, "co_code", "")) + repr(getattr(code, "co_names", ""))
    for now, released in _AS_RELEASED.items():
        text = text.replace(now, released)
    return text


def _bound_values(function: Callable[..., Any]) -> list[str]:
    """Return the plain values that a closure, a partial function or a callable object holds."""
    cells = getattr(function, "__closure__", None) or ()
    values = [cell.cell_contents for cell in cells]
    values += getattr(function, "keywords", {}).values()
    values += vars(function).values()
    return [repr(value) for value in values if isinstance(value, int | float | str)]
