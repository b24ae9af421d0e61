"""Open the upper layers of an SVC stream, or say why only its base can be decoded."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np

from codec.stream.scan import decode_once, scan
from codec.stream.stream import SIZE_COLUMNS, Layer, Stream, units_of

SHOWN_LAYERS = ("base", "best")


def check_show_layer(show_layer: object) -> None:
    if show_layer not in SHOWN_LAYERS:
        raise ValueError(f"show_layer={show_layer} is not known; choose base or best.")


def count_layers(stream: Stream) -> int:
    """Return how many spatial and quality layers the file holds. A plain stream has one."""
    return int(units_of(stream).layers.max()) + 1


def with_layers(stream: Stream, show_layer: str) -> Stream:
    """Return a traced stream at the size of its top layer, ready to show these layers.

    A ValueError's message continues the sentence "Only the base can be decoded, because ...".
    """
    count = count_layers(stream)
    _check_independent(stream)
    for number in range(1, count):
        _check_like_the_base(stream, number)
    top = Layer.of(stream, count - 1).format
    return dataclasses.replace(
        stream, format=top, _layers_shown=count if show_layer == "best" else 1
    )


def _check_independent(stream: Stream) -> None:
    if stream.nals["quality_layer"].any():
        raise ValueError("it has medium-grain quality layers (MGS), which vidqoe cannot decode")
    if SIZE_COLUMNS[0] in stream.frames:
        raise ValueError("the size of its base layer changes")
    units = units_of(stream)
    assert units.codec.layers
    units.codec.layers.check_independent(map(units.of_frame, range(len(stream.frames))))


def _check_like_the_base(stream: Stream, number: int) -> None:
    units = units_of(stream)
    if len(np.unique(units.frames[units.layers == number])) != len(stream.frames):
        raise ValueError(f"layer {number} has another frame rate than the base")
    try:
        layer = Layer.of(stream, number)
    except LookupError:
        raise ValueError(f"the parameter sets of layer {number} are missing") from None
    by_frame = map(units_of(layer).of_frame, range(len(stream.frames)))
    _, frames, layout = scan(units.codec, enumerate(itertools.chain.from_iterable(by_frame)))
    if len(frames) != len(stream.frames):
        raise ValueError(f"layer {number} has another frame rate than the base")
    if SIZE_COLUMNS[0] in frames:
        raise ValueError(f"the size of layer {number} changes")
    if (frames["type"] == "B").any():
        raise ValueError(f"layer {number} has B frames, which SVC predicts by rules of its own")
    if (layout.chroma, layout.bit_depth, stream.format.pixel_format) != ("420", 8, "yuv420p"):
        raise ValueError("its layers are not all in 8-bit 4:2:0")
    pattern = ["idr", "reference"]
    if not frames[pattern].equals(stream.frames[pattern]):
        raise ValueError(f"layer {number} has other key frames or references than the base")
    display, _ = decode_once(layer, layout)
    if display != stream.frames["display"].tolist():
        raise ValueError(f"layer {number} does not decode to the same frames as the base")
