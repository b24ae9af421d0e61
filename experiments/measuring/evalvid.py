"""EvalVid's work flow with our links, and our scores from its dumps."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import codec
import netsim
from codec.evalvid import dumps, etmp4, traces
from codec.h264 import nal
from experiments.measuring.observation import (
    Observation,
    score_observation,
    store_observation,
    with_one_clock,
)
from experiments.pipeline.study import Condition, Study, chain_spec
from experiments.pipeline.task import staggered
from experiments.store.database import Sequence
from experiments.store.exchange import dump_files
from experiments.store.files import sha256
from experiments.store.text import decode_text, read_text
from netsim.simulation import count_receivers
from netsim.spec import LinkLike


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
) -> Sequence:
    """Drive a chain of links from an ``st`` file alone, and write the dumps and etmp4's files."""
    condition = Condition(link)
    Study(
        clips=[path], conditions=[condition], seeds=[seed], playout_ms=[playout_ms], ue=ue
    )  # Checks them.
    trace = read_trace(Path(path))
    traffic = traces.trace_traffic(trace, fps and float(codec.video.as_frame_rate(fps)))
    log = netsim.simulate(
        condition.chain, staggered([traffic] * count_receivers(condition.chain)), seed=seed
    ).logs[ue]
    settings = {
        "clip": Path(path).stem,
        "link": chain_spec(condition.chain),
        "seed": seed,
        "ue": ue,
    }
    observation = Observation(
        log=log,
        settings=settings | {"playout_ms": playout_ms, "conceal": "copy"},
        evalvid=dump_files(log) | etmp4.etmp4_files(log, trace, playout_ms),
    )
    inputs = {"trace": sha256(Path(path)), "fps": fps}
    return store_observation(observation, score_observation(observation, None), inputs, Path(out))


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
    # When nothing arrives, the receiver's dump is an empty file.
    arrivals = dumps.parse_dump(
        read_text(received) if received.stat().st_size or not sender else "", received
    )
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
    files = etmp4.etmp4_files(log, trace, etmp4_playout_ms, sent["time_ns"].iat[0] / 1e9)
    stream = _sent_stream(sent_video, trace, scratch) if sent_video else None
    if (
        stream
    ):  # A dump does not say which slices a packet held, so each stands for its whole frame.
        log = log.assign(
            nal=stream._first_nal[log["frame"]], last_nal=stream._first_nal[log["frame"] + 1] - 1
        )
    return Observation(
        log=log, settings=settings, stream=stream, has_delay=has_delay, evalvid=files
    )


def _sent_stream(video: codec.Video, trace: pd.DataFrame, scratch: Path) -> codec.Stream | None:
    try:
        stream = codec.extract(video, scratch / "sent.h264")
    except ValueError as error:
        reason = str(error).partition("because ")[2].partition(". Leave out")[0]
        warnings.warn(
            f"The video is not rebuilt from {video.path}, because {reason}. --video must be the H.264 "
            "that the trace was made from; an original goes in --reference.",
            stacklevel=1,
        )
        return None
    slices = (
        stream.nals[stream.nals["nal_type"].isin(nal.SLICES)].groupby("frame")["size_bytes"].sum()
    )
    same = len(slices) == len(trace)
    if same:
        payload = trace["size_bytes"] - traces.RTP_BYTES * trace["packets"]
        same = bool(np.median(np.abs(payload - slices) - 0.02 * slices) < 40)
    if not same:
        raise ValueError(
            f"{video.path} ({len(slices)} frames) is not the stream of the trace ({len(trace)} "
            "frames): their "
            "frames differ in number or size. Give the H.264 that the trace was made from as --video, "
            "and an original as --reference."
        )
    return stream
