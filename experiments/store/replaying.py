"""Simulate a stored sequence's run again, from the database alone."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import codec
import netsim
from experiments.sources.medium import slug_of
from experiments.sources.starts import capture_times_s, dealt_clips, staggered, starts_s
from experiments.store.contents import hash_of_log, hash_of_stored_log
from experiments.store.corrections import lacking
from experiments.store.journal import read_journal
from experiments.store.links import chain_text
from experiments.store.manifest import Manifest
from experiments.store.traces import copy_of
from experiments.tables.files import digest
from netsim.inner import Frame, Source, as_loop, count_receivers, parts_of, run_chain, run_loop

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


def _simulated(
    folder: Path, manifest: Manifest, results: pd.DataFrame, row: pd.Series
) -> netsim.Simulation:
    configuration, seed = manifest["configuration"], int(row["seed"])
    chain, loop = _chain(folder, configuration, row["link"]), None
    if row.get("transport", "none") != "none":
        has_back = pd.notna(row.get("back")) and row["back"] != ""
        back = _chain(folder, configuration, row["back"]) if has_back else None
        loop = as_loop(_parsed(netsim.Transport, row["transport"]), back, float(row["playout_ms"]))
    parts = parts_of(loop.transport) if loop else None
    is_live = bool(parts and parts.is_live)
    names = _streams_of_the_run(folder, manifest, results, row, chain, is_live)
    streams = {name: _stream(folder, name) for name in set(names)}
    sending = {key: int(row[key]) for key in _OF_SENDING if pd.notna(row.get(key))}
    packets = {name: codec.packetise(stream, **sending) for name, stream in streams.items()}
    if loop and is_live:
        bps = 1e3 * row["bitrate_kbps"] if pd.notna(row.get("bitrate_kbps")) else 0.0
        starts = zip(names, starts_s(len(names)), strict=True)
        sources = [_StoredSource(streams[name], packets[name], at_s, bps) for name, at_s in starts]
        simulation, _ = run_loop(chain, sources, seed, loop)
        for log, name in zip(simulation.logs, names, strict=True):
            log.insert(2, "nal", packets[name]["nal"])
        return simulation
    flows = staggered([packets[name] for name in names])
    simulation, _ = run_loop(chain, flows, seed, loop) if loop else run_chain(chain, flows, seed)
    return simulation


def _parsed(parse: Any, text: str) -> Any:
    try:
        return parse(text)
    except ValueError:
        raise ValueError(f"{text!r} has code of your own, which a database does not hold") from None


def _chain(folder: Path, configuration: Mapping[str, Any], text: str) -> list[netsim.Link]:
    conditions = configuration["conditions"]
    chains = [
        configuration.get("back"),
        *(c.get(key) for c in conditions for key in ("links", "back")),
    ]
    stored = next((c for c in chains if c and chain_text(c) == text), None)
    if stored is None:  # The back path that is used where none is given.
        return list(_parsed(netsim.parse_links, text))
    return [
        _trace(folder, link) if "_digest" in link else _parsed(netsim.parse_links, link["spec"])[0]
        for link in stored
    ]


def _trace(folder: Path, stored: Mapping[str, Any]) -> netsim.Trace:
    for path in (copy_of(folder, stored["_digest"], stored["file"]), Path(stored["file"])):
        if path.is_file():
            return netsim.Trace(
                file=str(path), queue_packets=stored["queue_packets"], start_s=stored["start_s"]
            )
    raise ValueError(
        f"it has no copy of the trace {stored['file']}. Work in the folder from which that is found"
    )


def _streams_of_the_run(
    folder: Path,
    manifest: Manifest,
    results: pd.DataFrame,
    row: pd.Series,
    chain: list[netsim.Link],
    is_live: bool,
) -> list[str]:
    """Return the name of the stream that each flow was sent."""
    configuration, flows = manifest["configuration"], count_receivers(chain)
    if flows == 1 or not (is_live or configuration["mix_clips"]):
        return [row["stream"]] * flows
    # An id ends in a hash of its run's key and its flow.
    ending, ue = row["id"].rpartition("-")[2], int(row["ue"])
    run = next((key for key in manifest["runs"] if digest(key, ue) == ending), "")
    by_ending = dict(zip(results["id"].str.rpartition("-")[2], results["stream"], strict=True))
    names = [by_ending.get(digest(run, flow)) for flow in range(flows)]
    if all(names):
        return list(map(str, names))
    # The streams of the UEs that have no row are known only if each clip has just one.
    stored = sorted(path.stem for path in (folder / "streams").glob("*.h264"))
    clips = [slug_of(Path(clip["file"]).stem) for clip in configuration["clips"]]
    by_clip = {name.rpartition("-")[0]: name for name in stored}
    dealt = [clips[number] for number in dealt_clips(chain, len(clips))]
    if is_live or len(by_clip) < len(stored) or not set(dealt) <= set(by_clip):
        raise ValueError(
            "it holds only some of the cell's UEs, and not what the others were sent. Run the study "
            "with all its UEs"
        )
    return [by_clip[slug] for slug in dealt]


def _stream(folder: Path, name: str) -> codec.Stream:
    path = folder / "streams" / f"{name}.h264"
    if not re.fullmatch(r"[\w-]+", name) or not path.is_file():
        raise ValueError(f"its stream {name} is missing. Run the study again to restore it")
    return codec.Stream.load(path)


def _stored_hash(folder: Path, sequence_id: str) -> str:
    if found := hash_of_stored_log(folder, sequence_id):
        return found
    if (entry := read_journal(folder).get(sequence_id)) and entry.log:
        return entry.log
    raise ValueError("it has no packet log to check a replay against")


def _likely_reason(manifest: Manifest) -> str:
    if faults := [correction.fault for correction in lacking(manifest) if correction.of_packets]:
        return f"It was made by a version in which {' and '.join(faults)}"
    return "It may use code of your own or another trace, or one of its files was edited"
