"""The settings that vary in a database, those inside its links included, and their names in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from experiments.columns.lookup import find_column
from experiments.store.folder.links import chain_text, kind_of
from netsim.inner import DESCRIPTIONS

_LABELS = {name: words for each in DESCRIPTIONS for name, words in each.labels.items()}
_LABELS["burst"] = "Mean burst (packets)"
_UNITS = {
    "kmh": "km/h",
    "ms": "ms",
    "s": "s",
    "db": "dB",
    "dbm": "dBm",
    "dbi": "dBi",
    "m": "m",
    "mhz": "MHz",
    "kbps": "kb/s",
    "mbps": "Mb/s",
    "pct": "%",
    "bytes": "bytes",
    "tti": "TTIs",
}
_CAPITALS = ("snr", "cqi", "tti", "ack", "bler", "mcs", "rlc", "ampdu")
_VALUES = {
    "scheduler": {
        "pf": "PF",
        "rr": "Round robin",
        "maxci": "Max C/I",
        "mlwdf": "M-LWDF",
        "exppf": "EXP/PF",
    }
}


def with_link_settings(results: pd.DataFrame, configuration: Mapping[str, Any]) -> pd.DataFrame:
    """Return the results with a column for each setting that differs among its links.

    They come just before `link`. One whose name is taken begins with its link's name. Chains that
    are of different kinds of link have no settings in common, and get none.
    """
    by_text, kinds = {}, set()
    for condition in configuration.get("conditions", ()):
        links = condition["links"]
        by_text[chain_text(links)] = _flat(links)
        kinds.add(tuple(map(kind_of, links)))
    if len(kinds) > 1:
        return results
    table = pd.DataFrame(by_text.values(), index=list(by_text)).reindex(results["link"].unique())
    results = results.copy()
    for name in table.columns[table.nunique() > 1]:
        if name not in results:
            results.insert(list(results).index("link"), name, results["link"].map(table[name]))
    return results


def _flat(links: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for link in links:
        kind = kind_of(link)
        for key, value in link.items():
            if key == "spec" or key.startswith("_"):
                continue
            name = f"{kind}_{key}" if _is_ours(key) else key
            if key == "words":
                name = kind
            while name in settings:
                name += "_2"
            settings[name] = "none" if value is None else value
    return settings


def _is_ours(name: str) -> bool:
    return bool(find_column(name).meaning)


def label_of(name: str) -> str:
    """Return a column in words, with its unit.

    >>> label_of("speed_kmh"), label_of("cqi_delay_tti"), label_of("bitrate_kbps")
    ('Speed (km/h)', 'CQI delay (TTIs)', 'Bit rate (kb/s)')
    """
    if _is_ours(name):
        return find_column(name).axis_label
    name = name.removeprefix("set_")
    if name in _LABELS:
        return _LABELS[name]
    words = name.split("_")
    unit = ""
    if len(words) > 1 and words[-1] in _UNITS:
        unit = f" ({_UNITS[words.pop()]})"
    text = " ".join(word.upper() if word in _CAPITALS else word for word in words)
    return text[:1].upper() + text[1:] + unit


def value_in_words(name: str, value: Any) -> str:
    if pd.isna(value):
        return "none"
    if isinstance(value, float):
        return f"{value:.10g}"
    return _VALUES.get(name, {}).get(value, str(value))


def setting_in_words(name: str, value: Any) -> str:
    """Return a value so that it can stand alone.

    >>> setting_in_words("bitrate_kbps", 400.0), setting_in_words("scheduler", "rr")
    ('Bit rate 400 kb/s', 'Round robin')
    """
    if isinstance(value, str) and value != "none":
        return value_in_words(name, value)
    label, _, unit = label_of(name).removesuffix(")").partition(" (")
    if pd.isna(value):
        unit = ""
    return f"{label} {value_in_words(name, value)} {unit}".strip()
