"""Share out what is wrong with each turn of the screen between damage and freezing."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import qoe
from experiments.scoring.damage import DamageInPairs
from qoe.inner import Floats, Luma, are_equal, entropic_differences, seeing

#: MS-SSIM against the loss-free decode of the picture's own SVC layer.
OWN_MS_SSIM = "ms_ssim_own_layer"
#: Whether a turn is a hold, and whether its picture is exactly that of the turn before.
IS_HOLD, IS_REPEAT = "is_hold", "is_repeat"
#: What is filled in for each turn. The first three are not stored.
HARM_COLUMNS = [IS_HOLD, IS_REPEAT, OWN_MS_SSIM, "missed", "srred_lossfree", "trred_lossfree"]
_IS_HOLD, _IS_REPEAT, _MS_SSIM, _MISSED = range(4)
_RRED = slice(4, 6)
_GREY_LEVEL = 128
#: A damaged picture that is held for longer than this is judged as a still one.
_BRIEF_TURNS = 3


class Turn(NamedTuple):
    """The luma that is on the screen, and what it is compared with."""

    shown: Luma
    #: Whether the receiver put a picture up in this turn.
    is_new: bool
    source: Luma
    lossfree: Luma | None
    #: The loss-free decode of its own SVC layer, and else the same as ``lossfree``.
    intact: Luma | None
    #: Of ``shown`` against ``lossfree``.
    ms_ssim: float

    def own_ms_ssim(self) -> float:
        if self.intact is None or self.intact is self.lossfree:
            return self.ms_ssim
        return 1.0 if are_equal(self.intact, self.shown) else qoe.ms_ssim(self.intact, self.shown)


class ByTheReceiver:
    """A new picture can be damaged, and any other turn is a hold. It takes a span's turns in order.

    Databases of edition 2 go on with this, and it needs no loss-free decode.
    """

    def __init__(self) -> None:
        self._pairs = DamageInPairs()
        #: The source of the picture on the screen, unless that is grey.
        self._held: Luma | None = None

    def add(self, turn: Turn, row: Floats) -> None:
        row[_IS_HOLD] = not turn.is_new
        if turn.is_new:
            row[_MISSED], row[_MS_SSIM], self._held = 0.0, turn.own_ms_ssim(), turn.source
            if turn.intact is not None:
                self._pairs.add(turn.intact, turn.shown, row[_RRED])
        else:
            held = turn.shown if self._held is None else self._held
            row[_MISSED] = seeing.missed(seeing.worst_error(held, turn.source))

    def finish(self) -> None:
        self._pairs.finish()


@dataclass
class _Seen:
    """The latest picture that a viewer would take for a new one."""

    turn: Turn
    row: Floats
    #: How far its damage can be seen, from 0 to 1.
    weight: float
    turns_held: int = 0

    @functools.cached_property
    def rred_when_still(self) -> Floats:
        intact, shown = self.turn.intact, self.turn.shown
        assert intact is not None
        return np.multiply(self.weight, entropic_differences((intact, intact), (shown, shown)))


class ByThePictures:
    """The pictures alone say which turns are holds, so the packets that led to them do not matter.

    A turn is a hold if the screen makes next to none of the change that is due. It is then charged
    for what it misses, and keeps the damage that its picture had.
    """

    def __init__(self) -> None:
        self._pairs, self._briefly_held = DamageInPairs(), list[tuple[Floats, _Seen]]()
        self._seen: _Seen | None = None
        self._previous: Luma | None = None
        #: The latest turn with no harm, and once they are needed, its errors against the source.
        self._sound: Turn | None = None
        self._sound_errors: Floats | None = None

    def add(self, turn: Turn, row: Floats) -> None:
        assert turn.intact is not None
        row[:], row[_MS_SSIM] = 0.0, 1.0
        row[_IS_REPEAT] = self._previous is not None and are_equal(self._previous, turn.shown)
        self._previous = turn.shown
        if are_equal(turn.shown, turn.intact):
            self._sound, self._sound_errors = turn, None
            self._see(turn, row, weight=0.0)
        elif (error := self._missed_error(turn)) is None:
            self._see(turn, row, self._weight_of_damage(turn))
        else:
            row[_IS_HOLD], row[_MISSED] = True, seeing.missed(error)
            self._keep_the_damage(row)

    def finish(self) -> None:
        self._pairs.finish()
        for row, seen in self._briefly_held:
            row[_RRED] = seen.row[_RRED]

    def _see(self, turn: Turn, row: Floats, weight: float) -> None:
        assert turn.intact is not None
        self._seen = _Seen(turn, row, weight)
        self._pairs.add(turn.intact, turn.shown, row[_RRED], weight)
        if weight:
            row[_MS_SSIM] = 1 - weight * (1 - turn.own_ms_ssim())

    def _missed_error(self, turn: Turn) -> float | None:
        """Return the worst error of the change that a hold misses, or None if this is no hold."""
        assert turn.lossfree is not None
        seen = self._seen.turn if self._seen else None
        before = seen.shown if seen else np.full_like(turn.shown, _GREY_LEVEL)
        made, due = (
            seeing.worst_error(before, turn.shown),
            seeing.worst_error(before, turn.lossfree),
        )
        if seen and seeing.stands_still(made, due):
            # Neither a new encoding of the same scene, nor noise that is not coded, is missed.
            assert seen.lossfree is not None
            changes = (seen.lossfree, turn.lossfree), (seen.source, turn.source)
            due = min(due, *(seeing.worst_error(*pair) for pair in changes))
        return due if seeing.stands_still(made, due) else None

    def _weight_of_damage(self, turn: Turn) -> float:
        """A picture is as good as it need be if it matches the loss-free one, now or before."""
        assert turn.intact is not None
        allowed = seeing.errors(turn.source, turn.intact)
        if self._sound:
            if self._sound_errors is None:
                self._sound_errors = seeing.errors(self._sound.source, self._sound.shown)
            allowed = np.maximum(allowed, self._sound_errors)
        return seeing.seen_of_damage(seeing.errors(turn.source, turn.shown), allowed)

    def _keep_the_damage(self, row: Floats) -> None:
        if (seen := self._seen) is None or not seen.weight:
            return
        seen.turns_held += 1
        row[_MS_SSIM] = seen.row[_MS_SSIM]
        if seen.turns_held <= _BRIEF_TURNS:
            self._briefly_held.append((row, seen))
        else:
            row[_RRED] = seen.rred_when_still


def of_no_harm(shown: Luma, previous: Luma | None) -> list[float]:
    """Return the row of a turn that shows its loss-free picture."""
    return [False, previous is not None and are_equal(previous, shown), 1.0, 0.0, 0.0, 0.0]
