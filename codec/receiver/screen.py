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

from codec.receiver.concealment import GREY, Shown, watch_span
from codec.receiver.reception import Reception, as_played_out, lossless, receive
from codec.receiver.spans import Span, find_spans
from codec.stream.layers import count_layers
from codec.stream.prediction import damaged_frames
from codec.stream.refresh import refreshed_slots
from codec.stream.stream import Stream, shown_layers
from codec.video.picture import Picture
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
    yield from Screen(reception, conceal).pictures()


class Screen:
    """The screen takes turns, one for each frame of the source, and shows one picture in each.

    The pictures are decoded as they are watched, a span at a time, so that none need be kept.
    """

    def __init__(
        self, reception: Reception | Stream, conceal: str = "copy", *, strict_pyramid: bool = False
    ) -> None:
        """``strict_pyramid`` is as in ``damaged_frames``."""
        self.reception, self._strict_pyramid = as_played_out(reception), strict_pyramid
        self._stream, self.conceal = self.reception.stream, conceal
        #: That of every picture as it is shown. A lower layer's is scaled to it.
        self.format = self._stream.format
        #: How many spatial or quality layers it may show. It is 0 for a plain stream.
        self.layers_shown = len(self.reception.layers)

    @classmethod
    def of(cls, stream: Stream, log: pd.DataFrame, settings: Mapping[str, Any]) -> Screen:
        """Play a packet log out, by a run's settings or its stored row."""
        reception = receive(stream, log, Playout.of(settings))
        return cls(reception, settings["conceal"], strict_pyramid=bool(settings.get("b_pyramid")))

    def __len__(self) -> int:
        return self._stream.shown_frames

    def __iter__(self) -> Iterator[Shown]:
        return itertools.chain.from_iterable(map(self.watch, self.spans))

    @functools.cached_property
    def spans(self) -> list[Span]:
        return find_spans(self.reception)

    def watch(self, span: Span) -> Iterator[Shown]:
        """Yield what is on the screen in each of a span's turns."""
        return watch_span(self.reception, span, self.conceal)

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
        formats = [each.format for each in shown_layers(self._stream)] or [self.format]
        width, height = np.array([(each.width, each.height) for each in formats])[layer].T
        return pd.DataFrame(
            {
                "shown_s": self.captured_s + self._waits_s,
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
        frames, fates, best = self._stream.frames, self.reception.fates, self.reception.best
        names = ("display", "frame", "type", "temporal_layer", "size_bytes")
        columns = {name: frames[name].to_numpy() for name in names} | {"fate": fates}
        if best is not None:
            columns["damaged"] = (best < 0) & (fates != "shed")
            columns["shown_layer"] = np.where(fates == "ok", best.clip(0), -1)
        elif "?" not in columns["type"]:  # That is a frame which a capture never saw.
            columns["damaged"] = damaged_frames(frames, fates, strict_pyramid=self._strict_pyramid)
        in_order = np.argsort(columns["display"])[len(frames) - len(self) :]
        return pd.DataFrame({name: values[in_order] for name, values in columns.items()})

    @property
    def layers_sent(self) -> int:
        return count_layers(self._stream)

    def without_loss(self, top_layer: int | None = None) -> Screen:
        """Return the screen if everything had arrived, or every layer up to one."""
        return Screen(lossless(self._stream, top_layer))

    def without_damage(self) -> Screen | None:
        """Return the screen that shows these same layers intact, or None if it has no layers."""
        if self.reception.best is None:
            return None
        return Screen(dataclasses.replace(lossless(self._stream), best=self.reception.best.clip(0)))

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
        return parts if reception.best is None else [*parts, reception.best.tolist()]

    @functools.cached_property
    def _waits_s(self) -> NDArray[np.float64]:
        """A turn comes when the frame at its place in decode order is due, or else keeps the beat."""
        waits_s = pd.Series(np.broadcast_to(self.reception.waits_s, len(self._stream.frames)))
        return np.asarray(waits_s[: len(self)].round(9).ffill().bfill().fillna(0))
