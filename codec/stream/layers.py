"""Open the upper layers of an SVC stream, or say why only its base can be decoded."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from codec.coding.h264 import nal, svc
from codec.coding.h264.headers import parse_pps
from codec.stream.scan import decode_once, scan
from codec.stream.stream import Layer, Stream

SHOWN_LAYERS = ("base", "best")


def check_show_layer(show_layer: object) -> None:
    if show_layer not in SHOWN_LAYERS:
        raise ValueError(f"show_layer={show_layer} is not known; choose base or best.")


def count_layers(stream: Stream) -> int:
    """Return how many spatial and quality layers the file holds. Plain H.264 has one."""
    return int(stream._layer_numbers.max()) + 1


def has_svc_slices(stream: Stream) -> bool:
    """This holds for a capture's stream too, whose layers are not numbered."""
    return bool((stream.nals["nal_type"] == nal.SVC_SLICE).any())


def layers_shown(stream: Stream) -> int:
    """Return how many layers a viewer may be shown, or 0 if it is taken for plain H.264."""
    return stream._layers_shown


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
    has_extra_fields = False
    for frame in range(len(stream.frames)):
        picture_sets: dict[int, bytes] = {}
        for _, unit in stream._units(frame):
            kind = nal.nal_type(unit)
            if kind == nal.SVC_SLICE and svc.needs_another_layer(unit):
                raise ValueError("it uses inter-layer prediction, which vidqoe cannot decode")
            if kind == nal.SUBSET_SPS:
                has_extra_fields |= not svc.has_plain_slice_headers(unit)
            if kind == nal.PPS and picture_sets.setdefault(parse_pps(unit).id, unit) != unit:
                raise ValueError("its layers give one id to different picture parameter sets")
    if has_extra_fields:
        raise ValueError("its slice headers have SVC's extra fields, which vidqoe cannot read")


def _check_like_the_base(stream: Stream, number: int) -> None:
    frame_of = stream.nals["frame"].to_numpy()[stream._layer_numbers == number]
    if len(np.unique(frame_of)) != len(stream.frames):
        raise ValueError(f"layer {number} has another frame rate than the base")
    try:
        layer = Layer.of(stream, number)
    except LookupError:
        raise ValueError(f"the parameter sets of layer {number} are missing") from None
    _, frames, sps = scan(_all_units(layer))
    if len(frames) != len(stream.frames):
        raise ValueError(f"layer {number} has another frame rate than the base")
    if (frames["type"] == "B").any():
        raise ValueError(f"layer {number} has B frames, which SVC predicts by rules of its own")
    if (sps.chroma_format, sps.luma_bits, stream.format.pixel_format) != (1, 8, "yuv420p"):
        raise ValueError("its layers are not all in 8-bit 4:2:0")
    pattern = ["idr", "reference"]
    if not frames[pattern].equals(stream.frames[pattern]):
        raise ValueError(f"layer {number} has other key frames or references than the base")
    display, _ = decode_once(layer, sps)
    if display != stream.frames["display"].tolist():
        raise ValueError(f"layer {number} does not decode to the same frames as the base")


def _all_units(layer: Layer) -> Iterator[tuple[int, bytes]]:
    for frame in range(len(layer.frames)):
        yield from layer._units(frame)
