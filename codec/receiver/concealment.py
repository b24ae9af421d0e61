"""From what was received to what is shown: exactly one picture for each frame of the source."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from codec.coding.decoder import Decoder, Planes, checksum, cropped
from codec.coding.h264 import nal, stand_ins
from codec.coding.h264.headers import SliceHeader, Sps, parse_slice
from codec.receiver.reception import Layering, Reception, lossless
from codec.stream.refresh import refreshed_slots
from codec.stream.stream import Stream
from codec.video.picture import Picture
from codec.video.scaler import Scaler

CONCEALMENTS = ("copy", "freeze", "decoder")

_MAX_REORDERING = 34  # Twice what H.264 allows: a picture not out by then will never come.
_ANY_PICTURE_FOLLOWS = bytes([nal.DELIMITER, 0xF0])


class Span(NamedTuple):
    """Frames that depend on nothing outside them: from one intact IDR to the next.

    ``frames`` counts in decode order and ``slots`` in display order. ``damage`` is empty if all
    of them arrived; two receptions with equal spans show the same pictures in them.
    """

    frames: range
    slots: range
    damage: bytes


def rebuild(reception: Reception | Stream, *, conceal: str = "copy") -> Iterator[Picture]:
    """Yield the pictures that a viewer sees, exactly one for each frame of the source.

    The screen is grey until a picture can be shown. There are three ways to conceal damage:

    - `copy`: A frame that is not whole is replaced in the decoder by a copy of the latest
      reference, so errors spread, and on the screen by the picture before it.
    - `freeze`: The last sound picture stays until one comes whose references are sound.
    - `decoder`: Slices that are whole go to FFmpeg's own concealment, so the result depends on
      its version. Frames with no slice left are treated as in `copy`.

    Of an SVC stream that was opened with `show_layer="best"`, each frame shows the highest layer
    that arrived with all its references, scaled to the top layer's size. Where there is none, the
    base layer is concealed in one of these ways.

    Args:
        reception: What `play_out` returned, or a bare `Stream`, which has no losses.
        conceal: `"copy"`, `"freeze"` or `"decoder"`.

    Yields:
        Each picture in display order, `Stream.shown_frames` of them in all.

    Examples:
        Frames 3 and 4 are lost, so the picture of frame 2 stays on the screen.

        >>> import codec
        >>> import netsim
        >>> encoder = codec.Encoder(fps=5, seconds=1, b_frames=0)
        >>> stream = codec.encode("carphone_pristine", "car.h264", encoder)
        >>> log = netsim.simulate("drop frames=3-4", codec.packetise(stream)).logs[0]
        >>> pictures = list(codec.rebuild(codec.play_out(stream, log)))
        >>> [picture.to_bytes() == pictures[2].to_bytes() for picture in pictures]
        [False, False, True, True, True]
    """
    if isinstance(reception, Stream):
        reception = lossless(reception)
    for span in find_spans(reception):
        yield from rebuild_span(reception, span, conceal)


def find_spans(reception: Reception) -> list[Span]:
    if layering := reception._layering:
        return [_with_choices(span, layering) for span in find_spans(layering.layers[0])]
    stream, whole = reception.stream, reception.fates == "ok"
    display = stream.frames["display"].to_numpy()
    shown_before = np.append(0, np.cumsum(display >= 0))
    independent = stream.frames["idr"].to_numpy() & whole & (display == shown_before[:-1])
    independent[0] = True
    spans = []
    for start, stop in itertools.pairwise([*np.flatnonzero(independent).tolist(), len(whole)]):
        damage = b""
        if not whole[start:stop].all():
            usable = reception.usable_nals[stream._first_nal[start] : stream._first_nal[stop]]
            damage = np.packbits(np.append(whole[start:stop], usable)).tobytes()
        spans.append(
            Span(range(start, stop), range(shown_before[start], shown_before[stop]), damage)
        )
    return spans


def _with_choices(of_the_base: Span, layering: Layering) -> Span:
    best = layering.best[of_the_base.frames.start : of_the_base.frames.stop]
    if (best == len(layering.layers) - 1).all():
        return of_the_base._replace(damage=b"")
    concealed = of_the_base.damage if (best < 0).any() else b""
    return of_the_base._replace(damage=best.astype(np.int8).tobytes() + concealed)


class Shown(NamedTuple):
    """What is on the screen in one frame's turn. A picture that is not new is held, or grey."""

    picture: Picture
    is_new: bool


def watch(reception: Reception, conceal: str) -> Iterator[Shown]:
    """Yield what ``rebuild`` does, with whether each picture is its own frame's."""
    for span in find_spans(reception):
        yield from watch_span(reception, span, conceal)


def rebuild_span(
    reception: Reception,
    span: Span,
    conceal: str,
    on_access_unit: Callable[[list[bytes]], object] | None = None,
) -> Iterator[Picture]:
    """Yield a span's pictures. ``on_access_unit`` is given the repaired stream as it is made."""
    return (shown.picture for shown in watch_span(reception, span, conceal, on_access_unit))


def watch_span(
    reception: Reception,
    span: Span,
    conceal: str,
    on_access_unit: Callable[[list[bytes]], object] | None = None,
) -> Iterator[Shown]:
    if conceal not in CONCEALMENTS:
        raise ValueError(f"conceal={conceal} is not known; choose from {', '.join(CONCEALMENTS)}.")
    stream = reception.stream
    if reception._layering:
        yield from _watch_layers(stream, reception._layering, span, conceal)
        return
    display, crc32 = stream.frames["display"].to_numpy(), stream.frames["crc32"].to_numpy()
    showable = _showable(reception, span.frames, conceal)
    decoded = _SpanDecoder(reception, span.frames, conceal, on_access_unit)
    pictures = iter(decoded)
    # Nothing is decoded for a slot that cannot be shown, so a span's lost end costs no time.
    wanted = set(display[list(showable)].tolist())
    waiting: dict[int, tuple[int, Planes]] = {}
    on_screen: Picture | None = None
    for slot in span.slots:
        while slot in wanted and slot not in waiting and len(waiting) < _MAX_REORDERING:
            if (output := next(pictures, None)) is None:
                break
            if display[output[0]] >= slot:
                waiting[display[output[0]]] = output
        is_new = False
        if slot in waiting:
            frame, planes = waiting.pop(slot)
            if frame in showable and (conceal != "freeze" or checksum(planes) == crc32[frame]):
                on_screen, is_new = cropped(planes, decoded.sps, stream.format), True
        on_screen = on_screen or Picture.grey(stream.format)
        yield Shown(on_screen, is_new)
    if on_access_unit:
        for _ in pictures:  # Frames that are not shown still belong in the repaired stream.
            pass


def _watch_layers(stream: Stream, layering: Layering, span: Span, conceal: str) -> Iterator[Shown]:
    """Decode side by side the layers that this span shows, and take each picture from its own."""
    display = stream.frames["display"].to_numpy()
    frames = [frame for frame in span.frames if display[frame] >= 0]
    choices = layering.best[sorted(frames, key=display.__getitem__)].clip(0).tolist()
    screens, scalers = {}, {}
    for number in set(choices):
        layer = layering.layers[number]
        # A layer is chosen only where it is sound, so the upper ones never show a concealment.
        screens[number] = watch_span(layer, span, "copy" if number else conceal)
        scalers[number] = Scaler(layer.stream.format, stream.format)
    on_screen = Picture.grey(stream.format)
    for choice in choices:
        picture, is_new = {number: next(screen) for number, screen in screens.items()}[choice]
        if is_new:
            on_screen = scalers[choice](picture)
        yield Shown(on_screen, is_new)


def _showable(reception: Reception, frames: range, conceal: str) -> set[int]:
    """Return the frames whose own picture may go on the screen.

    In ``freeze``, the loss of a base-layer reference rules out everything up to the next intra
    picture, or to the end of an intra refresh that arrives whole. Beyond that, a frame's
    references are sound if it decodes as it does without loss.
    """
    stream, whole = reception.stream, reception.fates == "ok"
    if conceal == "copy":
        return {frame for frame in frames if whole[frame]}
    if conceal == "decoder":
        rows = slice(stream._first_nal[frames.start], stream._first_nal[frames.stop])
        slices = np.isin(stream.nals["nal_type"].to_numpy()[rows], nal.SLICES)
        return set(stream.nals["frame"].to_numpy()[rows][slices & reception.usable_nals[rows]])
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


class _SpanDecoder:
    """Repairs a span's frames, decodes them, and yields them as the decoder lets them go."""

    sps: Sps

    def __init__(
        self,
        reception: Reception,
        frames: range,
        conceal: str,
        on_access_unit: Callable[[list[bytes]], object] | None,
    ) -> None:
        self._reception, self._frames, self._conceal = reception, frames, conceal
        self._on_access_unit = on_access_unit
        self._stream = reception.stream
        self._sets = self._stream._parameter_sets(before_frame=frames.start)
        self._latest: Planes | None = None

    def __iter__(self) -> Iterator[tuple[int, Planes]]:
        decoder, started = Decoder(self._stream.format), False
        for frame in self._frames:
            units = [(number, unit) for number, unit in self._stream._units(frame) if unit]
            new_sets = [unit for _, unit in units if nal.nal_type(unit) in (nal.SPS, nal.PPS)]
            for unit in new_sets:
                self._sets.update(unit)
            if not any(nal.nal_type(unit) in nal.SLICES for _, unit in units):
                continue  # Lost before a receiver's capture, so no header is there to stand in for.
            fresh, started = not started, True
            if fresh:
                self.sps = self._header(units).sps
            body = self._received(frame, units)
            if body is None:
                lost = self._header(units)
                if lost.idr and not fresh:  # Its stand-in is made of the last picture before it.
                    yield from self._noted(decoder.drain())
                    decoder, fresh = Decoder(self._stream.format), True
                body = self._stand_in(lost, intra=fresh)
            sets = self._sets.for_decoder() if fresh or new_sets else []
            access_unit = [*sets, *(self._encoder_notice() if fresh and frame else []), *body]
            if self._on_access_unit:
                self._on_access_unit([_ANY_PICTURE_FOLLOWS, *access_unit])
            yield from self._noted(decoder.decode(frame, access_unit))
        yield from self._noted(decoder.drain())

    def _received(self, frame: int, units: list[tuple[int, bytes]]) -> list[bytes] | None:
        """Return the frame's SEI and slices for the decoder, or None if it needs a stand-in."""
        if self._conceal != "decoder" and self._reception.fates[frame] != "ok":
            return None
        body = [
            unit
            for number, unit in units
            if self._reception.usable_nals[number] and nal.nal_type(unit) in (*nal.SLICES, nal.SEI)
        ]
        return body if any(nal.nal_type(unit) != nal.SEI for unit in body) else None

    def _header(self, units: list[tuple[int, bytes]]) -> SliceHeader:
        return parse_slice(next(u for _, u in units if nal.nal_type(u) in nal.SLICES), self._sets)

    def _stand_in(self, lost: SliceHeader, *, intra: bool) -> list[bytes]:
        if not intra:
            return stand_ins.copy_picture(lost, self._stream._spare_pps_id)
        planes = self._latest or stand_ins.grey_planes(lost.sps)
        return stand_ins.intra_picture(lost, self._stream._spare_pps_id, planes)

    def _encoder_notice(self) -> list[bytes]:
        """Return x264's version SEI, by which FFmpeg works around that encoder's old bugs."""
        units = self._stream._units(0)
        return [unit for _, unit in units if unit[:2] == b"\x06\x05" and b"x264 - core" in unit]

    def _noted(self, outputs: list[tuple[int, Planes]]) -> list[tuple[int, Planes]]:
        if outputs:
            self._latest = outputs[-1][1]
        return outputs
