"""Fixed seeds make the same rows, tables and pictures of a video as they did in version 1.1.0."""

import json
from pathlib import Path

import pytest
from coded import skip_with_another_x264
from released import editions, fingerprints, videos

RELEASE = Path(__file__).parent / "released" / "6e0a5db"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(params=[2, pytest.param(3, marks=pytest.mark.slow)])
def assert_as_released(request):
    """The release's own edition gives all of it, and today's all that it does not score anew."""

    def check(file, name, now):
        released = json.loads((RELEASE / file).read_text())[name]
        assert list(now) == list(released)
        for sequence_id, entries in released.items():
            kept = entries if request.param == 2 else editions.but_for_the_rescored(entries)
            assert not fingerprints.changes(kept, now[sequence_id]), sequence_id

    with editions.as_in_edition(request.param):
        yield check


@pytest.mark.parametrize("name", videos.SENDINGS)
def test_a_stored_stream_is_received_and_scored_the_same(assert_as_released, name, tmp_path):
    assert_as_released("sendings.json", name, videos.describe_sending(name, RELEASE, tmp_path))


@pytest.mark.parametrize("name", videos.ENCODINGS)
def test_a_clip_is_encoded_to_the_same_bytes_as_a_file_and_live(assert_as_released, name, tmp_path):
    skip_with_another_x264()
    assert_as_released("encodings.json", name, videos.describe_encoding(name, tmp_path))
