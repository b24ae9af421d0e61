"""The screen: what a viewer was shown, and when. Every picture score reads only this and the source."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.receiver.catching_up import CatchUp
from codec.receiver.concealment import GREY, Shown, watch_span
from codec.receiver.readiness import Readiness
from codec.receiver.reception import Reception, as_played_out, lossless, receive
from codec.receiver.spans import Span, find_spans
from codec.stream.layers import count_layers
from codec.stream.prediction import damaged_frames
from codec.stream.refresh import refreshed_slots
from codec.stream.stream import SIZE_COLUMNS, Stream, shown_layers
from codec.video.picture import Picture, with_size
from vidqoe.playout import Playout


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
    base layer is concealed in one of these ways. If a stream's size changes, every picture is scaled
    to the largest.

    Where `play_out` was given `late="decode"`, each turn shows the newest picture that can be made
    from what has come by then.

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
    yield from Screen(reception, conceal).pictures()


class Screen:
    """The screen takes turns, one for each frame of the source, and shows one picture in each.

    The pictures are decoded as they are watched, a span at a time, so that none need be kept.
    """

    def __init__(
        self,
        reception: Reception | Stream,
        conceal: str = "copy",
        *,
        strict_pyramid: bool = False,
        size: tuple[int, int] | None = None,
    ) -> None:
        """``strict_pyramid`` is as in ``damaged_frames``, and ``size`` is the stream's by default."""
        self.reception, self._strict_pyramid = as_played_out(reception), strict_pyramid
        self._stream, self.conceal = self.reception.stream, conceal
        self.size = width, height = size or (self._stream.format.width, self._stream.format.height)
        #: That of every picture as it is shown, to which it is scaled from its coded size.
        self.format = with_size(self._stream.format, width, height)
        #: How many spatial or quality layers it may show. It is 0 for a plain stream.
        self.layers_shown = len(self.reception.layers)

    @classmethod
    def of(
        cls,
        stream: Stream,
        log: pd.DataFrame,
        settings: Mapping[str, Any],
        size: tuple[int, int] | None = None,
    ) -> Screen:
        """Play a packet log out, by a run's settings or its stored row."""
        reception = receive(stream, log, Playout.of(settings))
        is_strict = bool(settings.get("b_pyramid"))
        return cls(reception, settings["conceal"], strict_pyramid=is_strict, size=size)

    def __len__(self) -> int:
        return self._stream.shown_frames

    def __iter__(self) -> Iterator[Shown]:
        return itertools.chain.from_iterable(map(self.watch, self.spans))

    @functools.cached_property
    def spans(self) -> list[Span]:
        spans = find_spans(self.reception)
        return list(map(self._catch_up.with_lateness, spans)) if self._catch_up else spans

    def watch(self, span: Span) -> Iterator[Shown]:
        """Yield what is on the screen in each of a span's turns."""
        watch = functools.partial(watch_span, conceal=self.conceal, format=self.format)
        if self._catch_up:
            return self._catch_up.watch(span, watch, self.format)
        return watch(self.reception, span)

    def pictures(self, first: int = 0) -> Generator[Picture, None, None]:
        """Yield the pictures from one turn on, without decoding all those before it."""
        for span in self.spans:
            if span.slots.stop > first:
                turns = itertools.islice(self.watch(span), max(0, first - span.slots.start), None)
                yield from (shown.picture for shown in turns)

    @property
    def captured_s(self) -> NDArray[np.float64]:
        """The time of each frame of the source, from the first."""
        return np.asarray(self._stream.frames["sent_s"].to_numpy()[: len(self)])

    @functools.cached_property
    def seconds(self) -> NDArray[np.float64]:
        """How long each turn lasts."""
        steps_s = np.diff(self.captured_s) + np.diff(self._waits_s)
        return np.append(steps_s, float(1 / self.format.fps))

    @property
    def shown_s(self) -> NDArray[np.float64]:
        """When each turn begins, on the clock of ``captured_s``."""
        return self.captured_s + self._waits_s

    @property
    def ready_s(self) -> NDArray[np.float64]:
        """When each frame of the source can be shown, going by the types. It may be never."""
        return np.asarray(self.shown_s + self._readiness.to_show_s()[self._in_display_order])

    def timeline(self, sources: Iterable[int] | None = None) -> pd.DataFrame:
        """Return a row for each turn. Given each turn's ``Shown.source``, nothing is decoded.

        shown_s, seconds   when the turn begins, on the clock of ``captured_s``, and its length
        source             the frame of the source whose picture is on the screen, or ``GREY``
        is_new             whether that picture came on in this turn
        is_whole           whether it came in time with its references, as far as the types tell
        layer              its spatial or quality layer, which is 0 in a plain stream
        width, height      its size as it was coded
        is_shed            whether the sender left this turn's own frame out
        """
        source = np.fromiter((each.source for each in self) if sources is None else sources, int)
        frames, is_grey = self.frames, source == GREY
        is_whole = (frames["fate"] == "ok") & ~np.asarray(frames.get("damaged", True))
        layer = np.zeros(len(self), int)
        if "shown_layer" in frames:
            layer = frames["shown_layer"].to_numpy().clip(0)[source]
        formats = [each.format for each in shown_layers(self._stream)] or [self._stream.format]
        width, height = np.array([(each.width, each.height) for each in formats])[layer].T
        if SIZE_COLUMNS[0] in frames:
            width, height = frames[SIZE_COLUMNS].to_numpy()[source].T
        return pd.DataFrame(
            {
                "shown_s": self.shown_s,
                "seconds": self.seconds,
                "source": source,
                "is_new": (np.diff(source, prepend=GREY) != 0) & ~is_grey,
                "is_whole": is_whole.to_numpy()[source] & ~is_grey,
                "layer": np.where(is_grey, 0, layer),
                "width": np.where(is_grey, self.format.width, width),
                "height": np.where(is_grey, self.format.height, height),
                "is_shed": frames["fate"].to_numpy() == "shed",
            }
        )

    @functools.cached_property
    def frames(self) -> pd.DataFrame:
        """Each frame's type and fate, in display order."""
        frames, fates, best = self._stream.frames, self.reception.fates, self._best
        names = ("display", "frame", "type", "temporal_layer", "size_bytes", *SIZE_COLUMNS)
        columns = {name: frames[name].to_numpy() for name in names if name in frames}
        columns["fate"] = fates
        if best is not None:
            columns["damaged"] = (best < 0) & (fates != "shed")
            has_come = (
                self._catch_up.in_the_end if self._catch_up else self.reception
            ).fates == "ok"
            columns["shown_layer"] = np.where(has_come, best.clip(0), -1)
        elif "?" not in columns["type"]:  # That is a frame which a capture never saw.
            columns["damaged"] = damaged_frames(frames, fates, strict_pyramid=self._strict_pyramid)
        if self._catch_up and "damaged" in columns:
            columns["damaged"] = (self._readiness.to_be_sound_s() > 0) & (fates != "shed")
        return pd.DataFrame(
            {name: values[self._in_display_order] for name, values in columns.items()}
        )

    @property
    def longest_base_step(self) -> int:
        """The most turns from one frame of the lowest temporal layer to the next."""
        base = np.flatnonzero(self.frames["temporal_layer"].to_numpy() == 0)
        return int(np.diff(base).max(initial=1))

    @property
    def layers_sent(self) -> int:
        return count_layers(self._stream)

    def without_loss(self, top_layer: int | None = None) -> Screen:
        """Return the screen if everything had arrived, or every layer up to one."""
        return Screen(lossless(self._stream, top_layer), size=self.size)

    def without_damage(self) -> Screen | None:
        """Return the screen that shows these same layers intact, or None if it has no layers."""
        if self._best is None:
            return None
        intact = dataclasses.replace(lossless(self._stream), best=self._best.clip(0))
        return Screen(intact, size=self.size)

    def fingerprint(self) -> list[Any]:
        """Return all that decides the pictures, but for the bytes of the stream."""
        reception, frames = self.reception, self._stream.frames
        missing = np.flatnonzero(reception.fates != "ok").tolist()
        how = self.conceal if missing else ""
        # Only the decoder's own concealment uses the parts of a frame that is not whole.
        unusable = np.flatnonzero(~reception.usable_nals & (self.conceal == "decoder")).tolist()
        parts = [str(self.format.fps), frames["display"].tolist(), missing, unusable, how]
        if how == "freeze" and (refreshes := refreshed_slots(frames)):
            parts.append(list(refreshes.items()))
        if self._catch_up:
            parts.append([span.damage.hex() for span in self.spans])
        return parts if reception.best is None else [*parts, reception.best.tolist()]

    @functools.cached_property
    def _in_display_order(self) -> NDArray[np.intp]:
        display = self._stream.frames["display"].to_numpy()
        return np.argsort(display)[len(display) - len(self) :]

    @functools.cached_property
    def _readiness(self) -> Readiness:
        return Readiness(self.reception, self.conceal, strict_pyramid=self._strict_pyramid)

    @property
    def _waits_s(self) -> NDArray[np.float64]:
        """A turn comes when the frame at its place in decode order is due."""
        return self._readiness.waits_s[: len(self)]

    @functools.cached_property
    def _catch_up(self) -> CatchUp | None:
        if self.reception.overdue_s is None:
            return None
        return CatchUp(self.reception, self._readiness, self.shown_s, self.seconds)

    @property
    def _best(self) -> NDArray[np.intp] | None:
        return self._catch_up.best if self._catch_up else self.reception.best
