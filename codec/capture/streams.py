"""From a flow's NAL units to a stream that can be played out and rebuilt."""

from __future__ import annotations

import base64
import binascii
import itertools
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd

from codec import rtp
from codec.capture.units import Unit, unwrapped
from codec.extraction import from_first_picture, write_units
from codec.h264 import nal
from codec.h264.headers import ParameterSets, parse_slice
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
    stored = open_video(path)._stored
    timing = VideoFormat(**vars(stored) | {"fps": _frame_rate(rtp.CLOCK_HZ / typical)})
    if complete:
        stream = trace_stream(path, timing)
    else:
        lost = int(log["arrived_s"].isna().sum())
        stream = _with_gaps(kept, offsets, timestamps, typical, lost, path, timing)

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


def _with_gaps(
    units: list[Unit],
    offsets: list[int],
    timestamps: np.typing.NDArray[np.int64],
    period: float,
    lost_packets: int,
    path: Path,
    timing: VideoFormat,
) -> Stream:
    sets, frames, first = ParameterSets(), [], None
    for timestamp, group in itertools.groupby(range(len(units)), lambda i: timestamps[i]):
        members, headers = list(group), {}
        for i in members:
            try:
                sets.update(units[i].data)
                if nal.nal_type(units[i].data) in nal.SLICES:
                    headers[i] = parse_slice(units[i].data, sets)
            except (LookupError, ValueError):
                raise ValueError(f"a header in frame {len(frames)} cannot be read") from None
        start = next(iter(headers), None)
        header = None if start is None else headers[start]
        if header:
            first = first or header
            check_repairable(header, first, len(frames))
        gap_after = members[-1] + 1 < len(units) and units[members[-1] + 1].gap_before
        whole = (
            header is not None
            and header.first_mb == 0
            and not any(units[i].gap_before for i in members if i > (start or 0))
            and (units[members[-1]].ends_frame or not gap_after)
        )
        frames.append((int(timestamp), header, members, whole))
    assert first

    # A gap in time is taken for lost frames only where packets were lost: rates can vary.
    times, after_losses = np.unique(timestamps), timestamps[[unit.gap_before for unit in units]]
    for before, step in zip(times, np.diff(times), strict=False):
        count = round(step / period) - 1
        near_a_loss = (
            (np.abs(after_losses - before) < step + _REORDERED_FRAMES * period).any()
            if count > 0
            else False
        )
        if near_a_loss and count <= lost_packets:
            lost_packets -= count
            for k in range(1, count + 1):
                time = int(before + step * k / (count + 1))
                later = (n for n, (t, h, *_) in enumerate(frames) if h and h.idr and t > time)
                frames.insert(next(later, len(frames)), (time, None, [], False))

    rows = []
    for number, (_, _, members, whole) in enumerate(frames):
        rows += [
            (number, nal.nal_type(units[i].data), 0, 0, 0, offsets[i], len(units[i].data))
            for i in members
        ]
        rows += [(number, 0, 0, 0, 0, 0, 0)] * (not whole)
    nals, count = pd.DataFrame(rows, columns=NAL_COLUMNS), len(frames)
    table = pd.DataFrame(
        {
            "frame": range(count),
            "display": np.argsort(np.argsort([frame[0] for frame in frames], kind="stable")),
            "type": [header.type if header else "?" for _, header, *_ in frames],
            "idr": [bool(header and header.idr) for _, header, *_ in frames],
            "reference": [not header or header.ref_idc > 0 for _, header, *_ in frames],
            "temporal_layer": 0,
            "size_bytes": nals.groupby("frame")["size_bytes"].sum(),
            "sent_s": (np.arange(count) / float(timing.fps)).round(9),
            "crc32": 0,
        }
    )
    return Stream(path, stream_format(first.sps, timing), table, nals)
