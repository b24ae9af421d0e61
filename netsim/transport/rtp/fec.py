"""Which parity packets are sent, and which packets they rebuild. No bytes are coded.

Every code here is a set of groups: a group of k packets is rebuilt from any k of itself and its
parities. An XOR is such a group with one parity.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from netsim.transport.settings import Fec

#: SMPTE 2022-1's, which we give Reed-Solomon too.
HEADER_BYTES = 16


@dataclass(frozen=True, eq=False)
class Group:
    #: The numbers of its media packets.
    members: range
    parities: int


def groups_ending_at(fec: Fec, number: int, frame: range, is_last: bool) -> Iterator[Group]:
    """Yield the groups whose parities follow this media packet. The stream's last closes them all.

    A matrix's column parities follow it at once, as if they were its next row.
    """
    stop = number + 1
    if fec.percent and stop == frame.stop:
        yield Group(frame, max(1, math.floor(len(frame) * fec.percent / 100 + 0.5)))
    if fec.k and fec.n and (stop % fec.k == 0 or is_last):
        yield Group(range(number - number % fec.k, stop), fec.n - fec.k)
    if fec.columns and fec.rows:
        if fec.row_parity and (stop % fec.columns == 0 or is_last):
            yield Group(range(number - number % fec.columns, stop), 1)
        if stop % (fec.columns * fec.rows) == 0 or is_last:
            start = number - number % (fec.columns * fec.rows)
            for first in range(start, min(start + fec.columns, stop)):
                yield Group(range(first, stop, fec.columns), 1)


class Rebuilder:
    def __init__(self, has: Callable[[int], bool]) -> None:
        """``has`` says whether a media packet has come, or has been rebuilt."""
        self._has = has
        #: How many more packets each group needs, of those that lack some and have had a parity.
        self._needed: dict[Group, int] = {}
        self._waiting_for: dict[int, list[Group]] = defaultdict(list)

    def take_parity(self, group: Group) -> list[int]:
        """Return the media packets that it rebuilds."""
        if group not in self._needed:
            if not (missing := self._missing(group)):
                return []
            self._needed[group] = len(missing)
            for number in missing:
                self._waiting_for[number].append(group)
        return self._advance(group)

    def take_media(self, number: int) -> list[int]:
        """Take a packet that came or was rebuilt, and return those that it rebuilds in turn."""
        groups = self._waiting_for.pop(number, ())
        return [each for group in groups if group in self._needed for each in self._advance(group)]

    def _advance(self, group: Group) -> list[int]:
        self._needed[group] -= 1
        if self._needed[group]:
            return []
        del self._needed[group]
        return self._missing(group)

    def _missing(self, group: Group) -> list[int]:
        return [number for number in group.members if not self._has(number)]
