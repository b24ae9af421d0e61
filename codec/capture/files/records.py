"""The packets of a pcap, pcapng or rtpdump file, read one at a time."""

from __future__ import annotations

import gzip
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import dpkt
from dpkt import pcapng

from codec.capture.files.findings import Findings

MAX_BYTES = 2 * 10**9
#: No link has this type. Such a record holds an RTP packet with nothing around it.
BARE_RTP = -1

_MAX_RECORD_BYTES = 2**24
_GZIP, _PCAPNG, _RTPDUMP = b"\x1f\x8b", b"\n\r\r\n", b"#!rt"
_PCAP = {  # The first four bytes -> byte order, and nanoseconds in a tick.
    b"\xd4\xc3\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\xc3\xd4": (">", 1000),
    b"\x4d\x3c\xb2\xa1": ("<", 1),
    b"\xa1\xb2\x3c\x4d": (">", 1),
}
_STATISTICS_BLOCK, _DROP_COUNTS = 5, (5, 7)  # The interface's, and the operating system's.
_DAMAGE = (
    dpkt.Error,
    struct.error,
    LookupError,
    ValueError,
    EOFError,
    zlib.error,
    gzip.BadGzipFile,
)


class Record(NamedTuple):
    time_ns: int
    link_type: int
    data: bytes
    interface: int = 0
    #: For ``BARE_RTP``: its length before any cut, and where it was sent to.
    length: int = 0
    destination: str = ""


class _TooLarge(Exception):
    pass


class _Reader:
    """Reads exactly as many bytes as are asked for, whether or not the file is compressed."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read, self._count = read, 0

    def take(self, size: int, *, may_end: bool = False) -> bytes:
        self._count += size
        if not 0 <= size <= _MAX_RECORD_BYTES:
            raise ValueError
        if self._count > MAX_BYTES + 64:
            raise _TooLarge
        data = self._read(size)
        if len(data) < size and (data or not may_end):
            raise EOFError
        return data


def looks_like_a_capture(start: bytes) -> bool:
    return start[:4] in (*_PCAP, _PCAPNG, _RTPDUMP) or start[:2] == _GZIP


def read_records(path: Path, findings: Findings) -> Iterator[Record]:
    too_large = ValueError(f"{path} is over the limit of 2 GB. Split it, or filter it to one flow.")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as file:
        is_compressed = file.read(2) == _GZIP
    count, magic = 0, b""
    with gzip.open(path) if is_compressed else path.open("rb") as opened:
        reader = _Reader(opened.read)
        try:
            magic = reader.take(4)
            for record in _records(magic, reader, findings):
                count += 1
                yield record._replace(time_ns=min(max(record.time_ns, 0), 2**62))
        except _TooLarge:
            raise too_large from None
        except _DAMAGE:
            if magic in (*_PCAP, _PCAPNG, _RTPDUMP):
                warnings.warn(
                    f"{path} is truncated or damaged after packet {count}; the rest is left out.",
                    stacklevel=1,
                )
            elif is_compressed and not magic:
                raise ValueError(f"{path} is a gzip file that is damaged or empty.") from None
            else:
                raise ValueError(f"{path} is not a pcap, pcapng or rtpdump capture.") from None


def _records(magic: bytes, reader: _Reader, findings: Findings) -> Iterator[Record]:
    if magic == _PCAPNG:
        return _of_pcapng(reader, findings)
    if magic == _RTPDUMP:
        return _of_rtpdump(reader, findings)
    return _of_pcap(reader, *_PCAP[magic])


def _of_pcap(reader: _Reader, order: str, tick_ns: int) -> Iterator[Record]:
    link_type = struct.unpack(order + "5I", reader.take(20))[-1] & 0xFFFF
    while header := reader.take(16, may_end=True):
        seconds, ticks, size, _ = struct.unpack(order + "4I", header)
        yield Record(seconds * 10**9 + ticks * tick_ns, link_type, reader.take(size))


def _of_pcapng(reader: _Reader, findings: Findings) -> Iterator[Record]:
    """Walk the blocks here, as dpkt's reader takes every packet to be from the first interface."""
    order, interfaces, drops = "<", list[tuple[int, int, int]](), dict[tuple[int, int], int]()
    start = _PCAPNG + reader.take(8)
    while start:
        if start[:4] == _PCAPNG:
            order, interfaces = "<" if start[8] == 0x4D else ">", []
        kind, size = struct.unpack_from(order + "II", start)
        block = start + reader.take(size - 12)
        if kind == pcapng.PCAPNG_BT_IDB:
            interfaces.append(_interface(block, order))
        elif kind in (pcapng.PCAPNG_BT_EPB, pcapng.PCAPNG_BT_PB):
            layout = "4I" if kind == pcapng.PCAPNG_BT_EPB else "H2x3I"
            number, high, low, kept = struct.unpack_from(order + layout, block, 8)
            link_type, ticks_a_second, offset_s = interfaces[number]
            time_ns = (high << 32 | low) * 10**9 // ticks_a_second + offset_s * 10**9
            yield Record(time_ns, link_type, block[28 : 28 + kept], number)
        elif kind == pcapng.PCAPNG_BT_SPB:
            findings.left_out["have no time"] += 1
        elif kind == _STATISTICS_BLOCK:
            (number,) = struct.unpack_from(order + "I", block, 8)
            for code, value in _options(block[20:-4], order).items():
                if code in _DROP_COUNTS and number < len(interfaces):
                    (drops[number, code],) = struct.unpack(order + "Q", value)
            findings.dropped_by_capture = sum(drops.values())
        start = reader.take(12, may_end=True)


def _interface(block: bytes, order: str) -> tuple[int, int, int]:
    """Return an interface's link type, its ticks in a second, and the seconds to add to them."""
    options = _options(block[16:-4], order)
    power = options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\6")[0]
    (offset_s,) = struct.unpack(order + "q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8)))
    (link_type,) = struct.unpack_from(order + "H", block, 8)
    return link_type, 2 ** (power - 128) if power > 127 else 10**power, offset_s


def _options(data: bytes, order: str) -> dict[int, bytes]:
    options, at = {}, 0
    while at + 4 <= len(data):
        code, size = struct.unpack_from(order + "HH", data, at)
        options[code] = data[at + 4 : at + 4 + size]
        at += 4 + (size + 3) // 4 * 4
    return options


def _of_rtpdump(reader: _Reader, findings: Findings) -> Iterator[Record]:
    """rtptools' format: a line of text, a start time, and each packet after its millisecond."""
    line = b""
    while not line.endswith(b"\n") and len(line) < 200:
        line += reader.take(1)
    address, _, port = line.decode("ascii").split()[-1].rpartition("/")
    address = "".join(letter for letter in address if letter.isalnum() or letter in ".:-")
    destination = f"{address}:{port if port.isdigit() else 0}"
    seconds, microseconds = struct.unpack_from("!II", reader.take(16))
    while header := reader.take(8, may_end=True):
        size, length, offset_ms = struct.unpack("!HHI", header)
        data = reader.take(size - 8)
        if length:
            time_ns = seconds * 10**9 + microseconds * 1000 + offset_ms * 10**6
            yield Record(time_ns, BARE_RTP, data[:length], length=length, destination=destination)
        else:
            findings.left_out["are RTCP"] += 1
