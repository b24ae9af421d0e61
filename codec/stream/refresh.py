"""Find where a stream that has intra refresh in place of key frames is sound again after a loss.

Such a stream announces each refresh with a recovery point (clause D.2.8). The length that it gives
is only a bound, which x264 overstates several times if there are B frames. So each refresh is
tried: decoding starts there from a grey picture, and is compared with the loss-free decode.
"""

from __future__ import annotations

import dataclasses
import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from codec.coding.decoder import Decoder, Planes
from codec.coding.h264 import nal, stand_ins
from codec.coding.h264.headers import parse_slice
from codec.coding.h264.sei import recovery_frame_count
from codec.stream.stream import Stream

#: The column of ``Stream.frames``. It has the first sound frame of each refresh, and else -1.
REFRESH_ENDS = "refresh_ends"


def with_refreshes(stream: Stream) -> Stream:
    """Add the column, if the stream has recovery points and lacks it. If not, return the stream."""
    if REFRESH_ENDS in stream.frames or not (counts := recovery_points(stream)):
        return stream
    ends = np.full(len(stream.frames), -1)
    lossfree, tried_until = dict(_checksums(stream, range(len(ends)))), 0
    for start, count in counts.items():
        if start < tried_until:  # So that a recovery point on every frame costs no more.
            continue
        trial = _frames_until_recovered(stream, start, count)
        end = _first_sound_frame(stream, trial, lossfree)
        if end is None:
            tried_until = start + count
        else:
            ends[start], tried_until = end, end
    return dataclasses.replace(stream, frames=stream.frames.assign(**{REFRESH_ENDS: ends}))


def refreshed_slots(frames: pd.DataFrame) -> dict[int, int]:
    """Return each frame that begins a refresh, with the display slot from which all is sound."""
    if REFRESH_ENDS not in frames:
        return {}
    ends, display = frames[REFRESH_ENDS].to_numpy(), frames["display"].to_numpy()
    return {int(start): int(display[ends[start]]) for start in np.flatnonzero(ends >= 0)}


def recovery_points(stream: Stream) -> dict[int, int]:
    """Return each frame that begins a refresh, with how many references it may take to end."""
    frame_of = stream.nals["frame"].to_numpy()
    is_predicted = (stream.frames["type"] != "I").to_numpy()[frame_of]
    messages = np.flatnonzero((stream.nals["nal_type"] == nal.SEI) & is_predicted)
    counts = {}
    for number in messages.tolist():
        ((_, unit),) = stream._read([number])
        if (count := recovery_frame_count(unit)) is not None:
            counts[int(frame_of[number])] = count
    return counts


def _frames_until_recovered(stream: Stream, start: int, count: int) -> range:
    """Return the frames up to the reference after the one that is announced to be sound."""
    references = np.flatnonzero(stream.frames["reference"].to_numpy()[start:]) + start
    stop = references[count + 1] + 1 if count + 1 < len(references) else len(stream.frames)
    return range(start, stop)


def _first_sound_frame(stream: Stream, trial: range, lossfree: dict[int, int]) -> int | None:
    """Return the frame from which, in display order, all of the trial decodes as it should."""
    found, display = dict(_checksums(stream, trial)), stream.frames["display"].to_numpy()
    first_sound = None
    for frame in sorted(trial, key=display.__getitem__, reverse=True):
        if display[frame] < 0:
            continue
        if found.get(frame) != lossfree.get(frame):
            break
        first_sound = frame
    return first_sound


def _checksums(stream: Stream, frames: range) -> Iterator[tuple[int, int]]:
    """Decode these frames alone. Chroma counts too, since it can take longer to recover."""
    decoder = Decoder(stream.format, before_recovery=True)
    outputs = decoder.decode(-1, _grey_reference(stream, frames.start)) if frames.start else []
    for frame in frames:
        yield from map(_checksum, outputs)
        outputs = decoder.decode(frame, [unit for _, unit in stream._units(frame)])
    yield from map(_checksum, [*outputs, *decoder.drain()])


def _checksum(output: tuple[int, Planes]) -> tuple[int, int]:
    frame, planes = output
    return frame, zlib.crc32(b"".join(plane.tobytes() for plane in planes))


def _grey_reference(stream: Stream, start: int) -> list[bytes]:
    """Return the parameter sets, and a stand-in for the last reference before a frame.

    With no reference at all, FFmpeg drops a frame whose ``frame_num`` happens to be 0.
    """
    last = int(np.flatnonzero(stream.frames["reference"].to_numpy()[:start]).max(initial=0))
    first_slice = next(unit for _, unit in stream._units(last) if nal.nal_type(unit) in nal.SLICES)
    header = parse_slice(first_slice, stream._parameter_sets(before_frame=last + 1))
    grey = stand_ins.intra_picture(header, stream._spare_pps_id, stand_ins.grey_planes(header.sps))
    return [*stream._parameter_sets(before_frame=start).for_decoder(), *grey]
