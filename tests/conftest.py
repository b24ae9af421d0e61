import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import moving_pictures

import codec
from codec.video.writer import write_pictures

BROWSERS = ("chromium", "chromium-browser", "google-chrome")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("deep", settings.get_profile("seeded"), max_examples=2500)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of other people's clips, captures and ratings."""
    if not os.environ.get("VIDQOE_DATA"):
        pytest.skip("VIDQOE_DATA is not set, so the outside data is not available")
    return Path(os.environ["VIDQOE_DATA"])


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """A Y4M file of 48 frames, 96x64 at 24 frames/s, in which every frame differs."""
    path = tmp_path_factory.mktemp("clip") / "drift.y4m"
    pictures = moving_pictures(48)
    write_pictures(pictures, pictures[0].format, path)
    return path


@pytest.fixture(scope="session")
def stream(clip, tmp_path_factory):
    """That clip as IBBP with an IDR every 12 frames."""
    path = tmp_path_factory.mktemp("stream") / "drift.h264"
    return codec.encode(codec.open_video(clip), path, codec.Encoder(gop=12))


@pytest.fixture
def page():
    """A page in Chromium. A script's error, a dialog or a request beyond loopback fails the test."""
    from playwright.sync_api import sync_playwright

    if not (program := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("no Chromium is installed")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        opened, surprises, urls = browser.new_page(viewport={"width": 900, "height": 560}), [], []
        opened.on("dialog", surprises.append)
        opened.on("pageerror", surprises.append)
        opened.on("request", lambda request: urls.append(request.url))
        yield opened
        assert not surprises
        assert all(url.startswith(("http://127.0.0.1:", "file:", "data:", "blob:")) for url in urls)
