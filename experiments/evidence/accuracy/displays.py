"""Whether mos_overall can choose a picture size and a frame rate, at the source's own display."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import codec
from codec.inner import VideoLike, as_video
from experiments.evidence.finding import Finding, listed
from experiments.evidence.scratch import results_of
from experiments.studies.study import Condition, Study

#: Each clip with three sizes of its shape, the last being its own.
_SAMPLES = {
    "bigbuckbunny": ("320x180", "640x360", "1280x720"),
    "bikes": ("160x68", "320x136", "640x272"),
}
_OUTSIDE = {"clips/bbb_480p_30s.mp4": ("256x144", "426x240", "854x480")}
_KBPS, _FPS, _AMPLE_KBPS, _SECONDS = (20, 60, 200, 600, 4000), (3, 10, 30), 4000, 4


def clips_with_sizes(data: Path | None) -> dict[VideoLike, tuple[str, ...]]:
    outside = [(data / name, sizes) for name, sizes in _OUTSIDE.items()] if data else []
    return dict([*outside, *_SAMPLES.items()])


def _results(clip: VideoLike, encoders: list[codec.Encoder], jobs: int | None) -> pd.DataFrame:
    conditions = [Condition("ideal", encoder) for encoder in encoders]
    return results_of(Study(clips=[clip], conditions=conditions), jobs)


def over_sizes(clip: VideoLike, sizes: tuple[str, ...], jobs: int | None) -> pd.DataFrame:
    """Return the score with a row for each bit rate, and a column for each size."""
    encoders = [
        codec.Encoder(size=size, bitrate_kbps=rate, seconds=_SECONDS)
        for rate in _KBPS
        for size in sizes
    ]
    return _results(clip, encoders, jobs).pivot_table("mos_overall", "bitrate_kbps", "size")[
        list(sizes)
    ]


def over_frame_rates(clip: VideoLike, jobs: int | None) -> pd.Series:
    encoders = [codec.Encoder(fps=fps, bitrate_kbps=_AMPLE_KBPS, seconds=_SECONDS) for fps in _FPS]
    return _results(clip, encoders, jobs).set_index("fps")["mos_overall"]


def by_length(clip: VideoLike, size: str, folder: Path, jobs: int | None) -> pd.Series:
    """Return how far the score of the clip's first 4 s is from that of the same looped to 20.

    The rate is lowered by the encoder, to 3 and 10 frames/s, or by shedding the B frames.
    """
    four = codec.Encoder(size=size, fps=30, seconds=_SECONDS, crf=0, b_frames=0)
    path, scores = codec.encode(clip, folder / "four.h264", four).path, []
    for seconds in (_SECONDS, 20):
        conditions = [Condition("ideal", codec.Encoder(fps=fps, seconds=seconds)) for fps in _FPS]
        study = Study(clips=[path], conditions=conditions, temporal_layers=[None, 1])
        results = results_of(study, jobs)
        is_steady = (results["fps"] == 30) == (results["temporal_layers"] == 1)
        scores.append(results["mos_overall"][is_steady])
    return (scores[0] - scores[1]).abs()


def findings(data: Path | None, jobs: int | None) -> Iterator[Finding]:
    clips = clips_with_sizes(data)
    names = {clip: as_video(clip).path.stem for clip in clips}
    best = {clip: over_sizes(clip, sizes, jobs).idxmax(axis=1) for clip, sizes in clips.items()}
    yield Finding(
        f"The best of three heights at {', '.join(map(str, _KBPS))} kb/s",
        "target: it rises with the bit rate",
        "; ".join(
            f"{names[clip]} {', '.join(size.partition('x')[2] for size in sizes)}"
            for clip, sizes in best.items()
        ),
        f"the first {_SECONDS} s, with no loss, at the clip's own display",
        "our own aim",
    )
    yield Finding(
        f"Score at {', '.join(map(str, _FPS))} frames/s",
        "target: in that order",
        "; ".join(f"{names[clip]} {listed(over_frame_rates(clip, jobs))}" for clip in clips),
        f"the same, at {_AMPLE_KBPS} kb/s and the clip's own size",
        "our own aim",
    )
    with tempfile.TemporaryDirectory() as folder:
        gaps = [
            by_length(clip, sizes[1], Path(folder), jobs).max() for clip, sizes in clips.items()
        ]
    yield Finding(
        "A steady frame rate, on 4 s and on the same looped to 20",
        "target: within 0.1",
        f"within {max(gaps):.2f}",
        "those clips at their middle size: 3 and 10 frames/s, and 30 with the B frames shed",
        "our own aim",
    )
