"""Score a video, alone or against its reference."""

from __future__ import annotations

import dataclasses
import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import codec
import qoe
from codec.inner import Display, VideoLike, as_display, as_video, in_one_matrix, warn_about_reading
from experiments.columns.rounding import rounded
from experiments.field.displayed import measure_on_display, source_for, with_its_own_frames
from experiments.field.pairing import pair_videos
from experiments.scoring.metrics import measure_pictures
from experiments.sources.viewer import Viewer
from qoe.inner import Measurement, Pair, find_metrics

_WITH_A_REFERENCE = ("psnr", "ssim", "ms_ssim", "image_diff", "siti")
_USUAL_SI_DIVISOR = 1020.0


@dataclass(frozen=True)
class VideoScores:
    """What `score_video` measured. `list_columns` gives each column's unit and meaning.

    Attributes:
        pooled: The values for the whole video. For a pair, it also says how the frames were
            `paired_by`, and how many were missing or repeated, and at which `display` they were
            compared.
        frames: A row for each frame, in display order.

    Examples:
        >>> import experiments
        >>> scores = experiments.score_video("carphone_pristine", metrics="siti")
        >>> scores.pooled["si"] == round(float(scores.frames["si"].max()), 6)
        True
    """

    pooled: dict[str, Any]
    frames: pd.DataFrame = dataclasses.field(repr=False)


def score_video(
    test: VideoLike,
    reference: VideoLike | None = None,
    *,
    metrics: str | Sequence[str] = (),
    align: bool = True,
    overlap: bool = False,
    full_range: bool | None = None,
    crf: float | None = None,
    si_divisor: float = _USUAL_SI_DIVISOR,
    display: str | None = None,
    warmup_s: float = 0.0,
) -> VideoScores:
    """Measure a video, alone or against its reference, frame by frame and pooled.

    Each frame of the reference is compared with what was on the screen in its turn: the frame
    before, or grey, where it is missing. The two are first brought to one size, range and matrix.
    A warning tells of whatever else would distort the scores, and of arguments that have no effect.

    Args:
        test: The video to measure. Spatial and temporal information describe this one.
        reference: Its original.
        metrics: Names from the column `metric` of `list_columns`, or `flame`, or `all`. By default
            a pair gets `psnr`, `ssim`, `ms_ssim`, `image_diff` and `siti`, and a lone video gets
            every metric that needs no reference.
        align: Pair the frames by their stamps or their content. If false, by their position.
        overlap: Leave out the ends of the reference that `test` does not cover.
        full_range: Overrides what the file says of its luma, for `siti_2022`.
        crf: For `flame`, the constant rate factor on VP9's scale of 0 to 63.
        si_divisor: `flame` takes SI and TI as 1000 times their means over this and over 255, a
            conversion to MSU's scale that is only approximate.
        display: Where the two are compared, such as `"1280x720@30"`, `"source"` for the reference's
            size and rate, or `"sent"` for those of `test`. Pictures are scaled and repeated for it.
            This also gives `mos_compression` and `cost_compression`, which take every difference
            for compression.
        warmup_s: How many seconds at the start are left out.

    Examples:
        >>> import experiments
        >>> clip = "carphone_pristine"
        >>> experiments.score_video(clip, clip, metrics="psnr").pooled["psnr_db"]
        100.0
    """
    metrics = [word.strip() for word in metrics.split(",")] if isinstance(metrics, str) else metrics
    flame = crf is not None or "flame" in metrics
    if flame and (crf is None or not si_divisor > 0):
        raise ValueError("FLAME-VQA needs --crf (VP9's, 0 to 63), and an --si-divisor above 0.")
    names = _chosen_metrics(metrics, paired=reference is not None, for_flame=flame)

    if full_range is not None and "siti_2022" not in names:
        _warn_of_no_effect("--full-range", "without the metric siti_2022")
    if si_divisor != _USUAL_SI_DIVISOR and not flame:
        _warn_of_no_effect("--si-divisor", "without the metric flame")
    _check_pairing(paired=reference is not None, align=align, overlap=overlap)
    display, viewer = as_display(display), Viewer(warmup_s=warmup_s)
    if display and reference is None:
        _warn_of_no_effect("--display", "without --reference")

    video = as_video(test)
    warn_about_reading(video)
    original = None if reference is None else as_video(reference)
    if original is None:
        about, (frames, pooled) = dict[str, Any](), _measure_alone(video, names, full_range, viewer)
    else:
        if original != video:
            warn_about_reading(original)
        video, original = in_one_matrix(video, original)
        source = source_for(video, original, display) if display else None
        original = source.video if source else original
        test = _like(video, original, says_scaled=source is None)
        if source and align and (thinned := with_its_own_frames(source, test, viewer)):
            source, pairing = thinned
        else:
            pairing = pair_videos(original, test, align=align, overlap=overlap, viewer=viewer)
        format = _in_range(original.format, full_range)
        if source:
            frames, pooled = measure_on_display(pairing, source, format, names)
        else:
            frames, pooled = measure_pictures(pairing.pictures(), format, names)
        frames = pairing.table.join(frames)
        about = {
            "display": str(source.display if source else Display.like(format)),
            **pairing.summary,
        }
    if flame:
        si = 1e3 * pooled["si_mean"] / si_divisor
        ti = 1e3 * pooled["ti_mean"] / 255 if len(frames) > 1 else 0.0
        pooled |= _flame({"fps": float(video.format.fps), "crf": crf, "si": si, "ti": ti})
    return VideoScores(rounded({"frames": len(frames), **about, **pooled}), frames)


def _measure_alone(
    video: codec.Video, metrics: Sequence[str], full_range: bool | None, viewer: Viewer
) -> Measurement:
    first = viewer.first_counted(np.arange(max(1, video.expected_frames)) / float(video.format.fps))
    pairs = (Pair(picture, picture) for picture in itertools.islice(video.pictures(), first, None))
    frames, pooled = measure_pictures(pairs, _in_range(video.format, full_range), metrics)
    places = pd.DataFrame({"display": range(first, first + len(frames))})
    return Measurement(places.join(frames), pooled)


def _in_range(format: codec.VideoFormat, full_range: bool | None) -> codec.VideoFormat:
    return format if full_range is None else dataclasses.replace(format, full_range=full_range)


def _check_pairing(*, paired: bool, align: bool, overlap: bool) -> None:
    if not align and not paired:
        _warn_of_no_effect("--no-align", "without --reference")
    if overlap and not (paired and align):
        _warn_of_no_effect("--overlap", "with --no-align" if paired else "without --reference")


def _warn_of_no_effect(flag: str, when: str) -> None:
    warnings.warn(f"{flag} has no effect {when}.", stacklevel=1)


def _chosen_metrics(asked: Sequence[str], *, paired: bool, for_flame: bool) -> list[str]:
    words = [word for word in asked if word not in ("flame", "all")]
    if "all" in asked or not (asked or paired):
        words += [each.name for each in find_metrics(["all"]) if paired or not each.needs_reference]
    elif not asked:
        words += _WITH_A_REFERENCE
    if for_flame:
        words.append("siti")
    metrics = find_metrics(words)
    if not paired and (needy := [each.name for each in metrics if each.needs_reference]):
        raise ValueError(f"{needy[0]} compares two videos; give --reference.")
    return [metric.name for metric in metrics]


def _like(video: codec.Video, original: codec.Video, *, says_scaled: bool) -> codec.Video:
    """Return the video in the reference's size and range."""
    ours, theirs = video.format, original.format
    if says_scaled and (ours.width, ours.height) != (theirs.width, theirs.height):
        warnings.warn(
            f"{video.path} is {ours.width}x{ours.height}, and was scaled to the reference's "
            f"{theirs.width}x{theirs.height}.",
            stacklevel=3,
        )
    if ours.full_range != theirs.full_range:
        wanted = "full" if theirs.full_range else "limited"
        warnings.warn(
            f"{video.path} was converted to the reference's {wanted} range.", stacklevel=3
        )
    format = dataclasses.replace(theirs, fps=ours.fps, matrix=ours.matrix)
    return dataclasses.replace(video, format=format)


def _flame(inputs: dict[str, Any]) -> dict[str, Any]:
    model = qoe.load_model("flame")
    assert isinstance(model, qoe.FuzzySystem)
    flags = {f"flame_{name}": bool(column.iat[0]) for name, column in model.flags(inputs).items()}
    return {"flame": model.predict(inputs)[0], **flags}
