"""The packets in open 802.11 frames, as a card in monitor mode or ns-3 records them."""

from __future__ import annotations

import struct
from collections import OrderedDict
from collections.abc import Iterator

from codec.capture.network.datagram import SNAP, LeftOut

_IS_PADDED, _FCS_IS_BAD = 0x20, 0x40  # Radiotap's flags.
_DATA, _NO_DATA, _QOS = 0x08, 0x40, 0x80  # In the first byte of the frame control field.
_MORE_FRAGMENTS, _RETRY, _PROTECTED, _HT_CONTROL = 0x04, 0x08, 0x40, 0x80  # In the second.
_REMEMBERED_FRAMES, _RETRIES_END_NS = 4096, 10**9


def without_radiotap(data: bytes) -> tuple[bytes, bool]:
    """Return the frame, and whether its header is padded."""
    _, length, present = struct.unpack_from("<HHI", data)
    at = 8
    while data[at - 1] & 0x80:  # Another word says which fields are present.
        at += 4
    if present & 1:  # The timer comes first, on a multiple of eight bytes.
        at += -at % 8 + 8
    flags = data[at] if present & 2 else 0
    if flags & _FCS_IS_BAD:
        raise LeftOut("are 802.11 frames with a wrong checksum")
    return data[length:], bool(flags & _IS_PADDED)


class Wlan:
    """Remembers recent frames, since a monitor also hears those that are sent again."""

    def __init__(self) -> None:
        self._heard_ns: OrderedDict[bytes, int] = OrderedDict()

    def packets(self, frame: bytes, time_ns: int, is_padded: bool) -> Iterator[tuple[int, bytes]]:
        """Yield the EtherType and the bytes of each packet in a frame."""
        kind, flags = frame[:2]
        if kind & 0x0F != _DATA or kind & _NO_DATA:
            raise LeftOut("are 802.11 frames without data")
        if flags & _PROTECTED:
            raise LeftOut("are encrypted 802.11 frames")
        if flags & _MORE_FRAGMENTS or frame[22] & 0x0F:
            raise LeftOut("are 802.11 fragments")
        at = 30 if flags & 3 == 3 else 24
        qos = frame[at] if kind & _QOS else 0
        if kind & _QOS:
            at += 6 if flags & _HT_CONTROL else 2
        if is_padded:
            at += -at % 4
        self._check_is_new(frame[4:16] + frame[22:24] + bytes([qos & 0x0F]), flags, time_ns)
        for body in _subframes(frame[at:]) if qos & 0x80 else [frame[at:]]:
            ether_type = int.from_bytes(body[6:8]) if body.startswith(SNAP) else 0
            yield ether_type, body[8:]

    def _check_is_new(self, name: bytes, flags: int, time_ns: int) -> None:
        heard_ns = self._heard_ns.get(name)
        if flags & _RETRY and heard_ns is not None and time_ns - heard_ns < _RETRIES_END_NS:
            raise LeftOut("are 802.11 frames that were sent again")
        self._heard_ns[name] = time_ns
        self._heard_ns.move_to_end(name)
        if len(self._heard_ns) > _REMEMBERED_FRAMES:
            self._heard_ns.popitem(last=False)


def _subframes(aggregate: bytes) -> Iterator[bytes]:
    """An A-MSDU has two addresses and a length before each packet."""
    at = 0
    while at + 14 < len(aggregate):
        end = at + 14 + int.from_bytes(aggregate[at + 12 : at + 14])
        yield aggregate[at + 14 : end]
        at = end + -end % 4
