"""Read a video by display slot, without keeping it."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import codec
from codec.inner import Refreshes, refreshed
from qoe.inner import Luma

#: Starts a video from its first picture.
Pictures = Callable[[], Iterator[codec.Picture]]
#: Gives the luma at a display slot. It is quickest if the slots that it is asked for do not fall.
LumaAt = Callable[[int], Luma]


def luma_by_decoding(stack: contextlib.ExitStack, start: Pictures) -> LumaAt:
    picture_at = picture_by_decoding(stack, start)
    return functools.lru_cache(maxsize=1)(lambda slot: picture_at(slot).luma)


def picture_by_decoding(
    stack: contextlib.ExitStack, start: Pictures
) -> Callable[[int], codec.Picture]:
    reader = Reader(stack, lambda: refreshed(start(), Fraction(1)))

    @functools.lru_cache(maxsize=1)
    def picture_at(slot: int) -> codec.Picture:
        return next(reader.at(slot))

    return picture_at


@dataclass
class _Cursor:
    refreshes: Refreshes
    #: The latest slot that it was asked for, and what it has read beyond that.
    slot: int = -1
    ahead: tuple[int, codec.Picture] | None = None


class Reader:
    """Reads a video by slot. To go back, as a screen that is behind does, it decodes it again."""

    def __init__(self, stack: contextlib.ExitStack, start: Callable[[], Refreshes]) -> None:
        self._stack, self._start, self._cursors = stack, start, list[_Cursor]()

    def at(self, slot: int) -> Iterator[codec.Picture]:
        """Yield the pictures that are drawn in this slot, which may be none."""
        cursor = self._cursor_before(slot)
        cursor.slot = slot
        while numbered := cursor.ahead or next(cursor.refreshes, None):
            own, picture = numbered
            cursor.ahead = numbered if own > slot else None
            if own > slot:
                return
            if own == slot:
                yield picture

    def _cursor_before(self, slot: int) -> _Cursor:
        if usable := [cursor for cursor in self._cursors if cursor.slot < slot]:
            return max(usable, key=lambda cursor: cursor.slot)
        self._cursors.append(_Cursor(self._stack.enter_context(contextlib.closing(self._start()))))
        return self._cursors[-1]
