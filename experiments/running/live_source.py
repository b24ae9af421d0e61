"""A live encoder as the source of a closed loop."""

from __future__ import annotations

from collections.abc import Iterator

import codec
from codec.inner import LiveSender
from experiments.sources.medium import Medium
from experiments.sources.starts import capture_times_s
from netsim.inner import Frame, Source


class LiveSource(Source):
    def __init__(
        self,
        medium: Medium,
        pictures: Iterator[codec.Picture],
        count: int,
        *,
        start_s: float,
        payload_bytes: int,
        most_bps: float | None,
    ) -> None:
        """``most_bps`` is the controller's highest target, if there is a controller."""
        assert medium.encoder
        self._pictures, fps = pictures, float(medium.source.format.fps)
        self.sender = LiveSender(medium.source.format, medium.encoder, payload_bytes, most_bps)
        self.times_s = capture_times_s(count, fps, start_s)
        self.mean_bps = most_bps or 1e3 * (medium.encoder.bitrate_kbps or 0)
        self.most_packets = count * (self.sender.slices + self.mean_bps / 8 / fps / payload_bytes)

    def frame(self, place: int, rate_bps: float | None, wants_key: bool) -> Frame:
        return Frame(place, *self.sender.send(next(self._pictures), rate_bps, wants_key))
