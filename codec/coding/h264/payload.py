"""H.264 over RTP, by RFC 6184 in non-interleaved mode."""

from __future__ import annotations

import base64
import binascii
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codec.coding.h264 import nal
from codec.coding.h264.headers import ParameterSets
from codec.coding.interface import Part, Payload

_STAP_A, _FU_A = 24, 28
_USUAL_TYPES = (1, 5, 6, 7, 8, 9, 10, 11, 12, 14, 15, 20)
_START, _END = 0x80, 0x40
_SETS = re.compile(r"sprop-parameter-sets=\s*\"?([A-Za-z0-9+/=,]+)", re.IGNORECASE)


class Rfc6184(Payload):
    name = "H264"

    def split(self, unit: bytes, payload_bytes: int) -> list[bytes]:
        """A NAL unit travels alone if it fits, and else in FU-A fragments.

        >>> [payload.hex() for payload in Rfc6184().split(bytes.fromhex("6501020304"), 4)]
        ['7c850102', '7c450304']
        """
        if len(unit) <= payload_bytes:
            return [unit]
        indicator, kind = unit[0] & 0xE0 | _FU_A, unit[0] & 0x1F
        step, payloads = payload_bytes - 2, []
        for start in range(1, len(unit), step):
            start_bit = _START if start == 1 else 0
            end_bit = _END if start + step >= len(unit) else 0
            header = bytes([indicator, start_bit | end_bit | kind])
            payloads.append(header + unit[start : start + step])
        return payloads

    def sizes(self, unit_bytes: NDArray[Any], payload_bytes: int) -> tuple[NDArray[Any], ...]:
        fits, step = unit_bytes <= payload_bytes, payload_bytes - 2
        counts = np.where(fits, 1, -((1 - unit_bytes) // step))
        sizes = np.full(counts.sum(), payload_bytes)
        sizes[counts.cumsum() - 1] = np.where(
            fits, unit_bytes, unit_bytes + 1 - (counts - 1) * step
        )
        return counts, sizes

    def parts(self, payload: bytes) -> list[Part]:
        if len(payload) < 2 or payload[0] & 0x1F != _FU_A:
            return [Part(unit) for unit in _whole_units(payload) if any(unit)]
        head = bytes([payload[0] & 0xE0 | payload[1] & 0x1F])
        return [Part(payload[2:], bool(payload[1] & _START), bool(payload[1] & _END), head)]

    def is_likely(self, payload: bytes) -> bool:
        payload = _without_start_code(payload)
        if len(payload) < 2 or payload[0] & 0x80:
            return False
        kind = payload[0] & 0x1F
        if kind == _FU_A:
            return payload[1] & 0x3F in _USUAL_TYPES
        if kind == _STAP_A:
            return 1 + sum(2 + len(unit) for unit in _whole_units(payload)) == len(payload)
        return kind in _USUAL_TYPES

    def units_in(self, joined: bytes) -> list[bytes]:
        """Some cameras send several units as one, with their start codes between them."""
        return list(nal.units_in(nal.START_CODE + joined))

    def describe(self, parameters: list[bytes], *, has_layers: bool) -> str:
        units = ParameterSets.of(parameters).for_decoder()
        if has_layers:
            of_layers = (u for u in parameters if nal.nal_type(u) in (nal.SUBSET_SPS, nal.PPS))
            units = list(dict.fromkeys([*units, *of_layers]))
        sets = b",".join(map(base64.b64encode, units)).decode()
        profile = units[0][1:4].hex()  # The three bytes that follow an SPS's header.
        return f"packetization-mode=1; profile-level-id={profile}; sprop-parameter-sets={sets}"

    def parameters_in(self, described: str) -> list[bytes]:
        texts = ",".join(_SETS.findall(described)).split(",")
        try:
            units = [base64.b64decode(text + "==") for text in texts]
        except binascii.Error:
            raise ValueError("the SDP's sprop-parameter-sets is not base64") from None
        # Some cameras leave the start codes in.
        units = [re.sub(rb"^\x00{2,3}\x01", b"", unit).rstrip(b"\0") for unit in units]
        return list(filter(None, units))


def _whole_units(payload: bytes) -> list[bytes]:
    """Return the NAL unit that the payload is, or those that a STAP-A holds whole."""
    payload = _without_start_code(payload)
    kind = payload[0] & 0x1F if payload else 0
    if kind != _STAP_A:
        return [payload] if 1 <= kind <= 23 else []
    units, start = [], 3
    while 0 < (size := int.from_bytes(payload[start - 2 : start])) <= len(payload) - start:
        units.append(payload[start : start + size])
        start += size + 2
    return units


def _without_start_code(payload: bytes) -> bytes:
    """Some senders leave it in, against the RFC."""
    return payload.removeprefix(b"\0\0\0\1").removeprefix(b"\0\0\1")
