"""Simulate a stored sequence's run again, from the database alone."""

from __future__ import annotations

import itertools
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import codec
import netsim
from experiments.sources.flows import casts_of, send_flows, sequence_id
from experiments.sources.medium import slug_of
from experiments.sources.starts import capture_times_s
from experiments.store.folder.contents import hash_of_log, hash_of_stored_log
from experiments.store.folder.corrections import lacking
from experiments.store.folder.journal import read_journal
from experiments.store.folder.links import chain_text
from experiments.store.folder.manifest import Manifest
from experiments.store.folder.traces import copy_of
from netsim.inner import Frame, Loop, Source, as_loop, count_receivers, link_with_file
from vidqoe.playout import Playout

#: In a sequence's folder, this stands in for a replay of a user's own links.
ACCOUNT_FILE = "links.json"
_OF_SENDING = ("payload_bytes", "temporal_layers", "spatial_layers", "quality_layers")


class _StoredSource(Source):
    """Sends again what a live encoder made. The same feedback would have it make the same."""

    def __init__(
        self, stream: codec.Stream, packets: pd.DataFrame, start_s: float, mean_bps: float
    ) -> None:
        self._sizes = packets.groupby("frame")["size_bytes"].agg(list).tolist()
        self._are_keys = stream.frames["idr"].tolist()
        self.times_s = capture_times_s(len(self._sizes), float(stream.format.fps), start_s)
        self.mean_bps, self.most_packets = mean_bps, len(packets)

    def frame(self, place: int, rate_bps: float | None, wants_key: bool) -> Frame:
        return Frame(place, self._sizes[place], self._are_keys[place])


def replay(
    folder: Path, manifest: Manifest, results: pd.DataFrame, row: pd.Series
) -> netsim.Simulation:
    try:
        if "conditions" not in manifest["configuration"]:
            raise ValueError("it was made from captures or traces, and not by a study")
        with warnings.catch_warnings(action="ignore"):  # The study has given them.
            simulation = _simulated(folder, manifest, results, row)
        if hash_of_log(simulation.logs[int(row["ue"])]) != _stored_hash(folder, row["id"]):
            raise ValueError(f"its packets now come out otherwise. {_likely_reason(manifest)}")
    except (ValueError, FileNotFoundError) as error:
        raise ValueError(
            f"{row['id']} cannot be replayed, because {str(error).rstrip('.')}."
        ) from None
    return simulation


def with_units(log: pd.DataFrame, packets: pd.DataFrame) -> pd.DataFrame:
    """Add each packet's NAL unit, which is known only once a live stream has been traced."""
    assert packets["size_bytes"].tolist() == log["size_bytes"].tolist()
    log = log.copy()
    log.insert(2, "nal", packets["nal"])
    return log


def _simulated(
    folder: Path, manifest: Manifest, results: pd.DataFrame, row: pd.Series
) -> netsim.Simulation:
    configuration = manifest["configuration"]
    chain, loop = _chain(folder, configuration, row["link"]), _loop(folder, configuration, row)
    is_live = bool(loop and loop.is_live)
    names = [row["stream"]] * count_receivers(chain)
    if len(names) > 1 and (is_live or configuration["mix_clips"]):
        stored = dict(zip(results["id"], results["stream"], strict=True))
        names = [
            stored.get(each_id) or _only_stream(folder, slug, is_live)
            for each_id, slug in _sequences_of_the_run(manifest, chain, row).items()
        ]
    streams = {name: _stream(folder, name) for name in set(names)}
    sending = {key: int(row[key]) for key in _OF_SENDING if pd.notna(row.get(key))}
    made = {name: codec.packetise(stream, **sending) for name, stream in streams.items()}
    packets = [made[name] for name in names]

    def source(flow: int, start_s: float) -> Source:
        mean_bps = 1e3 * row["bitrate_kbps"] if pd.notna(row.get("bitrate_kbps")) else 0.0
        return _StoredSource(streams[names[flow]], packets[flow], start_s, mean_bps)

    simulation = send_flows(chain, loop, int(row["seed"]), lambda: packets, source)
    if is_live:
        simulation.logs[:] = map(with_units, simulation.logs, packets)
    return simulation


def _parsed(parse: Any, text: str) -> Any:
    try:
        return parse(text)
    except ValueError:
        raise ValueError(f"{text!r} has code of your own, which a database does not hold") from None


def _loop(folder: Path, configuration: Mapping[str, Any], row: pd.Series) -> Loop | None:
    if row.get("transport", "none") == "none":
        return None
    has_back = pd.notna(row.get("back")) and row["back"] != ""
    back = _chain(folder, configuration, row["back"]) if has_back else None
    return as_loop(_parsed(netsim.Transport, row["transport"]), back, Playout.of(row))


def _chain(folder: Path, configuration: Mapping[str, Any], text: str) -> list[netsim.Link]:
    """Return the links that the column ``link`` or ``back`` spells so."""
    chains = [each.get(key) for each in configuration["conditions"] for key in ("links", "back")]
    for chain in (configuration.get("back"), *chains):
        if chain and chain_text(chain) == text:
            return [_link(folder, settings) for settings in chain]
    return list(
        _parsed(netsim.parse_links, text)
    )  # The back path that is used where none is given.


def _link(folder: Path, settings: Mapping[str, Any]) -> Any:
    if "_digest" not in settings:  # It reads no file.
        return _parsed(netsim.parse_links, settings["spec"])[0]
    for path in (copy_of(folder, settings["_digest"], settings["file"]), Path(settings["file"])):
        if path.is_file():
            return link_with_file(settings, path)
    raise ValueError(
        f"it has no copy of the trace {settings['file']}. Work in the folder from which that is found"
    )


def _sequences_of_the_run(
    manifest: Manifest, chain: list[netsim.Link], row: pd.Series
) -> dict[str, str]:
    """Return the id of each flow of the row's run, with the slug of its clip."""
    configuration, ue = manifest["configuration"], int(row["ue"])
    slugs = [slug_of(Path(clip["file"]).stem) for clip in configuration["clips"]]
    casts = casts_of(chain, len(slugs), configuration["mix_clips"])
    for key, cast in itertools.product(manifest["runs"], casts):
        if sequence_id(slugs[cast[ue]], key, ue) == row["id"]:
            return {sequence_id(slugs[n], key, flow): slugs[n] for flow, n in enumerate(cast)}
    raise ValueError("its manifest does not list its run")


def _only_stream(folder: Path, slug: str, is_live: bool) -> str:
    """What a flow that has no row was sent is known only if its clip has just one stream."""
    paths = list((folder / "streams").glob(f"{slug}-*.h264"))
    if is_live or len(paths) != 1:
        raise ValueError(
            "it holds only some of the cell's UEs, and not what the others were sent. Run the study "
            "with all its UEs"
        )
    return paths[0].stem


def _stream(folder: Path, name: str) -> codec.Stream:
    path = folder / "streams" / f"{name}.h264"
    if not re.fullmatch(r"[\w-]+", name) or not path.is_file():
        raise ValueError(f"its stream {name} is missing. Run the study again to restore it")
    return codec.Stream.load(path)


def _stored_hash(folder: Path, row_id: str) -> str:
    if found := hash_of_stored_log(folder, row_id):
        return found
    if (entry := read_journal(folder).get(row_id)) and entry.log:
        return entry.log
    raise ValueError("it has no packet log to check a replay against")


def _likely_reason(manifest: Manifest) -> str:
    if faults := [correction.fault for correction in lacking(manifest) if correction.of_packets]:
        return f"It was made by a version in which {' and '.join(faults)}"
    return "It may use code of your own or another trace, or one of its files was edited"
