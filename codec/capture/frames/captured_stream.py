"""From a flow's frames to a stream that can be played out and rebuilt."""

from __future__ import annotations

import dataclasses
import itertools
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd

from codec.capture.frames.frame import Frame, frames_of
from codec.capture.frames.lost_frames import with_lost_frames
from codec.capture.frames.order import mend_stamps, usual_period_s
from codec.capture.frames.unit import Unit
from codec.coding.interface import Codec
from codec.receiver.reception import LEAD
from codec.receiver.screen import Screen
from codec.stream.scan import NAL_COLUMNS, stream_format, trace_stream, with_sizes
from codec.stream.stream import UNSEEN, Stream, display_among, units_of
from codec.video.limits import as_frame_rate
from codec.video.picture import VideoFormat
from codec.video.reader import file_of, open_video

_LONGEST_TURN_S = 10.0


def stream_of(
    codec: Codec,
    units: list[Unit],
    sets: list[bytes],
    log: pd.DataFrame,
    path: Path,
    *,
    at_sender: bool,
) -> tuple[Stream, pd.DataFrame, bool]:
    """Write the stream. Return it, the log tied to it, and whether it is all that was sent.

    If it is all, every loss can be repaired exactly. If not, a frame with a part missing gets an
    empty unit for that part, and one that is missing whole has nothing else.
    """
    frames = frames_of(codec, units, sets)
    period_s = usual_period_s(frames)
    mend_stamps(frames, period_s)
    frames = with_lost_frames(frames, period_s)
    kept = [unit for frame in frames for unit in frame.units]
    with path.open("wb") as file:
        offsets = codec.write((unit.data for unit in kept), file)
    timing = dataclasses.replace(file_of(open_video(path)).format, fps=_frame_rate(1 / period_s))
    complete = at_sender and all(frame.is_whole for frame in frames)
    if complete:
        stream = trace_stream(codec, path, timing)
    else:
        stream = _with_gaps(codec, frames, offsets, path, timing)
    if len(stream.frames) == len(frames):
        stream = _as_shown(stream, frames, period_s)
    real = stream.nals[stream.nals["size_bytes"] > 0]
    places = np.searchsorted(offsets, real["offset"], "right") - 1
    by_row = {row: kept[place] for row, place in zip(real.index, places, strict=True)}
    log = _tied(log, stream, by_row)
    return _with_leads(stream, log, by_row), log, complete


def _frame_rate(measured: float) -> Fraction:
    fps = min(max(measured, 0.1), 1000.0)
    is_whole = abs(fps - round(fps)) < 4e-4 * fps
    return Fraction(round(fps)) if is_whole else as_frame_rate(round(fps, 2))


def _with_gaps(
    codec: Codec, frames: list[Frame], offsets: list[int], path: Path, timing: VideoFormat
) -> Stream:
    rows, remaining = [], iter(offsets)
    for number, frame in enumerate(frames):
        for unit in frame.units:
            rows.append(
                (number, codec.type_of(unit.data), 0, 0, 0, next(remaining), len(unit.data))
            )
        if not frame.is_whole:
            rows.append((number, 0, 0, 0, 0, 0, 0))
    nals, headers = pd.DataFrame(rows, columns=NAL_COLUMNS), [frame.header for frame in frames]
    table = pd.DataFrame(
        {
            "frame": range(len(frames)),
            "display": np.argsort(np.argsort([frame.stamp_s for frame in frames], kind="stable")),
            "type": [header.type if header else "?" for header in headers],
            "idr": [frame.is_key for frame in frames],
            "reference": [not header or header.is_reference for header in headers],
            "temporal_layer": 0,
            "size_bytes": nals.groupby("frame")["size_bytes"].sum(),
            "sent_s": (np.arange(len(frames)) / float(timing.fps)).round(9),
            "crc32": 0,
        }
    )
    table, layout = with_sizes(table, [each.layout if each else None for each in headers])
    stream = Stream(path, stream_format(layout, timing), table, nals, _codec=codec)
    if headers[0] and headers[0].type != "I":
        _hide_until_recovered(stream, frames)
    return stream


def _hide_until_recovered(stream: Stream, frames: list[Frame]) -> None:
    """From a recovery point, the decoder shows nothing until the picture is sound."""
    first = next((shown.source for shown in Screen(stream) if shown.is_new), None)
    if first is None:
        raise ValueError("it holds no key frame, and ends before its first intra refresh does")
    for frame, slot in zip(frames, stream.frames["display"], strict=True):
        frame.is_hidden |= slot < first


def _as_shown(stream: Stream, frames: list[Frame], period_s: float) -> Stream:
    """Leave out the hidden frames, and keep the others' times if their rate varies."""
    display = stream.frames["display"].to_numpy()
    is_shown = (display >= 0) & ~np.array([frame.is_hidden for frame in frames])
    if not is_shown.any():
        raise ValueError("none of its frames can be shown")
    display = display_among(display, is_shown)
    shown = sorted(itertools.compress(frames, is_shown), key=lambda frame: frame.stamp_s)
    pairs = itertools.pairwise(shown)
    turns_s = np.array([(b.stamp_s - a.stamp_s) / (1 + b.unseen_before) for a, b in pairs])
    table = stream.frames.assign(display=display)
    if any(frame.unseen_before for frame in frames):
        table[UNSEEN] = [frame.unseen_before for frame in frames]
    if (np.abs(turns_s - period_s) > period_s / 2).any():
        turns_s = np.append(turns_s.clip(1e-3, _LONGEST_TURN_S), [period_s] * (~is_shown).sum())
        table["sent_s"] = np.append(0, turns_s.cumsum()).round(9)
    return dataclasses.replace(stream, frames=table)


def _tied(log: pd.DataFrame, stream: Stream, by_row: dict[int, Unit]) -> pd.DataFrame:
    """Add each packet's ``frame``, and the first and the last unit that it carries."""
    first, last = np.full((2, log["packet"].iat[-1] + 1), -1)
    for row, unit in by_row.items():
        if unit.is_whole and not units_of(stream).are_parameters[row]:
            packets = slice(unit.packets.start, unit.packets.stop)
            first[packets] = np.where(first[packets] < 0, row, first[packets])
            last[packets] = row
    first, last = (np.where(log["is_media"], each[log["packet"]], -1) for each in (first, last))
    frame = np.where(first < 0, -1, stream.nals["frame"].to_numpy()[first])
    return log.assign(frame=frame, nal=first, last_nal=last)


def _with_leads(stream: Stream, log: pd.DataFrame, by_row: dict[int, Unit]) -> Stream:
    """In MPEG-TS, a frame is sent ahead of its decoding time, and is not late until then."""
    if not any(unit.due for unit in by_row.values()) or log["sent_s"].isna().all():
        return stream
    sent_s = dict(zip(log["packet"], log["sent_s"], strict=True))
    frame_of, leads_s = stream.nals["frame"].to_numpy(), np.zeros(len(stream.frames))
    for row, unit in reversed(by_row.items()):  # So that each frame's first unit counts.
        if unit.due and unit.due[1] in sent_s and unit.packets.start in sent_s:
            due_s = sent_s[unit.due[1]] + unit.due[0]
            leads_s[frame_of[row]] = max(0.0, due_s - sent_s[unit.packets.start])
    return dataclasses.replace(stream, frames=stream.frames.assign(**{LEAD: leads_s.round(9)}))
