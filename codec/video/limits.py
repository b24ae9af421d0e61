"""The rates and lengths beyond which a video is refused, before any work is done on it."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

from codec.video.picture import MAX_HEIGHT, MAX_WIDTH

SLOWEST_READ_FPS = Fraction(1, 60)
SLOWEST_SENT_FPS, FASTEST_FPS = Fraction(1, 10), 1000
MAX_FRAMES, MAX_SECONDS = 1_000_000, 86_400


def as_frame_rate(fps: float) -> Fraction:
    """Return a frame rate as a fraction, reading 29.97 and its kin as NTSC's."""
    if not SLOWEST_SENT_FPS <= fps <= FASTEST_FPS:
        raise ValueError(f"fps={fps!r} is out of range; give a number from 0.1 to {FASTEST_FPS}.")
    ntsc = Fraction(round(fps) * 1000, 1001)
    if fps > 20 and abs(fps - ntsc) < 0.005:
        return ntsc
    return Fraction(fps).limit_denominator(1001)


def check_stored_rate(fps: Fraction) -> None:
    if not SLOWEST_READ_FPS <= fps <= FASTEST_FPS:
        raise ValueError(
            f"It states {_in_words(fps)}, and the limits are one frame a minute and {FASTEST_FPS} "
            "frames/s. Give it another rate, as with 'ffmpeg -r 25 -i FILE NEW.y4m'."
        )


def check_timestamps(path: Path, frames: int, length_s: float) -> None:
    """Refuse to fill gaps in time that can only be mistakes."""
    if frames / length_s < 0.99 * SLOWEST_READ_FPS:
        raise ValueError(
            f"The timestamps of {path} spread its {frames:,} frames over {length_s:,.0f} s, which "
            "is under one a minute, so its rate cannot be converted. Leave out --fps, or give the "
            "file steady timestamps, as with 'ffmpeg -r 25 -i FILE NEW.y4m'."
        )


def check_conversion(
    size: tuple[int, int] | None, fps: Fraction | None, seconds: float | None
) -> None:
    if size is not None:
        short, long = sorted(size)
        if short < 2 or short > MAX_HEIGHT or long > MAX_WIDTH:
            raise ValueError(f"size={size} is out of range; give 2x2 to {MAX_WIDTH}x{MAX_HEIGHT}.")
        if short % 2 or long % 2:
            raise ValueError(f"size={size} is odd; pictures in 4:2:0 need even sides.")
    if fps is not None and not 0 < fps <= FASTEST_FPS:
        raise ValueError(f"fps={fps} is out of range; give more than 0, up to {FASTEST_FPS}.")
    if seconds is not None and not 0 < seconds <= MAX_SECONDS:
        raise ValueError(
            f"seconds={seconds} is out of range; give more than 0, up to {MAX_SECONDS}."
        )


def check_length(path: Path, frames: int, fps: Fraction) -> None:
    seconds = float(frames / fps)
    if frames > MAX_FRAMES or round(seconds) > MAX_SECONDS:
        raise ValueError(
            f"{path} would give {frames:,} frames that last {seconds:,.0f} s, and the limits are "
            f"{MAX_FRAMES:,} frames and {MAX_SECONDS:,} s. Give fewer --seconds, or a lower --fps."
        )


def check_sendable(path: Path, frames: int, fps: Fraction) -> None:
    """A network is simulated for all the time that a stream lasts, however few its frames are."""
    if fps < SLOWEST_SENT_FPS:
        raise ValueError(
            f"{path} has {_in_words(fps)}, and a stream needs at least one every 10 s. "
            "Encode it with --fps."
        )
    check_length(path, frames, fps)


def _in_words(fps: Fraction) -> str:
    return (
        f"{float(fps):,.10g} frames/s" if fps >= 1 else f"one frame every {float(1 / fps):,.6g} s"
    )
