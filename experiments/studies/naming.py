"""Tell apart the clips and conditions of a study that would otherwise look the same."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import netsim
from experiments.studies.study import Condition
from experiments.tables.files import digest
from netsim.inner import chain_spec, link_identity, same_code

VARIANT = "link_variant"


def clip_names(paths: Sequence[Path], kept: Sequence[str | None]) -> list[str]:
    """Return each clip's stem, or else as much of its path as is needed, as in ``news/source``.

    ``kept`` has the name under which a database already holds each clip, if it does.
    """
    claims = Counter(kept)
    names = [name if name and claims[name] == 1 else "" for name in kept]
    for number, path in enumerate(paths):
        if names[number]:
            continue
        taken = {*names, *(name for other in paths if other != path for name in _names_of(other))}
        numbered = (f"{path.stem} ({count})" for count in range(2, len(paths) + 2))
        is_repeated = path in paths[:number]  # The same file, read in another way.
        own = [] if is_repeated else [name for name in _names_of(path) if name not in taken]
        names[number] = next(name for name in [*own, *numbered] if name not in names)
    return names


def _names_of(path: Path) -> list[str]:
    parts = path.parts[1:]
    ends = [Path(*parts[-count:]) for count in range(1, len(parts) + 1)]
    return [name.as_posix() for end in ends for name in (end.with_suffix(""), end)]


def label_columns(
    conditions: Sequence[Condition], reserved: Collection[str]
) -> list[dict[str, Any]]:
    """Return each condition's labels under the names of their columns.

    Links that read the same, and have the same labels, but run other code, are numbered.
    """
    columns = [_as_columns(condition.labels, reserved) for condition in conditions]
    alike = defaultdict(list)
    for condition, labels in zip(conditions, columns, strict=True):
        alike[digest(chain_spec(condition.chain), labels)].append((condition.chain, labels))
    for group in alike.values():
        variants, numbers = list[Sequence[netsim.Link]](), list[int]()
        for chain, _ in group:
            known = (n for n, each in enumerate(variants) if _is_same(each, chain))
            numbers.append(next(known, len(variants)))
            if numbers[-1] == len(variants):
                variants.append(chain)
        if len(variants) > 1:
            for (_, labels), number in zip(group, numbers, strict=True):
                labels[VARIANT] = number + 1
    return columns


def transport_names(transports: Sequence[netsim.Transport | None]) -> dict[int, str]:
    """Return each one's text by its ``id``. Controllers that have one name are numbered."""
    controllers: dict[str, list[object]] = defaultdict(list)
    for transport in filter(None, transports):
        if not any(each is transport.controller for each in controllers[transport.spec]):
            controllers[transport.spec].append(transport.controller)
    names = {id(None): "none"}
    for transport in filter(None, transports):
        alike = [id(each) for each in controllers[transport.spec]]
        number = f" ({alike.index(id(transport.controller)) + 1})" if len(alike) > 1 else ""
        names[id(transport)] = transport.spec + number
    return names


def _is_same(first: Sequence[netsim.Link], second: Sequence[netsim.Link]) -> bool:
    if first is second:
        return True
    if not same_code(first, second):
        return False
    return list(map(link_identity, first)) == list(map(link_identity, second))


def _as_columns(labels: Mapping[str, Any], reserved: Collection[str]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, value in labels.items():
        is_taken = (
            name in reserved or name == VARIANT or str(name).removesuffix("_ci95") in reserved
        )
        column = f"set_{name}" if is_taken else str(name).strip()
        if not column or column in columns:
            raise ValueError(f"Two labels would share the column {column!r}, or one has no name.")
        is_plain = isinstance(value, str | int | float | np.generic | None)
        columns[column] = value if is_plain else str(value)
    return columns
