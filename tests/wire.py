"""Captures made by hand: RTP and MPEG-TS senders, their quirks, and the layers around them."""

import itertools
import struct
from typing import NamedTuple

import dpkt
from coded import H264, access_units

from codec.capture.export import session_description
from codec.coding.h264 import nal
from codec.rtp import packet as rtp

A, B = bytes([192, 0, 2, 1]), bytes([192, 0, 2, 2])


class Sent(NamedTuple):
    """A packet with its frame in decode order. It is lost if ``arrived_s`` is None."""

    sent_s: float
    arrived_s: float | None
    packet: rtp.RtpPacket
    frame: int

    def but(self, **changes):
        return self._replace(packet=self.packet._replace(**changes))


def send(stream, size=200, times_s=None, units=None):
    """Packetise a stream with its parameter sets in band. Every packet takes 20 ms."""
    times_s = stream.frames["sent_s"].tolist() if times_s is None else times_s
    packets = []
    for frame, each in enumerate(units or access_units(stream)):
        payloads = [part for unit in each for part in H264.payload.split(unit, size)]
        stamp = 90_000 + round(90_000 * times_s[stream.frames["display"][frame]])
        for place, payload in enumerate(payloads, 1):
            packet = rtp.RtpPacket(96, place == len(payloads), 0, stamp, 0x1111, payload)
            sent_s = times_s[frame] + place * 1e-4
            packets.append(Sent(sent_s, sent_s + 0.02, packet, frame))
    return renumbered(packets)


def renumbered(packets, first=1000):
    return [each.but(sequence=first + place) for place, each in enumerate(packets)]


def losing(packets, places):
    return [p._replace(arrived_s=None) if i in places else p for i, p in enumerate(packets)]


def shifted(packets, frame, sequence=0, timestamp=0, ssrc=0, frames=10**9):
    def shift(each):
        old = each.packet
        return each.but(
            sequence=old.sequence + sequence,
            timestamp=old.timestamp + timestamp,
            ssrc=old.ssrc + ssrc,
        )

    return [shift(each) if frame <= each.frame < frame + frames else each for each in packets]


def in_red(packets):
    return [
        p.but(payload_type=116, payload=bytes([p.packet.payload_type]) + p.packet.payload)
        for p in packets
    ]


def with_other_type(packets, *, shares_numbers):
    """Follow each fourth frame with FEC in the video's own count, or with a vendor's own data."""
    mixed = []
    for each in packets:
        mixed.append(each)
        if each.packet.marker and each.frame % 4 == 1:
            other = each.but(payload_type=127, marker=False, payload=b"\0\1 not video")
            mixed.append(other._replace(arrived_s=each.arrived_s or each.sent_s + 0.02))
    return renumbered(mixed) if shares_numbers else mixed


def with_rtx(packets, places):
    """Lose these packets, and send each again 15 ms later."""
    again = []
    for number, each in enumerate(packets[place] for place in places):
        payload = struct.pack("!H", each.packet.sequence % 2**16) + each.packet.payload
        resent = each.but(payload_type=97, sequence=number, ssrc=0x9999, payload=payload)
        again.append(resent._replace(sent_s=each.sent_s + 0.015, arrived_s=each.sent_s + 0.035))
    return losing(packets, places) + again


def seen(packets, at="arrived_s"):
    """Return what one end sees: (seconds, UDP payload) pairs by time."""
    timed = [(getattr(each, at), each.packet.to_bytes()) for each in packets]
    return sorted((pair for pair in timed if pair[0] is not None), key=lambda pair: pair[0])


def in_datagrams(ts, size, rate_bps=1e6):
    return [(8 * at / rate_bps, ts[at : at + size]) for at in range(0, len(ts), size)]


def ts_in_rtp(datagrams):
    return [
        Sent(time_s, time_s + 0.02, rtp.RtpPacket(33, False, n, round(90_000 * time_s), 7, data), n)
        for n, (time_s, data) in enumerate(datagrams)
    ]


def ip(payload, protocol=17, ttl=64, source=A, destination=B):
    return bytes(dpkt.ip.IP(src=source, dst=destination, p=protocol, ttl=ttl, data=payload))


def udp(payload, port=5004, **others):
    return ip(struct.pack("!4H", port, port, 8 + len(payload), 0) + payload, **others)


def ethernet(packet, kind=0x0800):
    return b"\2\0\0\0\0\2\2\0\0\0\0\1" + struct.pack("!H", kind) + packet


def gre(flags, kind, rest):
    return ethernet(ip(struct.pack("!HH", flags, kind) + rest, 47))


def gtp(packet):
    extension = b"\0\0\0\x85" + b"\1\0\x09\0"  # 5G's PDU session container.
    return struct.pack("!BBHI", 0x34, 0xFF, len(packet) + 8, 1) + extension + packet


def wlan(packet, number=0, retry=False):
    header = bytes([0x88, 0x02 | 0x08 * retry, 0, 0]) + b"\2\0\0\0\0\2" + b"\2\0\0\0\0\1" * 2
    return header + struct.pack("<HH", number % 4096 << 4, 0) + b"\xaa\xaa\3\0\0\0\x08\0" + packet


def radiotap(frame, flags=0x10):
    """With a second word of present fields, a timer, and the checksum that the flags announce."""
    return struct.pack("<HHII4xQB", 0, 25, 0x80000003, 0, 0, flags) + frame + bytes(4)


def cooked(packet, outgoing):
    return struct.pack("!HHH8xH", 4 * outgoing, 1, 6, 0x0800) + packet


def turn_indication(data):
    body = struct.pack("!HH", 0x13, len(data)) + data + bytes(-len(data) % 4)
    return struct.pack("!HH", 0x17, len(body)) + b"\x21\x12\xa4\x42" + bytes(12) + body


#: Each wrapping's link type, and what it makes of a UDP payload and its place in the file.
WRAPPINGS = {
    "ethernet": (1, lambda p, n: ethernet(udp(p))),
    "gtp": (1, lambda p, n: ethernet(udp(gtp(udp(p)), 2152))),
    "vxlan": (1, lambda p, n: ethernet(udp(b"\x08\0\0\0\0\0\1\0" + ethernet(udp(p)), 4789))),
    "gre": (1, lambda p, n: gre(0x2000, 0x0800, bytes(4) + udp(p))),
    "erspan": (
        1,
        lambda p, n: gre(
            0x1000, 0x88BE, struct.pack("!I", n) + b"\x10" + bytes(7) + ethernet(udp(p))
        ),
    ),
    "erspan3": (
        1,
        lambda p, n: gre(
            0x1000, 0x22EB, struct.pack("!I", n) + b"\x20" + bytes(11) + ethernet(udp(p))
        ),
    ),
    "pppoe": (
        1,
        lambda p, n: ethernet(
            struct.pack("!BBHHH", 0x11, 0, 1, len(p) + 30, 0x21) + udp(p), 0x8864
        ),
    ),
    "mpls": (1, lambda p, n: ethernet(b"\0\1\0\x40\0\2\1\x40" + udp(p), 0x8847)),
    "turn": (1, lambda p, n: ethernet(udp(struct.pack("!HH", 0x4000, len(p)) + p, 3478))),
    "turn-data": (1, lambda p, n: ethernet(udp(turn_indication(p), 3478))),
    "ppp": (9, lambda p, n: b"\0\x21" + udp(p)),
    "802.11": (105, lambda p, n: wlan(udp(p), n)),
    "radiotap": (127, lambda p, n: radiotap(wlan(udp(p), n))),
}
ALL_WRAPPINGS = [*WRAPPINGS, "rtsp", "rtpdump"]


def write_frames(path, frames, link_type=1):
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 2**18, link_type))
        for time_s, frame in frames:
            seconds, nanoseconds = divmod(round((1000 + time_s) * 1e9), 10**9)
            file.write(struct.pack("<4I", seconds, nanoseconds, len(frame), len(frame)) + frame)
    return path


def rtsp_segments(timed, sdp="", size=700):
    """Return (seconds, sequence number, bytes) for a server's side of a connection."""
    describe = "RTSP/1.0 200 OK\r\nCSeq: 2\r\nContent-Type: application/sdp\r\n"
    describe += f"Content-Length: {len(sdp)}\r\n\r\n{sdp}"
    setup = "RTSP/1.0 200 OK\r\nCSeq: 3\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n"
    writes = [(-0.2, describe.encode())] * bool(sdp) + [(-0.1, setup.encode())]
    for time_s, group in itertools.groupby(timed, lambda pair: pair[0]):
        writes.append(
            (time_s, b"".join(struct.pack("!cBH", b"$", 0, len(p)) + p for _, p in group))
        )
    segments, sequence = [], 2**32 - 3000
    for time_s, data in writes:
        for at in range(0, len(data), size):
            segments.append((time_s, sequence % 2**32, data[at : at + size]))
            sequence += len(segments[-1][2])
    return segments


def write_tcp(path, segments):
    def frame(sequence, data):
        return ethernet(
            ip(struct.pack("!HHIIHHHH", 554, 40_000, sequence, 1, 0x5018, 65_535, 0, 0) + data, 6)
        )

    return write_frames(path, [(time_s, frame(*rest)) for time_s, *rest in segments])


def write(path, timed, wrapping="ethernet"):
    """Write (seconds, UDP payload) pairs as a capture."""
    if wrapping == "rtsp":
        return write_tcp(path, rtsp_segments(timed))
    if wrapping == "rtpdump":
        records = [struct.pack("!HHI", len(p) + 8, len(p), round(1e3 * t)) + p for t, p in timed]
        path.write_bytes(
            b"#!rtpplay1.0 192.0.2.2/5004\n" + struct.pack("!II8x", 1000, 0) + b"".join(records)
        )
        return path
    link_type, wrap = WRAPPINGS[wrapping]
    return write_frames(path, [(t, wrap(p, n)) for n, (t, p) in enumerate(timed)], link_type)


def without_sets(stream):
    """Return the stream's frames without their parameter sets, and the SDP that has those."""
    units = [
        [u for u in each if nal.nal_type(u) not in nal.PARAMETER_SETS]
        for each in access_units(stream)
    ]
    return units, session_description(stream)


def pick(analysis, *names):
    return [analysis.figures[name] for name in names]


def is_perfect(analysis, frames=48):
    return pick(analysis, "packets_lost", "frames", "frames_lost", "psnr_db") == [0, frames, 0, 100]


def lost_slots(analysis):
    return analysis.frames.query("fate != 'ok'")["display"].tolist()
