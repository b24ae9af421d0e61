"""NAL unit types, and the Annex B byte stream that carries the units."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import BinaryIO

SLICE, IDR_SLICE, SEI, SPS, PPS, DELIMITER = 1, 5, 6, 7, 8, 9
SVC_PREFIX, SUBSET_SPS, SVC_SLICE = 14, 15, 20
SLICES = (SLICE, IDR_SLICE)
PARTITIONS = (2, 3, 4)
PARAMETER_SETS = (SPS, PPS, 13, SUBSET_SPS)

#: These follow the slices of their frame; every other kind of unit comes before them.
TRAILING = (10, 11, 12, 19, SVC_SLICE, 21)
START_CODE = b"\x00\x00\x00\x01"
_MAX_NAL_BYTES = 256 * 2**20


def nal_type(nal: bytes) -> int:
    return nal[0] & 0x1F


def join(nals: Iterable[bytes]) -> bytes:
    """Return NAL units as an Annex B byte stream."""
    return b"".join(START_CODE + nal for nal in nals)


def split(chunks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    r"""Yield the offset and the bytes of each NAL unit in a byte stream that comes in pieces.

    >>> list(split([b"\0\0\0\1A\0", b"\0\1BC\0"]))
    [(4, b'A'), (8, b'BC')]
    """
    buffer, base, begun = bytearray(), 0, False
    for chunk in chunks:
        start, searched = 0, max(0, len(buffer) - 2)
        buffer += chunk
        while (end := buffer.find(b"\x00\x00\x01", searched)) >= 0:
            if begun and (nal := bytes(buffer[start:end]).rstrip(b"\x00")):
                yield base + start, nal
            start = searched = end + 3
            begun = True
        del buffer[:start]
        base += start
        if len(buffer) > _MAX_NAL_BYTES:
            raise ValueError("it has no start code in 256 MB, so it is not an H.264 stream")
    if begun and (nal := bytes(buffer).rstrip(b"\x00")):
        yield base, nal


def units_in(data: bytes) -> Iterator[bytes]:
    return (nal for _, nal in split([data]))


def read(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Yield the offset and the bytes of each NAL unit in a file."""
    return split(iter(lambda: file.read(2**20), b""))


def svc_layers(nal: bytes) -> tuple[int, int, int] | None:
    """Return the temporal, dependency and quality ids of an SVC NAL unit (clause G.7.3.1.1)."""
    if nal_type(nal) not in (SVC_PREFIX, SVC_SLICE) or len(nal) < 4 or not nal[1] & 0x80:
        return None
    return nal[3] >> 5, nal[2] >> 4 & 7, nal[2] & 15
