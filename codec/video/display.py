"""The viewer's display, and a source video as that display would show it."""

from __future__ import annotations

import bisect
import dataclasses
import itertools
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from codec.video.limits import as_frame_rate
from codec.video.picture import Picture, VideoFormat, is_same_shape, parse_size, with_size
from codec.video.reader import Video, conversions, file_of, one_pass

#: Displays that are given by a word: the original's own, and that of what was sent.
SOURCE, SENT = "source", "sent"
#: Each picture that a display draws, with the frame of the stream in whose turn it is drawn.
Refreshes = Generator[tuple[int, Picture], None, None]
_T = TypeVar("_T")
#: At a lower rate, each picture stays for longer than the shortest rated freeze.
_SLOWEST_MOTION_FPS = Fraction(11, 4)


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
        size, has_rate, rate = plain.partition("@")
        named = {SOURCE: source, SENT: sent}.get(size)
        try:
            width, height = (named.width, named.height) if named else parse_size(size)
            fps = as_frame_rate(_number(rate)) if has_rate else (named or source).fps
        except ValueError as error:
            raise ValueError(
                f"display={text} cannot be read: {error} A display is {SOURCE}, {SENT}, or a size "
                "and a rate such as 1280x720@30."
            ) from None
        if not named and (width % 2 or height % 2):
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
        frames, _, seconds = text.removesuffix("fps").removesuffix("hz").partition("/")
        return float(frames) / float(seconds or 1)
    except (ValueError, ZeroDivisionError):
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
            f"{display}, and fills {width}x{height} of it. Only that part is judged, so anything "
            "that was cropped away costs nothing."
        )
    if sent.format.fps < min(display.fps, stored.fps, _SLOWEST_MOTION_FPS):
        yield (
            f"At {float(sent.format.fps):g} frames/s, {name} is a slide show. Its rate is charged as "
            "compression, which is probably far too kind: no rating under 5 frames/s checks that."
        )


def refreshed(pictures: Iterable[_T], ratio: Fraction) -> Generator[tuple[int, _T], None, None]:
    """Repeat or drop pictures, for a display that is ``ratio`` times as fast."""
    slots = _slots(ratio)
    wanted = next(slots)
    for slot, picture in enumerate(pictures):
        while wanted == slot:
            yield slot, picture
            wanted = next(slots)


def _slots(ratio: Fraction) -> Iterator[int]:
    """Yield the frame that each refresh draws. It is rounded as FFmpeg's filter ``fps`` does."""
    drawn, sent = ratio.numerator, ratio.denominator
    return (((2 * n + 1) * sent - 1) // (2 * drawn) for n in itertools.count())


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
        if self.ratio > 1:
            yield from self._of_the_stream(self._refreshes())
        else:
            yield from refreshed(self.turns(), self.ratio)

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


@dataclass(frozen=True, kw_only=True)
class ThinnedOnDisplay(SourceOnDisplay):
    """The source of a slower stream that has its ``frames``, which need not be evenly spaced."""

    #: The stream's rate. ``sent`` has the file's.
    fps: Fraction

    @property
    def ratio(self) -> Fraction:
        return self.display.fps / self.fps

    def refreshes(self) -> Refreshes:
        """Each belongs to the stream's frame that is nearest in time."""
        if self.ratio <= 1:
            yield from super().refreshes()
            return
        assert self.frames
        step, gap = self.sent.format.fps / self.display.fps, self.sent.format.fps / self.fps
        middles = [Fraction(a + b, 2) for a, b in itertools.pairwise(self.frames)]
        for number, picture in enumerate(one_pass(self.video, self.display.fps).pictures()):
            if number * step >= self.frames[-1] + gap:
                return
            if number * step > self.frames[0] - gap / 2:
                yield bisect.bisect_left(middles, number * step), picture
