"""The coded units of a video file's own track, in any container."""

from __future__ import annotations

import contextlib
import itertools
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codec.coding.codecs import codec_titles, find_codec
from codec.coding.interface import Codec
from codec.video.container import opened_video
from codec.video.reader import Video, file_of

_UNITS_TO_LOOK_AT = 300


class Sample(NamedTuple):
    """What the container says of the packet that a unit came in."""

    time_s: float
    hidden: bool


def codec_in(video: Video) -> Codec:
    """A ValueError's message follows "because"."""
    file = file_of(video)
    if codec := find_codec(file.codec):
        return codec
    raise ValueError(
        f"it is {'raw video' if file.is_raw else file.codec.upper()}, not {codec_titles()}"
    )


def units_in_track(codec: Codec, path: Path) -> Iterator[tuple[Sample, bytes]]:
    with opened_video(path) as (container, track):
        parameters, units_in = codec.unpack(track.codec_context.extradata or b"")
        yield from ((Sample(np.nan, False), unit) for unit in parameters)
        is_bare = container.format.name == codec.name
        for packet in container.demux(track):
            timed = packet.pts is not None and packet.time_base and not is_bare
            time_s = float((packet.pts or 0) * (packet.time_base or 0)) if timed else np.nan
            sample = Sample(time_s, packet.is_discard)
            if packet.has_sidedata("new_extradata"):
                parameters, units_in = codec.unpack(bytes(packet.get_sidedata("new_extradata")))
                yield from ((sample, unit) for unit in parameters)
            yield from ((sample, unit) for unit in units_in(bytes(packet)))


def coded_checksums(video: Video) -> list[int]:
    """Return a checksum of each coded picture, in display order; none if its codec is not ours.

    Equal checksums in two files mark the same coded picture, whatever the containers.
    """
    import av

    if (codec := find_codec(file_of(video).codec)) is None:
        return []
    checksums, shown = [], []
    with opened_video(video.path) as (container, track):
        _, units_in = codec.unpack(track.codec_context.extradata or b"")
        for number, packet in enumerate(container.demux(track)):
            checksums.append(0)
            with contextlib.suppress(ValueError, av.FFmpegError):
                units = units_in(bytes(packet))
                parts = (unit for unit in units if codec.type_of(unit) in codec.types.pictures)
                checksums[-1] = zlib.crc32(b"".join(parts))
            packet.pts = number
            with contextlib.suppress(av.FFmpegError):
                shown += [picture.pts or 0 for picture in track.decode(packet)]
    return [checksums[number] for number in shown]


def top_layer_size(video: Video) -> tuple[int, int] | None:
    """Return the largest size that a file announces, if it begins as one with upper layers does."""
    file = file_of(video)
    if (codec := find_codec(file.codec)) is None or codec.layers is None:
        return None
    units, sizes = [], [(file.format.width, file.format.height)]
    with contextlib.suppress(ValueError):  # Sending it says what is wrong.
        for _, unit in itertools.islice(units_in_track(codec, video.path), _UNITS_TO_LOOK_AT):
            units.append(unit)
    with contextlib.suppress(ValueError):
        sizes.extend(filter(None, map(codec.layers.announced_size, units)))
    return max(sizes) if any(map(codec.layers.is_upper, units)) else None
