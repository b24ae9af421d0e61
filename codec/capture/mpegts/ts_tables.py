"""Which video and sound a transport stream carries, from its programme tables or else from its bytes."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from codec.capture.mpegts.ts_packets import START_CODE, Demultiplexer, TsPacket

H264, SCRAMBLED = "H.264", "scrambled"
#: ISO/IEC 13818-1, Table 2-34.
_STREAM_TYPES = {
    1: "MPEG-1",
    2: "MPEG-2",
    0x10: "MPEG-4 part 2",
    0x1B: H264,
    0x24: "HEVC",
    0x33: "VVC",
}
#: The same table, and ATSC's types for AC-3.
_SOUND_TYPES = {3: "MP2", 4: "MP2", 0x0F: "AAC", 0x11: "AAC in LATM", 0x81: "AC-3", 0x87: "E-AC-3"}
_SOUND_TYPES |= {0x82: "DTS", 0x83: "TrueHD"}  # As Blu-ray has them.
#: Other sound has the type of private data, and a descriptor: DVB's own, or a registration.
_PRIVATE_DATA, _SOUND_DESCRIPTORS = 6, {0x6A: "AC-3", 0x7A: "E-AC-3", 0x7B: "DTS"}
_REGISTRATION, _REGISTERED = 5, {b"Opus": "Opus", b"BSSD": "SMPTE 302M", b"AC-4": "AC-4"}
_PROGRAMME_MAP = 2
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Track(NamedTuple):
    pid: int
    codec: str


class Programme(NamedTuple):
    number: int
    videos: list[Track]
    sounds: list[Track]


class ProgrammeMaps:
    """Follows a live stream's programmes, whose tables may span packets and may change."""

    def __init__(self) -> None:
        self.programmes: dict[int, Programme] = {}
        self._sections: dict[int, bytes] = {}

    def push(self, packet: TsPacket) -> bool:
        """Return whether the packet changed a programme."""
        if packet.starts:
            section = _after_the_pointer(packet.payload)
            self._sections.pop(packet.pid, None)
        else:
            begun = self._sections.pop(packet.pid, None)
            section = begun + packet.payload if begun else b""
        if not _is_a_map(section):
            return False
        if len(section) < (size := _section_bytes(section)):
            self._sections[packet.pid] = section
            return False
        if size < 16 or not _is_intact(section[:size]):
            return False
        programme = _programme(section)
        is_new = self.programmes.get(programme.number) != programme
        self.programmes[programme.number] = programme
        return is_new


def _is_intact(section: bytes) -> bool:
    """MPEG's CRC is zlib's with the bits in the other order, and no last inversion."""
    return zlib.crc32(section.translate(_BITS_REVERSED)) == 0xFFFFFFFF


def begins_video(packet: TsPacket) -> bool:
    """Return whether it has the header of a video PES packet."""
    body = packet.payload
    return packet.starts and len(body) > 8 and body[:3] == START_CODE and body[3] >> 4 == 0xE


def video_codecs(payloads: Iterable[bytes]) -> dict[int, str]:
    """Return the codec of each video PID, in the order in which they first begin a frame."""
    demultiplexer, listed, seen = Demultiplexer(), dict[int, str](), dict[int, str]()
    scrambled = set()
    for payload in payloads:
        for packet in demultiplexer.push(payload):
            if packet.scrambled:
                scrambled.add(packet.pid)
            elif begins_video(packet):
                seen[packet.pid] = seen.get(packet.pid) or _by_its_start(packet.payload)
            elif packet.starts:
                listed |= dict(_videos_listed(packet.payload))
    codecs = {pid: listed.get(pid) or guess or H264 for pid, guess in seen.items()}
    return codecs | {pid: SCRAMBLED for pid in scrambled - seen.keys() if pid in listed}


def _videos_listed(payload: bytes) -> list[Track]:
    section = _after_the_pointer(payload)
    return _programme(section).videos if _is_a_map(section) else []


def _after_the_pointer(payload: bytes) -> bytes:
    """The first byte says how many more lie before the section that begins in this packet."""
    return payload[1 + payload[0] :] if payload else b""


def _is_a_map(section: bytes) -> bool:
    return len(section) >= 12 and section[0] == _PROGRAMME_MAP


def _section_bytes(section: bytes) -> int:
    return 3 + (int.from_bytes(section[1:3]) & 0xFFF)


def _programme(section: bytes) -> Programme:
    programme = Programme(int.from_bytes(section[3:5]), [], [])
    end = min(_section_bytes(section) - 4, len(section))
    at = 12 + (int.from_bytes(section[10:12]) & 0xFFF)
    while at + 5 <= end:
        kind, pid = section[at], int.from_bytes(section[at + 1 : at + 3]) & 0x1FFF
        following = at + 5 + (int.from_bytes(section[at + 3 : at + 5]) & 0xFFF)
        described = _sounds_in(section[at + 5 : following] if kind == _PRIVATE_DATA else b"")
        if kind in _STREAM_TYPES:
            programme.videos.append(Track(pid, _STREAM_TYPES[kind]))
        elif sound := _SOUND_TYPES.get(kind) or next(described, None):
            programme.sounds.append(Track(pid, sound))
        at = following
    return programme


def _sounds_in(descriptors: bytes) -> Iterator[str]:
    while len(descriptors) >= 2:
        if descriptors[0] in _SOUND_DESCRIPTORS:
            yield _SOUND_DESCRIPTORS[descriptors[0]]
        elif descriptors[0] == _REGISTRATION and descriptors[2:6] in _REGISTERED:
            yield _REGISTERED[descriptors[2:6]]
        descriptors = descriptors[2 + descriptors[1] :]


def _by_its_start(pes: bytes) -> str:
    """A frame begins with a delimiter in H.264 and HEVC, and with a header in MPEG-2."""
    start = pes[9 + pes[8] :].partition(START_CODE)[2][:2]
    if start[:1] in (b"\0", b"\xb3", b"\xb8"):
        return "MPEG-2"
    if start in (b"\x46\x01", b"\x40\x01"):
        return "HEVC"
    return H264 if start[:1] == b"\x09" else ""
