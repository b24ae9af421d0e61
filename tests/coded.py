"""The bytes inside a stream, for the tests that make, change or pin them."""

import av
import imageio_ffmpeg
import pytest

from codec.coding.codecs import find_codec
from codec.stream.stream import units_of

H264 = find_codec("h264")


def access_units(stream):
    """Return the units of every frame, in decode order."""
    return list(map(units_of(stream).of_frame, range(len(stream.frames))))


def skip_with_another_x264():
    """Another build of x264 may encode other streams. Files use one build, and live streams one."""
    if imageio_ffmpeg.__version__ != "0.8.2":
        pytest.skip("the releases were pinned with another imageio-ffmpeg")
    context = av.CodecContext.create("libx264", "w")
    context.width, context.height, context.pix_fmt = 16, 16, "yuv420p"
    (packet,) = context.encode(av.VideoFrame(16, 16, "yuv420p")) + context.encode(None)
    if b"x264 - core 165" not in bytes(packet):
        pytest.skip("this PyAV has another x264")
