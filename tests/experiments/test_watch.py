"""`watch` as users run it, on loopback, with FFmpeg as the sender and Chromium as the viewer.

A busy machine may raise `overload` at any time, so these tests wait for what they expect, and the
times of the alarms are left to test_live_channel.py and to the benchmark.
"""

import contextlib
import json
import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import time
import urllib.error
import urllib.request

import imageio_ffmpeg
import psutil
import pytest
from broadcast import H264, MPEG2, programme
from playwright.sync_api import expect

from experiments.live.sending import free_ports

pytestmark = pytest.mark.slow

NAME = "<script>alert(1)</script>"
LASTING_FAULTS = {
    "blackout": {"video": "drawbox=c=black:t=fill"},
    "freezing": {"video": "trim=end_frame=1,loop=-1:1,setpts=N/25/TB"},
    "silence": {"sound": "volume=0"},
}
expect.set_options(timeout=60_000)


def until(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.1)
    pytest.fail("It never came about.")


class Watch:
    def __init__(self, *arguments):
        words = [sys.executable, "-m", "experiments.watch", *arguments, "--port", 0, "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(list(map(str, words)), **pipes)
        lines = (re.search(r"http://127\.0\.0\.1:\d+/", line) for line in self.process.stderr)
        self.url = next(filter(None, lines))[0]

    def get(self, path, **headers):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        return opener.open(urllib.request.Request(self.url + path, headers=headers)).read().decode()

    def channels(self):
        return json.loads(self.get("api/now"))["channels"]

    def alarms(self, place):
        return {each["alarm"] for each in self.channels()[place]["alarms"]}

    def is_well(self, place):
        return self.channels()[place]["levels_db"] and not self.alarms(place)

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        out, self.err = self.process.communicate()
        assert self.process.returncode == 0, self.err
        return json.loads(out)["channels"]

    def process_at(self, port):
        def has_port(process):
            return any(each.laddr.port == port for each in process.net_connections("udp"))

        return next(filter(has_port, psutil.Process(self.process.pid).children(recursive=True)))


@pytest.fixture
def start():
    """Start programs that are killed at the end of the test."""
    with contextlib.ExitStack() as stack:

        def watch(*arguments):
            running = Watch(*arguments)
            stack.callback(running.process.kill)
            return running

        def send(file, port, muxer="mpegts"):
            url = f"{'udp' if muxer == 'mpegts' else 'rtp'}://127.0.0.1:{port}"
            sound = ["-an", "-bsf:v", "dump_extra"] if muxer == "rtp" else []
            words = ["-v", "quiet", "-re", "-i", file, "-c", "copy", *sound, "-f", muxer, url]
            program = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", *map(str, words)]
            sender = subprocess.Popen(program, stdout=subprocess.DEVNULL)
            stack.callback(sender.kill)
            return sender

        yield watch, send


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return programme(tmp_path_factory.mktemp("watch") / "clean.ts", seconds=120)


def even_ports(count):
    """FFmpeg sends RTCP to the port after RTP's, which must not be another channel's."""
    ports = free_ports(4 * count)
    return [port for port in ports if port + 1 not in ports][:count]


def test_each_fault_raises_its_alarm_on_its_own_channel_only(start, clean, tmp_path):
    watch, send = start
    ports = even_ports(7)
    running = watch(*(f"udp://127.0.0.1:{port}" for port in ports), "--out", tmp_path)
    for port, (name, fault), coding in zip(
        ports, LASTING_FAULTS.items(), (H264, MPEG2, H264), strict=False
    ):
        send(programme(tmp_path / f"{name}.ts", *coding, seconds=60, **fault), port)
    stopping = send(clean, ports[3])
    send(clean, ports[4], "rtp_mpegts")
    send(clean, ports[5], "rtp")
    with socket.socket(type=socket.SOCK_DGRAM) as rubbish:
        for number in range(100):
            rubbish.sendto(bytes([number]) * 1000, ("127.0.0.1", ports[6]))
    for place, name in enumerate(LASTING_FAULTS):
        until(lambda: name in running.alarms(place))  # noqa: B023
    until(lambda: running.is_well(3))
    stopping.kill()
    until(lambda: "no_signal" in running.alarms(3))
    send(clean, ports[3])
    until(lambda: running.is_well(3))

    assert 'alarm="blackout"' in running.get("metrics")
    with pytest.raises(urllib.error.HTTPError, match="400"):
        running.get("api/now", Host="elsewhere.invalid")
    channels = running.stop()
    of_interest = {*LASTING_FAULTS, "no_signal", "bad_data", "packet_loss", "decode_error"}
    raised = [
        {a["alarm"] for a in each["alarms"] if a["alarm"] != "no_signal" or a["start_s"] > 0.1}
        & of_interest
        for each in channels[:6]
    ]
    assert raised == [{"blackout"}, {"freezing"}, {"silence"}, {"no_signal"}, set(), set()]
    assert "bad_data" in {alarm["alarm"] for alarm in channels[6]["alarms"]}
    assert all(each["frames"] and not each["packets_lost"] for each in channels[:6])
    assert [each["format"].rpartition(", ")[2] for each in channels[3:6]] == [
        "MPEG-TS over UDP",
        "MPEG-TS over RTP",
        "H.264 over RTP",
    ]


def test_a_crash_or_a_stall_of_ours_is_called_ours_and_passes(start, clean, tmp_path):
    watch, send = start
    ports = even_ports(2)
    running = watch(*(f"rtp://127.0.0.1:{port}" for port in ports), "--out", tmp_path)
    for port in ports:
        send(clean, port, "rtp_mpegts")
    until(lambda: running.is_well(0) and running.is_well(1))
    time.sleep(0.5)  # So that no alarm of the start is taken for one of these.
    running.process_at(ports[0]).kill()
    stalled = running.process_at(ports[1])
    stalled.suspend()
    with socket.socket(type=socket.SOCK_DGRAM) as filler:  # RTCP, to fill the socket's buffer.
        for _ in range(400):
            filler.sendto(b"\x80\xc8\0\1".ljust(60_000, b"\0"), ("127.0.0.1", ports[1]))
    time.sleep(2)
    stalled.resume()
    until(lambda: 'alarm="overload"' in running.get("metrics"))
    until(lambda: running.is_well(0) and running.is_well(1))
    crashed, slow = running.stop()
    assert "probe_error" in {alarm["alarm"] for alarm in crashed["alarms"]}
    assert {alarm["alarm"] for alarm in slow["alarms"] if alarm["start_s"] > 0.1} == {"overload"}
    assert slow["packets_dropped"] > 0 == slow["packets_lost"] == crashed["packets_lost"]
    assert "not the network's fault" in running.err


def test_groups_take_turns_and_the_history_survives_a_kill(start, tmp_path):
    watch, _ = start
    urls = [f"udp://127.0.0.1:{port}" for port in free_ports(3)]
    running = watch(*urls, "--group", 2, "--turn-s", 2, "--out", tmp_path)
    for turn in ([True, True, False], [False, False, True], [True, True, False]):
        until(lambda: [each["is_watched"] for each in running.channels()] == turn)  # noqa: B023
    second = subprocess.run(
        [
            sys.executable,
            "-m",
            "experiments.watch",
            f"udp://127.0.0.1:{free_ports(1)[0]}",
            "--out",
            tmp_path,
        ],
        capture_output=True,
        text=True,
    )
    assert second.returncode == 2 and "Another watch" in second.stderr
    helpers = psutil.Process(running.process.pid).children(recursive=True)
    running.process.kill()

    def is_gone(process):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE

    until(lambda: all(map(is_gone, helpers)))
    with sqlite3.connect(tmp_path / "watch.sqlite") as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        kept = db.execute("SELECT DISTINCT url FROM alarms JOIN channels ON channels.id = channel")
        assert {url for (url,) in kept} == set(urls)
    history = json.loads(watch("--out", tmp_path).get("api/timeline"))
    assert not history["is_live"] and {alarm["alarm"] for alarm in history["alarms"]} == {
        "no_signal"
    }


def test_the_mosaic_and_the_timeline_in_a_browser(start, clean, tmp_path, page):
    """VIDQOE_SHOTS names a folder for screenshots."""
    watch, send = start
    ports = free_ports(2)
    entries = [
        f"#EXTINF:0,{name}\nudp://127.0.0.1:{port}\n"
        for name, port in zip((NAME, "Off air"), ports, strict=True)
    ]
    (tmp_path / "tv.m3u").write_text("".join(entries))
    running = watch(tmp_path / "tv.m3u", "--set", "1:silence=-10,-60", "--out", tmp_path)
    send(clean, ports[0])
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto(running.url)
    first, second = page.locator(".tile").nth(0), page.locator(".tile").nth(1)
    expect(first.locator(".name")).to_have_text(NAME)
    expect(first.locator(".alarms")).to_have_text("silence")
    expect(first).to_have_css("border-top-color", "rgb(247, 207, 74)")
    expect(second.locator(".alarms")).to_have_text("no_signal")
    expect(second).to_have_css("border-top-color", "rgb(211, 47, 47)")
    expect(first.locator(".figures")).to_contain_text(re.compile(r"\d kb/s · loss 0.0 %"))
    expect(first.locator(".meters span")).to_have_count(2)
    expect(first.locator("img")).to_have_js_property("naturalWidth", 320)
    expect(first.locator("img")).not_to_have_attribute(
        "src", first.locator("img").get_attribute("src")
    )
    shoot(page, "mosaic")

    first.click()
    expect(page.locator("#name")).to_contain_text(NAME)
    expect(page.locator("#alarm-lanes")).to_contain_text("silence")
    expect(page.locator("#charts")).to_contain_text("Sound level")
    expect(page.locator("#cards img").first).to_have_js_property("naturalWidth", 320)
    shoot(page, "timeline")
    with page.expect_download() as download:
        page.click("#alarms-csv")
    assert "Off air" in download.value.path().read_text()
    running.stop()
    expect(page.locator("#banner")).to_contain_text("does not answer")


def shoot(page, name):
    if folder := os.environ.get("VIDQOE_SHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)
