"""Find where a stream that has intra refresh in place of key frames is sound again after a loss.

Such a stream announces each refresh with a recovery point (H.264, D.2.8). The length that it gives
is only a bound, which x264 overstates several times if there are B frames. So each refresh is
tried: decoding starts there from a grey picture, and is compared with the loss-free decode.
"""

from __future__ import annotations

import dataclasses
import itertools
import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from codec.stream.stream import Stream, units_of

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
    units = units_of(stream)
    is_predicted = (stream.frames["type"] != "I").to_numpy()[units.frames]
    rows = np.flatnonzero(np.isin(units.types, units.codec.types.messages) & is_predicted)
    lengths = map(units.codec.refresh_length, units.read(rows))
    pairs = zip(units.frames[rows].tolist(), lengths, strict=True)
    return {frame: length for frame, length in pairs if length is not None}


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
    units, start = units_of(stream), []
    if frames.start:
        references = np.flatnonzero(stream.frames["reference"].to_numpy()[: frames.start])
        start = [(-1, units.codec.grey_start(units, references.max(initial=0), frames.start))]
    coded = itertools.chain(start, ((frame, units.of_frame(frame)) for frame in frames))
    for frame, planes in units.codec.decoder(stream.format, before_recovery=True).decode_all(coded):
        yield frame, zlib.crc32(b"".join(plane.tobytes() for plane in planes))
