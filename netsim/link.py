"""The socket that every link shares: take a packet, then hand it on or say why not."""

from __future__ import annotations

import dataclasses
import difflib
import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd
import simpy


class Packet(NamedTuple):
    """One IP packet. ``flow`` is its receiver and ``number`` its place in that flow."""

    flow: int
    number: int
    frame: int
    size_bytes: int
    sent_s: float


#: The row of an array that holds many packets.
PACKET_ROW = np.dtype([(name, float if name == "sent_s" else np.int64) for name in Packet._fields])


class Outlet(Protocol):
    """Where a link puts its packets: the next link, or the receiver."""

    def deliver(self, packet: Packet, after_s: float = 0.0) -> None:
        """Hand the packet on, ``after_s`` from now. Handing it on twice duplicates it."""

    def lose(self, packet: Packet, cause: str) -> None:
        """Record that the packet ends here, and why."""

    def publish(self, name: str, table: Callable[[], pd.DataFrame]) -> None:
        """Offer a table of the link's inner workings, to be built after the run if asked for."""


Inlet = Callable[[Packet], None]


class Link(ABC):
    """The settings of one hop. Subclass it as a frozen dataclass and write :meth:`attach`."""

    #: The first word of the link's spec; the class name where it is left empty.
    name: ClassVar[str] = ""

    @abstractmethod
    def attach(self, env: simpy.Environment, rng: np.random.Generator, out: Outlet) -> Inlet:
        """Build the link in ``env`` and return the function that takes each packet.

        Every packet must reach ``out.deliver`` or ``out.lose``, and the link must schedule
        no events once it is empty, since a run ends when the events do.
        """

    @property
    def receivers(self) -> int:
        """How many receivers share this link, each with a flow of its own."""
        return 1

    @property
    def peak_bps(self) -> float:
        """A rate that is sure to saturate the link; infinite if nothing limits it."""
        return math.inf

    @property
    def spec(self) -> str:
        """The link as text: its name and every setting that is not at its default."""
        if dataclasses.is_dataclass(self):
            settings = {
                field.name: getattr(self, field.name)
                for field in dataclasses.fields(self)
                if field.repr and not _same(getattr(self, field.name), field.default)
            }
        else:
            settings = vars(self)
        words = [f"{key}={_as_text(value)}" for key, value in settings.items()]
        return " ".join([self.name or type(self).__name__, *words])


def _same(value: object, default: object) -> bool:
    return not isinstance(value, np.ndarray) and value == default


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
    return str(value)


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
