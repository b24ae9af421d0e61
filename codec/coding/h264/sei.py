"""Supplemental enhancement information (clause 7.3.2.3)."""

from __future__ import annotations

from collections.abc import Iterator

from codec.coding.h264.bits import BitReader, escape, unescape

_RECOVERY_POINT = 6


def recovery_frame_count(unit: bytes) -> int | None:
    r"""Return ``recovery_frame_cnt``, if the SEI unit holds a recovery point that can be read.

    >>> recovery_frame_count(b"\x06\x06\x02\x15\x10\x80")
    9
    """
    for kind, payload in _messages(unescape(unit[1:])):
        if kind == _RECOVERY_POINT:
            try:
                return BitReader(escape(payload[:8])).ue(65535)
            except ValueError:
                return None
    return None


def _messages(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data) - 1:  # The last byte holds the stop bit.
        kind, at = _long_number(data, at)
        size, at = _long_number(data, at)
        yield kind, data[at : at + size]
        at += size


def _long_number(data: bytes, at: int) -> tuple[int, int]:
    """Read a sum of bytes, which goes on while they are 255. Return it, and where it ends."""
    end = at
    while data[end : end + 1] == b"\xff":
        end += 1
    return sum(data[at : end + 1]), end + 1
