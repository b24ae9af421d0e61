"""From a flow's NAL units to a stream that can be played out and rebuilt."""

from __future__ import annotations

import base64
import binascii
import dataclasses
import itertools
import re
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec import rtp
from codec.capture.units import Unit, unwrapped
from codec.extraction import from_first_picture, write_units
from codec.h264 import nal
from codec.h264.headers import ParameterSets, SliceHeader, parse_slice
from codec.picture import VideoFormat
from codec.stream import Stream
from codec.trace import NAL_COLUMNS, check_repairable, stream_format, trace_stream
from codec.video import as_frame_rate, open_video

_REORDERED_FRAMES = 17


def parameter_sets_in_sdp(text: str) -> list[bytes]:
    found = re.findall(r"sprop-parameter-sets=([A-Za-z0-9+/=,]+)", text, re.IGNORECASE)
    try:
        units = [base64.b64decode(part + "==") for part in ",".join(found).split(",")]
    except binascii.Error:
        raise ValueError("its sprop-parameter-sets is not base64") from None
    return [unit for unit in (unit.rstrip(b"\0") for unit in units) if unit]


def stream_of(
    units: list[Unit], sets: list[bytes], log: pd.DataFrame, path: Path, *, complete: bool
) -> tuple[Stream, pd.DataFrame]:
    """Write the stream, and return it with the log tied to it by ``frame``, ``nal`` and ``last_nal``.

    If the units are ``complete``, as a sender's are, every loss can be repaired exactly. If not,
    the frames are told by their timestamps. A frame with a part missing gets an empty NAL unit
    for that part, and one that is missing whole has nothing else.
    """
    if not units:
        raise ValueError("it holds no video frame")
    given = [Unit(data, range(0), units[0].timestamp, False, False) for data in sets]
    kept, offsets = write_units(
        from_first_picture(((u, u.data) for u in given + units), "The flow"), path
    )
    timestamps = unwrapped((unit.timestamp for unit in kept), 32)
    first_slice = next(i for i, unit in enumerate(kept) if nal.nal_type(unit.data) in nal.SLICES)
    timestamps[:first_slice] = timestamps[first_slice]
    steps = np.diff(np.unique(timestamps))
    typical = steps[steps < 1.5 * np.percentile(steps, 25)].mean() if len(steps) else 3600.0
    timing = dataclasses.replace(open_video(path)._stored, fps=_frame_rate(rtp.CLOCK_HZ / typical))
    if complete:
        stream = trace_stream(path, timing)
    else:
        frames, after_losses = (
            _arrived_frames(kept, timestamps),
            timestamps[[unit.gap_before for unit in kept]],
        )
        _add_lost_frames(frames, after_losses, typical, most=int(log["arrived_s"].isna().sum()))
        stream = _stream_with_gaps(frames, kept, offsets, path, timing)

    first, last = np.full((2, log["packet"].iat[-1] + 1), -1)
    real = stream.nals[stream.nals["size_bytes"] > 0]
    for number, i in zip(
        real.index, np.searchsorted(offsets, real["offset"], "right") - 1, strict=True
    ):
        packets = slice(kept[i].packets.start, kept[i].packets.stop)
        if nal.nal_type(kept[i].data) not in nal.PARAMETER_SETS:
            first[packets], last[packets] = (
                np.where(first[packets] < 0, number, first[packets]),
                number,
            )
    first, last = first[log["packet"]], last[log["packet"]]
    frame = np.where(first < 0, -1, stream.nals["frame"].to_numpy()[first])
    return stream, log.assign(frame=frame, nal=first, last_nal=last)


def _frame_rate(measured: float) -> Fraction:
    fps = min(max(measured, 0.1), 1000.0)
    return (
        Fraction(round(fps)) if abs(fps - round(fps)) < 4e-4 * fps else as_frame_rate(round(fps, 2))
    )


class _Frame(NamedTuple):
    """What arrived under one timestamp: the indexes of its units, and its first slice's header."""

    timestamp: int
    header: SliceHeader | None
    members: list[int]
    whole: bool


def _arrived_frames(units: list[Unit], timestamps: NDArray[np.int64]) -> list[_Frame]:
    sets, frames = ParameterSets(), list[_Frame]()
    for timestamp, group in itertools.groupby(range(len(units)), lambda i: int(timestamps[i])):
        members, headers = list(group), {}
        for i in members:
            try:
                sets.update(units[i].data)
                if nal.nal_type(units[i].data) in nal.SLICES:
                    headers[i] = parse_slice(units[i].data, sets)
            except (LookupError, ValueError):
                raise ValueError(f"a header in frame {len(frames)} cannot be read") from None
        start, last = min(headers, default=-1), members[-1]
        header = headers.get(start)
        if header:
            check_repairable(header, (frames[0].header if frames else None) or header, len(frames))
        whole = (
            header is not None
            and header.first_mb == 0
            and not any(units[i].gap_before for i in members if i > start)
            and (units[last].ends_frame or last + 1 == len(units) or not units[last + 1].gap_before)
        )
        frames.append(_Frame(timestamp, header, members, whole))
    return frames


def _add_lost_frames(
    frames: list[_Frame], after_losses: NDArray[np.int64], period: float, most: int
) -> None:
    """Fill gaps in time with up to ``most`` empty frames, but only near losses: rates can vary."""
    for before, after in itertools.pairwise(sorted({frame.timestamp for frame in frames})):
        step = after - before
        count = round(step / period) - 1
        if (
            0 < count <= most
            and (np.abs(after_losses - before) < step + _REORDERED_FRAMES * period).any()
        ):
            most -= count
            for time in (before + step * k // (count + 1) for k in range(1, count + 1)):
                later_idrs = (
                    n
                    for n, f in enumerate(frames)
                    if f.header and f.header.idr and f.timestamp > time
                )
                frames.insert(next(later_idrs, len(frames)), _Frame(time, None, [], False))


def _stream_with_gaps(
    frames: list[_Frame], units: list[Unit], offsets: list[int], path: Path, timing: VideoFormat
) -> Stream:
    rows = []
    for number, frame in enumerate(frames):
        rows += [
            (number, nal.nal_type(units[i].data), 0, 0, 0, offsets[i], len(units[i].data))
            for i in frame.members
        ]
        rows += [(number, 0, 0, 0, 0, 0, 0)] * (not frame.whole)
    nals, headers = pd.DataFrame(rows, columns=NAL_COLUMNS), [frame.header for frame in frames]
    table = pd.DataFrame(
        {
            "frame": range(len(frames)),
            "display": np.argsort(np.argsort([frame.timestamp for frame in frames], kind="stable")),
            "type": [header.type if header else "?" for header in headers],
            "idr": [bool(header and header.idr) for header in headers],
            "reference": [not header or header.ref_idc > 0 for header in headers],
            "temporal_layer": 0,
            "size_bytes": nals.groupby("frame")["size_bytes"].sum(),
            "sent_s": (np.arange(len(frames)) / float(timing.fps)).round(9),
            "crc32": 0,
        }
    )
    return Stream(path, stream_format(next(filter(None, headers)).sps, timing), table, nals)
