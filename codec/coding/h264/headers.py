"""Parameter sets and slice headers, read as far as the repair of a lost picture needs."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field

from codec.coding.h264 import nal as nals
from codec.coding.h264.bits import BitReader
from codec.coding.headers import Count, Header, Layout, Parser, Unsupported

_HIGH_PROFILES = (100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135)
_P, _B, _I, _SP, _SI = range(5)
_MAX_MACROBLOCKS_A_SIDE = 1024


@dataclass(frozen=True)
class Sps:
    """A sequence parameter set (clause 7.3.2.1.1). ``crop`` is left, right, top, bottom pixels."""

    id: int
    chroma_format: int
    separate_planes: bool
    luma_bits: int
    chroma_bits: int
    frame_num_bits: int
    order_type: int
    order_lsb_bits: int
    order_always_zero: bool
    gaps_allowed: bool
    width_mbs: int
    height_mbs: int
    progressive: bool
    crop: tuple[int, int, int, int]

    @property
    def chroma_step(self) -> tuple[int, int]:
        """Luma samples to a chroma sample, across and down."""
        return {1: (2, 2), 2: (2, 1)}.get(self.chroma_format, (1, 1))

    @property
    def size(self) -> tuple[int, int]:
        left, right, top, bottom = self.crop
        return 16 * self.width_mbs - left - right, 16 * self.height_mbs - top - bottom

    @functools.cached_property
    def layout(self) -> Layout:
        chroma = ("400", "420", "422", "444")[self.chroma_format]
        return Layout(self.size, chroma, self.luma_bits, self.crop)

    @functools.cached_property
    def flaw(self) -> str:
        if not self.progressive:
            return "it is interlaced"
        if self.separate_planes or (self.chroma_format and self.luma_bits != self.chroma_bits):
            return "its colour planes are coded apart or at different depths"
        return ""


@dataclass(frozen=True)
class Pps:
    """A picture parameter set (clause 7.3.2.2)."""

    id: int
    sps_id: int
    bottom_field_order: bool
    references: tuple[int, int]
    weighted_p: bool
    weighted_b: int
    redundant_count: bool


@dataclass(frozen=True, kw_only=True)
class SliceHeader(Header):
    """A slice header (clause 7.3.3). Two parts are kept as raw bits, to be written again."""

    sps: Sps
    pps: Pps
    ref_idc: int
    #: From frame_num to the last order count field.
    identity: str
    #: dec_ref_pic_marking().
    marking_bits: str


@dataclass
class ParameterSets(Parser):
    """The parameter sets in force at one point of a stream."""

    sps: dict[int, Sps] = field(default_factory=dict)
    pps: dict[int, Pps] = field(default_factory=dict)
    units: dict[tuple[int, int], bytes] = field(default_factory=dict)
    _announced_layer: int = 0

    @classmethod
    def of(cls, units: Iterable[bytes]) -> ParameterSets:
        sets = cls()
        for unit in units:
            sets.note(unit)
        return sets

    @property
    def has_parameters(self) -> bool:
        return bool(self.sps and self.pps)

    def note(self, unit: bytes) -> None:
        if nals.nal_type(unit) == nals.SPS:
            sps = parse_sps(unit)
            self.sps[sps.id], self.units[nals.SPS, sps.id] = sps, unit
        elif nals.nal_type(unit) == nals.PPS:
            pps = parse_pps(unit)
            self.pps[pps.id], self.units[nals.PPS, pps.id] = pps, unit

    def header(self, unit: bytes) -> SliceHeader:
        try:
            return _parse_slice(unit, 48, self)
        except ValueError:  # Most headers are short, and reading costs by the byte.
            return _parse_slice(unit, 2048, self)

    def layers_of(self, unit: bytes) -> tuple[int, int, int]:
        """A slice of the base has the temporal layer of the prefix unit before it."""
        kind, layers = nals.nal_type(unit), nals.svc_layers(unit) or (0, 0, 0)
        if kind in nals.SLICES:
            layers = (self._announced_layer, 0, 0)
        self._announced_layer = layers[0] if kind == nals.SVC_PREFIX else 0
        return layers

    def for_decoder(self) -> list[bytes]:
        """Return the sets as NAL units, without a PPS that belongs to an enhancement layer."""
        return [
            nal
            for (kind, number), nal in sorted(self.units.items())
            if kind == nals.SPS or self.pps[number].sps_id in self.sps
        ]


def parse_sps(nal: bytes) -> Sps:
    return read_sps(BitReader(nal[1:4096]))


def read_sps(bits: BitReader) -> Sps:
    """Read as far as the flag that announces the video usability information."""
    profile = bits.u(24) >> 16
    sps_id = bits.ue(31)
    chroma_format, separate_planes, luma_bits, chroma_bits = 1, False, 8, 8
    if profile in _HIGH_PROFILES:
        chroma_format = bits.ue(3)
        separate_planes = chroma_format == 3 and bits.flag()
        luma_bits, chroma_bits = bits.ue(6) + 8, bits.ue(6) + 8
        bits.flag()
        if bits.flag():
            for index in range(12 if chroma_format == 3 else 8):
                if bits.flag():
                    _skip_scaling_list(bits, 16 if index < 6 else 64)
    frame_num_bits, order_type = bits.ue(12) + 4, bits.ue(2)
    order_lsb_bits = bits.ue(12) + 4 if order_type == 0 else 0
    order_always_zero = order_type == 1 and bits.flag()
    if order_type == 1:
        bits.se(), bits.se()
        for _ in range(bits.ue(255)):
            bits.se()
    bits.ue(16)
    gaps_allowed = bits.flag()
    width_mbs, height_units = (bits.ue(_MAX_MACROBLOCKS_A_SIDE) + 1 for _ in range(2))
    progressive = bits.flag()
    bits.u(1 if progressive else 2)
    left, right, top, bottom = (bits.ue(2**14) for _ in range(4)) if bits.flag() else (0, 0, 0, 0)
    across = 2 if chroma_format in (1, 2) else 1
    down = (2 if chroma_format == 1 else 1) * (2 - progressive)
    sps = Sps(
        id=sps_id,
        chroma_format=chroma_format,
        separate_planes=separate_planes,
        luma_bits=luma_bits,
        chroma_bits=chroma_bits,
        frame_num_bits=frame_num_bits,
        order_type=order_type,
        order_lsb_bits=order_lsb_bits,
        order_always_zero=order_always_zero,
        gaps_allowed=gaps_allowed,
        width_mbs=width_mbs,
        height_mbs=height_units * (2 - progressive),
        progressive=progressive,
        crop=(left * across, right * across, top * down, bottom * down),
    )
    if min(sps.size) <= 0:
        raise ValueError("its cropping leaves no picture")
    return sps


def _skip_scaling_list(bits: BitReader, size: int) -> None:
    scale = 8
    for _ in range(size):
        scale = (scale + bits.se()) % 256
        if scale == 0:
            return


def parse_pps(nal: bytes) -> Pps:
    bits = BitReader(nal[1:64])
    pps_id, sps_id = bits.ue(255), bits.ue(31)
    bits.flag()
    bottom_field_order = bits.flag()
    if bits.ue(7):
        raise Unsupported("it uses slice groups (FMO), which FFmpeg cannot decode")
    references = (bits.ue(31) + 1, bits.ue(31) + 1)
    weighted_p, weighted_b = bits.flag(), bits.u(2)
    bits.se(), bits.se(), bits.se(), bits.u(2)
    return Pps(pps_id, sps_id, bottom_field_order, references, weighted_p, weighted_b, bits.flag())


def _parse_slice(nal: bytes, most_bytes: int, sets: ParameterSets) -> SliceHeader:
    bits = BitReader(nal[1:most_bytes])
    ref_idc, idr = nal[0] >> 5 & 3, nals.nal_type(nal) == nals.IDR_SLICE
    first_mb, kind = bits.ue(), bits.ue(9) % 5
    pps = sets.pps[bits.ue(255)]
    sps = sets.sps[pps.sps_id]
    if sps.separate_planes:
        bits.u(2)

    start = bits.position
    frame_num = bits.u(sps.frame_num_bits)
    is_field = not sps.progressive and bits.flag()
    bits.u(is_field)
    if idr:
        bits.ue(65535)
    order = None
    if sps.order_type == 0 or (sps.order_type == 1 and not sps.order_always_zero):
        if sps.order_type == 0:
            order = Count(bits.u(sps.order_lsb_bits), sps.order_lsb_bits)
        else:
            bits.se()
        if pps.bottom_field_order and not is_field:
            bits.se()
    identity_bits = bits.since(start)

    redundant = pps.redundant_count and bits.ue(127) > 0
    _skip_prediction(bits, kind, sps, pps)
    start = bits.position
    resets = _read_marking(bits, idr) if ref_idc else False
    return SliceHeader(
        type="PBIPI"[kind],
        is_key=idr,
        is_reference=ref_idc > 0,
        layout=sps.layout,
        flaw=sps.flaw,
        is_first=first_mb == 0,
        is_redundant=redundant,
        identity=identity_bits,
        number=Count(frame_num, sps.frame_num_bits),
        skips_numbers=sps.gaps_allowed,
        order=order,
        restarts_counts=resets,
        sps=sps,
        pps=pps,
        ref_idc=ref_idc,
        marking_bits=bits.since(start),
    )


def _skip_prediction(bits: BitReader, kind: int, sps: Sps, pps: Pps) -> None:
    """Pass over the reference counts, the list modifications and the weights."""
    if kind in (_I, _SI):
        return
    lists = 2 if kind == _B else 1
    bits.u(lists - 1)
    counts = [bits.ue(31) + 1 for _ in range(lists)] if bits.flag() else pps.references[:lists]
    for _ in range(lists):
        if bits.flag():
            while bits.ue(3) != 3:
                bits.ue()
    has_weights = pps.weighted_b == 1 if kind == _B else pps.weighted_p
    if has_weights:
        chroma = sps.chroma_format != 0 and not sps.separate_planes
        for _ in range(1 + chroma):
            bits.ue(7)
        for _ in range(sum(counts)):
            for values in (2, 4) if chroma else (2,):
                for _ in range(values * bits.flag()):
                    bits.se()


def _read_marking(bits: BitReader, idr: bool) -> bool:
    resets = False
    if idr:
        bits.u(2)
    elif bits.flag():
        while operation := bits.ue(6):
            resets |= operation == 5
            for _ in range({3: 2, 5: 0}.get(operation, 1)):
                bits.ue()
    return resets
