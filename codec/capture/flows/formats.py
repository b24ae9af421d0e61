"""Tell what an RTP flow carries, from its packets and from any SDP."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from codec.capture.flows.sdp import Section
from codec.capture.mpegts.ts_packets import PACKET_BYTES, is_transport_stream, sync_offset
from codec.coding.codecs import CODECS
from codec.coding.interface import Codec
from codec.rtp.packet import (
    CLOCK_HZ,
    TS_PAYLOAD_TYPE,
    RtpPacket,
    nearest_step,
    primary_of_red,
)

TS_IN_RTP, TS_IN_UDP = "MPEG-TS over RTP", "MPEG-TS over UDP"
OTHER_RTP, SRTP, RTX = "other RTP", "encrypted RTP (SRTP)", "RTP retransmissions"

_FIRST_DYNAMIC_TYPE, _SAMPLE = 35, 500
#: RFC 3551, tables 4 and 5. The other static types are sound at 8 kHz.
_STATIC = {6: 16_000, 10: 44_100, 11: 44_100, 16: 11_025, 17: 22_050}
_STATIC |= dict.fromkeys((14, 25, 26, 28, 31, 32, 33, 34), 90_000)
_STATIC_VIDEO = {26: "JPEG", 31: "H.261", 32: "MPEG-2", 34: "H.263"}
_USUAL_CLOCKS_HZ = (8000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 90_000)
_SDP_NAMES = {"H265": "HEVC", "MPV": "MPEG-2"}

#: Each packet after its arrival time.
Timed = Sequence[tuple[int, RtpPacket]]


@dataclass(frozen=True)
class Format:
    kind: str
    #: The types of the media itself. In RED, these are the inner ones.
    payload_types: frozenset[int] = frozenset()
    #: None if neither the type, an SDP nor the arrivals tell.
    clock_hz: int | None = CLOCK_HZ
    red_types: frozenset[int] = frozenset()
    #: Each type of retransmissions, with the type that it sends again.
    rtx_types: Mapping[int, int] = dataclasses.field(default_factory=dict)
    #: That of a flow of video directly in RTP, if it is one of ours.
    codec: Codec | None = None

    @property
    def is_transport_stream(self) -> bool:
        return self.kind in (TS_IN_RTP, TS_IN_UDP)


def identify(packets: Timed, sections: Sequence[Section]) -> Format:
    """Return the format of one SSRC's packets. What they hold counts before what an SDP says."""
    red = frozenset(kind for kind, timed in _by_type(packets).items() if _is_red(timed))
    by_type = _by_type([(time_ns, without_red(packet, red)) for time_ns, packet in packets])
    types = sorted(by_type, key=lambda kind: -len(by_type[kind]))
    for codec in CODECS:
        video = [k for k in types if k >= _FIRST_DYNAMIC_TYPE and _is_of(codec, by_type[k])]
        if video and len(by_type[video[0]]) > len(packets) / 10:
            kind = f"{codec.title} over RTP"
            return Format(kind, _in_turn(video, by_type), red_types=red, codec=codec)
    main = types[0]
    payloads = _payloads(by_type[main])
    long_payloads = [each for each in payloads if len(each) > 2 * PACKET_BYTES]
    is_ts = _mostly([sync_offset(each) is not None for each in long_payloads])
    is_ts |= _mostly([is_transport_stream(each) for each in payloads])
    if is_ts or (main == TS_PAYLOAD_TYPE and not _is_noise(payloads)):
        return Format(TS_IN_RTP, frozenset([main]), red_types=red)
    described = [section for section in sections if section.has_type(main)]
    name, clock_hz = next(filter(None, (each.encoding(main) for each in described)), ("", None))
    clock_hz = clock_hz or _clock_hz(main, by_type[main])
    return Format(_other_kind(main, payloads, name, described), frozenset([main]), clock_hz, red)


def without_red(packet: RtpPacket, red_types: frozenset[int]) -> RtpPacket:
    if packet.payload_type in red_types and (primary := primary_of_red(packet.payload)):
        return packet._replace(payload_type=primary[0], payload=primary[1])
    return packet


def _by_type(packets: Timed) -> dict[int, Timed]:
    by_type = defaultdict(list)
    for each in packets:
        by_type[each[1].payload_type].append(each)
    return dict(by_type)


def _payloads(packets: Timed) -> list[bytes]:
    return [packet.payload for _, packet in packets[:_SAMPLE] if packet.payload]


def _mostly(findings: list[bool]) -> bool:
    return sum(findings) > 0.9 * len(findings)


def _is_of(codec: Codec, packets: Timed) -> bool:
    return _mostly([codec.payload.is_likely(payload) for payload in _payloads(packets)])


def may_be_video(payload: bytes) -> bool:
    return any(codec.payload.is_likely(payload) for codec in CODECS)


def _is_red(packets: Timed) -> bool:
    """Its blocks have few types, all dynamic, and those of one type are video."""
    if _mostly([_is_hevc(payload) for payload in _payloads(packets)]):
        return False  # Its first two bytes would pass for RED's and H.264's.
    blocks = [primary_of_red(payload) for payload in _payloads(packets)]
    by_type = defaultdict(list)
    for kind, data in filter(None, blocks):
        if kind >= 96 or _FIRST_DYNAMIC_TYPE <= kind < 64:
            by_type[kind].append(may_be_video(data))
    has_video = any(_mostly(each) and len(each) > len(blocks) / 4 for each in by_type.values())
    return has_video and sum(map(len, by_type.values())) > 0.9 * len(blocks)


def _in_turn(types: list[int], by_type: dict[int, Timed]) -> frozenset[int]:
    """A sender may change the video's type. Data that comes amid the video is something else."""
    start_ns, end_ns = by_type[types[0]][0][0], by_type[types[0]][-1][0]
    amid = {kind: [start_ns < time_ns < end_ns for time_ns, _ in by_type[kind]] for kind in types}
    others = [kind for kind in types[1:] if len(amid[kind]) > 2 and np.mean(amid[kind]) < 0.5]
    return frozenset([types[0], *others])


def _is_noise(payloads: list[bytes]) -> bool:
    """Every video format begins its payloads in one of a few ways, and ciphertext does not."""
    starts = [payload[0] for payload in payloads[:64]]
    return len(starts) >= 8 and len(set(starts)) > 0.7 * len(starts)


def _is_hevc(payload: bytes) -> bool:
    """RFC 7798: two bytes of header, with a known type, the base layer and a temporal id."""
    kind = payload[0] >> 1
    is_known = kind <= 21 or 32 <= kind <= 40 or kind in (48, 49)
    return is_known and not payload[0] & 1 and len(payload) > 2 and 1 <= payload[1] <= 7


def _other_kind(main: int, payloads: list[bytes], name: str, described: list[Section]) -> str:
    is_dynamic = main >= _FIRST_DYNAMIC_TYPE
    # Sound can look like noise too, but its packets are small.
    is_ours = any(name == codec.payload.name for codec in CODECS)
    is_large = max(map(len, payloads), default=0) > 400 and (is_ours or name in ("", "H265"))
    is_secure = any(section.is_secure for section in described)
    has_a_videos_type = is_dynamic or main == TS_PAYLOAD_TYPE
    if is_secure or (has_a_videos_type and is_large and _is_noise(payloads)):
        return SRTP
    name = _SDP_NAMES.get(name, name) or _STATIC_VIDEO.get(main, "")
    if not name and is_dynamic and _mostly([_is_hevc(payload) for payload in payloads]):
        name = "HEVC"
    return f"{name} over RTP" if name and not is_ours else OTHER_RTP


def _clock_hz(payload_type: int, packets: Timed) -> int | None:
    """A dynamic type's clock is the usual one that its timestamps and arrivals agree with."""
    if payload_type < _FIRST_DYNAMIC_TYPE:
        return _STATIC.get(payload_type, 8000)
    rates_hz, stride = [], max(1, len(packets) // 3)
    for (then_ns, then), (now_ns, now) in zip(packets[:_SAMPLE], packets[stride:], strict=False):
        if now_ns > then_ns:
            ticks = nearest_step(now.timestamp - then.timestamp, 32)
            rates_hz.append(ticks * 1e9 / (now_ns - then_ns))
    measured_hz = np.median(rates_hz) if rates_hz else 0
    return next((hz for hz in _USUAL_CLOCKS_HZ if abs(measured_hz / hz - 1) < 0.04), None)
