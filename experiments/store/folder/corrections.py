"""Corrections that changed packets or pictures, and which stored sequences each concerns."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import codec
from codec.inner import recovery_points
from experiments.store.folder.links import chain_text, kind_of


@dataclass(frozen=True)
class Correction:
    #: Stored in the manifests of the databases that were made with it.
    name: str
    #: What was wrong, as a clause.
    fault: str
    #: Takes one of a manifest's ``conditions``, with its ``links`` and ``encoder``, and with the
    #: study's ``conceal``.
    concerns: Callable[[Mapping[str, Any]], bool]
    #: Whether it changes only packets, so that simulating again shows if a sequence is affected.
    of_packets: bool = True
    #: If it concerns only some streams, tells those.
    concerns_stream: Callable[[codec.Stream], bool] | None = None


def _aggregates(condition: Mapping[str, Any]) -> bool:
    wifis = (link for link in condition["links"] if kind_of(link) == "wifi")
    return any(link.get("standard") == "n" and link.get("ampdu_bytes") != 0 for link in wifis)


def _correlates_duplicates(condition: Mapping[str, Any]) -> bool:
    return any(
        re.search(r"^netem .*duplicate \S+ [.0-9]", each["spec"]) for each in condition["links"]
    )


def _freezes_a_stream_as_it_is(condition: Mapping[str, Any]) -> bool:
    return condition["encoder"] is None and "freeze" in condition["conceal"]


#: Each also has a line in CHANGELOG.md.
CORRECTIONS = [
    Correction(
        "wifi-block-ack",
        "802.11n gave up frames too soon, and was slow to lower its rate",
        _aggregates,
    ),
    Correction(
        "wifi-requests",
        "802.11n sent no block ACK requests, and aggregated voice and background",
        _aggregates,
    ),
    Correction(
        "intra-refresh",
        "conceal=freeze never ended a freeze in a stream with intra refresh",
        _freezes_a_stream_as_it_is,
        of_packets=False,
        concerns_stream=lambda stream: bool(recovery_points(stream)),
    ),
    Correction(
        "netem-duplicate",
        "netem applied a correlation of duplicate that tc does not pass on",
        _correlates_duplicates,
    ),
]


def lacking(manifest: Mapping[str, Any], folder: Path | None = None) -> list[Correction]:
    """Return the corrections that concern the database, and that it was made without.

    Given its folder, this leaves out those that concern none of its streams.
    """
    known = manifest.get("corrections", ())
    return [
        correction
        for correction in CORRECTIONS
        if correction.name not in known
        and concerned_links(manifest, [correction.name])
        and (folder is None or _may_concern_a_stream(correction, folder))
    ]


def _may_concern_a_stream(correction: Correction, folder: Path) -> bool:
    paths = sorted((folder / "streams").glob("*.h264"))
    if correction.concerns_stream is None or not paths:
        return True
    try:
        return any(correction.concerns_stream(codec.Stream.load(path)) for path in paths)
    except (ValueError, OSError):  # What is missing or damaged cannot be ruled out.
        return True


def concerned_links(manifest: Mapping[str, Any], names: Collection[str]) -> set[str]:
    """Return each ``link`` of the database that one of these corrections concerns."""
    corrections = [correction for correction in CORRECTIONS if correction.name in names]
    configuration = manifest["configuration"]
    receiver = {"conceal": configuration.get("conceal", ())}
    return {
        chain_text(condition["links"])
        for condition in configuration.get("conditions", ())
        if any(correction.concerns(condition | receiver) for correction in corrections)
    }
