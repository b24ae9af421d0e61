"""A study: the grid of clips, encoders, links, receivers and seeds to run."""

from __future__ import annotations

import dataclasses
import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import netsim
from codec import Encoder
from codec.inner import CONCEALMENTS, VideoLike, as_display, as_live, check_show_layer
from experiments.sources.medium import CONTROLLED, FIXED
from experiments.sources.viewer import as_interactive, as_warmup_s
from netsim.inner import (
    LinkLike,
    as_chain,
    as_transport,
    chain_spec,
    check_switch,
    count_receivers,
    has_own_code,
    parts_of,
)
from qoe import Model
from vidqoe.playout import Playout

MAX_SEQUENCES = 1_000_000
MAX_PLAYOUT_MS = 3_600_000.0
#: The settings of how a run is watched, each with its default.
OF_WATCHING = {"late": "drop", "display": None, "interactive": None, "warmup_s": 0.0}
#: The settings that take a list, and multiply the runs of each clip and condition.
AXES = ("seeds", "transports", "playout_ms", "conceal", "temporal_layers", *OF_WATCHING)


@dataclass(frozen=True)
class Condition:
    """A link, with the encoder that is used over it.

    Args:
        link: A spec such as `"lte ues=5"`, a `netsim.Link`, or a list of them, which is a chain.
        encoder: The encoder's settings. None sends each file's own H.264.
        labels: Columns to add to this condition's results. One that has the name of a column of
            ours is stored as `set_<name>`.
        back: The back path of this condition's feedback, in place of the study's.

    Examples:
        >>> import experiments
        >>> edge = experiments.Condition("lte min_distance_m=200", labels={"place": "edge"})
        >>> edge.chain[0].min_distance_m
        200.0
    """

    link: LinkLike
    encoder: Encoder | None = dataclasses.field(default_factory=Encoder)
    labels: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    back: LinkLike | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "link", as_chain(self.link))
        if self.back is not None:
            object.__setattr__(self, "back", as_chain(self.back))
        if not isinstance(self.encoder, Encoder | None):
            raise TypeError(f"encoder must be a codec.Encoder or None, not {self.encoder!r}.")

    @property
    def chain(self) -> tuple[netsim.Link, ...]:
        """The links, in the order in which a packet crosses them."""
        return as_chain(self.link)


@dataclass(frozen=True, kw_only=True)
class Study:
    """A grid of clips, conditions, receivers and seeds, for `run_study`.

    Every combination of the lists is a run, and each receiver in a run gives a sequence. All UEs
    of an LTE cell watch the run's clip, starting at even steps within one second.

    Args:
        clips: Files, names of sample clips, or videos from `codec.open_video`.
        conditions: Each a `Condition`, or just a link.
        seeds: The seeds of the random numbers.
        transports: What the sender and the receiver do about loss and congestion. Each is a
            `netsim.Transport`, its text such as `"nack+gcc"`, or None for nothing. With `pli` or a
            controller, each sequence is encoded live, with no B frames. A controller's target takes
            the place of the encoder's bit rate or CRF.
        back: The links that carry feedback to the sender. None is a fixed 20 ms, with a warning.
        playout_ms: How long after it was sent a frame is due, in milliseconds.
        late: What the player does with a frame that comes after that: `drop` it, or `decode` it
            and catch up.
        conceal: How a missing frame is hidden: `copy`, `freeze` or `decoder`.
        display: Where the pictures are judged: a size and a rate such as `"1280x720@30"`,
            `"source"` for the clip's own, or `"sent"` for each stream's own. None is the largest
            size and the fastest rate at which the study sends the clip.
        interactive: `call` or `game` also charges for delay, in `mos_interactive`. `call-low`,
            `call-very-low` and `game-slow` are for those in which delay matters less.
        warmup_s: How many seconds at the start are left out of every figure.
        temporal_layers: How many temporal layers are sent. None sends all.
        spatial_layers: How many spatial layers of an SVC stream are sent.
        quality_layers: How many quality layers of an SVC stream are sent.
        show_layer: What the viewer sees of an SVC stream: `best`, the highest layer that arrived
            with its references, or `base`. None is `best` for layers that are encoded here, and
            `base` for a file that is sent as it is.
        payload_bytes: The largest RTP payload, in bytes.
        mix_clips: Deal the clips to a cell's UEs in turn, in place of one run for each clip.
        ue: Keep only this UE's sequence from each cell, counted from 0.
        pictures: False scores the network alone, which is much faster.
        metrics: More metrics to measure, named as for `score_video`.
        model: A model of your own, or its file, which fills the column `prediction`.
        title: The report's heading.

    Examples:
        >>> import experiments
        >>> study = experiments.Study(clips=["bikes"], conditions=["lte ues=4"], seeds=range(5))
        >>> study.sequence_count
        20
    """

    clips: Sequence[VideoLike]
    conditions: Sequence[Condition]
    seeds: Sequence[int] = (1,)
    transports: Sequence[str | netsim.Transport | None] = (None,)
    back: LinkLike | None = None
    playout_ms: Sequence[float] = (400.0,)
    late: Sequence[str] = ("drop",)
    conceal: Sequence[str] = ("copy",)
    display: Sequence[str | None] = (None,)
    interactive: Sequence[str | None] = (None,)
    warmup_s: Sequence[float] = (0.0,)
    temporal_layers: Sequence[int | None] = (None,)
    spatial_layers: int | None = None
    quality_layers: int | None = None
    show_layer: str | None = None
    payload_bytes: int = 1400
    mix_clips: bool = False
    ue: int | None = None
    pictures: bool = True
    metrics: Sequence[str] = ()
    model: Model | str | os.PathLike[str] | None = None
    title: str = "Study"

    def __post_init__(self) -> None:
        for key in ("clips", "conditions", *AXES):
            values = getattr(self, key)
            if isinstance(values, str) or not hasattr(values, "__len__"):
                object.__setattr__(self, key, [values])
            elif not len(values):
                raise ValueError(f"{key} is empty; give at least one.")
        conditions = [c if isinstance(c, Condition) else Condition(c) for c in self.conditions]
        object.__setattr__(self, "conditions", conditions)
        object.__setattr__(self, "transports", list(map(as_transport, self.transports)))
        object.__setattr__(self, "display", list(map(as_display, self.display)))
        object.__setattr__(self, "interactive", list(map(as_interactive, self.interactive)))
        object.__setattr__(self, "warmup_s", list(map(as_warmup_s, self.warmup_s)))
        if self.back is not None:
            object.__setattr__(self, "back", as_chain(self.back))
        if isinstance(self.metrics, str):
            object.__setattr__(self, "metrics", [self.metrics])
        if not isinstance(self.model, Model | str | os.PathLike | None):
            raise TypeError(f"model must be a qoe.Model, its name or its file, not {self.model!r}.")
        check_switch(self, "mix_clips", "pictures")
        if self.sequence_count > MAX_SEQUENCES:
            raise ValueError(
                f"The study has {self.sequence_count:,} sequences, over the limit of "
                f"{MAX_SEQUENCES:,}. Split it."
            )
        _check("seed", self.seeds, 0, 2**53)
        _check("playout_ms", self.playout_ms, 0.0, MAX_PLAYOUT_MS)
        playouts_of(self)  # It refuses an unknown rule for late frames.
        _check("payload_bytes", [self.payload_bytes], 16, 65_000)
        _check("temporal_layers", [n for n in self.temporal_layers if n is not None], 1, 8)
        for key in ("spatial_layers", "quality_layers"):
            if (layers := getattr(self, key)) is not None:
                _check(key, [layers], 1, 16)
        if self.show_layer is not None:
            check_show_layer(self.show_layer)
        if self.ue is not None:
            _check("ue", [self.ue], 0, min(count_receivers(c.chain) for c in self.conditions) - 1)
        for mode in self.conceal:
            if mode not in CONCEALMENTS:
                raise ValueError(
                    f"conceal={mode} is not known; choose from {', '.join(CONCEALMENTS)}."
                )
        if self.metrics and not self.pictures:
            raise ValueError("metrics need pictures; remove them, or set pictures to true.")

    @property
    def sequence_count(self) -> int:
        """How many rows the results will have."""
        chains = [case.condition.chain for case in cases_of(self)]
        rows = sum(1 if self.ue is not None else count_receivers(chain) for chain in chains)
        axes = [getattr(self, name) for name in AXES if name != "transports"]
        return rows * (1 if self.mix_clips else len(self.clips)) * math.prod(map(len, axes))


class Case(NamedTuple):
    """A condition with one of the transports, and with the encoder that this leaves it."""

    condition: Condition
    transport: netsim.Transport | None
    encoder: Encoder | None
    #: As in ``Medium``.
    live: str


def cases_of(study: Study) -> Iterator[Case]:
    """Conditions that differ only in their bit rate or CRF are one under a controller."""
    controlled: dict[tuple[object, ...], Encoder] = {}
    for condition in study.conditions:
        for number, transport in enumerate(map(as_transport, study.transports)):
            parts, encoder = transport and parts_of(transport), condition.encoder
            if not (transport and parts and parts.is_live):
                yield Case(condition, transport, encoder, "")
                continue
            if encoder is None:
                raise ValueError(
                    f"{transport.spec} steers the encoder, so the video cannot be sent as it is. "
                    "Leave out as-is, or use only nack, fec and pace."
                )
            if parts.pace and not parts.rates and encoder.bitrate_kbps is None:
                raise ValueError(f"{transport.spec} needs a rate to pace by. Give a bitrate_kbps.")
            live = as_live(encoder, is_controlled=parts.rates is not None)
            if parts.rates and not has_own_code([*condition.chain, *_back_of(condition)]):
                links = chain_spec(condition.chain), chain_spec(_back_of(condition))
                key = (number, links, repr(condition.labels), live)
                if controlled.setdefault(key, encoder) != encoder:
                    continue
            yield Case(condition, transport, live, CONTROLLED if parts.rates else FIXED)


def playouts_of(study: Study) -> list[Playout]:
    return [Playout(float(delay_ms), late) for delay_ms in study.playout_ms for late in study.late]


def watching_given(study: Study) -> list[str]:
    """Return those settings of ``OF_WATCHING`` that are not left at their defaults."""
    return [name for name, usual in OF_WATCHING.items() if set(getattr(study, name)) != {usual}]


def combinations(table: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Return each way to give every key one of its values."""
    return [dict(zip(table, values, strict=True)) for values in itertools.product(*table.values())]


def _back_of(condition: Condition) -> tuple[netsim.Link, ...]:
    return () if condition.back is None else as_chain(condition.back)


def _check(key: str, values: Sequence[Any], low: float, high: float) -> None:
    whole = isinstance(low, int)
    for value in values:
        if isinstance(value, str | bool) or not low <= value <= high or (whole and value % 1):
            kind = "a whole number" if whole else "a number"
            raise ValueError(f"{key}={value!r} is out of range; give {kind} from {low} to {high}.")
