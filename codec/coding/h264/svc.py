"""Turn an SVC layer that is coded on its own into plain H.264, and back (Annex G).

Such a layer differs from plain H.264 only in the headers of its NAL units and the end of its
sequence parameter set. That does not hold for B slices, whose direct prediction has other rules.
"""

from __future__ import annotations

from collections.abc import Iterable
from types import MappingProxyType

from codec.coding.h264 import nal, vui
from codec.coding.h264.bits import STOP_BIT, BitReader, escape, pack
from codec.coding.h264.headers import parse_pps, parse_sps, read_sps
from codec.coding.interface import Layers

_HIGH, _SCALABLE_BASELINE, _SCALABLE_HIGH = 100, 83, 86
_IS_SVC, _IDR, _NO_INTER_LAYER_PREDICTION, _USES_BASE_PICTURE = 0x80, 0x40, 0x80, 0x10
#: Nothing is predicted from the unit, its picture is for output, and the two reserved bits.
_DISCARDABLE_AND_SHOWN = 0x0F


class Svc(Layers):
    plain_types = MappingProxyType({nal.SVC_SLICE: nal.SLICE, nal.SUBSET_SPS: nal.SPS})
    shared_types = (nal.PPS,)

    def as_plain(self, unit: bytes) -> bytes:
        if nal.nal_type(unit) == nal.SVC_SLICE:
            return plain_slice(unit)
        return plain_sps(unit) if nal.nal_type(unit) == nal.SUBSET_SPS else unit

    def is_upper(self, unit: bytes) -> bool:
        return nal.nal_type(unit) == nal.SVC_SLICE and nal.svc_layers(unit) is not None

    def announced_size(self, unit: bytes) -> tuple[int, int] | None:
        return parse_sps(unit).size if nal.nal_type(unit) == nal.SUBSET_SPS else None

    def check_independent(self, frames: Iterable[list[bytes]]) -> None:
        has_extra_fields = False
        for units in frames:
            picture_sets: dict[int, bytes] = {}
            for unit in units:
                kind = nal.nal_type(unit)
                if kind == nal.SVC_SLICE and needs_another_layer(unit):
                    raise ValueError("it uses inter-layer prediction, which vidqoe cannot decode")
                if kind == nal.SUBSET_SPS:
                    has_extra_fields |= not has_plain_slice_headers(unit)
                if kind == nal.PPS and picture_sets.setdefault(parse_pps(unit).id, unit) != unit:
                    raise ValueError("its layers give one id to different picture parameter sets")
        if has_extra_fields:
            raise ValueError("its slice headers have SVC's extra fields, which vidqoe cannot read")


def access_unit(layers: Iterable[Iterable[bytes]]) -> list[bytes]:
    """Join one frame of plain streams as layers, from the base up.

    The base gets no prefix units: they are optional, and each would cost a packet to lose.
    """
    sets, slices = [], []
    for number, units in enumerate(layers):
        for unit in units:
            kind = nal.nal_type(unit)
            if kind in nal.SLICES:
                slices.append(layer_slice(unit, number) if number else unit)
            else:
                sets.append(layer_sps(unit) if number and kind == nal.SPS else unit)
    return sets + slices


def plain_slice(unit: bytes) -> bytes:
    """Return a slice of an upper layer as a plain one.

    >>> plain_slice(bytes.fromhex("74c0900fb4")).hex()
    '65b4'
    """
    kind = nal.IDR_SLICE if unit[1] & _IDR else nal.SLICE
    return bytes([unit[0] & 0xE0 | kind]) + unit[4:]


def layer_slice(unit: bytes, layer: int) -> bytes:
    """Return a plain slice as one of an upper layer, which is counted from 0 at the base.

    >>> layer_slice(bytes.fromhex("65b4"), 1).hex()
    '74c0900fb4'
    """
    is_idr = nal.nal_type(unit) == nal.IDR_SLICE
    header = [
        unit[0] & 0xE0 | nal.SVC_SLICE,
        _IS_SVC | (_IDR if is_idr else 0),
        _NO_INTER_LAYER_PREDICTION | layer << 4,
        _DISCARDABLE_AND_SHOWN,
    ]
    return bytes(header) + unit[1:]


def needs_another_layer(unit: bytes) -> bool:
    return not unit[2] & _NO_INTER_LAYER_PREDICTION or bool(unit[3] & _USES_BASE_PICTURE)


def plain_sps(unit: bytes) -> bytes:
    """Return a subset sequence parameter set as a plain one of the High profile."""
    level_onwards = _up_to_the_extension(unit).since(16)
    body = f"{_HIGH:08b}" + "0" * 8 + level_onwards + STOP_BIT
    return bytes([unit[0] & 0xE0 | nal.SPS]) + escape(pack(body))


def layer_sps(unit: bytes) -> bytes:
    """Return a plain 4:2:0 sequence parameter set of the High profile as an upper layer's."""
    fields = [
        f"{_SCALABLE_HIGH:08b}" + "0" * 8,
        _up_to_the_extension(unit).since(16),
        "0",  # No control of deblocking between layers.
        "00",  # No extended spatial scalability.
        "001",  # Chroma lies where plain H.264 has it.
        "0",  # No prediction of coefficient levels.
        "1",  # Slice headers are restricted to the plain fields.
        "00",  # No SVC usability information, and no further extension.
    ]
    return bytes([unit[0] & 0xE0 | nal.SUBSET_SPS]) + escape(pack("".join(fields) + STOP_BIT))


def has_plain_slice_headers(unit: bytes) -> bool:
    """Return a subset sequence parameter set's ``slice_header_restriction_flag`` (G.7.3.2.1.4)."""
    if unit[1] not in (_SCALABLE_BASELINE, _SCALABLE_HIGH):
        return False
    bits = _up_to_the_extension(unit)
    chroma_format = read_sps(BitReader(unit[1:])).chroma_format
    bits.flag()
    is_extended = bits.u(2) == 1
    bits.u({1: 3, 2: 1}.get(chroma_format, 0))  # The phases of chroma.
    if is_extended:
        bits.u(3 if chroma_format else 0)
        for _ in range(4):
            bits.se()
    if bits.flag():
        bits.flag()
    return bits.flag()


def _up_to_the_extension(unit: bytes) -> BitReader:
    bits = BitReader(unit[1:])
    read_sps(bits)
    vui.skip(bits)
    return bits
