"""NAL units in a container: after their lengths, as ``avcC`` announces, or else as Annex B."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

from codec.coding.h264 import nal


def unpack(configuration: bytes) -> tuple[list[bytes], Callable[[bytes], Iterator[bytes]]]:
    if len(configuration) < 7 or configuration[0] != 1:
        return list(nal.units_in(configuration)), nal.units_in
    sets, at = [], 5
    for mask in (0x1F, 0xFF):
        count, at = int.from_bytes(configuration[at : at + 1]) & mask, at + 1
        for _ in range(count):
            size = int.from_bytes(configuration[at : at + 2])
            sets.append(configuration[at + 2 : at + 2 + size].rstrip(b"\0"))
            at += 2 + size
    return list(filter(None, sets)), functools.partial(_after_lengths, (configuration[4] & 3) + 1)


def _after_lengths(length_bytes: int, data: bytes) -> Iterator[bytes]:
    at = 0
    while at + length_bytes < len(data):
        size = int.from_bytes(data[at : at + length_bytes])
        at += length_bytes + size
        if at > len(data):
            raise ValueError("one of its frames is damaged or truncated")
        # Some phones put several units, with start codes between them, under one length.
        yield from nal.units_in(nal.START_CODE + data[at - size : at])
