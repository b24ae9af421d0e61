"""Bring videos to one matrix or range, so that equal colours have equal samples.

A video that states no matrix is taken to have the other's. Tools often drop the tag and seldom
convert the samples, so a guess from its size would spoil more comparisons than it mends.
"""

from __future__ import annotations

import dataclasses
import warnings

from codec.video import colour
from codec.video.colour import LUMA_WEIGHTS, RGB
from codec.video.picture import VideoFormat, matrix_of, tags_of, with_tags
from codec.video.reader import Video, file_of


def in_one_matrix(test: Video, reference: Video) -> tuple[Video, Video]:
    """Convert the test video to the reference's matrix. RGB has none, so it is the one to give way."""
    name = str(test.path)
    _warn_about_light(name, test.format, reference)
    _warn_if_rgb_is_guessed(reference, name, test.format)
    _warn_if_rgb_is_guessed(test, str(reference.path), reference.format)
    _warn_if_matrix_is_borrowed(test, reference)
    _warn_if_matrix_is_borrowed(reference, test)
    if _is_rgb(reference) and not _is_rgb(test):
        return test, _in_matrix(reference, _stated(test), name)
    wanted = _stated(reference)
    converted = _in_matrix(test, wanted, str(reference.path))
    if converted.format.matrix != test.format.matrix and not _is_rgb(test):
        warnings.warn(
            f"{name} was converted from its matrix, {test.format.matrix}, to the reference's "
            f"{wanted}. That costs some precision at the edges of strong colours.",
            stacklevel=1,
        )
    return converted, reference


def in_matrix_of_stream(original: Video, format: VideoFormat) -> Video:
    """Return the original as the encoder of a stream of this format must have been given it."""
    name = "the stream"
    _warn_about_light(name, format, original)
    if format.matrix == RGB:
        planar = dataclasses.replace(original.format, matrix=RGB, chroma="444")
        return dataclasses.replace(original, format=planar)
    return _in_matrix(original, format.matrix, name)


def tagged_like(format: VideoFormat, original: Video) -> VideoFormat:
    """Give a stream the tags that it lacks. An HDR original's may not apply, as it is often mapped."""
    if original.format.transfer in colour.HDR_TRANSFERS:
        return format
    _warn_if_rgb_is_guessed(original, "the stream", format)
    size = (format.width // 2 * 2, format.height // 2 * 2)
    tags = tags_of(format).filled_from(tags_of(original.converted(size=size).format))
    return with_tags(format, tags)


def in_usual_matrix(video: Video) -> Video:
    """Return the video in the matrix that is assumed of a file with no tags, where that can be."""
    usual, present = colour.usual_matrix(video.format.height), matrix_of(video.format)
    if present not in LUMA_WEIGHTS or video.format.transfer in colour.HDR_TRANSFERS:
        return video
    return _with_matrix(video, usual) if colour.differ("matrix", present, usual) else video


def in_limited_range(video: Video) -> Video:
    return dataclasses.replace(video, format=dataclasses.replace(video.format, full_range=False))


def _is_rgb(video: Video) -> bool:
    return file_of(video).format.matrix == RGB


def _stated(video: Video) -> str | None:
    """Return the matrix of its pictures, unless that is only a guess from the file's size."""
    return video.format.matrix if file_of(video).format.matrix else None


def _with_matrix(video: Video, matrix: str | None) -> Video:
    return dataclasses.replace(video, format=dataclasses.replace(video.format, matrix=matrix))


def _warn_if_rgb_is_guessed(video: Video, other: str, format: VideoFormat) -> None:
    """Above 576 lines, FFmpeg's default matrix is not the one that players assume."""
    assumed_by_players = colour.usual_matrix(format.height)
    if _is_rgb(video) and not format.matrix and assumed_by_players != video.format.matrix:
        warnings.warn(
            f"{video.path} is RGB, and {other} states no matrix, so BT.601 is taken, as FFmpeg does. "
            "If it is BT.709, say so with 'ffmpeg -i FILE -c copy -colorspace bt709 NEW.mkv'.",
            stacklevel=1,
        )


def _warn_if_matrix_is_borrowed(video: Video, other: Video) -> None:
    """An untagged video may have lost the other's tag, or have the usual matrix for its size."""
    usual, stated = colour.usual_matrix(file_of(video).format.height), file_of(other).format.matrix
    if (
        not file_of(video).format.matrix
        and not _is_rgb(other)
        and colour.differ("matrix", usual, stated)
    ):
        warnings.warn(
            f"{video.path} states no matrix, and is taken to have that of {other.path}, {stated}, "
            f"though {usual} is usual for its size. If it is {usual}, the scores are too low. "
            f"Say so with 'ffmpeg -i FILE -c copy -colorspace {usual} NEW.mkv'.",
            stacklevel=1,
        )


def _in_matrix(video: Video, wanted: str | None, other: str) -> Video:
    present = _stated(video)
    if not colour.differ("matrix", present, wanted):
        return video
    if present in LUMA_WEIGHTS and wanted in LUMA_WEIGHTS:
        return _with_matrix(video, wanted)
    warnings.warn(
        f"The matrix of {video.path} is {present} and that of {other} is {wanted}, and neither can "
        "be converted to the other here. The scores count that difference as damage.",
        stacklevel=1,
    )
    return video


def _warn_about_light(name: str, format: VideoFormat, reference: Video) -> None:
    """Transfer functions and primaries are never converted, as there is no one right way."""
    for tag, plural in (("transfer", "transfer functions"), ("primaries", "primaries")):
        ours, theirs = getattr(format, tag), getattr(reference.format, tag)
        only_one_says_hdr = None in (ours, theirs) and (ours or theirs) in colour.HDR_TRANSFERS
        if colour.differ(tag, ours, theirs) or only_one_says_hdr:
            warnings.warn(
                f"The {plural} differ: {name} states {ours or 'none'}, and {reference.path} "
                f"{theirs or 'none'}. Samples are compared as they are, so the scores count any "
                "such difference as damage. Convert one to match the other first.",
                stacklevel=1,
            )
