"""A transport's parts, and how they are written."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from netsim.core.settings import check_range, check_switch, parse_settings, spec_of, suggest
from netsim.transport.feedback import Controller


@dataclass(frozen=True)
class Nack:
    name: ClassVar[str] = "nack"


@dataclass(frozen=True)
class Pli:
    name: ClassVar[str] = "pli"


@dataclass(frozen=True, kw_only=True)
class Pace:
    name: ClassVar[str] = "pace"

    factor: float = 2.5
    burst_ms: float = 0.0

    def __post_init__(self) -> None:
        check_range(self, factor=(1.0, 100.0), burst_ms=(0.0, 1000.0))


@dataclass(frozen=True, kw_only=True)
class Fec:
    name: ClassVar[str] = "fec"

    k: int | None = None
    n: int | None = None
    percent: float | None = None
    columns: int | None = None
    rows: int | None = None
    row_parity: bool = False

    def __post_init__(self) -> None:
        given = {
            key for key, value in vars(self).items() if value is not None and value is not False
        }
        if given not in (
            {"k", "n"},
            {"percent"},
            {"columns", "rows"},
            {"columns", "rows", "row_parity"},
        ):
            raise ValueError(
                "write it as fec k=20 n=24, as fec percent=20, or as fec columns=5 rows=5 "
                "row_parity=true."
            )
        check_range(self, k=(1, 254), percent=(0.1, 400.0), columns=(1, 50), rows=(1, 50))
        check_range(self, n=((self.k or 0) + 1, 255))
        check_switch(self, "row_parity")

    @property
    def share(self) -> float:
        """About how many parity packets there are for each media packet."""
        if self.columns and self.rows:
            return 1 / self.rows + self.row_parity / self.columns
        return self.n / self.k - 1 if self.n and self.k else (self.percent or 0) / 100


@dataclass(frozen=True, kw_only=True)
class Rates:
    """A controller's rates. The defaults are those of RFC 8867's test cases."""

    name: ClassVar[str] = ""

    start_kbps: float | None = None
    min_kbps: float = 150.0
    max_kbps: float = 1500.0

    def __post_init__(self) -> None:
        check_range(self, min_kbps=(10.0, 800_000.0))
        if self.max_kbps < self.min_kbps:
            raise ValueError(f"min_kbps={self.min_kbps:g} is over max_kbps={self.max_kbps:g}.")
        check_range(self, max_kbps=(float(self.min_kbps), 800_000.0))
        check_range(self, start_kbps=(float(self.min_kbps), float(self.max_kbps)))

    @property
    def start_bps(self) -> float:
        return 1e3 * (self.start_kbps or self.min_kbps)

    def clamped_bps(self, rate_bps: float) -> float:
        return min(max(rate_bps, 1e3 * self.min_kbps), 1e3 * self.max_kbps)


@dataclass(frozen=True, kw_only=True)
class GccRates(Rates):
    name: ClassVar[str] = "gcc"


@dataclass(frozen=True, kw_only=True)
class NadaRates(Rates):
    name: ClassVar[str] = "nada"


_PARTS: dict[str, Any] = {kind.name: kind for kind in (Nack, Pli, Fec, Pace, GccRates, NadaRates)}
#: RFC 8698 sends at most 5 % above its reference rate, and encodes at most 5 % below it.
_NADA_PACE = Pace(factor=1.1)


@dataclass(frozen=True)
class Transport:
    """What the sender and the receiver do about loss and congestion.

    Its parts are joined by `+`, as in `"nack + fec percent=10 + gcc max_kbps=2500"`:

        nack                     the receiver asks again for missing packets, by libwebrtc's timers
        pli                      it asks for a key frame when a reference frame misses its turn
        fec k=20 n=24            an ideal Reed-Solomon code: any k of a block's n packets give all
        fec percent=20           the same for each frame, with at least one parity packet
        fec columns=5 rows=5     SMPTE 2022-1's XOR of columns; row_parity=true adds that of rows
        pace factor=2.5          packets leave at this many times the rate, after any burst_ms
        gcc                      Google congestion control, without probing
        nada                     RFC 8698's controller

    `gcc` and `nada` take `start_kbps`, `min_kbps` and `max_kbps`. A controller always has a pacer,
    whose factor is 2.5, or 1.1 for `nada`, unless `pace` sets it. The target is a rate of IP
    packets, repair included. Repair packets cross the same links as the video, and can be lost.

    Args:
        parts: The parts, as above.
        controller: Your own rate controller, a function of a `Feedback`. Each flow gets a copy of
            it, so an object or a closure may keep what it learns.
        start_kbps: Your controller's first target in kb/s. `None` is `min_kbps`.
        min_kbps: Its lowest target in kb/s. `None` is 150.
        max_kbps: Its highest target in kb/s. `None` is 1500.

    Raises:
        ValueError: If a part or a setting is not known or out of range, or there are two
            controllers.

    Examples:
        The second packet is lost. The third shows that, and a round trip later it has been repaired.

        >>> import netsim
        >>> traffic = netsim.constant_rate(1e6, seconds=0.03)
        >>> links, back = "drop packets=1 | netem delay 30ms", "netem delay 20ms"
        >>> run = netsim.simulate(links, traffic, transport=netsim.Transport("nack"), back=back)
        >>> run.logs[0]["arrived_s"].tolist(), run.logs[0]["repaired_by"].tolist()
        ([0.03, 0.1, 0.05], ['', 'nack', ''])
    """

    parts: str = ""
    _: KW_ONLY
    controller: Controller | None = None
    start_kbps: float | None = None
    min_kbps: float | None = None
    max_kbps: float | None = None
    _parsed: dict[str, Any] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.parts, str):
            raise TypeError(
                f"A transport is a text such as 'nack', not {self.parts!r}. Give a function of your "
                "own as netsim.Transport(controller=...)."
            )
        parsed = _parse(self.parts)
        object.__setattr__(self, "parts", "+".join(map(spec_of, parsed.values())))
        names = [each.name for each in dataclasses.fields(Rates)]
        limits = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if self.controller is not None:
            if not callable(self.controller):
                raise TypeError(f"controller must be a function, not {self.controller!r}.")
            parsed["own"] = Rates(**limits)
        elif limits:
            raise ValueError(
                f"{min(limits)} is for your own controller. Write 'gcc {min(limits)}=...'."
            )
        if sum(isinstance(part, Rates) for part in parsed.values()) > 1:
            raise ValueError("A transport can have only one controller.")
        if not parsed:
            raise ValueError(f"A transport needs a part; choose from {', '.join(_PARTS)}.")
        object.__setattr__(self, "_parsed", parsed)

    @property
    def spec(self) -> str:
        """The transport as text, with its parts in one order, and no setting that is a default."""
        if self.controller is None:
            return self.parts
        name = getattr(self.controller, "__name__", type(self.controller).__name__)
        own = " ".join([name, *spec_of(self._parsed["own"]).split()[1:]])
        return f"{self.parts}+{own}".removeprefix("+")


@dataclass(frozen=True)
class Parts:
    """A transport's parts, for the code that runs it."""

    nack: bool
    pli: bool
    fec: Fec | None
    pace: Pace | None
    rates: Rates | None

    @property
    def has_feedback(self) -> bool:
        return self.nack or self.is_live

    @property
    def is_live(self) -> bool:
        """Whether it steers the encoder."""
        return self.pli or self.rates is not None


def parts_of(transport: Transport) -> Parts:
    parsed = transport._parsed  # noqa: SLF001
    rates = next((part for part in parsed.values() if isinstance(part, Rates)), None)
    pace = parsed.get("pace")
    if rates and not pace:
        pace = _NADA_PACE if "nada" in parsed else Pace()
    return Parts("nack" in parsed, "pli" in parsed, parsed.get("fec"), pace, rates)


def as_transport(transport: str | Transport | None) -> Transport | None:
    if transport is None or (isinstance(transport, str) and transport.strip().lower() == "none"):
        return None
    return transport if isinstance(transport, Transport) else Transport(transport)


def _parse(text: str) -> dict[str, Any]:
    """Return the parts by name, in the order of ``_PARTS``."""
    parsed = {}
    for part in text.split("+") if text.strip() else ():
        name, *words = part.split() or [""]
        try:
            if (kind := _PARTS.get(name.lower())) is None:
                raise ValueError(
                    f"{name!r} is not a part.{suggest(name, _PARTS)} "
                    "A controller of your own needs Python: see netsim.Transport."
                )
            if kind.name in parsed:
                raise ValueError(f"{kind.name} is given twice.")
            if joined := [word for word in words if word.lower() in _PARTS]:
                raise ValueError(f"put a + before {joined[0]}.")
            words = [re.sub(r"(?i)^(percent=.*)%$", r"\1", word) for word in words]
            parsed[kind.name] = kind(**parse_settings(kind, words))
        except ValueError as error:
            raise ValueError(f"In the transport {text!r}: {error}") from None
    return {name: parsed[name] for name in _PARTS if name in parsed}
