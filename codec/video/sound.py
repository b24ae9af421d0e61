"""A file's sound, in short windows."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from codec.video.container import opened_file, video_tracks
from codec.video.ffmpeg_binary import file_input, run_ffmpeg


def tracks(path: Path) -> tuple[bool, tuple[int, int] | None]:
    """Return whether the file has video, and the rate and channels of its first sound track."""
    if path.suffix.lower() == ".yuv":
        return True, None
    with opened_file(path) as container:
        sound = next((s.codec_context for s in container.streams.audio if s.codec_context), None)
        has_video = bool(video_tracks(container))
        if not sound or not sound.sample_rate:
            return has_video, None
        return has_video, (sound.sample_rate, sound.channels)


def sound_windows(
    path: Path, rate_hz: int, channels: int, window_s: float
) -> Iterator[NDArray[np.float32]]:
    """Yield samples by channel (column) on a full scale of 1, with gaps in time filled by silence."""
    job = file_input(path)["a:0"].output(
        "pipe:", f="f32le", ar=rate_hz, ac=channels, af="aresample=async=1:first_pts=0"
    )
    with run_ffmpeg(job, f"read the sound of {path}") as ffmpeg:
        assert ffmpeg.stdout
        while data := ffmpeg.stdout.read(4 * channels * max(1, round(rate_hz * window_s))):
            yield np.frombuffer(data, "<f4").reshape(-1, channels)
