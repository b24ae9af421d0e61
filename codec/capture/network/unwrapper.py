"""Take the link layers and the tunnels off a captured packet, down to its UDP datagram."""

from __future__ import annotations

import functools
import ipaddress
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import dpkt

from codec.capture.files.findings import Findings
from codec.capture.files.records import BARE_RTP, Record, read_records
from codec.capture.network.datagram import (
    PLAIN_HEADER_BYTES,
    RTPDUMP,
    SNAP,
    WLAN,
    Datagram,
    LeftOut,
    header_of,
)
from codec.capture.network.fragments import Fragments
from codec.capture.network.rtsp import Connections
from codec.capture.network.wlan import Wlan, without_radiotap

# Link types, from tcpdump's list.
_ETHERNET, _COOKED, _COOKED_2, _WLAN, _PRISM, _RADIOTAP = 1, 113, 276, 105, 119, 127
_PPP = (9, 50)
_BYTES_BEFORE_IP = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}  # Loopback, and raw IP.
_OUTGOING = 4
# EtherTypes.
_IP_TYPES, _VLAN_TYPES, _MPLS_TYPES = (0x0800, 0x86DD), (0x8100, 0x88A8, 0x9100), (0x8847, 0x8848)
_PPPOE, _PPP_IN_GRE, _BRIDGED, _ERSPAN, _ERSPAN_3 = 0x8864, 0x880B, 0x6558, 0x88BE, 0x22EB
# IP protocols, and UDP ports.
_TCP, _UDP, _GRE, _FRAGMENT, _ESP, _IP_IN_IP = 6, 17, 47, 44, 50, (4, 41)
_IPV6_OPTIONS = (0, 43, 60)
_GTP_PORT, _VXLAN_PORTS = 2152, (4789, 8472)
_MOST_LAYERS = 16
_DAMAGE = (dpkt.Error, struct.error, LookupError, ValueError)


def read_datagrams(path: Path, findings: Findings | None = None) -> Iterator[Datagram]:
    """Yield them as they become whole. ``findings`` gains the reason for each other packet."""
    findings = findings or Findings()
    unwrapper = Unwrapper(findings)
    for record in read_records(path, findings):
        yield from unwrapper.push(record)
    yield from unwrapper.close()


class _Seen(NamedTuple):
    """What the outer layers have told of a packet."""

    time_ns: int
    vantage: tuple[object, ...]
    records: int = 1
    carrier: str = ""
    layers: int = 0

    def within(self, *place: object) -> _Seen:
        if self.layers > _MOST_LAYERS:
            raise LeftOut("are wrapped in too many layers")
        return self._replace(vantage=(*self.vantage, *place), layers=self.layers + 1)


class Unwrapper:
    """Each record ends up in a datagram's ``records``, or among the findings' ``left_out``."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._records = findings, 0
        self._fragments, self._wlan = Fragments(findings), Wlan()
        self._connections = Connections(findings)

    def push(self, record: Record) -> list[Datagram]:
        self._records = 1  # More, once it has completed a packet that came in fragments.
        try:
            return self._link(record)
        except LeftOut as reason:
            self._findings.left_out[str(reason)] += self._records
        except _DAMAGE:
            self._findings.left_out["are damaged or cut short"] += self._records
        return []

    def close(self) -> list[Datagram]:
        self._fragments.close()
        return self._connections.close()

    def _link(self, record: Record) -> list[Datagram]:
        kind, data, seen = record.link_type, record.data, _Seen(record.time_ns, (record.interface,))
        if kind == _ETHERNET:
            return self._ethernet(data, seen)
        if kind in _BYTES_BEFORE_IP:
            return self._ip(data[_BYTES_BEFORE_IP[kind] :], seen)
        if kind in (_COOKED, _COOKED_2):
            header = header_of(dpkt.sll.SLL if kind == _COOKED else dpkt.sll2.SLL2, data)
            place = (getattr(header, "intindex", 0), header.type == _OUTGOING)
            return self._typed(header.ethtype, header.data, seen.within(*place))
        if kind in _PPP:
            return self._ppp(data, seen)
        if kind == _RADIOTAP:
            return self._wireless(*without_radiotap(data), seen)
        if kind in (_WLAN, _PRISM):
            start = int.from_bytes(data[4:8], "little") if kind == _PRISM else 0
            return self._wireless(data[start:], False, seen)
        if kind == BARE_RTP:
            size, cut = record.length + PLAIN_HEADER_BYTES, len(data) < record.length
            ends = ("unknown:0", record.destination)
            return [Datagram(record.time_ns, *ends, size, data, cut, carrier=RTPDUMP)]
        raise LeftOut(f"have link type {kind}, which we cannot read")

    def _wireless(self, frame: bytes, is_padded: bool, seen: _Seen) -> list[Datagram]:
        packets = list(self._wlan.packets(frame, seen.time_ns, is_padded))
        seen = seen.within(frame[1] & 3)._replace(carrier=WLAN)  # To or from the access point.
        if len(packets) == 1:
            return self._typed(*packets[0], seen)
        found = []
        for kind, data in packets:
            try:
                found += self._typed(kind, data, seen._replace(records=0))
            except (LeftOut, *_DAMAGE):
                continue
        if not found:
            raise LeftOut("are 802.11 aggregates with no datagram of their own")
        return [found[0]._replace(records=found[0].records + 1), *found[1:]]

    def _ethernet(self, data: bytes, seen: _Seen) -> list[Datagram]:
        (kind,) = struct.unpack_from("!H", data, 12)
        if kind <= 1500 and data[14:17] == SNAP:  # ns-3 can write LLC and SNAP.
            return self._typed(int.from_bytes(data[20:22]), data[22:], seen)
        return self._typed(kind, data[14:], seen)

    def _typed(self, kind: int, data: bytes, seen: _Seen) -> list[Datagram]:
        if kind in _IP_TYPES:
            return self._ip(data, seen)
        if kind in _VLAN_TYPES:
            tag, inner = struct.unpack_from("!HH", data)
            return self._typed(inner, data[4:], seen.within(tag & 0xFFF))
        if kind in _MPLS_TYPES:
            is_last = data[2] & 1
            return self._typed(_IP_TYPES[0] if is_last else kind, data[4:], seen.within())
        if kind == _PPPOE:
            return self._ppp(header_of(dpkt.pppoe.PPPoE, data).data, seen.within("PPPoE"))
        raise LeftOut("are not IP")

    def _ppp(self, data: bytes, seen: _Seen) -> list[Datagram]:
        data = data.removeprefix(b"\xff\x03").removeprefix(b"\0")  # Either may be left out.
        if data[0] not in (dpkt.ppp.PPP_IP, dpkt.ppp.PPP_IP6):
            raise LeftOut("are not IP")
        return self._ip(data[1:], seen)

    def _ip(self, data: bytes, seen: _Seen) -> list[Datagram]:
        version = data[0] >> 4
        if version not in (4, 6):
            raise LeftOut("are not IP")
        packet = _ipv4(data) if version == 4 else _ipv6(data)
        payload, seen = data[packet.start : packet.end], seen.within(packet.hops)
        if packet.offset or packet.more:
            name = (packet.source, packet.destination, packet.identifier, seen.vantage)
            piece = (packet.offset, payload, packet.more)
            whole = self._fragments.add(name, *piece, seen.time_ns, seen.records)
            if whole is None:
                return []
            payload, self._records = whole
            seen = seen._replace(records=self._records)
        if packet.protocol == _UDP:
            return self._udp(packet, payload, seen)
        if packet.protocol == _TCP:
            segment = header_of(dpkt.tcp.TCP, payload)
            ends = (
                _endpoint(packet.source, segment.sport),
                _endpoint(packet.destination, segment.dport),
            )
            template = Datagram(seen.time_ns, *ends, 0, b"", False, seen.vantage, seen.records)
            return self._connections.push(template, segment, payload[4 * segment.off :])
        if packet.protocol == _GRE:
            return self._gre(payload, seen.within(packet.destination))
        if packet.protocol in _IP_IN_IP:
            return self._ip(payload, seen.within(packet.destination))
        raise LeftOut(
            "are encrypted with IPsec" if packet.protocol == _ESP else "are not UDP or TCP"
        )

    def _gre(self, data: bytes, seen: _Seen) -> list[Datagram]:
        header = header_of(dpkt.gre.GRE, data)
        is_numbered = header.flags & dpkt.gre.GRE_SP
        options = (dpkt.gre.GRE_CP, dpkt.gre.GRE_KP, dpkt.gre.GRE_SP, dpkt.gre.GRE_AP)
        inner = header.data[4 * sum(bool(header.flags & option) for option in options) :]
        if header.p == _ERSPAN:  # Type I has no number, and no header of its own.
            return self._ethernet(inner[8 if is_numbered else 0 :], seen)
        if header.p == _ERSPAN_3:
            return self._ethernet(inner[20 if inner[11] & 1 else 12 :], seen)
        if header.p == _BRIDGED:
            return self._ethernet(inner, seen)
        if header.p == _PPP_IN_GRE:
            return self._ppp(inner, seen)
        return self._typed(header.p, inner, seen)

    def _udp(self, packet: _Ip, data: bytes, seen: _Seen) -> list[Datagram]:
        header = header_of(dpkt.udp.UDP, data)
        payload, ports = data[8 : header.ulen], (header.sport, header.dport)
        if _GTP_PORT in ports and payload[:1] and payload[0] >> 4 == 3:  # Version 1, and not GTP'.
            return self._ip(_without_gtp(payload), seen.within(packet.destination))
        if header.dport in _VXLAN_PORTS and payload[:1] == b"\x08":
            return self._ethernet(payload[8:], seen.within(packet.destination))
        ends = _endpoint(packet.source, header.sport), _endpoint(packet.destination, header.dport)
        size, cut = packet.start + header.ulen, len(data) < header.ulen
        return [
            Datagram(
                seen.time_ns, *ends, size, payload, cut, seen.vantage, seen.records, seen.carrier
            )
        ]


class _Ip(NamedTuple):
    source: bytes
    destination: bytes
    protocol: int
    hops: int
    #: Where its payload lies.
    start: int
    end: int
    #: Which fragment of which packet it is.
    identifier: int = 0
    offset: int = 0
    more: bool = False


def _ipv4(data: bytes) -> _Ip:
    ip = header_of(dpkt.ip.IP, data)
    if ip.hl < 5:
        raise ValueError
    end = ip.len or len(data)  # A card that cuts segments itself leaves the length at 0.
    return _Ip(ip.src, ip.dst, ip.p, ip.ttl, 4 * ip.hl, end, ip.id, 8 * ip.offset, bool(ip.mf))


def _ipv6(data: bytes) -> _Ip:
    ip = header_of(dpkt.ip6.IP6, data)
    protocol, at, end = ip.nxt, 40, 40 + ip.plen if ip.plen else len(data)
    while protocol in _IPV6_OPTIONS:
        protocol, at = data[at], at + 8 * (data[at + 1] + 1)
    if protocol != _FRAGMENT:
        return _Ip(ip.src, ip.dst, protocol, ip.hlim, at, end)
    part = header_of(dpkt.ip6.IP6FragmentHeader, data[at:])
    piece = (part.id, 8 * part.frag_off, bool(part.m_flag))
    return _Ip(ip.src, ip.dst, part.nxt, ip.hlim, at + 8, end, *piece)


def _without_gtp(data: bytes) -> bytes:
    """3GPP TS 29.281, clause 5. dpkt does not know this protocol."""
    flags, message = data[:2]
    if message != 0xFF:
        raise LeftOut("are GTP messages without data")
    at = 12 if flags & 7 else 8
    while flags & 4 and data[at - 1]:  # Each extension ends in the type of the next.
        if not data[at]:
            raise ValueError
        at += 4 * data[at]
    return data[at:]


@functools.lru_cache(maxsize=1024)
def _endpoint(address: bytes, port: int) -> str:
    text = str(ipaddress.ip_address(address))
    return f"[{text}]:{port}" if len(address) > 4 else f"{text}:{port}"
