"""Give pictures to the metrics that were asked for by name."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

import codec
from codec.inner import Refreshes, run_ffmpeg
from experiments.scoring.reading import Reader
from qoe.inner import Footage, Measurement, Pair, find_metrics, measure, psnr_from_mse


def measure_pictures(
    pairs: Iterable[Pair],
    format: codec.VideoFormat,
    metrics: Sequence[str],
) -> Measurement:
    """Return the metrics of each pair, and pooled."""
    return measure(pairs, find_metrics(metrics), as_footage(format))


class Due(NamedTuple):
    """What is on the screen in one turn, and the frame of the source that it is judged by."""

    turn: int
    frame: int
    picture: codec.Picture
    #: As in ``Pair``.
    is_new: bool | None


def drawn_pairs(
    turns: Iterable[Due], source: Callable[[], Refreshes]
) -> Iterator[tuple[int, Pair]]:
    """Yield each picture that the display draws beside the source's, with its turn."""
    is_new: bool | None = False
    has_drawn = False
    with contextlib.ExitStack() as stack:
        sources = Reader(stack, source)
        for due in turns:
            if is_new is False:  # A slow display draws a new picture only in a later turn.
                is_new = due.is_new
            for reference in sources.at(due.frame):
                yield due.turn, Pair(reference, due.picture, is_new)
                is_new, has_drawn = False, True
    if not has_drawn:
        raise ValueError(
            "The display is so slow that it draws no picture in the time that counts. Give a faster "
            "display, more seconds or a shorter warm-up."
        )


def measure_drawn(
    turns: Iterable[Due], source: Callable[[], Refreshes], metrics: Sequence[str], footage: Footage
) -> Measurement:
    """Measure every picture that the display draws. Each turn that has any gets their mean."""
    numbers = []

    def pairs() -> Iterator[Pair]:
        for turn, pair in drawn_pairs(turns, source):
            numbers.append(turn)
            yield pair

    each, pooled = measure(pairs(), find_metrics(metrics), footage)
    if not each.empty:
        each = each.groupby(np.array(numbers)[each.index]).mean()
    if "psnr_db" in each:
        each["psnr_db"] = psnr_from_mse(each["mse"])
    return Measurement(each, pooled)


def as_footage(format: codec.VideoFormat) -> Footage:
    return Footage(
        width=format.width,
        height=format.height,
        fps=float(format.fps),
        full_range=format.full_range,
        bit_depth=format.bit_depth,
        run_ffmpeg=run_ffmpeg,
    )
