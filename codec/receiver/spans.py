"""The stretches of a reception that can each be decoded alone."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from codec.receiver.reception import PlayedOut
from codec.stream.stream import units_of


class Span(NamedTuple):
    """Frames that depend on nothing outside them: from one intact IDR to the next.

    ``frames`` counts in decode order and ``slots`` in display order. ``damage`` is empty if all
    of them arrived; two receptions with equal spans show the same pictures in them.
    """

    frames: range
    slots: range
    damage: bytes


def find_spans(reception: PlayedOut) -> list[Span]:
    if reception.layers:
        return [_with_choices(span, reception) for span in find_spans(reception.layers[0])]
    stream, whole = reception.stream, reception.fates == "ok"
    display = stream.frames["display"].to_numpy()
    shown_before = np.append(0, np.cumsum(display >= 0))
    independent = stream.frames["idr"].to_numpy() & whole & (display == shown_before[:-1])
    independent[0] = True
    spans = []
    for start, stop in itertools.pairwise([*np.flatnonzero(independent).tolist(), len(whole)]):
        damage = b""
        if not whole[start:stop].all():
            usable = reception.usable_nals[slice(*units_of(stream).first_rows[[start, stop]])]
            damage = np.packbits(np.append(whole[start:stop], usable)).tobytes()
        spans.append(
            Span(range(start, stop), range(shown_before[start], shown_before[stop]), damage)
        )
    return spans


def _with_choices(of_the_base: Span, reception: PlayedOut) -> Span:
    assert reception.best is not None
    best = reception.best[of_the_base.frames.start : of_the_base.frames.stop]
    if (best == len(reception.layers) - 1).all():
        return of_the_base._replace(damage=b"")
    concealed = of_the_base.damage if (best < 0).any() else b""
    return of_the_base._replace(damage=best.astype(np.int8).tobytes() + concealed)
