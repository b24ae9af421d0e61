"""The H.264 NAL units in any container."""

from __future__ import annotations

import contextlib
import itertools
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codec.coding.h264 import nal
from codec.coding.h264.headers import parse_sps
from codec.video.container import opened_video
from codec.video.reader import Video

_UNITS_TO_LOOK_AT = 300


class Sample(NamedTuple):
    """What the container says of the packet that a NAL unit came in."""

    time_s: float
    hidden: bool


def units_of(path: Path) -> Iterator[tuple[Sample, bytes]]:
    with opened_video(path) as (container, track):
        if track.codec_context.name != "h264":
            raise ValueError(f"it is {track.codec_context.name.upper()}, not H.264")
        length_bytes, sets = configuration_of(track.codec_context.extradata or b"")
        yield from ((Sample(np.nan, False), unit) for unit in sets)
        for packet in container.demux(track):
            timed = packet.pts is not None and packet.time_base and container.format.name != "h264"
            time_s = float((packet.pts or 0) * (packet.time_base or 0)) if timed else np.nan
            sample = Sample(time_s, packet.is_discard)
            if packet.has_sidedata("new_extradata"):
                length_bytes, sets = configuration_of(bytes(packet.get_sidedata("new_extradata")))
                yield from ((sample, unit) for unit in sets)
            yield from ((sample, unit) for unit in units_in_packet(bytes(packet), length_bytes))


def configuration_of(extradata: bytes) -> tuple[int, list[bytes]]:
    """Return the size of the length prefixes (0 for Annex B) and the parameter sets of ``avcC``."""
    if len(extradata) < 7 or extradata[0] != 1:
        return 0, [unit for _, unit in nal.split([extradata])]
    sets, at = [], 5
    for mask in (0x1F, 0xFF):
        count, at = int.from_bytes(extradata[at : at + 1]) & mask, at + 1
        for _ in range(count):
            size = int.from_bytes(extradata[at : at + 2])
            sets.append(extradata[at + 2 : at + 2 + size].rstrip(b"\0"))
            at += 2 + size
    return (extradata[4] & 3) + 1, list(filter(None, sets))


def units_in_packet(data: bytes, length_bytes: int) -> Iterator[bytes]:
    if not length_bytes:
        yield from (unit for _, unit in nal.split([data]))
        return
    at = 0
    while at + length_bytes < len(data):
        size = int.from_bytes(data[at : at + length_bytes])
        at += length_bytes + size
        if at > len(data):
            raise ValueError("one of its frames is damaged or truncated")
        # Some phones put several units, with start codes between them, under one length.
        yield from (unit for _, unit in nal.split([nal.START_CODE + data[at - size : at]]))


def coded_checksums(video: Video) -> list[int]:
    """Return a checksum of each picture's coded slices, in display order; none if it is not H.264.

    Equal checksums in two files mark the same coded picture, whatever the containers.
    """
    import av

    if video._is_raw:
        return []
    checksums, shown = [], []
    with opened_video(video.path) as (container, track):
        if track.codec_context.name != "h264":
            return []
        length_bytes, _ = configuration_of(track.codec_context.extradata or b"")
        for number, packet in enumerate(container.demux(track)):
            checksums.append(0)
            with contextlib.suppress(ValueError, av.FFmpegError):
                units = units_in_packet(bytes(packet), length_bytes)
                slices = (unit for unit in units if nal.nal_type(unit) in nal.SLICES)
                checksums[-1] = zlib.crc32(b"".join(slices))
            packet.pts = number
            with contextlib.suppress(av.FFmpegError):
                shown += [picture.pts or 0 for picture in track.decode(packet)]
    return [checksums[number] for number in shown]


def has_upper_layers(video: Video) -> bool:
    """Return whether a file begins as an SVC stream with spatial or quality layers does."""
    if video._is_raw:
        return False
    with contextlib.suppress(ValueError):  # Sending it says what is wrong.
        for _, unit in itertools.islice(units_of(video.path), _UNITS_TO_LOOK_AT):
            if nal.nal_type(unit) == nal.SVC_SLICE and nal.svc_layers(unit):
                return True
    return False


def top_layer_size(video: Video) -> tuple[int, int]:
    """Return the largest size that the start of an SVC stream announces."""
    sizes = [(video._stored.width, video._stored.height)]
    with contextlib.suppress(ValueError):
        for _, unit in itertools.islice(units_of(video.path), _UNITS_TO_LOOK_AT):
            if nal.nal_type(unit) == nal.SUBSET_SPS:
                sizes.append(parse_sps(unit).size)
    return max(sizes)
