"""Measure a recording against its reference as a display would show the two."""

from __future__ import annotations

import dataclasses
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import codec
from codec.inner import Display, SourceOnDisplay, display_cautions, own_display, with_size
from experiments.field.pairing import Pairing
from experiments.scoring.metrics import Due, as_footage, drawn_pairs, measure_drawn
from qoe.inner import TOP, Measurement, Pair, mse, repeat_period, score_compression

_TRIED_FRAMES, _CLEARLY_CLOSER = 8, 0.9


def source_for(test: codec.Video, original: codec.Video, text: str) -> SourceOnDisplay:
    """Return the original as it must have been given to the encoder, and on the display."""
    display = Display.parse(text, own_display(original), own_display(test))
    is_slower = test.format.fps < 0.95 * original.format.fps
    has_fewer = is_slower and test.expected_frames != original.expected_frames
    sent = _cropped_like(test, original.converted(fps=test.format.fps if has_fewer else None))
    for caution in display_cautions(display, sent):
        warnings.warn(caution, stacklevel=1)
    return SourceOnDisplay(sent, display)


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
