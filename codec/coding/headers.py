"""What any codec's headers say of a picture."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from codec.video.picture import is_same_shape


class Unsupported(ValueError):
    """The stream is sound, but cannot be decoded here. The message is a clause that says why."""


class Layout(NamedTuple):
    """The part of a picture that is shown, and its samples."""

    size: tuple[int, int]
    #: As in ``VideoFormat``, or ``"400"`` for no colour.
    chroma: str = "420"
    bit_depth: int = 8
    #: The pixels that are cut off the decoder's picture: left, right, top and bottom.
    crop: tuple[int, int, int, int] = (0, 0, 0, 0)


class Count(NamedTuple):
    """The reading of a counter, which comes round to 0 at ``2**bits``."""

    value: int
    bits: int

    def since(self, earlier: int) -> int:
        """Return the steps from an earlier reading, but for whole turns."""
        return (self.value - earlier) % (1 << self.bits)


_NO_COUNT = Count(0, 0)


@dataclass(frozen=True, kw_only=True)
class Header:
    """The header of a unit that holds a picture, or a part of one."""

    #: I, P or B.
    type: str
    #: Whether nothing refers across it, as with an IDR.
    is_key: bool
    is_reference: bool
    layout: Layout
    #: Why a loss in such pictures could not be repaired, as a clause. It is empty if it can.
    flaw: str = ""
    #: Whether the unit begins its picture, and whether it only repeats a part of it.
    is_first: bool = True
    is_redundant: bool = False
    #: Equal in the units of one picture, and not in those of the next.
    identity: Hashable = None
    #: How many references came before it since the key frame. Some encoders skip numbers.
    number: Count = _NO_COUNT
    skips_numbers: bool = True
    #: A count that rises in display order from the key frame, if the header has one.
    order: Count | None = None
    #: Whether both counts begin anew after it, though it is no key frame.
    restarts_counts: bool = False

    def follows_a_gap(self, last_number: int) -> bool:
        """Return whether references are missing since the one that had this number."""
        return self.number.since(last_number) > 1 and not self.is_key and not self.skips_numbers


class Parser(ABC):
    """Reads the headers of one stream, whose units it must be given in their order."""

    @property
    def has_parameters(self) -> bool:
        """Whether it has had every kind of parameters that a picture needs."""
        return True

    @abstractmethod
    def note(self, unit: bytes) -> None:
        """Keep any parameters in a whole unit. Raise a ValueError if they cannot be read."""

    @abstractmethod
    def header(self, unit: bytes) -> Header:
        """Read the start of a unit that holds a picture.

        Raise a LookupError if its parameters have not come, and a ValueError if it is damaged.
        """

    def layers_of(self, unit: bytes) -> tuple[int, int, int]:
        """Return the temporal, spatial and quality layer of each unit in turn."""
        return 0, 0, 0


def check_repairable(header: Header, first: Header, frame: int) -> None:
    if header.flaw:
        raise ValueError(header.flaw)
    ours, theirs = header.layout, first.layout
    samples = [(each.chroma, each.bit_depth, each.crop[::2]) for each in (ours, theirs)]
    if samples[0] != samples[1]:
        raise ValueError(f"its picture format changes at frame {frame}")
    if not is_same_shape(ours.size[0] / ours.size[1], theirs.size[0] / theirs.size[1]):
        raise ValueError(f"the shape of its picture changes at frame {frame}")
