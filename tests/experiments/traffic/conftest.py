"""What the tests of real traffic share. Each input is made by the test itself."""

import warnings

import pytest
import wire
from wire import seen

import codec
import experiments


@pytest.fixture(scope="module")
def plain(clip, tmp_path_factory):
    """The clip with no B frames, as a camera codes it."""
    path = tmp_path_factory.mktemp("plain") / "plain.h264"
    return codec.encode(clip, path, codec.Encoder(gop=12, b_frames=0))


@pytest.fixture
def analyse(tmp_path):
    """Analyse packets, (seconds, payload) pairs or a file, and note the warnings in ``said``."""

    def call(received, sender=None, wrapping="ethernet", **options):
        files = []
        for name, each, at in (("r", received, "arrived_s"), ("s", sender, "sent_s")):
            if isinstance(each, list):
                timed = seen(each, at) if each and isinstance(each[0], wire.Sent) else each
                each = wire.write(tmp_path / f"{name}.pcap", timed, wrapping)
            files.append(each)
        with warnings.catch_warnings(record=True, action="always") as caught:
            analysis = experiments.analyse_capture(files[0], sender=files[1], **options)
        call.said = " ".join(str(each.message) for each in caught)
        return analysis

    return call
