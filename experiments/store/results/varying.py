"""Which settings vary in a database's results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

#: These tell one sequence from another under the same settings.
_NOT_SETTINGS = ("id", "seed", "ue", "stream")


def setting_names(results: pd.DataFrame) -> list[str]:
    return [name for name in results.loc[:, :"stream"] if name not in _NOT_SETTINGS]


def dealt_settings(configuration: Mapping[str, Any]) -> list[str]:
    """Return the settings that differ among the UEs of one cell, and so cannot be held apart."""
    if not configuration.get("mix_clips"):
        return []
    encoders = [condition["encoder"] or {} for condition in configuration["conditions"]]
    own = [key for key in ("size", "fps") if not any(each.get(key) for each in encoders)]
    # A display that is the clip's own follows the clip. An early edition may have a label so named.
    is_a_label = any("display" in each["labels"] for each in configuration["conditions"])
    is_dealt = len(configuration.get("display", ())) == 1 and not is_a_label
    return ["clip", *own, *(["display"] if is_dealt else [])]


def independent(
    results: pd.DataFrame, names: Iterable[str], first: Sequence[str] = ()
) -> list[str]:
    """Return those of these settings that do not follow from ``first`` and those before them."""
    keys = list(first)
    groups = len(results[keys].drop_duplicates()) if keys else 1
    for name in names:
        if name not in keys and (count := len(results[[*keys, name]].drop_duplicates())) > groups:
            keys, groups = [*keys, name], count
    return keys[len(first) :]


def varied_settings(results: pd.DataFrame, configuration: Mapping[str, Any]) -> list[str]:
    """Return the settings that tell the runs apart. A cell's clips are pooled."""
    dealt = dealt_settings(configuration)
    return independent(results, [name for name in setting_names(results) if name not in dealt])
