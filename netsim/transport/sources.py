"""What a sender is given to send, a frame at a time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from netsim.core.settings import check_range
from netsim.core.tags import NO_TAGS, Tags, tags_in
from netsim.core.traffic import check_count, times_and_sizes
from netsim.transport.settings import Transport, parts_of

#: 1200 bytes of video, as libwebrtc sends, and the headers of IP, UDP and RTP.
_LARGEST_BYTES, _SMALLEST_BYTES = 1240, 41


class Frame(NamedTuple):
    #: What the links and the logs call it.
    number: int
    #: Of its IP packets.
    sizes: Sequence[int]
    is_key: bool = False
    #: Each packet's, if it has any.
    tags: Sequence[Tags] = ()


class Source(ABC):
    #: When each frame is captured.
    times_s: Sequence[float]
    #: The rate that a pacer goes by if there is no controller.
    mean_bps: float
    most_packets: float

    @abstractmethod
    def frame(self, place: int, rate_bps: float | None, wants_key: bool) -> Frame:
        """Return the next frame. ``rate_bps`` is of IP packets, and None with no controller."""

    def traffic(self, sent: pd.DataFrame) -> pd.DataFrame:
        """Return the table of what was sent, with any columns of the source's own."""
        return sent


@dataclass(frozen=True, kw_only=True)
class ExactFrames:
    """Traffic for `simulate`: frames that are exactly as large as the rate allows, with no video.

    Use it to study a rate controller, as RFC 8867 does. Each frame is cut evenly into IP packets
    of up to 1240 bytes. A key frame is no larger than any other.

    Args:
        seconds: How long the source sends for.
        fps: The frames a second.
        rate_bps: The rate in bits a second, headers included. Give it only if there is no controller.
        start_s: When the first frame is captured, in seconds from the start of the run.

    Examples:
        >>> import netsim
        >>> frames = netsim.ExactFrames(seconds=0.08, fps=25, rate_bps=400e3)
        >>> netsim.simulate("ideal", frames).logs[0]["size_bytes"].tolist()
        [1000, 1000, 1000, 1000]
    """

    seconds: float = 10.0
    fps: float = 30.0
    rate_bps: float | None = None
    start_s: float = 0.0

    def __post_init__(self) -> None:
        check_range(self, seconds=(1e-3, 86_400.0), fps=(0.1, 1000.0), start_s=(0.0, 86_400.0))
        check_range(self, rate_bps=(1e3, 1e10))


class _ExactSource(Source):
    def __init__(self, frames: ExactFrames, most_bps: float) -> None:
        self._fps, self._spare_bytes = frames.fps, 0.0
        count = max(1, math.ceil(round(frames.seconds * frames.fps, 6)))
        self.mean_bps = most_bps
        self.most_packets = count * math.ceil(most_bps / 8 / frames.fps / _LARGEST_BYTES)
        check_count(self.most_packets)
        self.times_s = (frames.start_s + np.arange(count) / frames.fps).round(9).tolist()

    def frame(self, place: int, rate_bps: float | None, wants_key: bool) -> Frame:
        due_bytes = self._spare_bytes + (rate_bps or self.mean_bps) / 8 / self._fps
        size = max(int(due_bytes + 1e-6), _SMALLEST_BYTES)
        self._spare_bytes = max(0.0, due_bytes - size)
        count = math.ceil(size / _LARGEST_BYTES)
        sizes = [size // count + (number < size % count) for number in range(count)]
        return Frame(place, sizes, wants_key or place == 0)


class _TableSource(Source):
    """Rows that follow each other with one frame and one time are captured together."""

    def __init__(self, table: pd.DataFrame) -> None:
        sent_s, sizes = times_and_sizes(table)
        if not len(table) or (np.diff(sent_s) < 0).any():
            raise ValueError("With a transport, the traffic needs packets, in the order of sent_s.")
        frames = table["frame"].to_numpy(np.int64) if "frame" in table else np.arange(len(table))
        is_first = np.append(True, (np.diff(frames) != 0) | (np.diff(sent_s) != 0))
        self._starts = [*np.flatnonzero(is_first).tolist(), len(table)]
        self._table, self._frames, self._sizes = table, frames.tolist(), sizes.tolist()
        self._tags = tags_in(table)
        self.times_s, self.most_packets = sent_s[is_first].round(9).tolist(), len(table)
        count, span_s = len(self.times_s), self.times_s[-1] - self.times_s[0]
        # The last frame lasts as long as the others.
        self.mean_bps = (
            8 * sum(self._sizes) / (span_s * count / (count - 1)) if span_s else math.inf
        )

    def frame(self, place: int, rate_bps: float | None, wants_key: bool) -> Frame:
        start, stop = self._starts[place : place + 2]
        tags = [self._tags.get(number, NO_TAGS) for number in range(start, stop)]
        return Frame(self._frames[start], self._sizes[start:stop], False, tags)

    def traffic(self, sent: pd.DataFrame) -> pd.DataFrame:
        return self._table


Traffic: TypeAlias = pd.DataFrame | ExactFrames | Source


def as_source(traffic: Traffic, transport: Transport) -> Source:
    parts = parts_of(transport)
    if isinstance(traffic, Source):
        return traffic
    if not isinstance(traffic, ExactFrames):
        if parts.is_live:
            raise ValueError(
                f"{transport.spec} steers the encoder, so it cannot send a fixed table of packets. "
                "Give netsim.ExactFrames, or send a video with experiments.send_video."
            )
        return _TableSource(traffic)
    if parts.rates and traffic.rate_bps is not None:
        raise ValueError("The controller sets the rate, so give none. It has start_kbps instead.")
    return _ExactSource(traffic, 1e3 * parts.rates.max_kbps if parts.rates else _rate_of(traffic))


def as_table(traffic: Traffic) -> pd.DataFrame:
    """With no transport, frames are sent as soon as they are captured."""
    if not isinstance(traffic, ExactFrames):
        return traffic
    source = _ExactSource(traffic, _rate_of(traffic))
    rows = [
        (place, size, time_s)
        for place, time_s in enumerate(source.times_s)
        for size in source.frame(place, None, False).sizes
    ]
    return pd.DataFrame(rows, columns=["frame", "size_bytes", "sent_s"])


def _rate_of(frames: ExactFrames) -> float:
    if frames.rate_bps is None:
        raise ValueError("With no controller to set it, the frames need a rate.")
    return frames.rate_bps
