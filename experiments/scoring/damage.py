"""ST-RRED of the new pictures alone, each against its own loss-free frame."""

from __future__ import annotations

from typing import NamedTuple

from qoe.inner import Floats, Luma, are_equal, entropic_differences


class _NewPicture(NamedTuple):
    lossfree: Luma
    shown: Luma
    #: Where its SRRED and TRRED go.
    scores: Floats
    #: How far its damage can be seen, from 0 to 1.
    weight: float


class DamageInPairs:
    """Takes a span's new pictures in turn, and gives both pictures of a pair that pair's terms.

    Held pictures are passed over, so a freeze is not taken for damage.
    """

    def __init__(self) -> None:
        self._waiting: _NewPicture | None = None
        self._last: _NewPicture | None = None

    def add(self, lossfree: Luma, shown: Luma, scores: Floats, weight: float = 1.0) -> None:
        picture = _NewPicture(lossfree, shown, scores, weight)
        if self._waiting is None:
            self._waiting = picture
        else:
            self._waiting.scores[:] = scores[:] = _terms(self._waiting, picture)
            self._waiting, self._last = None, picture

    def finish(self) -> None:
        """A picture that is left over is paired with the one before it, or else with itself."""
        if left_over := self._waiting:
            left_over.scores[:] = _terms(left_over, self._last or left_over)


def _terms(first: _NewPicture, second: _NewPicture) -> tuple[float, float]:
    weight = max(first.weight, second.weight)
    if not weight or all(are_equal(each.lossfree, each.shown) for each in (first, second)):
        return 0.0, 0.0
    spatial, temporal = entropic_differences(
        (first.lossfree, second.lossfree), (first.shown, second.shown)
    )
    return weight * spatial, weight * temporal
