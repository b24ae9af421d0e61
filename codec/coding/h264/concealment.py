"""Decode the base layer of H.264, with a stand-in for each picture that cannot be used."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator

from codec.coding.decoder import Decoded, Decoder
from codec.coding.h264 import nal, stand_ins
from codec.coding.h264.headers import ParameterSets, SliceHeader
from codec.coding.interface import Arrived, Coded
from codec.video.picture import VideoFormat

_NEEDED = (*nal.SLICES, nal.SEI, nal.SPS, nal.PPS)
_ANY_PICTURE_FOLLOWS = bytes([nal.DELIMITER, 0xF0])


def open_decoder(format: VideoFormat, *, before_recovery: bool = False) -> Decoder:
    flags = "+ignorecrop+showall" if before_recovery else "+ignorecrop"
    # Strictness makes the decoder wait for reordered pictures that a stream does not announce.
    options = {"flags2": flags, "strict": "strict"}
    return Decoder("h264", options, format, lambda units: nal.join(_of_types(units, *_NEEDED)))


def conceal(
    stream: Coded,
    frames: Iterable[Arrived],
    on_repaired: Callable[[list[bytes]], object] | None = None,
) -> Iterator[Decoded]:
    decoder, sets, latest, is_fresh = open_decoder(stream.format), None, None, True
    spare_id = functools.cache(lambda: _spare_pps_id(stream))
    for frame, sent, usable in frames:
        sets = sets or ParameterSets.of(stream.parameters(before_frame=frame))
        new_sets = _of_types(sent, nal.SPS, nal.PPS)
        for unit in new_sets:
            sets.note(unit)
        if not _of_types(sent, *nal.SLICES):
            continue  # Lost before a receiver's capture, so no header is there to stand in for.
        body = _of_types(usable, *nal.SLICES, nal.SEI)
        if not _of_types(body, *nal.SLICES):
            lost = _first_header(sent, sets)
            if lost.is_key and not is_fresh:  # Its stand-in is made of the last picture before it.
                for latest in decoder.drain():
                    yield latest
                decoder, is_fresh = open_decoder(stream.format), True
            if is_fresh:
                body = stand_ins.intra_picture(lost, spare_id(), latest.planes if latest else None)
            else:
                body = stand_ins.copy_picture(lost, spare_id())
        leading = sets.for_decoder() if is_fresh or new_sets else []
        leading += _encoder_notice(stream) if is_fresh and frame else []
        if on_repaired:
            on_repaired([_ANY_PICTURE_FOLLOWS, *leading, *body])
        for latest in decoder.decode(frame, [*leading, *body]):
            yield latest
        is_fresh = False
    yield from decoder.drain()


def grey_start(stream: Coded, reference: int, frame: int) -> list[bytes]:
    """With no reference at all, FFmpeg drops a frame whose ``frame_num`` happens to be 0."""
    then = ParameterSets.of(stream.parameters(before_frame=reference + 1))
    header = _first_header(stream.of_frame(reference), then)
    grey = stand_ins.intra_picture(header, _spare_pps_id(stream), None)
    return [*ParameterSets.of(stream.parameters(before_frame=frame)).for_decoder(), *grey]


def _of_types(units: Iterable[bytes], *types: int) -> list[bytes]:
    return [unit for unit in units if nal.nal_type(unit) in types]


def _first_header(units: list[bytes], sets: ParameterSets) -> SliceHeader:
    return sets.header(_of_types(units, *nal.SLICES)[0])


def _spare_pps_id(stream: Coded) -> int:
    spare = set(range(256)) - set(ParameterSets.of(stream.parameters()).pps)
    if not spare:
        raise ValueError("The stream uses all 256 PPS ids, and repair needs one. Encode it.")
    return min(spare)


def _encoder_notice(stream: Coded) -> list[bytes]:
    """Return x264's version SEI, by which FFmpeg works around that encoder's old bugs."""
    return [u for u in stream.of_frame(0) if u[:2] == b"\x06\x05" and b"x264 - core" in u]
