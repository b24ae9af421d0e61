"""The range and colour tags in a sequence parameter set's usability information (clause E.1.1)."""

from __future__ import annotations

from typing import NamedTuple

from codec.coding.h264.bits import STOP_BIT, BitReader, escape, pack
from codec.coding.h264.headers import read_sps
from codec.video.colour import Tags

_EXTENDED_ASPECT, _UNSPECIFIED_FORMAT = 255, 5
#: Chroma location, timing, two kinds of buffer model, picture structure and restrictions.
_FLAGS_AFTER_THE_SIGNAL = 6


class Signal(NamedTuple):
    full_range: bool = False
    tags: Tags = Tags()


class _Parts(NamedTuple):
    """An SPS as the bits before its video signal type, that signal, and the bits after it."""

    before: str
    signal: Signal
    after: str


def read_signal(unit: bytes) -> Signal:
    """Return what an SPS states. One that is cut short states nothing."""
    try:
        return _split(unit).signal
    except ValueError:
        return Signal()


def with_signal(unit: bytes, signal: Signal) -> bytes:
    """Return the SPS with whatever of this signal it does not state. It decodes as before."""
    try:
        before, stated, after = _split(unit)
    except ValueError:
        return unit
    wanted = Signal(stated.full_range or signal.full_range, stated.tags.filled_from(signal.tags))
    if wanted == stated:
        return unit
    fields = [
        "1",  # The video signal type is present.
        f"{_UNSPECIFIED_FORMAT:03b}",
        f"{wanted.full_range:b}",
        "1",  # So is the colour description.
        *(f"{code:08b}" for code in wanted.tags.codes()),
    ]
    return unit[:1] + escape(pack(before + "".join(fields) + after))


def _split(unit: bytes) -> _Parts:
    bits = BitReader(unit[1:])
    sps = read_sps(bits)
    before_the_vui = bits.since(0)
    if not bits.flag():
        no_aspect_or_overscan = "00"
        after = "0" * _FLAGS_AFTER_THE_SIGNAL + STOP_BIT
        return _Parts(before_the_vui + "1" + no_aspect_or_overscan, Signal(), after)
    _skip_aspect_and_overscan(bits)
    before = bits.since(0)
    signal = _read_video_signal(bits, sps.chroma_format) if bits.flag() else Signal()
    return _Parts(before, signal, bits.rest().rstrip("0"))


def skip(bits: BitReader) -> None:
    """Pass over the usability information, from the flag that announces it."""
    if not bits.flag():
        return
    _skip_aspect_and_overscan(bits)
    if bits.flag():
        _read_video_signal(bits, chroma_format=1)
    if bits.flag():  # Chroma location.
        bits.ue(), bits.ue()
    if bits.flag():  # Timing.
        bits.u(65)
    buffer_models = [_skip_buffer_model(bits) for _ in range(2)]
    if any(buffer_models):
        bits.flag()  # Low delay.
    bits.flag()  # Picture structure.
    if bits.flag():  # Restrictions.
        bits.flag()
        for _ in range(6):
            bits.ue()


def _skip_aspect_and_overscan(bits: BitReader) -> None:
    if bits.flag() and bits.u(8) == _EXTENDED_ASPECT:
        bits.u(32)
    if bits.flag():
        bits.flag()


def _skip_buffer_model(bits: BitReader) -> bool:
    """Return whether there was one (clause E.1.2)."""
    if not bits.flag():
        return False
    buffers = bits.ue(31) + 1
    bits.u(8)
    for _ in range(buffers):
        bits.ue(), bits.ue(), bits.flag()
    bits.u(20)
    return True


def _read_video_signal(bits: BitReader, chroma_format: int) -> Signal:
    bits.u(3)  # The analogue format that it came from.
    full_range = bits.flag()
    if not bits.flag():
        return Signal(full_range)
    primaries, transfer, matrix = (bits.u(8) for _ in range(3))
    is_rgb = matrix == 0 and chroma_format == 3
    return Signal(full_range, Tags.from_codes(primaries, transfer, matrix, is_rgb=is_rgb))
