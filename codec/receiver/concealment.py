"""Decode a span with its damage concealed, to exactly one picture for each turn on the screen."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from codec.coding.decoder import Decoded
from codec.coding.interface import Arrived
from codec.receiver.reception import PlayedOut
from codec.receiver.spans import Span
from codec.stream.refresh import refreshed_slots
from codec.stream.stream import formats_by_frame, units_of
from codec.video.picture import Picture, VideoFormat
from codec.video.scaler import Scaler

CONCEALMENTS = ("copy", "freeze", "decoder")

_MAX_REORDERING = 34  # Twice what H.264 allows: a picture not out by then will never come.
#: The source of the grey picture that is shown until there is another.
GREY = -1


class Shown(NamedTuple):
    """What is on the screen in one turn. A picture that is not new is held, or grey."""

    picture: Picture
    #: The frame of the source that it is a picture of, or ``GREY``.
    source: int
    is_new: bool

    def due(self, slot: int) -> int:
        """Return the frame of the source to judge it by. A late picture is still of its own."""
        return self.source if self.is_new else slot


def watch_span(
    reception: PlayedOut,
    span: Span,
    conceal: str,
    on_repaired: Callable[[list[bytes]], object] | None = None,
    format: VideoFormat | None = None,
) -> Iterator[Shown]:
    """``on_repaired`` is given each frame of the repaired stream as it is made.

    Each picture is scaled from its coded size to ``format``, which is the stream's by default.
    """
    format = format or reception.stream.format
    if conceal not in CONCEALMENTS:
        raise ValueError(f"conceal={conceal} is not known; choose from {', '.join(CONCEALMENTS)}.")
    if reception.layers:
        yield from _watch_layers(reception, span, conceal, format)
        return
    stream, units = reception.stream, units_of(reception.stream)
    display, crc32 = stream.frames["display"].to_numpy(), stream.frames["crc32"].to_numpy()
    showable = _showable(reception, span.frames, conceal)
    outputs = units.codec.conceal(units, _arrivals(reception, span.frames, conceal), on_repaired)
    # Nothing is decoded for a slot that cannot be shown, so a span's lost end costs no time.
    wanted = set(display[list(showable)].tolist())
    waiting: dict[int, Decoded] = {}
    shown: Shown | None = None
    scale, coded_format = Scaler(format), formats_by_frame(stream)
    for slot in span.slots:
        while slot in wanted and slot not in waiting and len(waiting) < _MAX_REORDERING:
            if (output := next(outputs, None)) is None:
                break
            if display[output.frame] >= slot:
                waiting[display[output.frame]] = output
        own = waiting.pop(slot, None)
        if own and conceal == "freeze" and own.checksum() != crc32[own.frame]:
            own = None
        if own and own.frame in showable:
            shown = Shown(scale(own.picture(units.layout, coded_format(own.frame))), slot, True)
        else:
            shown = held(shown, format)
        yield shown
    if on_repaired:
        for _ in outputs:  # Frames that are not shown still belong in the repaired stream.
            pass


def held(shown: Shown | None, format: VideoFormat) -> Shown:
    """Return the screen of a turn that has no new picture, given that of the turn before."""
    return shown._replace(is_new=False) if shown else Shown(Picture.grey(format), GREY, False)


def _arrivals(reception: PlayedOut, frames: range, conceal: str) -> Iterator[Arrived]:
    """Only the decoder's own concealment uses the parts of a frame that is not whole."""
    units = units_of(reception.stream)
    for frame in frames:
        rows, sent = units.rows_of(frame), units.of_frame(frame)
        came = itertools.compress(sent, reception.usable_nals[rows.start : rows.stop])
        is_used = conceal == "decoder" or reception.fates[frame] == "ok"
        yield Arrived(frame, list(filter(None, sent)), list(filter(None, came)) if is_used else [])


def _watch_layers(
    reception: PlayedOut, span: Span, conceal: str, format: VideoFormat
) -> Iterator[Shown]:
    """Decode side by side the layers that this span shows, and take each picture from its own."""
    assert reception.best is not None
    display = reception.stream.frames["display"].to_numpy()
    frames = [frame for frame in span.frames if display[frame] >= 0]
    choices = reception.best[sorted(frames, key=display.__getitem__)].clip(0).tolist()
    screens, scale = {}, Scaler(format)
    for number in set(choices):
        layer = reception.layers[number]
        # A layer is chosen only where it is sound, so the upper ones never show a concealment.
        screens[number] = watch_span(layer, span, "copy" if number else conceal)
    shown: Shown | None = None
    for choice in choices:
        own = {number: next(screen) for number, screen in screens.items()}[choice]
        shown = own._replace(picture=scale(own.picture)) if own.is_new else held(shown, format)
        yield shown


def _showable(reception: PlayedOut, frames: range, conceal: str) -> set[int]:
    """Return the frames whose own picture may go on the screen.

    In ``freeze``, the loss of a base-layer reference rules out everything up to the next intra
    picture, or to the end of an intra refresh that arrives whole. Beyond that, a frame's
    references are sound if it decodes as it does without loss.
    """
    stream, whole = reception.stream, reception.fates == "ok"
    if conceal == "copy":
        return {frame for frame in frames if whole[frame]}
    if conceal == "decoder":
        units = units_of(stream)
        rows = slice(*units.first_rows[[frames.start, frames.stop]])
        return set(units.frames[rows][units.are_pictures[rows] & reception.usable_nals[rows]])
    refreshed_from = refreshed_slots(stream.frames)
    showable, broken, sound_from = set(), False, 0
    for row in stream.frames.iloc[frames.start : frames.stop].itertuples():
        if not whole[row.frame]:
            broken |= row.reference and row.temporal_layer == 0
            continue
        if row.type == "I":
            broken, sound_from = False, 0
        elif broken and row.frame in refreshed_from:
            broken, sound_from = False, refreshed_from[row.frame]
        if not broken and row.display >= sound_from:
            showable.add(row.frame)
    return showable
