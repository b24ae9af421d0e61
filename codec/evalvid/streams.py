"""Tie EvalVid's trace and dumps to the H.264 that they were made from."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from codec.evalvid.traces import RTP_BYTES
from codec.stream.as_is import extract
from codec.stream.checks import check_as_is
from codec.stream.stream import Stream, units_of
from codec.video.reader import Video


def traced_stream(video: Video, trace: pd.DataFrame, path: Path) -> Stream | None:
    """Write the video's H.264, and check it against the trace. Other video gives a warning."""
    check_as_is(video)
    try:
        stream = extract(video, path)
    except ValueError as error:
        reason = str(error).partition("because ")[2].partition(". Leave out")[0]
        warnings.warn(
            f"The video is not rebuilt from {video.path}, because {reason}. --video must be the "
            "H.264 that the trace was made from; an original goes in --reference.",
            stacklevel=1,
        )
        return None
    frame_bytes = stream.nals[units_of(stream).are_pictures].groupby("frame")["size_bytes"].sum()
    all_bytes = stream.frames["size_bytes"]
    has_layers = units_of(stream).are_of_upper_layers.any()
    if has_layers and len(all_bytes) == len(trace) and _sizes_agree(all_bytes, trace):
        warnings.warn(
            "A dump does not say which SVC layer a packet is of, so a frame that lacks any packet "
            "is taken to be lost.",
            stacklevel=1,
        )
        return stream
    if len(frame_bytes) != len(trace) or not _sizes_agree(frame_bytes, trace):
        raise ValueError(
            f"{video.path} ({len(frame_bytes)} frames) is not the stream of the trace "
            f"({len(trace)} frames): their frames differ in number or size. Give the H.264 that "
            "the trace was made from as --video, and an original as --reference."
        )
    return stream


def _sizes_agree(frame_bytes: pd.Series, trace: pd.DataFrame) -> bool:
    payload_bytes = trace["size_bytes"] - RTP_BYTES * trace["packets"]
    return bool(np.median(np.abs(payload_bytes - frame_bytes) - 0.02 * frame_bytes) < 40)


def with_units(log: pd.DataFrame, stream: Stream) -> pd.DataFrame:
    """Add ``nal`` and ``last_nal``. A dump names no slices, so a packet stands for its frame."""
    first_nal, frame = units_of(stream).first_rows, log["frame"]
    return log.assign(nal=first_nal[frame], last_nal=first_nal[frame + 1] - 1)
