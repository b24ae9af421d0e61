"""How soon each frame's picture can go on the screen, by the frames' types and with no decoding."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.receiver.reception import PlayedOut, latest_of_frames, pattern_of_layers
from codec.stream.prediction import sound_times_s
from codec.stream.stream import units_of

Times = NDArray[np.float64]


class Readiness:
    """Its arrays are in decode order, and count from the time at which each frame is due.

    So 0 is in time, and infinity is never.
    """

    def __init__(self, reception: PlayedOut, conceal: str, *, strict_pyramid: bool) -> None:
        self._reception, self._conceal, self._is_strict = reception, conceal, strict_pyramid
        self._stream, self._units = reception.stream, units_of(reception.stream)
        count = len(self._stream.frames)
        # A frame that was not sent keeps the beat.
        self.waits_s: Times = np.broadcast_to(reception.waits_s, count).round(9)
        if np.isnan(self.waits_s).any():
            self.waits_s = pd.Series(self.waits_s).ffill().bfill().fillna(0).to_numpy()
        self.due_s: Times = self._stream.frames["sent_s"].to_numpy() + self.waits_s

    def to_show_s(self, *, losses_spread: bool = True) -> Times:
        """Without ``losses_spread``, a frame is held up only by references that are late."""
        whole_s, is_of_the_base = self._whole_s(), ~self._units.are_of_upper_layers
        if self._conceal == "freeze":
            ready_s = self._sound_s(self._stream.frames, whole_s, losses_spread=losses_spread)
        elif self._conceal == "decoder":  # One slice will do.
            ready_s, own = np.full(len(whole_s), np.inf), self._units.are_pictures & is_of_the_base
            np.fmin.at(ready_s, self._units.frames[own], self._of_units_s[own])
        else:
            ready_s = whole_s
        return self._or_an_upper_layer(ready_s)

    def to_be_sound_s(self) -> Times:
        """Return when each frame has come with all its references, in any layer that is shown."""
        frames = pattern_of_layers(self._stream) if self._reception.layers else self._stream.frames
        return self._or_an_upper_layer(self._sound_s(frames, self._whole_s()))

    @property
    def _of_units_s(self) -> Times:
        if (overdue_s := self._reception.overdue_s) is not None:
            return overdue_s
        return np.where(self._reception.usable_nals, 0.0, np.inf)

    def _whole_s(self, layer: int = 0) -> Times:
        """It is NaN for a frame that was not sent."""
        reception, units = self._reception, self._units
        if reception.overdue_s is None:
            fates = (reception.layers[layer] if reception.layers else reception).fates
            return np.where(fates == "ok", 0, np.where(fates == "shed", np.nan, np.inf))
        own = units.layers == layer if layer else ~units.are_of_upper_layers
        return latest_of_frames(units.frames[own], reception.overdue_s[own], len(self.due_s))

    def _sound_s(
        self, frames: pd.DataFrame, whole_s: Times, *, losses_spread: bool = True
    ) -> Times:
        is_lost = np.isinf(whole_s)
        # Whatever is in time holds nothing up, even where a later frame is due before it.
        came_s = np.where(whole_s == 0, -np.inf, self.due_s + whole_s)
        came_s[is_lost & (not losses_spread)] = -np.inf
        sound_s = sound_times_s(frames, came_s, strict_pyramid=self._is_strict)
        return np.where(is_lost, np.inf, np.maximum(sound_s - self.due_s, 0).round(9))

    def _or_an_upper_layer(self, ready_s: Times) -> Times:
        for layer in range(1, len(self._reception.layers)):
            of_the_layer_s = self._whole_s(layer)
            of_the_layer_s[np.isnan(of_the_layer_s)] = np.inf
            ready_s = np.fmin(
                ready_s, self._sound_s(pattern_of_layers(self._stream), of_the_layer_s)
            )
        return np.where(np.isnan(ready_s), np.inf, ready_s)
