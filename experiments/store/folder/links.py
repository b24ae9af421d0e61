"""Links as a manifest lists them: each is a table of its settings, with its text in ``spec``."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any


def kind_of(link: Mapping[str, Any]) -> str:
    """Return the first word of its spec, such as ``lte``."""
    return str(link["spec"].split()[0])


def chain_text(links: Iterable[Mapping[str, Any]]) -> str:
    """Return a chain as the columns ``link`` and ``back`` spell it."""
    return " | ".join(link["spec"] for link in links)
