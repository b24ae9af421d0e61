"""All that the rest of vidqoe knows of a codec.

A coded stream is a row of *units*, each with a type. In H.264 they are NAL units. A frame is one or
more units that hold its picture, with others before and after them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol

from numpy.typing import NDArray

from codec.coding.decoder import Decoded, Decoder
from codec.coding.headers import Parser
from codec.coding.settings import Encoder
from codec.video.picture import Picture, VideoFormat


class UnitTypes(NamedTuple):
    """Which types of unit play each role."""

    #: They hold a picture of the base layer, or a part of one.
    pictures: tuple[int, ...]
    #: Those of them that never belong to a key frame.
    never_keys: tuple[int, ...] = ()
    #: A decoder needs them for many frames, so they travel out of band.
    parameters: tuple[int, ...] = ()
    #: After a picture, one of these opens the next frame.
    opening: tuple[int, ...] = ()
    #: They follow their frame's picture. All others come before it.
    trailing: tuple[int, ...] = ()
    #: They may announce an intra refresh.
    messages: tuple[int, ...] = ()
    #: They hold a picture of a spatial or quality layer above the base.
    upper_layers: tuple[int, ...] = ()
    #: Those that cannot be decoded, each with a clause that says why.
    refused: Mapping[int, str] = {}


class Coded(Protocol):
    """A stream's units, as they were sent."""

    format: VideoFormat

    def of_frame(self, frame: int) -> list[bytes]: ...

    def parameters(self, before_frame: int | None = None) -> list[bytes]:
        """Return the units of parameters in their order. A later one may replace an earlier."""


class Arrived(NamedTuple):
    """What a decoder is left with of one frame."""

    frame: int
    #: The units as they were sent, as far as they are known. Only their headers may be used.
    sent: list[bytes]
    #: Those that may be decoded.
    usable: list[bytes]


class Part(NamedTuple):
    """What an RTP payload holds of one unit. The unit is ``head`` and then each part's ``data``."""

    data: bytes
    starts: bool = True
    ends: bool = True
    head: bytes = b""


class Payload(ABC):
    """A codec's RTP payload format, as functions of bytes."""

    #: Its name in an SDP, in capitals.
    name: str

    @abstractmethod
    def split(self, unit: bytes, payload_bytes: int) -> list[bytes]:
        """Return the payloads that carry a unit."""

    @abstractmethod
    def sizes(self, unit_bytes: NDArray[Any], payload_bytes: int) -> tuple[NDArray[Any], ...]:
        """Return how many payloads ``split`` makes of units of these sizes, and the size of each."""

    @abstractmethod
    def parts(self, payload: bytes) -> list[Part]:
        """Return what a payload holds, which is nothing if it cannot be read."""

    @abstractmethod
    def is_likely(self, payload: bytes) -> bool:
        """Tell it from other formats as far as one packet can. Only an SDP says for certain."""

    def units_in(self, joined: bytes) -> list[bytes]:
        """Return the units in the joined parts of one, for senders that pass off several as one."""
        return [joined]

    def describe(self, parameters: list[bytes], *, has_layers: bool) -> str:
        """Return the settings for an SDP's ``a=fmtp`` line."""
        return ""

    def parameters_in(self, described: str) -> list[bytes]:
        """Return the units of parameters that such settings hold."""
        return []


class LiveEncoder(Protocol):
    def encode(self, picture: Picture, rate_bps: float | None, wants_key: bool) -> list[bytes]:
        """Return the frame's units at once. The same pictures and orders give the same bytes."""


class Layers(ABC):
    """A codec's syntax for spatial and quality layers, each of which is decoded as a plain stream."""

    #: The types that only upper layers have, each with the type that it is in a plain stream.
    plain_types: Mapping[int, int]
    #: The types that every layer needs.
    shared_types: tuple[int, ...]

    @abstractmethod
    def as_plain(self, unit: bytes) -> bytes: ...

    @abstractmethod
    def is_upper(self, unit: bytes) -> bool:
        """Return whether the unit holds a picture of an upper layer."""

    @abstractmethod
    def announced_size(self, unit: bytes) -> tuple[int, int] | None:
        """Return the size of an upper layer, if the unit states one."""

    @abstractmethod
    def check_independent(self, frames: Iterable[list[bytes]]) -> None:
        """Refuse layers that cannot be decoded as plain streams, with a clause that says why."""


class Codec(ABC):
    """What is not abstract here is something that a codec may lack."""

    #: FFmpeg's name for it, people's, and the ending of its files.
    name: str
    title: str
    suffix: str
    #: What people call its units of parameters.
    parameters_title = "parameters"
    types: UnitTypes
    payload: Payload
    layers: Layers | None = None

    @abstractmethod
    def encode(
        self, pictures: Iterable[Picture], format: VideoFormat, encoder: Encoder, path: Path
    ) -> None:
        """Write the stream, with the same bytes on every run."""

    @abstractmethod
    def live_encoder(
        self, format: VideoFormat, encoder: Encoder, most_bps: float | None
    ) -> LiveEncoder:
        """``most_bps`` is the highest target that it will be given, or None if it gets none."""

    @abstractmethod
    def write(self, units: Iterable[bytes], file: BinaryIO) -> list[int]:
        """Write a whole file of units, and return where each begins in it."""

    @abstractmethod
    def read(self, file: BinaryIO) -> Iterator[tuple[int, bytes]]:
        """Yield the offset and the bytes of each unit in such a file."""

    @abstractmethod
    def join(self, units: Iterable[bytes], /) -> bytes:
        """Return units as FFmpeg's decoder takes them."""

    @abstractmethod
    def unpack(
        self, configuration: bytes
    ) -> tuple[list[bytes], Callable[[bytes], Iterator[bytes]]]:
        """Return the parameters of a container's track, and what cuts its packets into units."""

    @abstractmethod
    def type_of(self, unit: bytes, /) -> int: ...

    @abstractmethod
    def parser(self) -> Parser:
        """Return a new reader of headers, for one pass through a stream."""

    @abstractmethod
    def decoder(self, format: VideoFormat, *, before_recovery: bool = False) -> Decoder:
        """``before_recovery`` also lets out the pictures that lack a key frame to start from."""

    @abstractmethod
    def conceal(
        self,
        stream: Coded,
        frames: Iterable[Arrived],
        on_repaired: Callable[[list[bytes]], object] | None = None,
    ) -> Iterator[Decoded]:
        """Decode frames in turn, with a copy of the latest reference for any that is not usable.

        ``on_repaired`` is given each frame's units as the decoder gets them.
        """

    def refresh_length(self, unit: bytes) -> int | None:
        """Return how many references an intra refresh takes, if this unit announces one."""
        return None

    def grey_start(self, stream: Coded, reference: int, frame: int) -> list[bytes]:
        """Return the units that let a decoder begin at a frame, with its last reference in grey."""
        return []

    def with_stated_colours(self, format: VideoFormat, parameters: list[bytes]) -> VideoFormat:
        """Add the colour tags that the stream states and the format lacks."""
        return format

    def state_colours(self, unit: bytes, format: VideoFormat) -> bytes:
        """Return a unit that states the format's range and colours, if it is of a type that can."""
        return unit
