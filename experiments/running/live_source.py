"""A live encoder as the source of a closed loop."""

from __future__ import annotations

from collections.abc import Iterator

import codec
from codec.inner import LiveEncoder, is_key_frame, packet_sizes, video_bps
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
        self._pictures, self._payload_bytes = pictures, payload_bytes
        self._fps = float(medium.source.format.fps)
        self._slices = min(medium.encoder.slices, max(1, medium.source.format.height // 16))
        self.encoder = LiveEncoder(medium.source.format, medium.encoder, most_bps)
        self.times_s = capture_times_s(count, self._fps, start_s)
        self.mean_bps = most_bps or 1e3 * (medium.encoder.bitrate_kbps or 0)
        self.most_packets = count * (self._slices + self.mean_bps / 8 / self._fps / payload_bytes)

    def frame(self, place: int, rate_bps: float | None, wants_key: bool) -> Frame:
        if rate_bps is not None:
            rate_bps = video_bps(rate_bps, self._fps, self._payload_bytes, self._slices)
        units = self.encoder.encode(next(self._pictures), rate_bps, wants_key)
        return Frame(place, packet_sizes(units, self._payload_bytes), is_key_frame(units))
