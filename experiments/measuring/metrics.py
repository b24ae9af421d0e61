"""Measure a stream of pictures, with FFmpeg's VMAF fed in the same pass."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import ffmpeg
import numpy as np
import pandas as pd

import codec
from codec import process
from qoe.metrics.fidelity import Luma
from qoe.metrics.meter import Meter, pool

_VMAF_MIN_SIDE = 33


def measure_pictures(
    pairs: Iterable[tuple[codec.Picture, codec.Picture]],
    format: codec.VideoFormat,
    metrics: Sequence[str],
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Return the metrics of each (reference, test) pair, and pooled."""
    meter, vmaf = Meter(metrics, full_range=format.full_range), list[float]()
    with contextlib.ExitStack() as stack:
        takers = [
            meter.add,
            *([stack.enter_context(_vmaf(format, vmaf))] if "vmaf" in metrics else []),
        ]
        for reference, test in pairs:
            for take in takers:
                take(reference.luma, test.luma)
    frames = meter.frames().assign(**{"vmaf": vmaf} if vmaf else {})
    return frames, pool(frames)


@contextlib.contextmanager
def _vmaf(format: codec.VideoFormat, scores: list[float]) -> Iterator[Callable[[Luma, Luma], None]]:
    """Yield a function that takes pairs, whose scores are in ``scores`` at the end.

    Both pictures go down one pipe, one above the other. The default model reads luma only.
    """
    width, height = format.width // 2 * 2, format.height // 2 * 2
    if min(width, height) < _VMAF_MIN_SIDE:
        raise ValueError(
            f"VMAF needs pictures larger than 32 pixels each way, not {width}x{height}."
        )
    both = ffmpeg.input("pipe:", f="rawvideo", pix_fmt="yuv420p", s=f"{width}x{2 * height}").split()
    halves = [both[half].crop(0, half * height, width, height) for half in range(2)]
    job = ffmpeg.filter(halves, "libvmaf", log_path="vmaf.csv", log_fmt="csv").output("-", f="null")
    chroma = bytes([128]) * (width * height)
    with tempfile.TemporaryDirectory() as folder:
        with process.running(job, "compute VMAF", cwd=Path(folder)) as running:

            def take(reference: Luma, test: Luma) -> None:
                assert running.stdin
                planes = np.vstack([test[:height, :width], reference[:height, :width]])
                running.stdin.write(planes.tobytes() + chroma)

            yield take
        scores += pd.read_csv(Path(folder) / "vmaf.csv")["vmaf"].tolist()
