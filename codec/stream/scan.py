"""Find the frames of an Annex B file, and check that losses in it can be repaired."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from codec.coding.decoder import Decoder, checksum, cropped
from codec.coding.h264 import nal
from codec.coding.h264.headers import ParameterSets, SliceHeader, Sps, parse_slice
from codec.stream.refresh import with_refreshes
from codec.stream.stream import Stream
from codec.video.picture import Picture, VideoFormat, check_size

NAL_COLUMNS = [
    "frame",
    "nal_type",
    "temporal_layer",
    "spatial_layer",
    "quality_layer",
    "offset",
    "size_bytes",
]


def trace_stream(
    path: Path, timing: VideoFormat, on_picture: Callable[[Picture], object] | None = None
) -> Stream:
    """Read the stream's headers and decode it once, which gives the display order.

    ``timing`` supplies what the headers may lack: frame rate, range, colours and pixel aspect.
    ``on_picture`` is given each decoded picture, for a caller that would decode them anyway. A
    ValueError's message continues the sentence "The stream cannot be used because ...".
    """
    with path.open("rb") as file:
        nals, frames, sps = scan(nal.read(file))
    format = stream_format(sps, timing)
    if not nals["temporal_layer"].any():  # With no SVC ids, B frames make the upper layers.
        is_b = (frames["type"] == "B").to_numpy()
        pyramid = (is_b & frames["reference"]).any()
        layers = np.where(frames["reference"], is_b, 1 + pyramid)
        nals["temporal_layer"] = layers[nals["frame"]].astype(int)
    by_frame = nals[~nals["nal_type"].isin(nal.PARAMETER_SETS)].groupby("frame")
    frames["temporal_layer"] = by_frame["temporal_layer"].max()
    frames["size_bytes"] = by_frame["size_bytes"].sum()
    frames["sent_s"] = (frames["frame"] / float(format.fps)).round(9)
    display, crc32 = decode_once(Stream(path, format, frames, nals), sps, on_picture)
    frames.insert(1, "display", display)
    frames["crc32"] = crc32
    return with_refreshes(Stream(path, format, frames, nals))


def stream_format(sps: Sps, timing: VideoFormat) -> VideoFormat:
    check_size(*sps.size)
    return dataclasses.replace(
        timing,
        width=sps.size[0],
        height=sps.size[1],
        chroma={2: "422", 3: "444"}.get(sps.chroma_format, "420"),
        bit_depth=sps.luma_bits,
    )


def scan(units: Iterable[tuple[int, bytes]]) -> tuple[pd.DataFrame, pd.DataFrame, Sps]:
    """Return the tables of NAL units and of frames, from each unit's offset and bytes."""
    sets, rows, frames = ParameterSets(), list[list[int]](), list[list[object]]()
    first: SliceHeader | None = None
    last: SliceHeader | None = None
    reference_num, assigned = 0, 0
    for offset, unit in units:
        kind = nal.nal_type(unit)
        rows.append([-1, kind, *(nal.svc_layers(unit) or (0, 0, 0)), offset, len(unit)])
        header = _read_header(unit, sets, len(frames))
        if header is not None:
            first = first or header
            if last is None or _starts_frame(last, header):
                check_repairable(header, first, len(frames))
                _check_nothing_missing(header, len(frames), reference_num)
                if header.ref_idc or not frames:
                    reference_num = 0 if header.resets else header.frame_num
                frames.append([len(frames), header.type, header.idr, header.ref_idc > 0])
            frames[-1][1] = max(str(frames[-1][1]), header.type, key="IPB".index)
            if len(rows) > 1 and rows[-2][1] == nal.SVC_PREFIX:
                rows[-1][2] = rows[-2][2]
            last = header
        if header is not None or (frames and kind in nal.TRAILING):
            for row in rows[assigned:]:
                row[0] = len(frames) - 1
            assigned = len(rows)
    if first is None:
        raise ValueError("it holds no H.264 picture")
    return (
        pd.DataFrame(rows[:assigned], columns=NAL_COLUMNS),
        pd.DataFrame(frames, columns=["frame", "type", "idr", "reference"]),
        first.sps,
    )


def _read_header(unit: bytes, sets: ParameterSets, frame: int) -> SliceHeader | None:
    if nal.nal_type(unit) in nal.PARTITIONS:
        raise ValueError("it uses data partitioning, which FFmpeg cannot decode")
    try:
        sets.update(unit)
        return parse_slice(unit, sets) if nal.nal_type(unit) in nal.SLICES else None
    except LookupError:
        raise ValueError(f"the parameter sets (SPS and PPS) of frame {frame} are missing") from None
    except ValueError as error:
        raise ValueError(f"a header near frame {frame} cannot be read: {error}") from None


def _starts_frame(last: SliceHeader, header: SliceHeader) -> bool:
    """Tell the first slice of a picture (clause 7.4.1.2.4)."""
    return not header.redundant and (
        header.identity_bits != last.identity_bits
        or header.idr != last.idr
        or (header.ref_idc == 0) != (last.ref_idc == 0)
        or header.first_mb == 0
    )


def check_repairable(header: SliceHeader, first: SliceHeader, frame: int) -> None:
    sps = header.sps
    if not sps.progressive:
        raise ValueError("it is interlaced")
    if sps.separate_planes or (sps.chroma_format and sps.luma_bits != sps.chroma_bits):
        raise ValueError("its colour planes are coded apart or at different depths")
    layouts = {(s.size, s.crop, s.chroma_format, s.luma_bits) for s in (sps, first.sps)}
    if len(layouts) > 1:
        raise ValueError(f"its picture size or format changes at frame {frame}")


def _check_nothing_missing(header: SliceHeader, frame: int, last_num: int) -> None:
    sps = header.sps
    step = (header.frame_num - last_num) % 2**sps.frame_num_bits
    if frame and not header.idr and step > 1 and not sps.gaps_allowed:
        raise ValueError(f"pictures are already missing before frame {frame}")


def decode_once(
    stream: Stream, sps: Sps, on_picture: Callable[[Picture], object] | None = None
) -> tuple[list[int], list[int]]:
    """Return each frame's place on the screen, and its checksum."""
    count = len(stream.frames)
    display, crc32, shown = [-1] * count, [0] * count, 0
    decoder = Decoder(stream.format)
    for frame in range(count + 1):
        units = [unit for _, unit in stream._units(frame)] if frame < count else None
        for done, planes in decoder.drain() if units is None else decoder.decode(frame, units):
            display[done], crc32[done] = shown, checksum(planes)
            shown += 1
            if on_picture:
                on_picture(cropped(planes, sps, stream.format))
    if not shown:
        raise ValueError("FFmpeg decodes no picture of it")
    return display, crc32
