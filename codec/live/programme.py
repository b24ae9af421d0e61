"""The video and the sound of one programme of a live transport stream."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from codec.capture.flows.received import Received
from codec.capture.mpegts.ts_packets import PACKET_BYTES, START_CODE, Demultiplexer, TsPacket
from codec.capture.mpegts.ts_tables import Programme, ProgrammeMaps, Track
from codec.live.decoders import SOUND_DECODERS, VIDEO_DECODERS


class Chunk(NamedTuple):
    """Some bytes of a coded track, which need not begin or end with a frame."""

    is_video: bool
    codec: str
    data: bytes
    #: When the last of them came.
    time_ns: int


class ProgrammeReader:
    def __init__(self, number: int | None) -> None:
        """With no ``number``, the programme is the lowest that has video."""
        self._number, self._packets, self._maps = number, Demultiplexer(), ProgrammeMaps()
        self.video: Track | None = None
        self.sound: Track | None = None
        self._parts: dict[int, list[bytes]] = {}  # By the PID of each of those two.
        self._header_left: dict[int, int] = {}
        self._scrambled: set[int] = set()

    @property
    def remark(self) -> str:
        numbers, chosen = sorted(self._maps.programmes), self._chosen()
        listed = ", ".join(map(str, numbers))
        if chosen is None:
            return f"There is no programme {self._number}, only {listed}." if numbers else ""
        if self.video is None:
            return f"Programme {chosen.number} has no video."
        is_scrambled = self.video.pid in self._scrambled
        if is_scrambled or self.video.codec not in VIDEO_DECODERS:
            what = "scrambled" if is_scrambled else self.video.codec
            return f"The video is {what}, and is not decoded."
        if chosen.sounds and not self.sound:
            return f"The sound is {chosen.sounds[0].codec}, and is not decoded."
        if self._number is None and len(numbers) > 1:
            return f"Of the programmes {listed}, {chosen.number} is watched. ?program=N chooses."
        if len(chosen.sounds) > 1:
            return (
                f"Of {len(chosen.sounds)} sound tracks, the first that can be decoded is watched."
            )
        return ""

    def read(self, packets: Iterable[Received]) -> list[Chunk]:
        time_ns = 0
        for received in packets:
            if not received.is_media:
                continue
            time_ns, payload = received.time_ns, received.payload
            if not self._take_run(payload):
                for packet in self._packets.push(payload, after_loss=received.lost_before > 0):
                    self._take(packet)
        chunks = []
        for track in (self.video, self.sound):
            if track and (parts := self._parts[track.pid]):
                is_video = track is self.video
                if not is_video or track.codec in VIDEO_DECODERS:
                    chunks.append(Chunk(is_video, track.codec, b"".join(parts), time_ns))
                parts.clear()
        return chunks

    def _take_run(self, payload: bytes) -> bool:
        """Take, the quick way, a datagram that holds nothing but more of the video."""
        if not self.video or self._header_left or int.from_bytes(payload[1:3]) != self.video.pid:
            return False
        if self._packets.push_run(payload) is None:
            return False
        starts = range(0, len(payload), PACKET_BYTES)
        self._parts[self.video.pid] += [payload[at + 4 : at + PACKET_BYTES] for at in starts]
        return True

    def _take(self, packet: TsPacket) -> None:
        parts, payload = self._parts.get(packet.pid), packet.payload
        if parts is None:
            if self._maps.push(packet):
                self._choose()
        elif packet.scrambled:
            self._scrambled.add(packet.pid)
        elif packet.starts or packet.pid in self._header_left:
            header = self._header_left.pop(packet.pid, 0)
            if packet.starts and len(payload) > 8 and payload.startswith(START_CODE):
                header = 9 + payload[8]
                self._scrambled.discard(packet.pid)
            if header > len(payload):
                self._header_left[packet.pid] = header - len(payload)
            parts.append(payload[header:])
        else:
            parts.append(payload)

    def _chosen(self) -> Programme | None:
        programmes = self._maps.programmes
        if self._number is not None:
            return programmes.get(self._number)
        return min(programmes.values(), key=lambda p: (not p.videos, p.number), default=None)

    def _choose(self) -> None:
        chosen = self._chosen()
        video = chosen.videos[0] if chosen and chosen.videos else None
        sounds = chosen.sounds if chosen else []
        sound = next((each for each in sounds if each.codec in SOUND_DECODERS), None)
        if (video, sound) != (self.video, self.sound):
            self.video, self.sound = video, sound
            self._parts = {track.pid: [] for track in (video, sound) if track}
