"""The parts of the two pages of figures. Nothing is imported here, so --help can list them."""

from __future__ import annotations

from collections.abc import Sequence

ACCURACY = (
    "people",
    "overall",
    "net",
    "metrics",
    "alarms",
    "lte",
    "wifi",
    "links",
    "loops",
    "layers",
)
SPEED = ("networks", "kernels", "frames", "sweep", "growth", "memory", "loops", "watch")
SHIPPED = ("nn", "fuzzy", "proxy", "damage", "monitor")


def checked(parts: str | Sequence[str], known: Sequence[str]) -> list[str]:
    chosen = [parts] if isinstance(parts, str) else list(parts)
    if unknown := [part for part in chosen if part not in known]:
        raise ValueError(f"{unknown[0]!r} is not known; choose from {', '.join(known)}.")
    return chosen
