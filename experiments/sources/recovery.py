"""Find again the pictures that a stored sequence was scored against."""

from __future__ import annotations

import contextlib
import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import codec
from codec.inner import SAMPLE_CLIPS, VideoLike, as_live
from experiments.sources.matching import Excerpt, find_excerpt
from experiments.sources.medium import CONTROLLED, FIXED, Medium
from experiments.tables.files import sha256

RAW_REMEDY = (
    "If it is raw video, open it with codec.open_video and the raw_size, raw_fps and raw_format "
    "that were used, and give that."
)
_CONVERTED_REMEDY = "If the study was given a converted video, give it converted in the same way."


def source_video(
    configuration: Mapping[str, Any], name: str, stream: codec.Stream, clip: VideoLike | None
) -> codec.Video | None:
    """Return what the encoder was given of the clip called ``name``, or None if there was none."""
    clips = [
        each
        for each in configuration["clips"]
        if name in (each["file"], each.get("name", Path(each["file"]).stem))
    ]
    encoders = [condition["encoder"] for condition in configuration["conditions"]]
    if clip is None and not any(encoders):  # Sent as it is, so the database holds its pictures.
        return None
    video, sha = _checked(clip, clips)
    name, show_layer = Path(clips[0]["file"]).stem, configuration.get("show_layer")
    for settings, live in itertools.product(encoders, ("", FIXED, CONTROLLED)):
        medium = _medium(name, video, sha, settings, show_layer, live)
        if medium and f"{stream.path.stem}-".startswith(f"{medium.key}-"):
            return medium.source if medium.encoder else None
    raise ValueError(
        f"{video.path} is in this study, but as it is read here it is not this sequence's source. "
        f"It may be another clip of the same name. {RAW_REMEDY} {_CONVERTED_REMEDY}"
    )


def _medium(
    name: str,
    video: codec.Video,
    sha: str,
    settings: Mapping[str, Any] | None,
    show_layer: str | None,
    live: str,
) -> Medium | None:
    """Return None if these settings cannot apply to the video. The study gave any warnings."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
        encoder = codec.Encoder(**settings) if settings else None
        if encoder and live:
            encoder = as_live(encoder, is_controlled=live == CONTROLLED)
        return Medium(name, video, sha, encoder, show_layer, live)
    return None


def possible_excerpts(
    inputs: Mapping[str, Any], stream: codec.Stream, clip: VideoLike | None
) -> Iterator[Excerpt]:
    """Yield a capture's original as it is compared now, and then as the first release did."""
    if "reference" not in inputs:
        raise ValueError(
            "This transmission was analysed with no original, so it has no source. "
            "sent() gives its decode without loss."
        )
    original = {"file": "the original that the analysis was given", "sha256": inputs["reference"]}
    video, _ = _checked(clip, [original])
    for match_samples in (True, False):
        with warnings.catch_warnings(action="ignore"):  # The analysis has said where it begins.
            excerpt = find_excerpt(video, stream, match_samples=match_samples)
        yield excerpt


def _checked(
    clip: VideoLike | None, stored: Sequence[Mapping[str, Any]]
) -> tuple[codec.Video, str]:
    """Return the clip, or else a sample clip, that is one of the stored files, and its hash."""
    for given in SAMPLE_CLIPS if clip is None else [clip]:
        path = _path_of(given)
        sha = sha256(path)
        if match := next((each for each in stored if each["sha256"] == sha), None):
            return given if isinstance(given, codec.Video) else _opened(path, match), sha
    wanted = " or ".join(dict.fromkeys(each["file"] for each in stored))
    if clip is None:
        raise ValueError(
            f"The database does not hold the source, which is {wanted}. Give its path to source()."
        )
    raise ValueError(
        f"{path} is not this sequence's source: its SHA-256 differs from that of {wanted}. "
        "Give the very file that was used."
    )


def _path_of(clip: VideoLike) -> Path:
    if isinstance(clip, codec.Video):
        return clip.path
    path = Path(clip).expanduser()
    return path if path.is_file() else codec.open_video(clip).path  # A sample, or an error.


def _opened(path: Path, stored: Mapping[str, Any]) -> codec.Video:
    """Raw video is read as the study read it, where the manifest says how."""
    raw = {key: value for key, value in stored.items() if key.startswith("raw_")}
    try:
        return codec.open_video(path, **raw)
    except ValueError:
        if path.suffix.lower() != ".yuv":
            raise
    raise ValueError(f"This database does not record how {path} was read. {RAW_REMEDY}")
