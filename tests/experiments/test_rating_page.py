"""A whole session in a real browser, with scripted votes. VIDQOE_SHOTS names a folder for screenshots."""

import io
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import codec
import experiments
from experiments.rating.votes import VoteStore

pytestmark = pytest.mark.slow

NAME = "<script>alert(1)</script>"
expect.set_options(timeout=30_000)


class Server:
    def __init__(self, folder):
        self.folder, self.process, self.port = folder, None, 0

    def start(self, *flags):
        command = [
            sys.executable,
            "-m",
            "experiments.rate",
            self.folder,
            "--port",
            self.port,
            *flags,
        ]
        self.process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True)
        self.port = re.search(r"http://127\.0\.0\.1:(\d+)/", self.process.stdout.readline())[1]
        return f"http://127.0.0.1:{self.port}/"

    def kill(self):
        self.process.kill()
        self.process.communicate()


@pytest.fixture
def server(tmp_path):
    encoder = codec.Encoder(size="cif", seconds=1.5)
    conditions = [
        experiments.Condition(link, encoder)
        for link in ("ideal", "drop frames=4", "drop frames=3-20")
    ]
    experiments.run_study(
        experiments.Study(clips=["bikes"], conditions=conditions), tmp_path, jobs=1, report=False
    )
    running = Server(tmp_path)
    yield running
    running.kill()


def on_screen(page, selector):
    expect(page.locator(selector)).to_be_visible()
    if folder := os.environ.get("VIDQOE_SHOTS"):
        page.screenshot(path=f"{folder}/{re.sub(r'[^a-z]', '', selector)}.png")
    return page.locator(selector)


def sign_in(page, url):
    page.goto(url)
    on_screen(page, "#welcome").locator("input").fill(NAME)
    page.keyboard.press("Enter")
    on_screen(page, "#instructions").get_by_text("Start").click()


def test_a_whole_session_with_a_reload_a_stall_and_a_killed_server(server, page):
    sign_in(page, server.start())
    video = on_screen(page, "video")
    assert (video.bounding_box()["width"], video.bounding_box()["height"]) == (2 * 352 + 32, 288)
    screen = np.array(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
    assert (
        np.abs(screen[[5, 280], 450].astype(int) - 128).max() <= 2
    )  # The page, and the gap between the sides.
    scale = on_screen(page, "#vote")
    assert page.inner_text("#who") == NAME and not re.search(r"\d", scale.inner_text())
    scale.get_by_text("Imperceptible").dblclick()

    on_screen(page, "video")
    on_screen(page, "#vote")
    page.reload()  # It was seen, so the vote comes back and the clip does not.
    on_screen(page, "#vote")
    for key in ("ArrowDown", "ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)

    page.wait_for_selector("video")
    page.reload()  # In mid-play, so it is shown again.
    on_screen(page, "#returning")
    page.keyboard.press("Enter")
    on_screen(page, "#vote").get_by_text("Slightly annoying").click()
    on_screen(page, "#ready").get_by_text("Begin the test").click()

    page.locator("video").evaluate(
        "v => v.addEventListener('timeupdate', () => v.pause(), {once: true})"
    )
    on_screen(page, "#vote")
    server.kill()
    scale.get_by_text("Annoying", exact=True).click()
    on_screen(page, "#trouble")
    server.start()
    for _ in range(2):
        page.wait_for_selector("video")
        on_screen(page, "#vote").get_by_text("Perceptible, but").click()
    on_screen(page, "#done")

    votes = VoteStore(server.folder / "ratings.sqlite").votes().sort_values("position")
    assert votes["score"].tolist() == [5, 1, 3, 2, 4, 4] and set(votes["observer"]) == {NAME}
    assert votes["viewings"].tolist() == [1, 1, 2, 1, 1, 1]
    assert votes["stalls"].iloc[3] >= 1 and votes["stall_ms"].iloc[3] >= 150


def test_a_still_a_small_window_and_the_pause(server, page):
    page.set_viewport_size({"width": 340, "height": 560})
    url = server.start("--method", "still", "--pause-after-min", 0.01, "--pause-min", 0.04)
    sign_in(page, url)
    on_screen(page, "#too-small")
    page.set_viewport_size({"width": 900, "height": 560})
    assert on_screen(page, "#stage img").bounding_box()["width"] == 352
    on_screen(page, "#vote").get_by_text("Good").click()
    expect(on_screen(page, "#pause").get_by_text("Go on", exact=True)).to_be_disabled()
    page.get_by_text("Go on", exact=True).click()
    on_screen(page, "#stage img")
    assert page.request.get(url, headers={"Host": "example.test"}).status == 400
