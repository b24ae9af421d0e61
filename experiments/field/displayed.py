"""Measure a recording against its reference as a display would show the two."""

from __future__ import annotations

import dataclasses
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import codec
from codec.inner import (
    Display,
    SourceOnDisplay,
    ThinnedOnDisplay,
    display_cautions,
    file_of,
    own_display,
    with_size,
)
from experiments.field.pairing import Pairing
from experiments.scoring.metrics import Due, as_footage, drawn_pairs, measure_drawn
from experiments.sources.matching import thumbnails
from experiments.sources.viewer import Viewer
from qoe.inner import TOP, Measurement, Pair, alignment, mse, repeat_period, score_compression

_TRIED_FRAMES, _CLEARLY_CLOSER = 8, 0.9
_CLEARLY_OTHER_FRAMES = 0.7


def source_for(test: codec.Video, original: codec.Video, text: str) -> SourceOnDisplay:
    """Return the original as it must have been given to the encoder, and on the display."""
    display = Display.parse(text, own_display(original), own_display(test))
    is_slower = test.format.fps < 0.95 * original.format.fps
    has_fewer = is_slower and test.expected_frames != original.expected_frames
    sent = _cropped_like(test, original.converted(fps=test.format.fps if has_fewer else None))
    for caution in display_cautions(display, sent):
        warnings.warn(caution, stacklevel=1)
    return SourceOnDisplay(sent, display)


def with_its_own_frames(
    source: SourceOnDisplay, test: codec.Video, viewer: Viewer
) -> tuple[SourceOnDisplay, Pairing] | None:
    """Pair a slower video by its content, if it kept other frames than our encoder would have."""
    fps = source.sent.format.fps
    whole = SourceOnDisplay(
        source.sent.converted(fps=file_of(source.sent).format.fps), source.display
    )
    if fps >= whole.sent.format.fps:
        return None
    theirs = thumbnails(test.pictures())
    ours, every = (alignment.align(thumbnails(each.turns()), theirs) for each in (source, whole))
    if not every.error.mean() < _CLEARLY_OTHER_FRAMES * ours.error.mean():
        return None
    frames, places = np.unique(every.shows, return_index=True)
    table = pd.DataFrame({"display": frames, "test_frame": places})
    table = table[viewer.first_counted(frames / float(whole.sent.format.fps)) :]
    turns = round(int(frames[-1] - frames[0]) * fps / whole.sent.format.fps) + 1
    summary = {
        "paired_by": "content",
        "test_frames": len(theirs),
        "frames_missing": max(0, turns - len(frames)),
        "frames_repeated": len(theirs) - len(frames),
        "offset": int(frames[0]),
    }
    pairing = Pairing(whole.video, test, table.reset_index(drop=True), summary)
    return ThinnedOnDisplay(whole.sent, source.display, fps=fps), pairing


def _cropped_like(test: codec.Video, whole: codec.Video) -> codec.Video:
    """Our encoder reaches another shape by cropping the centre, and others squeeze the picture."""
    own = own_display(test)
    size = (own.width, own.height)
    squeezed = dataclasses.replace(whole, format=with_size(whole.format, *size))
    cropped = whole.converted(size=size)
    if cropped == whole:
        return whole
    theirs = _first_lumas(test.converted())
    squeezed_error, cropped_error = (
        np.mean([min(mse(x, y) for x in lumas) for y in theirs])
        for lumas in map(_first_lumas, (squeezed, cropped))
    )
    return cropped if cropped_error < _CLEARLY_CLOSER * squeezed_error else whole


def _first_lumas(video: codec.Video) -> list[Any]:
    return [picture.luma for picture in itertools.islice(video.pictures(), _TRIED_FRAMES)]


def measure_on_display(
    pairing: Pairing, source: SourceOnDisplay, format: codec.VideoFormat, metrics: Sequence[str]
) -> Measurement:
    """Return the metrics, with what compression would cost if it had made all the difference."""
    source = dataclasses.replace(source, frames=pairing.table["display"].tolist())
    footage = as_footage(dataclasses.replace(format, fps=source.display.fps))

    def turns() -> Iterator[Due]:
        numbered = enumerate(pairing.shown())
        return (Due(slot, slot, picture, is_new) for slot, (picture, is_new) in numbered)

    def pairs() -> Iterator[Pair]:
        return (pair for _, pair in drawn_pairs(turns(), source.refreshes))

    frames, pooled = measure_drawn(turns(), source.refreshes, metrics, footage)
    count = round(len(pairing.table) * source.ratio)
    score = score_compression(pairs, footage, count, repeat_period(source.ratio))
    return Measurement(frames, {"mos_compression": score, "cost_compression": TOP - score} | pooled)
