"""The list of codecs. Nothing else imports a codec's own modules."""

from __future__ import annotations

from codec.coding.h264.codec import H264
from codec.coding.interface import Codec

CODECS: list[Codec] = [H264()]
#: What is encoded, and what a stream is if it does not say.
USUAL_CODEC = CODECS[0]


def find_codec(name: str) -> Codec | None:
    """Return the codec with this name or title."""
    return next((each for each in CODECS if name in (each.name, each.title)), None)


def codec_titles() -> str:
    return " or ".join(each.title for each in CODECS)
