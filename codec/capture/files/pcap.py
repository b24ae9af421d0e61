"""Tell a capture from other files, and write a pcap of our own."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path

import dpkt

from codec.capture.files.records import looks_like_a_capture
from codec.video.container import check_file


def is_capture(path: Path) -> bool:
    check_file(path)
    with path.open("rb") as file:
        return looks_like_a_capture(file.read(4))


def write_pcap(path: Path, packets: Iterable[tuple[int, bytes]], port: int) -> None:
    """Write (nanoseconds, UDP payload) pairs as Ethernet, between two addresses kept for examples."""
    source, destination = bytes([192, 0, 2, 1]), bytes([192, 0, 2, 2])
    with path.open("wb") as file:
        writer = dpkt.pcap.Writer(file, snaplen=2**18, nano=True)
        for time_ns, payload in packets:
            udp = dpkt.udp.UDP(sport=port, dport=port, ulen=8 + len(payload), data=payload)
            ip = dpkt.ip.IP(src=source, dst=destination, p=dpkt.ip.IP_PROTO_UDP, data=udp)
            frame = dpkt.ethernet.Ethernet(src=b"\2\0\0\0\0\1", dst=b"\2\0\0\0\0\2", data=ip)
            writer.writepkt(bytes(frame), Decimal(time_ns) / 10**9)
