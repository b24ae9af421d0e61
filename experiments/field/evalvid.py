"""EvalVid's work flow with our links, and our scores from its dumps."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import codec
import netsim
from codec.inner import as_frame_rate
from codec.inner.exchange import dumps, etmp4_files, traced_stream, traces, with_units
from experiments.field.clocks import with_one_clock
from experiments.field.observation import Observation, analyse_observation, store_observation
from experiments.running.resuming import recipe_for, refuse_if_too_early
from experiments.sources.starts import staggered
from experiments.sources.viewer import Viewer, watching_settings
from experiments.store.results.exchange import dump_files
from experiments.store.results.sequence import Sequence
from experiments.studies.study import Condition, Study
from experiments.tables.files import sha256
from experiments.tables.text import decode_text, read_text
from netsim.inner import LinkLike, chain_spec, count_receivers


def is_trace(path: str | os.PathLike[str]) -> bool:
    file = Path(path)
    if not file.is_file():
        return False
    with file.open("rb") as opened, warnings.catch_warnings(action="ignore"):
        try:
            return traces.looks_like_trace(decode_text(opened.read(4096), file))
        except ValueError:
            return False


def read_trace(path: Path) -> pd.DataFrame:
    text = read_text(path)
    try:
        return traces.parse_trace(text)
    except ValueError as error:
        raise ValueError(f"{path} is not an EvalVid trace: {error}.") from None


def send_trace(
    path: str | os.PathLike[str],
    link: LinkLike,
    out: str | os.PathLike[str],
    *,
    seed: int = 1,
    fps: float | None = None,
    playout_ms: float = 400.0,
    ue: int = 0,
    late: str = "drop",
    interactive: str | None = None,
    warmup_s: float = 0.0,
) -> Sequence:
    """Send the packets of an EvalVid trace over a link, with no video, and return that sequence.

    The database has the network's figures, and in its folder `evalvid` the two dumps and the
    files that etmp4 would write.

    Args:
        path: The trace (`st`), as `mp4trace -f` writes it.
        link: A spec, a `netsim.Link`, or a list of them, which is a chain.
        out: The database's folder.
        seed: The seed of the link's random numbers.
        fps: Send this many frames a second, in place of the trace's own times.
        playout_ms: How long after it was sent a frame is due, in milliseconds.
        ue: In an LTE cell, whose sequence to keep, counted from 0.
        late: What the player does with a late frame: `drop` it, or `decode` it and catch up.
        interactive: `call` or `game` gives `cost_delay`, as in `Study`.
        warmup_s: How many seconds at the start are left out of every figure.

    Examples:
        >>> import pathlib, experiments
        >>> _ = pathlib.Path("st").write_text("1 H 3000 3 0.000\\n2 P 500 1 0.040")
        >>> float(experiments.send_trace("st", "drop packets=0", "out").row["plr_pct"])
        25.0
    """
    file, folder, condition = Path(path).expanduser(), Path(out).expanduser(), Condition(link)
    # A study checks the settings.
    Study(clips=[file], conditions=[condition], seeds=[seed], playout_ms=[playout_ms], ue=ue)
    viewer, recipe = Viewer(None, interactive, warmup_s), recipe_for(folder)
    watching = watching_settings(late, viewer)
    refuse_if_too_early(folder, recipe, list(watching))
    trace = read_trace(file)
    traffic = traces.trace_traffic(trace, float(as_frame_rate(fps)) if fps else None)
    flows = staggered([traffic] * count_receivers(condition.chain))
    log = netsim.simulate(condition.chain, flows, seed=seed).logs[ue]
    settings = {
        "clip": file.stem,
        "link": chain_spec(condition.chain),
        "seed": seed,
        "ue": ue,
    }
    observation = Observation(
        log=log,
        settings=settings | {"playout_ms": playout_ms, "conceal": "copy"} | watching,
        viewer=viewer,
        frame_types=traces.frames_of(trace),
        evalvid=dump_files(log) | etmp4_files(log, trace, playout_ms),
    )
    inputs = {"trace": sha256(file), "fps": fps}
    analysis = analyse_observation(observation, recipe)
    return store_observation(observation, analysis, recipe, inputs, folder)


def observe_dumps(
    received: Path,
    sender: Path | None,
    trace_path: Path | None,
    sent_video: codec.Video | None,
    scratch: Path,
    settings: dict[str, Any],
    clock_offset_s: float | str | None,
    etmp4_playout_ms: float | None,
) -> Observation:
    nothing_arrived = sender is not None and not received.stat().st_size
    arrivals = dumps.parse_dump("" if nothing_arrived else read_text(received), received)
    if sender is None:
        raise ValueError(
            f"{received} is a receiver's dump, and needs the sender's too: give --sender."
        )
    sent = dumps.parse_dump(read_text(sender), sender)
    log, has_delay = with_one_clock(
        dumps.dump_log(sent, arrivals), clock_offset_s, settings["playout_ms"]
    )
    settings = settings | {"link": "EvalVid dumps"}
    if trace_path is None:
        if sent_video:
            raise ValueError(
                "To rebuild the video, give --trace too: only it says which packets make a frame."
            )
        return Observation(log=log, settings=settings, has_delay=has_delay)
    trace = read_trace(trace_path)
    log = dumps.with_frames(log, trace)
    files = etmp4_files(log, trace, etmp4_playout_ms, sent["time_ns"].iat[0] / 1e9)
    stream = traced_stream(sent_video, trace, scratch / "sent.h264") if sent_video else None
    if stream:
        log = with_units(log, stream)
    return Observation(
        log=log,
        settings=settings,
        stream=stream,
        frame_types=traces.frames_of(trace),
        has_delay=has_delay,
        evalvid=files,
    )
