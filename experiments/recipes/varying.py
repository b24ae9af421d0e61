"""The settings that `lte_sweep --vary` may name, and the values that they take."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import codec
import netsim
from netsim.inner import parse_settings, suggest

#: An encoder has one of these at most.
RATE_SETTINGS = ("crf", "bitrate_kbps")
#: The values of ``preset`` that are the cell's. Any other is x264's.
CELL_PRESETS = ("paper", "deployed")
#: The settings of a study that take a list, with their types.
_OF_THE_STUDY = {"playout_ms": float, "conceal": str, "temporal_layers": int, "transport": str}
_OF_THE_STUDY |= {"late": str, "display": str, "interactive": str, "warmup_s": float}
_OF_THE_RADIO, _OF_THE_ENCODER = (
    [field.name for field in dataclasses.fields(kind)] for kind in (netsim.Lte, codec.Encoder)
)


class Varied(NamedTuple):
    radio: dict[str, Sequence[Any]]
    encoder: dict[str, Sequence[Any]]
    study: dict[str, Sequence[Any]]


def changed_encoder(encoder: codec.Encoder, changes: Mapping[str, Any]) -> codec.Encoder:
    """A new bit rate or CRF takes the place of whichever of the two the encoder had."""
    if changes.keys() & RATE_SETTINGS:
        changes = {**dict.fromkeys(RATE_SETTINGS), **changes}
    return dataclasses.replace(encoder, **changes)


def sort_varied(vary: Mapping[str, Sequence[Any]]) -> Varied:
    varied = Varied({}, {}, {})
    for key, given in vary.items():
        is_a_list = isinstance(given, Iterable) and not isinstance(given, str)
        values = list(given) if is_a_list else []
        if not values:
            raise ValueError(f"Give {key} a list of values to take.")
        if any(values.count(value) > 1 for value in values):
            raise ValueError(f"{key} has a value twice among {values}.")
        getattr(varied, _owner(key, values))[key] = values
    return varied


def parse_varied(words: Iterable[str]) -> dict[str, list[Any]]:
    """Read words such as ``ues=5,10``.

    >>> parse_varied(["ues=5,10", "size=qcif,cif", "transport=none,fec k=4 n=5"])
    {'ues': [5, 10], 'size': ['qcif', 'cif'], 'transport': ['none', 'fec k=4 n=5']}
    """
    vary: dict[str, list[Any]] = {}
    for word in words:
        key, _, listed = word.partition("=")
        key, texts = key.strip().lower().replace("-", "_"), [t.strip() for t in listed.split(",")]
        if not all(texts):
            raise ValueError(f"{word!r} is not of the form KEY=A,B,C, with no spaces.")
        if key in vary:
            raise ValueError(f"{key} is varied twice.")
        vary[key] = [_value(key, text, _owner(key, texts)) for text in texts]
    return vary


def _owner(key: str, values: Sequence[Any]) -> str:
    if key == "preset":  # Both the cell and x264 have one.
        return "radio" if str(values[0]).lower() in CELL_PRESETS else "encoder"
    if key == "svc_layers":
        raise ValueError("To vary svc_layers, list them in a study file.")
    owners = {"radio": _OF_THE_RADIO, "encoder": _OF_THE_ENCODER, "study": list(_OF_THE_STUDY)}
    for owner, keys in owners.items():
        if key in keys:
            return owner
    known = [key for keys in owners.values() for key in keys]
    raise ValueError(f"{key!r} is not a setting that can be varied.{suggest(key, known)}")


def _value(key: str, text: str, owner: str) -> Any:
    if owner != "study":
        kind = netsim.Lte if owner == "radio" else codec.Encoder
        return parse_settings(kind, [f"{key}={text}"])[key]
    try:
        return _OF_THE_STUDY[key](text)
    except ValueError:
        raise ValueError(f"{key}={text} is not a number of the right kind.") from None
