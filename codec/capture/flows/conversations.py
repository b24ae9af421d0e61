"""Sort a capture's datagrams by their two ends, and name those that hold no RTP or MPEG-TS."""

from __future__ import annotations

import contextlib
import itertools
import statistics
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterable

import dpkt

from codec.capture.files.findings import Findings
from codec.capture.mpegts.ts_packets import PACKET_BYTES, SYNC, is_transport_stream, sync_offset
from codec.capture.network.datagram import Datagram, host_of
from codec.rtp.packet import RTCP_TYPES

_STUN_COOKIE, _STUN_DATA, _TURN_INDICATIONS = b"\x21\x12\xa4\x42", 0x13, (b"\0\x16", b"\0\x17")
_SRT_HEADER_BYTES, _SAMPLE = 16, 200
SRT = "are SRT, which we cannot read"


def conversations(datagrams: Iterable[Datagram]) -> list[list[Datagram]]:
    """Return the datagrams of each source and destination, by time, out of any TURN channel."""
    groups = defaultdict(list)
    for datagram in datagrams:
        groups[datagram.source, datagram.destination].append(datagram)
    by_time = (sorted(group, key=lambda each: each.time_ns) for group in groups.values())
    return [_without_turn(group) for group in by_time]


def _without_turn(datagrams: list[Datagram]) -> list[Datagram]:
    """One datagram can look like TURN's by chance, so most of them must."""
    sample = datagrams[:_SAMPLE]
    of_turn = sum(_relayed(each) is not None or _is_stun(each.payload) for each in sample)
    if of_turn <= len(sample) / 2:
        return datagrams
    unwrapped = []
    for datagram in datagrams:
        if (inner := _relayed(datagram)) is not None:
            size = datagram.size_bytes - len(datagram.payload) + len(inner)
            datagram = datagram._replace(payload=inner, size_bytes=size)
        unwrapped.append(datagram)
    return unwrapped


def _is_stun(payload: bytes) -> bool:
    return payload[4:8] == _STUN_COOKIE and payload[0] < 0x40


def _relayed(datagram: Datagram) -> bytes | None:
    """Return what a ChannelData message, or a Send or Data indication, carries (RFC 8656)."""
    payload = datagram.payload
    if len(payload) > 4 and payload[0] >> 6 == 1 and not is_transport_stream(payload):
        padding = len(payload) - 4 - int.from_bytes(payload[2:4])
        if 0 <= padding < 4 or (datagram.cut and padding < 0 and payload[4] >> 6 == 2):
            return payload[4 : len(payload) - padding]
    if _is_stun(payload) and payload[:2] in _TURN_INDICATIONS:
        with contextlib.suppress(dpkt.Error, struct.error):
            return dict(dpkt.stun.parse_attrs(payload[20:])).get(_STUN_DATA)
    return None


def is_plain_transport_stream(datagrams: list[Datagram]) -> bool:
    """Return whether the bytes are MPEG-TS and nothing else, however the datagrams cut them."""
    sample = datagrams[:_SAMPLE]
    if sum(each.cut and each.payload[:1] == SYNC for each in sample) > len(sample) / 2:
        return True
    if sum(is_transport_stream(each.payload) for each in sample) > len(sample) / 2:
        return True
    in_step = 0
    for first, second in itertools.pairwise(each.payload for each in sample):
        at = sync_offset(first + second)
        in_step += at is not None and len(first + second) - at > 2 * PACKET_BYTES
    return in_step > len(sample) / 3


def is_srt(datagrams: list[Datagram]) -> bool:
    """Its data packets count up in their first 31 bits, and all name one socket."""
    data = [d.payload for d in datagrams[:_SAMPLE] if len(d.payload) > _SRT_HEADER_BYTES]
    data = [payload for payload in data if payload[0] < 0x80]
    following = sum(
        int.from_bytes(second[:4]) - int.from_bytes(first[:4]) == 1
        and first[12:16] == second[12:16]
        for first, second in itertools.pairwise(data)
    )
    return following > max(1, len(data) / 2)


def leave_out(datagram: Datagram, findings: Findings) -> None:
    """Count a datagram that belongs to no flow, and keep any SDP that SIP or SAP has in it."""
    payload, reason = datagram.payload, "are other UDP"
    if _is_stun(payload):
        reason = "are STUN"
    elif len(payload) >= 8 and payload[0] >> 6 == 2 and payload[1] in RTCP_TYPES:
        reason = "are RTCP"
    elif 20 <= int.from_bytes(payload[:1]) <= 25 and payload[1:2] == b"\xfe":
        reason = "are DTLS"
    elif b"v=0\r\n" in payload and b"\nm=" in payload and findings.has_room_for_a_description:
        text = payload[payload.index(b"v=0\r\n") :].decode(errors="replace")
        findings.descriptions.append((host_of(datagram.source), text))
        reason = "are session descriptions"
    findings.left_out[reason] += datagram.records


def at_one_vantage(
    datagrams: list[Datagram], *, latest: bool
) -> tuple[list[Datagram], list[Datagram]]:
    """Return the datagrams as seen at one point of their way, and their other sightings.

    A router's capture on all interfaces has each packet as it comes in and as it goes out.
    Points that see different packets, as two paths do, are all kept.
    """
    if len({each.vantage for each in datagrams}) == 1:
        return datagrams, []
    times: dict[object, dict[int, int]] = defaultdict(dict)
    for each in datagrams:
        times[each.vantage].setdefault(zlib.crc32(each.payload), each.time_ns)
    busiest = sorted(times, key=lambda vantage: -len(times[vantage]))[:8]
    main, lags = times[busiest[0]], {}
    for vantage in busiest:
        shared = times[vantage].keys() & main.keys()
        if len(shared) > len(times[vantage]) / 2 and len(shared) > len(main) / 10:
            lags[vantage] = statistics.median(times[vantage][key] - main[key] for key in shared)
    order = list(times)  # Of points with equal times, the file has the earlier first.
    chosen = (max if latest else min)(lags, key=lambda v: (lags[v], order.index(v)))
    others = lags.keys() - {chosen}
    return (
        [each for each in datagrams if each.vantage not in others],
        [each for each in datagrams if each.vantage in others],
    )
