"""Bits, Exp-Golomb codes and emulation prevention."""

from __future__ import annotations

import re

#: What ends the payload of a NAL unit, before the padding.
STOP_BIT = "1"
_NEEDS_ESCAPE = re.compile(b"\x00\x00(?=[\x00-\x03])")


def escape(payload: bytes) -> bytes:
    r"""Insert emulation-prevention bytes, so that no start code can appear.

    >>> escape(bytes([0, 0, 1])).hex()
    '00000301'
    """
    return _NEEDS_ESCAPE.sub(b"\x00\x00\x03", payload)


def unescape(payload: bytes) -> bytes:
    return payload.replace(b"\x00\x00\x03", b"\x00\x00")


def ue(value: int) -> str:
    """Return an unsigned Exp-Golomb code as a string of bits.

    >>> [ue(n) for n in range(4)]
    ['1', '010', '011', '00100']
    """
    code = f"{value + 1:b}"
    return "0" * (len(code) - 1) + code


def pack(bits: str) -> bytes:
    """Return a string of bits as bytes, padded with zeros."""
    size = -(-len(bits) // 8)
    return int(bits.ljust(8 * size, "0"), 2).to_bytes(size, "big")


class BitReader:
    """Reads the fields of a NAL unit's payload, and raises ValueError where they make no sense."""

    def __init__(self, payload: bytes) -> None:
        self._bits = f"{int.from_bytes(bytes([1]) + unescape(payload), 'big'):b}"[1:]
        self.position = 0

    def u(self, count: int) -> int:
        start, self.position = self.position, self.position + count
        if self.position > len(self._bits):
            raise ValueError("it ends too early")
        return int(self._bits[start : self.position] or "0", 2)

    def flag(self) -> bool:
        return bool(self.u(1))

    def ue(self, most: int = 2**32 - 2) -> int:
        zeros = self._bits.find("1", self.position, self.position + 33) - self.position
        if zeros < 0:
            raise ValueError("it ends too early or holds a broken code")
        value = self.u(2 * zeros + 1) - 1
        if value > most:
            raise ValueError(f"a field is {value}, and may be at most {most}")
        return value

    def se(self) -> int:
        code = self.ue()
        return (code + 1) // 2 if code % 2 else -(code // 2)

    def since(self, start: int) -> str:
        """Return the bits read since an earlier position."""
        return self._bits[start : self.position]

    def rest(self) -> str:
        """Return the bits that have not been read."""
        return self._bits[self.position :]
