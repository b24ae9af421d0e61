"""The packets of an MPEG transport stream (ISO/IEC 13818-1), however datagrams cut it."""

from __future__ import annotations

from typing import NamedTuple

PACKET_BYTES = 188
#: DVB's receivers may leave the 16 bytes of Reed-Solomon parity after each packet.
WITH_PARITY_BYTES = 204
NULL_PID = 0x1FFF
PCR_HZ = 27_000_000
SYNC = b"\x47"
#: What a PES packet begins with, and each unit of the video in it.
START_CODE = b"\0\0\1"
#: The fourth bytes of packets that have only a payload, with their counters in turn.
_PLAIN_IN_TURN = bytes(range(0x10, 0x20)) * 32


class TsPacket(NamedTuple):
    pid: int
    starts: bool
    #: How many packets of this PID are missing just before it, modulo 16.
    missing: int
    #: Whether its adaptation field pads it, as at the end of a PES packet.
    stuffed: bool
    scrambled: bool
    #: Its programme clock reference, in ticks of 27 MHz.
    pcr: int | None
    #: Empty if it only repeats the packet before, as the standard allows once.
    payload: bytes


def is_transport_stream(payload: bytes) -> bool:
    """Return whether it is a whole number of packets."""
    return bool(payload) and len(payload) % PACKET_BYTES == 0 and _is_in_step(payload, 0)


def without_parity(payload: bytes) -> bytes:
    """Return a datagram whose packets have 204 bytes with packets of 188, and any other as it is."""
    count, header = divmod(len(payload), WITH_PARITY_BYTES)
    if not count or header not in (0, 12) or payload[header::WITH_PARITY_BYTES].strip(SYNC):
        return payload
    if is_transport_stream(payload[header:]):  # 51 packets are as long as 47 with parity.
        return payload
    starts = range(header, len(payload), WITH_PARITY_BYTES)
    return payload[:header] + b"".join(payload[at : at + PACKET_BYTES] for at in starts)


def sync_offset(payload: bytes) -> int | None:
    """Return where the first packet begins, if there are enough sync bytes to tell."""
    if is_transport_stream(payload):
        return 0
    at = payload.find(SYNC, 0, PACKET_BYTES)
    while at >= 0:
        is_sure = len(payload) - at >= PACKET_BYTES
        if is_sure and _is_in_step(payload, at):
            return at
        at = payload.find(SYNC, at + 1, PACKET_BYTES)
    return None


def _is_in_step(data: bytes, at: int) -> bool:
    return not data[at::PACKET_BYTES].strip(SYNC)


class Demultiplexer:
    """Cuts datagrams, in order, into packets, and follows each PID's continuity counter."""

    def __init__(self) -> None:
        self._rest, self._is_in_step = b"", False
        self._last: dict[int, tuple[int, bytes]] = {}  # Each PID's counter and payload.
        #: Whether the last datagram did not go on where the one before it ended.
        self.lost_step = False

    @property
    def holds_a_part(self) -> bool:
        """Whether the next packet began in an earlier datagram."""
        return bool(self._rest)

    def push_run(self, payload: bytes) -> int | None:
        """Take a datagram, and return its PID, if its packets are all plain ones of a PID in turn.

        Most of a video's datagrams are such, and this is far quicker than ``push``. If it returns
        None, it has changed nothing.
        """
        count, spare = divmod(len(payload), PACKET_BYTES)
        if spare or not count or self._rest or not self._is_in_step:
            return None
        pid = payload[1] << 8 | payload[2]  # With any flag set, this is no PID that was seen.
        if (last := self._last.get(pid)) is None:
            return None
        counters = _PLAIN_IN_TURN[last[0] + 1 : last[0] + 1 + count]
        if payload[3::PACKET_BYTES] != counters or payload[::PACKET_BYTES] != SYNC * count:
            return None
        if any(payload[at::PACKET_BYTES] != payload[at : at + 1] * count for at in (1, 2)):
            return None
        self._last[pid], self.lost_step = (counters[-1] & 15, payload[4 - PACKET_BYTES :]), False
        return pid

    def push(self, payload: bytes, *, after_loss: bool = False) -> list[TsPacket]:
        data = self._rest + payload
        goes_on = self._is_in_step and not after_loss and _is_in_step(data, 0)
        # One damaged sync byte among whole packets costs only its own.
        goes_on |= not self._rest and len(data) % PACKET_BYTES == 0 and data[:1] == SYNC
        self.lost_step = self._is_in_step and not goes_on
        if not goes_on:
            offset = sync_offset(payload)
            data = b"" if offset is None else payload[offset:]
        self._is_in_step = goes_on or bool(data)
        end = len(data) - len(data) % PACKET_BYTES
        self._rest = data[end:]
        return [self._packet(data[at : at + PACKET_BYTES]) for at in range(0, end, PACKET_BYTES)]

    def _packet(self, data: bytes) -> TsPacket:
        pid, counter = int.from_bytes(data[1:3]) & 0x1FFF, data[3] & 15
        if pid == NULL_PID or data[0] != SYNC[0] or data[1] & 0x80:  # The last marks an error.
            return TsPacket(NULL_PID, False, 0, False, False, None, b"")
        adaptation = 1 + data[4] if data[3] & 0x20 else 0
        flags = data[5] if adaptation > 1 else 0
        pcr = None
        if flags & 0x10 and adaptation >= 8:
            field = int.from_bytes(data[6:12])
            pcr = 300 * (field >> 15) + (field & 0x1FF)
        payload, missing = data[4 + adaptation :], 0
        if flags & 0x80:  # The counter may jump here.
            self._last.pop(pid, None)
        if not data[3] & 0x10 or self._last.get(pid) == (counter, payload):
            payload = b""
        else:
            missing = (counter - self._last.get(pid, (counter - 1,))[0] - 1) % 16
            self._last[pid] = (counter, payload)
        needed_bytes = 0  # Of the adaptation field: its length and flags, and any PCR.
        if flags:
            needed_bytes = 8 if flags & 0x10 else 2
        starts, stuffed, scrambled = bool(data[1] & 0x40), adaptation > needed_bytes, data[3] > 0x7F
        return TsPacket(pid, starts, missing, stuffed, scrambled, pcr, payload)
