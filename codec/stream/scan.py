"""Find the frames of a coded file, and check that losses in it can be repaired."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from codec.coding.headers import Header, Layout, Parser, check_repairable
from codec.coding.interface import Codec
from codec.stream.refresh import with_refreshes
from codec.stream.stream import SIZE_COLUMNS, Stream, units_of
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
    codec: Codec,
    path: Path,
    timing: VideoFormat,
    on_picture: Callable[[Picture], object] | None = None,
) -> Stream:
    """Read the stream's headers and decode it once, which gives the display order.

    ``timing`` supplies what the headers may lack: frame rate, range, colours and pixel aspect.
    ``on_picture`` is given each decoded picture, for a caller that would decode them anyway. A
    ValueError's message continues the sentence "The stream cannot be used because ...".
    """
    with path.open("rb") as file:
        nals, frames, layout = scan(codec, codec.read(file))
    if not nals["temporal_layer"].any():  # Where no unit states one, B frames make the layers.
        is_b = (frames["type"] == "B").to_numpy()
        pyramid = (is_b & frames["reference"]).any()
        layers = np.where(frames["reference"], is_b, 1 + pyramid)
        nals["temporal_layer"] = layers[nals["frame"]].astype(int)
    by_frame = nals[~nals["nal_type"].isin(codec.types.parameters)].groupby("frame")
    frames["temporal_layer"] = by_frame["temporal_layer"].max()
    frames["size_bytes"] = by_frame["size_bytes"].sum()
    frames["sent_s"] = (frames["frame"] / float(timing.fps)).round(9)
    stream = Stream(path, stream_format(layout, timing), frames, nals, _codec=codec)
    display, crc32 = decode_once(stream, layout, on_picture)
    frames.insert(1, "display", display)
    frames["crc32"] = crc32
    return with_refreshes(stream)


def stream_format(layout: Layout, timing: VideoFormat) -> VideoFormat:
    check_size(*layout.size)
    width, height = layout.size
    chroma = "420" if layout.chroma == "400" else layout.chroma
    return dataclasses.replace(
        timing, width=width, height=height, chroma=chroma, bit_depth=layout.bit_depth
    )


def scan(
    codec: Codec, units: Iterable[tuple[int, bytes]]
) -> tuple[pd.DataFrame, pd.DataFrame, Layout]:
    """Return the tables of units and of frames, and the largest layout, from units and offsets."""
    parser, rows, frames = codec.parser(), list[list[int]](), list[list[object]]()
    first: Header | None = None
    last: Header | None = None
    last_number, assigned, layouts = 0, 0, list[Layout | None]()
    for offset, unit in units:
        kind = codec.type_of(unit)
        rows.append([-1, kind, *parser.layers_of(unit), offset, len(unit)])
        header = _read_header(codec, parser, unit, len(frames))
        if header is not None:
            first = first or header
            if last is None or _starts_frame(last, header):
                check_repairable(header, first, len(frames))
                if frames and header.follows_a_gap(last_number):
                    raise ValueError(f"pictures are already missing before frame {len(frames)}")
                if header.is_reference or not frames:
                    last_number = 0 if header.restarts_counts else header.number.value
                frames.append([len(frames), header.type, header.is_key, header.is_reference])
                layouts.append(header.layout)
            frames[-1][1] = max(str(frames[-1][1]), header.type, key="IPB".index)
            last = header
        if header is not None or (frames and kind in codec.types.trailing):
            for row in rows[assigned:]:
                row[0] = len(frames) - 1
            assigned = len(rows)
    if first is None:
        raise ValueError(f"it holds no {codec.title} picture")
    table = pd.DataFrame(frames, columns=["frame", "type", "idr", "reference"])
    return pd.DataFrame(rows[:assigned], columns=NAL_COLUMNS), *with_sizes(table, layouts)


def with_sizes(frames: pd.DataFrame, layouts: list[Layout | None]) -> tuple[pd.DataFrame, Layout]:
    """Add each frame's size if that changes, and return the largest layout. None is not known."""
    known = list(dict.fromkeys(filter(None, layouts)))
    if len({layout.size for layout in known}) > 1:
        sizes = [layout.size if layout else (None, None) for layout in layouts]
        table = pd.DataFrame(sizes, columns=SIZE_COLUMNS, dtype=float)
        frames = frames.join(table.ffill().bfill().astype(int))
    return frames, max(known, key=lambda layout: math.prod(layout.size))


def _read_header(codec: Codec, parser: Parser, unit: bytes, frame: int) -> Header | None:
    if (kind := codec.type_of(unit)) in codec.types.refused:
        raise ValueError(codec.types.refused[kind])
    try:
        parser.note(unit)
        return parser.header(unit) if kind in codec.types.pictures else None
    except LookupError:
        raise ValueError(f"the {codec.parameters_title} of frame {frame} are missing") from None
    except ValueError as error:
        raise ValueError(f"a header near frame {frame} cannot be read: {error}") from None


def _starts_frame(last: Header, header: Header) -> bool:
    """These are the rules of H.264's clause 7.4.1.2.4, which also hold where slices are missing."""
    return not header.is_redundant and (
        header.is_first
        or header.identity != last.identity
        or header.is_key != last.is_key
        or header.is_reference != last.is_reference
    )


def decode_once(
    stream: Stream, layout: Layout, on_picture: Callable[[Picture], object] | None = None
) -> tuple[list[int], list[int]]:
    """Return each frame's place on the screen, and its checksum."""
    units, count = units_of(stream), len(stream.frames)
    display, crc32 = [-1] * count, [0] * count
    coded = enumerate(map(units.of_frame, range(count)))
    for place, decoded in enumerate(units.codec.decoder(stream.format).decode_all(coded)):
        display[decoded.frame], crc32[decoded.frame] = place, decoded.checksum()
        if on_picture:
            on_picture(decoded.picture(layout, stream.format))
    if max(display) < 0:
        raise ValueError("FFmpeg decodes no picture of it")
    return display, crc32
