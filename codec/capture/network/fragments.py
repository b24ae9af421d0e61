"""Put IP fragments together, holding only so many."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, field

from codec.capture.files.findings import Findings

_MOST_PACKETS, _MOST_FRAGMENTS, _MOST_BYTES = 256, 256, 2**17
_WAIT_NS = 30 * 10**9  # As Linux waits.


@dataclass
class _Pieces:
    first_ns: int
    records: int = 0
    size_bytes: int = 0
    #: The bytes at each offset, and whether more follow them.
    parts: dict[int, tuple[bytes, bool]] = field(default_factory=dict)

    def joined(self) -> bytes | None:
        whole, more = b"", True
        while more:
            part, more = self.parts.get(len(whole), (b"", True))
            if not part:
                return None
            whole += part
        return whole


class Fragments:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._waiting: OrderedDict[Hashable, _Pieces] = OrderedDict()

    def add(
        self, name: Hashable, offset: int, data: bytes, more: bool, time_ns: int, records: int
    ) -> tuple[bytes, int] | None:
        """Return the payload once it is whole, with how many of the file's packets it took."""
        if name in self._waiting and time_ns - self._waiting[name].first_ns > _WAIT_NS:
            self._give_up(name)
        pieces = self._waiting.setdefault(name, _Pieces(time_ns))
        pieces.records += records
        pieces.size_bytes += len(data)
        pieces.parts[offset] = (data, more)
        if (whole := pieces.joined()) is not None:
            del self._waiting[name]
            return whole, pieces.records
        if len(pieces.parts) > _MOST_FRAGMENTS or pieces.size_bytes > _MOST_BYTES:
            self._give_up(name)
        elif len(self._waiting) > _MOST_PACKETS:
            self._give_up(next(iter(self._waiting)))
        return None

    def close(self) -> None:
        for name in list(self._waiting):
            self._give_up(name)

    def _give_up(self, name: Hashable) -> None:
        reason = "are IP fragments of packets that never became whole"
        self._findings.left_out[reason] += self._waiting.pop(name).records
