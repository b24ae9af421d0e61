"""Check a video together with its encoder's settings, before any picture is decoded."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

from codec.coding.settings import Encoder
from codec.stream.video_warnings import warn_about_depth, warn_about_reading
from codec.video import limits
from codec.video.reader import Video, conversions

_MACROBLOCK_PIXELS = 16


def check_sending(video: Video, encoder: Encoder | None) -> None:
    """With no encoder, the video is sent as it is."""
    if encoder:
        check_encoding(video, encoder)
    else:
        check_as_is(video)
        warn_about_depth(video, sent_as_it_is=True)


def check_encoding(video: Video, encoder: Encoder) -> None:
    """Refuse what is beyond the limits, and warn of whatever would be dropped."""
    source = encoder.source(video)
    limits.check_sendable(video.path, source.expected_frames, source.format.fps)
    warn_about_reading(source)
    for message in (*_replaced(video, source), *_idle(encoder, source), *_idle_b_frames(encoder)):
        warnings.warn(message, stacklevel=1)


def check_as_is(video: Video) -> None:
    """Refuse a video that cannot be sent without encoding it, whatever its stream holds."""
    if changed := conversions(video):
        raise ValueError(
            f"{video.path} was converted to another {' and '.join(changed)}, so it cannot be sent "
            "as it is. Give the file itself, or have it encoded."
        )
    limits.check_sendable(video.path, video.expected_frames, video.format.fps)


def _replaced(video: Video, source: Video) -> Iterator[str]:
    used = conversions(source)
    for name, earlier in conversions(video).items():
        if used.get(name) != earlier:
            yield (
                f"{video.path} was converted to {name}={earlier}, which has no effect because the "
                f"encoder has its own {name}. Give only one of the two."
            )


def _idle(encoder: Encoder, source: Video) -> Iterator[str]:
    height, gop = source.format.height, encoder.gop
    rows = math.ceil(height / _MACROBLOCK_PIXELS)
    if encoder.slices > rows:
        yield (
            f"slices={encoder.slices} has the effect of slices={rows}, since a slice is at least one "
            f"row of macroblocks, and a picture of {height} lines has {rows}."
        )
    if encoder.open_gop and source.expected_frames <= gop:
        yield (
            f"open_gop has no effect, since {source.expected_frames} frames with gop={gop} have "
            "only one I frame. Give a shorter gop."
        )
    most_references = gop - 1 if gop == 1 or not encoder.open_gop else math.inf
    if (encoder.references or 0) > most_references:
        yield (
            f"references={encoder.references} cannot all be used, since with gop={gop} a frame has "
            f"at most {most_references} to refer to. Give a longer gop."
        )


def _idle_b_frames(encoder: Encoder) -> Iterator[str]:
    if encoder.crf is not None and encoder.crf < 1:
        most, why = 0, f"crf={encoder.crf:g} is lossless, and x264 then makes no B frames"
    else:
        # A closed GOP ends in a P frame, as well as beginning with an I frame.
        most = max(0, encoder.gop - (1 if encoder.open_gop else 2))
        why = f"gop={encoder.gop} has room for at most {most} B frames in a row"
    was_chosen = encoder.b_frames != Encoder.b_frames
    if was_chosen and encoder.b_frames > most:
        yield f"b_frames={encoder.b_frames} has the effect of b_frames={most}, since {why}."
    if encoder.b_pyramid and most < 2:
        yield f"b_pyramid has no effect, since {why}."
