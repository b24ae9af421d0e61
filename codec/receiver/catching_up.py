"""A screen on which late frames are decoded when they come.

Each turn shows the newest picture that is ready by the middle of that turn, as it decodes from all
that has come by then. A frame that is still awaited looks the same as one that is lost, so it is
concealed in the same way. Once it has come, the pictures are decoded again with it.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from codec.receiver.concealment import Shown, held
from codec.receiver.readiness import Readiness, Times
from codec.receiver.reception import PlayedOut, in_the_end, is_overdue
from codec.receiver.spans import Span, find_spans
from codec.stream.stream import units_of
from codec.video.picture import VideoFormat

#: Decodes a span of a reception, to one picture for each of its slots.
Watch = Callable[[PlayedOut, Span], Iterator[Shown]]


class _Step(NamedTuple):
    """The display slot that a turn moves on to, and the units that its picture still lacks then."""

    slot: int
    awaited: tuple[int, ...]


class CatchUp:
    def __init__(
        self, reception: PlayedOut, readiness: Readiness, turns_s: Times, seconds: Times
    ) -> None:
        """The turns begin at ``turns_s``, on the clock of the frames' deadlines."""
        assert reception.overdue_s is not None
        self._reception, self._due_s = reception, readiness.due_s
        self._overdue_s, self._is_late = reception.overdue_s, is_overdue(reception.overdue_s)
        self._turns_s, self._middles_s = turns_s, turns_s + seconds / 2
        display = reception.stream.frames["display"].to_numpy()
        self._frames = np.argsort(display)[len(display) - len(turns_s) :]
        # What a loss rules out is left to the decoder, as it is when nothing is late.
        ready_s = turns_s + readiness.to_show_s(losses_spread=False)[self._frames]
        #: For each display slot, the first turn in which its picture may be shown.
        self._first_turns = np.searchsorted(self._middles_s, ready_s)
        self._with = functools.lru_cache(maxsize=2)(functools.partial(in_the_end, reception))

    @property
    def in_the_end(self) -> PlayedOut:
        """The reception once every late unit has come."""
        return self._with(())

    @functools.cached_property
    def steps(self) -> dict[int, _Step]:
        """The turns in which the screen can move on."""
        count = len(self._turns_s)
        newest = np.full(count + 1, -1)
        np.maximum.at(newest, self._first_turns, np.arange(count))
        newest = np.maximum.accumulate(newest[:count])
        turns = np.flatnonzero(np.diff(newest, prepend=-1)).tolist()
        return {turn: self._step(turn, int(newest[turn])) for turn in turns}

    @functools.cached_property
    def best(self) -> NDArray[np.intp] | None:
        """As in ``PlayedOut``, for each frame when it is shown."""
        if self.in_the_end.best is None:
            return None
        best = self.in_the_end.best.copy()
        for slot, awaited in self.steps.values():
            then = self._with(awaited).best
            assert then is not None
            best[self._frames[slot]] = then[self._frames[slot]]
        return best

    def with_lateness(self, span: Span) -> Span:
        """Return the span, so that it equals another only if their late units came alike."""
        first_rows = units_of(self._reception.stream).first_rows
        rows = slice(*first_rows[[span.frames.start, span.frames.stop]])
        if not self._is_late[rows].any():
            return span
        steps = [(turn, self.steps[turn]) for turn in span.slots if turn in self.steps]
        first_turns = self._first_turns[span.slots.start : span.slots.stop]
        late = self._is_late[rows].tobytes() + first_turns.tobytes() + repr(steps).encode()
        return span._replace(damage=span.damage + late)

    def watch(self, span: Span, watch: Watch, format: VideoFormat) -> Iterator[Shown]:
        decodes: dict[tuple[int, ...], Iterator[tuple[int, Shown]]] = {}
        shown, reached = None, span.slots.start - 1
        for turn in span.slots:
            shown = held(shown, format)
            if (step := self.steps.get(turn)) and step.slot > reached:
                if step.awaited not in decodes:
                    decodes = {key: each for key, each in decodes.items() if not key}
                    decodes[step.awaited] = self._decode(step, span, watch)
                for slot, own in decodes[step.awaited]:
                    if own.is_new and slot > reached and self._first_turns[slot] <= turn:
                        shown = own
                    if slot == step.slot:
                        break
                reached = step.slot
            yield shown

    def _decode(self, step: _Step, span: Span, watch: Watch) -> Iterator[tuple[int, Shown]]:
        """With a unit awaited, start at the latest key frame that has come."""
        reception = self._with(step.awaited)
        if step.awaited:
            latest = next(each for each in find_spans(reception) if step.slot in each.slots)
            span = span._replace(
                frames=range(latest.frames.start, span.frames.stop),
                slots=range(latest.slots.start, span.slots.stop),
            )
        return zip(span.slots, watch(reception, span), strict=True)

    def _step(self, turn: int, slot: int) -> _Step:
        frame, (rows, frames, came_s, are_references) = self._frames[slot], self._late_units
        now_s = self._due_s[frame] + self._middles_s[turn] - self._turns_s[slot]
        is_needed = (frames == frame) | (frames < frame) & are_references
        return _Step(slot, tuple(rows[is_needed & (came_s > now_s)].tolist()))

    @functools.cached_property
    def _late_units(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Times, NDArray[np.bool_]]:
        """Their rows and frames, when they came, and whether they belong to references."""
        stream, rows = self._reception.stream, np.flatnonzero(self._is_late)
        frames = units_of(stream).frames[rows]
        came_s = self._due_s[frames] + self._overdue_s[rows]
        return rows, frames, came_s, stream.frames["reference"].to_numpy(bool)[frames]
