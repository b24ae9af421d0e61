"""Decode a channel's video and sound, and give their indicators to its alarms."""

from __future__ import annotations

import statistics
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import Any

from codec.inner.live import Chunk, Previewer, SoundDecoder, VideoDecoder, luma_of
from qoe.inner import (
    AlarmTracker,
    PictureIndicators,
    Thresholds,
    levels_db,
    sound_indicators,
    with_defaults,
)

_WINDOW_S, _PREVIEW_WIDTH = 0.1, 320
#: The indicators that must last half a second are measured this often.
_IN_FULL_S = 0.25
_USUAL_FPS, _RATE_SPAN_S = 25.0, 4.0
#: The default thresholds of blur, which are in pixels, were set on pictures this wide.
_FITTED_WIDTH = 352
_SIZE_CHANGE_S = 2.0
#: A second is stored with the worst value of these indicators, and with the mean of the others.
_WORST: dict[str, Any] = {"blackout": min}
_WORST |= dict.fromkeys(("block_loss", "slicing", "freezing", "clipping", "decode_error"), max)


class Examiner:
    def __init__(self, thresholds: Thresholds) -> None:
        self._own, self.levels = thresholds, with_defaults(thresholds)
        self.tracker = AlarmTracker(self.levels)
        self.frames = 0
        #: When the last picture and the last sound came, or None since the last ``begin_anew``.
        self.picture_s: float | None = None
        self.sound_s: float | None = None
        self.sound_levels_db: list[float] = []
        self._video: VideoDecoder | None = None
        self._sound: SoundDecoder | None = None
        self._indicators = PictureIndicators(_USUAL_FPS, is_live=True)
        self._frame: Any = None
        self._video_codec = self._sound_codec = ""
        self._pixel_aspect, self._previewer = 1.0, Previewer(_PREVIEW_WIDTH)
        self._times_s: deque[float] = deque(maxlen=1000)
        self._unmeasured_s = self._damaged_s = 0.0
        self._size_change_s: float | None = None
        self._values: dict[str, list[float]] = defaultdict(list)

    @property
    def format(self) -> str:
        """Such as ``H.264 720x576i, MP2``."""
        words = []
        if (frame := self._frame) is not None:
            scan = "i" if frame.interlaced_frame else ""
            words.append(f"{self._video_codec} {frame.width}x{frame.height}{scan}")
        return ", ".join(filter(None, [*words, self._sound_codec]))

    def preview(self) -> bytes | None:
        return (
            None if self._frame is None else self._previewer.jpeg(self._frame, self._pixel_aspect)
        )

    def pooled(self) -> dict[str, float]:
        """Return each indicator over the time since the last call."""
        values, self._values = self._values, defaultdict(list)
        return {name: _WORST.get(name, statistics.fmean)(each) for name, each in values.items()}

    def begin_anew(self) -> None:
        """What comes next does not follow on, so decoding waits for a key frame."""
        self._sound, self.sound_s, self.sound_levels_db = None, None, []
        self.begin_the_video_anew()

    def begin_the_video_anew(self) -> None:
        self._video, self.picture_s, self._damaged_s = None, None, 0.0
        self._indicators = PictureIndicators(_USUAL_FPS, is_live=True)
        self._times_s.clear()
        self.tracker.interrupt()

    def take(self, chunk: Chunk, parameter_sets: bytes) -> None:
        time_s = chunk.time_ns / 1e9
        if chunk.is_video:
            if self._video is None or self._video.codec != chunk.codec:
                self._video = VideoDecoder(chunk.codec, parameter_sets)
            for frame, is_damaged in self._video.decode(chunk.data):
                self._take_frame(frame, is_damaged, time_s, self._video)
            return
        if self._sound is None or self._sound.codec != chunk.codec:
            self._sound, self._sound_codec = SoundDecoder(chunk.codec, _WINDOW_S), chunk.codec
        for window in self._sound.decode(chunk.data):
            self.sound_s, self.sound_levels_db = time_s, levels_db(window)
            self._note(sound_indicators(window), time_s, _WINDOW_S)

    def _take_frame(self, frame: Any, is_damaged: bool, time_s: float, video: VideoDecoder) -> None:
        self._follow_the_size(frame, time_s)
        self._frame, self._pixel_aspect, self.picture_s = frame, video.pixel_aspect, time_s
        self.frames, self._video_codec = self.frames + 1, video.codec
        self._indicators.fps = self._fps(time_s, video.stated_fps)
        step_s = 1 / self._indicators.fps
        self._unmeasured_s += step_s
        in_full = self._unmeasured_s >= _IN_FULL_S - 1e-6
        found = self._indicators.measure(luma_of(frame), in_full=in_full, width=frame.width)
        self._damaged_s = self._damaged_s + step_s if is_damaged else 0.0
        found["decode_error"] = 1e3 * self._damaged_s
        is_blank = found["blackout"] <= self.levels["blackout"][1]
        if in_full:
            lasting = {name: found.pop(name) for name in self._indicators.OF_FULL_MEASURES}
            self._note(lasting, time_s, self._unmeasured_s, is_blank)
            self._unmeasured_s = 0.0
        self._note(found, time_s, step_s, is_blank)

    def _note(
        self, found: Mapping[str, float], time_s: float, step_s: float, is_blank: bool = False
    ) -> None:
        self.tracker.take(found, time_s, step_s, is_blank=is_blank)
        for name, value in found.items():
            self._values[name].append(value)

    def _follow_the_size(self, frame: Any, time_s: float) -> None:
        last = self._frame
        if last is None or (frame.width, frame.height) != (last.width, last.height):
            self._indicators = PictureIndicators(_USUAL_FPS, is_live=True)
            self._size_change_s = None if last is None else time_s
            if "blur" not in self._own:
                yellow, red = with_defaults()["blur"]
                scale = max(1.0, frame.width / _FITTED_WIDTH)
                self.levels["blur"] = (scale * yellow, scale * red)
        if (since_s := self._size_change_s) is not None and time_s < since_s + _SIZE_CHANGE_S:
            self.tracker.sound("size_change", "yellow", since_s, time_s, frame.height)

    def _fps(self, time_s: float, stated: float) -> float:
        """Return the rate that the stream states, unless its frames plainly come at another."""
        times_s = self._times_s
        times_s.append(time_s)
        while time_s - times_s[0] > _RATE_SPAN_S:
            times_s.popleft()
        is_usual = 1 <= stated <= 240
        if time_s - times_s[0] < _RATE_SPAN_S / 2:
            return stated if is_usual else _USUAL_FPS
        measured = (len(times_s) - 1) / (time_s - times_s[0])
        return stated if is_usual and 0.6 < measured / stated < 1.6 else measured
