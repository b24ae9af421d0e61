"""The bytes inside a stream, for the tests that make or change them."""

from codec.coding.codecs import find_codec
from codec.stream.stream import units_of

H264 = find_codec("h264")


def access_units(stream):
    """Return the units of every frame, in decode order."""
    return list(map(units_of(stream).of_frame, range(len(stream.frames))))
