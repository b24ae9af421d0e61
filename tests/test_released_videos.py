"""Fixed seeds make the same rows, tables and pictures of a video as they did in version 1.1.0."""

import json
from importlib import metadata
from pathlib import Path

import pandas as pd
import pytest
from released import fingerprints, videos
from support import python

RELEASE = Path(__file__).parent / "released" / "6e0a5db"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_as_released(file, name, now):
    released = json.loads((RELEASE / file).read_text())[name]
    assert list(now) == list(released)
    for sequence_id, entries in released.items():
        assert not fingerprints.changes(entries, now[sequence_id]), sequence_id


def needs_the_released(package):
    """Skip the test unless this package, which brings an x264, is the one that the release had."""
    versions = json.loads((RELEASE / "plain" / "manifest.json").read_text())["versions"]
    if metadata.version(package) != versions[package]:
        pytest.skip(f"the x264 of another {package} may encode other streams")


@pytest.mark.parametrize("name", videos.SENDINGS)
def test_a_stored_stream_is_received_and_scored_the_same(name, tmp_path):
    assert_as_released("sendings.json", name, videos.describe_sending(name, RELEASE, tmp_path))


@pytest.mark.parametrize("name", videos.ENCODINGS)
def test_a_clip_is_encoded_to_the_same_bytes_as_a_file_and_live(name, tmp_path):
    _, transport = videos.ENCODINGS[name]
    needs_the_released("av" if transport else "imageio-ffmpeg")
    assert_as_released("encodings.json", name, videos.describe_encoding(name, tmp_path))


@pytest.mark.slow
def test_the_default_sweep_has_the_same_results(tmp_path):
    needs_the_released("imageio-ffmpeg")
    done = python("-m", "experiments.lte_sweep", "--out", "sweep", cwd=tmp_path)
    assert done.status == 0, done.err
    released = pd.read_csv(RELEASE / "default_sweep.csv")
    results = pd.read_csv(tmp_path / "sweep" / "results.csv")
    # Single-precision kernels may differ in the last digit between processors.
    pd.testing.assert_frame_equal(results[released.columns], released, rtol=0, atol=1e-4)
