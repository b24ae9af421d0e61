"""The UDP datagrams in a pcap or pcapng file, and a pcap of our own."""

from __future__ import annotations

import contextlib
import gzip
import ipaddress
import struct
import warnings
import zlib
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import dpkt

from codec.probe import check_file

MAX_BYTES = 2 * 10**9

_PCAPNG = b"\n\r\r\n"
_PCAP = {  # The first four bytes -> byte order, and nanoseconds in a tick.
    b"\xd4\xc3\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\xc3\xd4": (">", 1000),
    b"\x4d\x3c\xb2\xa1": ("<", 1),
    b"\xa1\xb2\x3c\x4d": (">", 1),
}
_ETHERNET = 1
# Link type -> bytes before the IP header: BSD loopback, raw IP, Linux cooked 1 and 2.
_HEADER_BYTES = {
    _ETHERNET: 14,
    0: 4,
    108: 4,
    12: 0,
    14: 0,
    101: 0,
    228: 0,
    229: 0,
    113: 16,
    276: 20,
}
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_UDP, _FRAGMENT_HEADER = 17, 44
_DAMAGE = (dpkt.Error, struct.error, LookupError, ValueError, AttributeError, RecursionError)

_Frame = tuple[int, int, bytes]  # Time in nanoseconds, link type, bytes.


class Datagram(NamedTuple):
    time_ns: int
    source: str
    destination: str
    #: Of the IP packet.
    size_bytes: int
    payload: bytes
    #: Whether the capture kept only the start of the payload.
    cut: bool = False


def is_capture(path: Path) -> bool:
    check_file(path)
    with path.open("rb") as file:
        start = file.read(4)
    return start in _PCAP or start == _PCAPNG or start[:2] == b"\x1f\x8b"


def read_datagrams(path: Path) -> Iterator[Datagram]:
    """Yield them in the file's order, with IP fragments put together."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} is over the limit of 2 GB. Split it, or filter it to one flow.")
    data = path.read_bytes()
    if data[:2] == b"\x1f\x8b":
        with contextlib.suppress(OSError, EOFError, zlib.error), gzip.open(path) as file:
            data = b"".join(
                part
                for _, part in zip(
                    range(MAX_BYTES >> 24), iter(lambda: file.read(2**24), b""), strict=False
                )
            )
    if data[:4] not in (*_PCAP, _PCAPNG):
        raise ValueError(f"{path} is not a pcap or pcapng capture.")
    fragments: dict[tuple[Any, ...], dict[int, tuple[bytes, bool]]] = {}
    link_types, count = set(), 0
    try:
        for time_ns, link_type, frame in (_pcapng_frames if data[:4] == _PCAPNG else _pcap_frames)(
            data
        ):
            link_types.add(link_type)
            count += 1
            with contextlib.suppress(*_DAMAGE):
                if datagram := _datagram(time_ns, _ip_bytes(link_type, frame), fragments):
                    yield datagram
    except _DAMAGE:
        warnings.warn(
            f"{path} is truncated or damaged after packet {count}; the rest is left out.",
            stacklevel=1,
        )
    if link_types and not link_types & _HEADER_BYTES.keys():
        raise ValueError(
            f"{path} has link type {min(link_types)}. Capture on Ethernet, loopback or 'any'."
        )


def _pcap_frames(data: bytes) -> Iterator[_Frame]:
    order, tick_ns = _PCAP[data[:4]]
    link_type, at = struct.unpack_from(order + "I", data, 20)[0] & 0xFFFF, 24
    while at < len(data):
        seconds, ticks, size, _ = struct.unpack_from(order + "4I", data, at)
        at += 16 + size
        if at > len(data):
            raise ValueError
        yield seconds * 10**9 + ticks * tick_ns, link_type, data[at - size : at]


def _pcapng_frames(data: bytes) -> Iterator[_Frame]:
    """Walk the blocks here, as dpkt's reader takes every packet to be from the first interface."""
    order, interfaces, at = "<", list[tuple[int, int, int]](), 0
    while at < len(data):
        if data[at : at + 4] == _PCAPNG:
            order, interfaces = "<" if data[at + 8] == 0x4D else ">", []
        kind, size = struct.unpack_from(order + "II", data, at)
        block, at = data[at : at + size], at + size
        if size < 12 or at > len(data):
            raise ValueError
        if kind == dpkt.pcapng.PCAPNG_BT_IDB:
            parse = (
                dpkt.pcapng.InterfaceDescriptionBlockLE
                if order == "<"
                else dpkt.pcapng.InterfaceDescriptionBlock
            )
            interface = parse(block)
            options = {option.code: option.data for option in interface.opts}
            power = options.get(dpkt.pcapng.PCAPNG_OPT_IF_TSRESOL, b"\6")[0]
            (offset_s,) = struct.unpack(
                order + "q", options.get(dpkt.pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8))
            )
            interfaces.append(
                (interface.linktype, 2 ** (power - 128) if power > 127 else 10**power, offset_s)
            )
        elif kind == dpkt.pcapng.PCAPNG_BT_EPB:
            number, high, low, kept = struct.unpack_from(order + "4I", block, 8)
            link_type, ticks_a_second, offset_s = interfaces[number]
            yield (
                (high << 32 | low) * 10**9 // ticks_a_second + offset_s * 10**9,
                link_type,
                block[28 : 28 + kept],
            )


def _ip_bytes(link_type: int, frame: bytes) -> bytes:
    start = _HEADER_BYTES[link_type]
    while link_type in (_ETHERNET, 113) and frame[start - 2 : start] in _VLAN_TYPES:
        start += 4
    return frame[start:]


def _datagram(
    time_ns: int, data: bytes, fragments: dict[tuple[Any, ...], dict[int, tuple[bytes, bool]]]
) -> Datagram | None:
    version = data[0] >> 4
    ip = {4: dpkt.ip.IP, 6: dpkt.ip6.IP6}[version](data)
    if ip.p != _UDP:
        return None
    if version == 4:
        start, end, piece = 4 * ip.hl, ip.len or len(data), (ip.id, 8 * ip.offset, bool(ip.mf))
    else:
        start, end = 40 + sum(header.length for header in ip.all_extension_headers), 40 + ip.plen
        part = ip.extension_hdrs.get(_FRAGMENT_HEADER)
        piece = (part.id, 8 * part.frag_off, bool(part.m_flag)) if part else (0, 0, False)
    udp, (identifier, offset, more) = data[start:end], piece
    if offset or more:
        parts = fragments.setdefault((ip.src, ip.dst, identifier), {})
        parts[offset] = (udp, more)
        udp, more = b"", True
        while more:
            if len(udp) not in parts or not parts[len(udp)][0]:
                return None
            next_part, more = parts[len(udp)]
            udp += next_part
        del fragments[ip.src, ip.dst, identifier]
    source_port, destination_port, length = struct.unpack_from("!3H", udp)
    ends = [_endpoint(ip.src, source_port), _endpoint(ip.dst, destination_port)]
    return Datagram(time_ns, ends[0], ends[1], start + length, udp[8:length], cut=len(udp) < length)


def _endpoint(address: bytes, port: int) -> str:
    text = str(ipaddress.ip_address(address))
    return f"[{text}]:{port}" if len(address) > 4 else f"{text}:{port}"


def write_pcap(path: Path, packets: Iterable[tuple[int, bytes]], port: int) -> None:
    """Write (nanoseconds, UDP payload) pairs as Ethernet, between two addresses kept for examples."""
    with path.open("wb") as file:
        writer = dpkt.pcap.Writer(file, snaplen=2**18, nano=True)
        for time_ns, payload in packets:
            udp = dpkt.udp.UDP(sport=port, dport=port, ulen=8 + len(payload), data=payload)
            ip = dpkt.ip.IP(src=bytes([192, 0, 2, 1]), dst=bytes([192, 0, 2, 2]), p=_UDP, data=udp)
            frame = dpkt.ethernet.Ethernet(src=b"\2\0\0\0\0\1", dst=b"\2\0\0\0\0\2", data=ip)
            writer.writepkt(bytes(frame), Decimal(time_ns) / 10**9)
