"""The viewer's display, and a source video as that display would show it."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from codec.video.limits import as_frame_rate
from codec.video.picture import Picture, VideoFormat, is_same_shape, parse_size, with_size
from codec.video.reader import Video, conversions, file_of, one_pass

#: Displays that are given by a word: the original's own, and that of what was sent.
SOURCE, SENT = "source", "sent"
#: Each picture that a display draws, with the frame of the stream in whose turn it is drawn.
Refreshes = Generator[tuple[int, Picture], None, None]


@dataclass(frozen=True)
class Display:
    width: int
    height: int
    fps: Fraction

    @classmethod
    def like(cls, format: VideoFormat) -> Display:
        return cls(format.width, format.height, format.fps)

    @classmethod
    def parse(cls, text: str, source: Display, sent: Display) -> Display:
        """Read a word, or a size with a rate. With no rate, it has the source's.

        >>> hd = Display(1280, 720, Fraction(25))
        >>> [str(Display.parse(text, hd, hd)) for text in ("source", "CIF", "640x360 @ 29.97")]
        ['1280x720@25', '352x288@25', '640x360@29.97']
        """
        plain = _plain(text)
        if plain in (SOURCE, SENT):
            return source if plain == SOURCE else sent
        size, has_rate, rate = plain.partition("@")
        try:
            width, height = parse_size(size)
            fps = as_frame_rate(_number(rate)) if has_rate else source.fps
        except ValueError as error:
            raise ValueError(
                f"display={text} cannot be read: {error} A display is {SOURCE}, {SENT}, or a size "
                "and a rate such as 1280x720@30."
            ) from None
        if width % 2 or height % 2:
            raise ValueError(f"display={text} is odd; pictures in 4:2:0 need even sides.")
        return cls(width, height, fps)

    def __str__(self) -> str:
        return f"{self.width}x{self.height}@{float(self.fps):.5g}"

    def fit(self, picture: VideoFormat) -> tuple[int, int]:
        """Return the size at which it shows a picture. One of another shape leaves bars."""
        size, shape = (self.width, self.height), float(picture.pixel_aspect)
        shape *= picture.width / picture.height
        if size == (picture.width, picture.height) or is_same_shape(
            shape, self.width / self.height
        ):
            return size
        sides = min(self.width, self.height * shape), min(self.height, self.width / shape)
        width, height = (max(16, 2 * round(side / 2)) for side in sides)
        return width, height


def _number(text: str) -> float:
    try:
        return float(text.removesuffix("fps").removesuffix("hz"))
    except ValueError:
        raise ValueError(f"{text!r} is not a frame rate.") from None


def as_display(text: object) -> str | None:
    """Check a user's words for a display, and spell them plainly. None leaves it open."""
    if (plain := _plain(text)) == "none":
        return None
    any_display = Display(16, 16, Fraction(1))
    Display.parse(str(text), any_display, any_display)
    return plain


def _plain(text: object) -> str:
    return "".join(str(text).lower().split())


def own_display(video: Video) -> Display:
    """Return the display that shows a video as it is, but for a last odd row or column."""
    return Display.like(video.converted().format)


def display_cautions(display: Display, sent: Video) -> Iterator[str]:
    """Yield what a score at this display cannot see, of a video as its encoder was given it."""
    stored, name = file_of(sent).format, sent.path.name
    width, height = display.fit(sent.format)
    if width > stored.width and height > stored.height:
        yield (
            f"The display, {display}, is larger than {name}, which is {stored.width}x{stored.height}. "
            "The score cannot see the detail that the source itself lacks, so it is too kind."
        )
    if (width, height) != (display.width, display.height):
        yield (
            f"{name} at {sent.format.width}x{sent.format.height} has another shape than the display, "
            f"{display}, and fills {width}x{height} of it. Only that part is judged, so what was "
            "cropped away costs nothing."
        )


def refreshed(pictures: Iterable[Picture], ratio: Fraction) -> Refreshes:
    """Repeat or drop pictures, for a display that is ``ratio`` times as fast."""
    slots = _slots(ratio)
    wanted = next(slots)
    for slot, picture in enumerate(pictures):
        while wanted == slot:
            yield slot, picture
            wanted = next(slots)


def _slots(ratio: Fraction) -> Iterator[int]:
    """Yield the frame that each refresh draws. It is rounded as FFmpeg's filter ``fps`` does."""
    return (math.ceil((n + Fraction(1, 2)) / ratio) - 1 for n in itertools.count())


@dataclass(frozen=True)
class SourceOnDisplay:
    """The same part of the picture as was sent, read again from the file at the display's size."""

    #: The video as the encoder was given it.
    sent: Video
    display: Display
    #: Those of its frames that the stream has, if not all.
    frames: Sequence[int] | None = None

    @property
    def size(self) -> tuple[int, int]:
        return self.display.fit(self.sent.format)

    @property
    def ratio(self) -> Fraction:
        """How many times the display is drawn for each frame that is sent."""
        return self.display.fps / self.sent.format.fps

    @property
    def video(self) -> Video:
        """It has the display's size, and a picture for each frame that is sent."""
        return dataclasses.replace(self.sent, format=with_size(self.sent.format, *self.size))

    def turns(self) -> Generator[Picture, None, None]:
        """Yield a picture for each frame of the stream."""
        numbered = self._of_the_stream(enumerate(self.video.pictures()))
        yield from (picture for _, picture in numbered)

    def refreshes(self) -> Refreshes:
        """Yield the source at the display's own rate."""
        drawn = enumerate(self.video.pictures()) if self.ratio == 1 else self._refreshes()
        yield from self._of_the_stream(drawn)

    def _refreshes(self) -> Refreshes:
        """A clip that is looped starts again when the one that was sent does, so none can drift."""
        video = one_pass(self.video, self.display.fps)
        if "seconds" not in conversions(self.sent):
            yield from zip(_slots(self.ratio), video.pictures(), strict=False)
            return
        total, length = self.sent.expected_frames, self._frames_in_a_pass()
        for start in range(0, total, length):
            for slot, picture in zip(_slots(self.ratio), video.pictures(), strict=False):
                if slot >= min(length, total - start):
                    break
                yield start + slot, picture

    def _frames_in_a_pass(self) -> int:
        once = one_pass(self.sent, self.sent.format.fps)
        tiny = dataclasses.replace(once, format=with_size(once.format, 16, 16))
        return sum(1 for _ in itertools.islice(tiny.pictures(), self.sent.expected_frames))

    def _of_the_stream(self, numbered: Iterator[tuple[int, Picture]]) -> Refreshes:
        if self.frames is None:
            yield from numbered
            return
        slots = {frame: slot for slot, frame in enumerate(self.frames)}
        for frame, picture in numbered:
            if frame > self.frames[-1]:
                return
            if frame in slots:
                yield slots[frame], picture
