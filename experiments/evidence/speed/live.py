"""How `watch` bears the paper's 16 channels, and how soon it raises an alarm."""

from __future__ import annotations

import contextlib
import http.client
import json
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import av
import imageio_ffmpeg
import psutil

from codec.inner import SAMPLE_CLIPS
from codec.inner.live import Loop
from experiments.evidence.speed.timing import Row, cpu_s
from experiments.live.demo import FPS, H264, MPEG2, write_programme
from experiments.live.sending import LOOPBACK, Feed, free_ports, sending

#: RTP's memory of sequence numbers is full after about two minutes.
_SETTLING_S, _MEASURED_S, _POLL_S = 150, 150, 0.08
_INTERLACED = {"flags": "+ildct+ilme"}
_LAP_S, _FAULT_S, _ROUNDS = 10, 4, 5
_FAULTS: dict[str, dict[str, object]] = {
    "blackout": {"vf": f"drawbox=c=black:t=fill:enable='gte(t,{_FAULT_S})'"},
    "freezing": {"vf": f"select='lte(t,{_FAULT_S})+gte(t,7)',fps={FPS}"},
    "silence": {"af": f"volume=0:enable='gte(t,{_FAULT_S})'"},
    "no_signal": {},
}


class _Watch:
    """The command, with a viewer who asks for the mosaic as the page does."""

    def __init__(self, ports: Sequence[int], out: Path) -> None:
        urls = [f"udp://{LOOPBACK}:{port}" for port in ports]
        words = ["-m", "experiments.watch", *urls, "--out", str(out), "--port", "0", "--json"]
        self._log = out.with_suffix(".log")
        with self._log.open("w") as log:
            self.process = psutil.Popen(
                [sys.executable, *words], stdout=subprocess.PIPE, stderr=log
            )
        while not (found := re.search(r"http://[\d.]+:(\d+)/", self._log.read_text())):
            if self.process.poll() is not None:
                raise ValueError(f"watch failed: {self._log.read_text()}")
            time.sleep(0.1)
        self._page, self._pictures = http.client.HTTPConnection(LOOPBACK, int(found[1])), 0

    def get(self, path: str) -> bytes:
        self._page.request("GET", path)
        return self._page.getresponse().read()

    def view(self, seconds: float) -> Iterator[list[dict[str, Any]]]:
        end_s = time.monotonic() + seconds
        while time.monotonic() < end_s:
            now = json.loads(self.get(f"/api/now?pictures={self._pictures}"))
            self._pictures = now["pictures"]
            yield now["channels"]
            time.sleep(_POLL_S)

    def usage(self) -> tuple[float, float, float, float]:
        """Return the time, and its processes' CPU seconds, MB and frames so far."""
        frames = re.findall(rb"(?m)^vidqoe_frames_total.* (\S+)$", self.get("/metrics"))
        now_s, family = time.monotonic(), [self.process, *self.process.children(recursive=True)]
        used_s = sum(sum(each.cpu_times()[:2]) for each in family)
        memory_mb = sum(each.memory_full_info().pss for each in family) / 2**20
        return now_s, used_s, memory_mb, sum(map(float, frames))

    def stop(self) -> list[dict[str, Any]]:
        self.process.send_signal(signal.SIGINT)
        return list(json.loads(self.process.communicate()[0])["channels"])

    def close(self) -> None:
        if self.process.poll() is None:
            self.process.kill()


def _sixteen_feeds(scratch: Path) -> list[Feed]:
    """Fifteen of SD, a third of them MPEG-2, and one of HD. Every other one is in RTP."""
    kinds = [
        ("bigbuckbunny", "720x576", 2500, {**H264, **_INTERLACED}),
        ("bikes", "720x576", 2500, {**H264, "acodec": "aac"}),
        ("bigbuckbunny", "720x576", 4000, {**MPEG2, **_INTERLACED, "bf": 2}),
        ("bigbuckbunny", "1920x1080", 8000, H264),
    ]
    for number, (clip, size, kbps, options) in enumerate(kinds):
        write_programme(clip, scratch / f"{number}.ts", size, kbps, _LAP_S, options)
    files = [scratch / f"{place % 3 if place < 15 else 3}.ts" for place in range(16)]
    return [
        Feed(Loop(file, FPS, in_rtp=place % 2 == 0), port, offset_s=place / 15.5)
        for place, (file, port) in enumerate(zip(files, free_ports(16), strict=True))
    ]


def _cores_to_decode(path: Path) -> float:
    def decode() -> None:
        with av.open(path) as container:
            container.streams.video[0].thread_count = 1
            for _ in container.decode(video=0):
                pass

    return cpu_s(decode, 3) / _LAP_S


def _load(
    feeds: Sequence[Feed], out: Path, stretches_s: Sequence[float]
) -> tuple[Row, list[tuple[float, ...]]]:
    """Return the row of the last stretch, and the readings at the end of each."""
    with contextlib.closing(_Watch([feed.port for feed in feeds], out)) as watch, sending(feeds):
        readings: list[tuple[float, ...]] = []
        for seconds in stretches_s:
            for _ in watch.view(seconds):
                pass
            readings.append(watch.usage())
        channels = watch.stop()
    wall_s, used_s, _, frames = (after - before for before, after in zip(*readings, strict=True))
    overloaded = sum(
        any(alarm["alarm"] == "overload" for alarm in each["alarms"]) for each in channels
    )
    lost = sum(each["packets_lost"] + each["packets_dropped"] for each in channels)
    row = (
        f"`watch`: {len(feeds) - 1} SD channels and one HD, with the mosaic open",
        f"{frames / wall_s / len(feeds):.1f} frames/s each, on {used_s / wall_s:.2f} cores; {overloaded} "
        f"of them raised `overload`, and {lost} packets were lost or dropped",
        f"{FPS} frames/s on 2 cores" + (", missed" if overloaded else ""),
    )
    return row, readings


def load_rows(scratch: Path) -> Iterator[Row]:
    feeds = _sixteen_feeds(scratch)
    decoding_cores = sum(
        count * _cores_to_decode(scratch / f"{n}.ts") for n, count in enumerate((5, 5, 5, 1))
    )
    yield _load(feeds[6:], scratch / "ten", (10, 40))[0]
    row, readings = _load(feeds, scratch / "sixteen", (_SETTLING_S, _MEASURED_S))
    yield row
    yield "Decoding those 16 channels' video, and nothing else", f"{decoding_cores:.2f} cores", ""
    yield (
        f"The memory of `watch` after {_SETTLING_S} s, and after {_SETTLING_S + _MEASURED_S} s",
        f"{readings[0][2]:.0f} MB and {readings[1][2]:.0f} MB, over all its processes",
        "flat",
    )


def _delays_s(watch: _Watch, files: Sequence[Path], ports: Sequence[int]) -> dict[str, float]:
    """Return the time from each fault's moment at the sender to its alarm on the page."""
    senders, faults_s, delays_s = [], [], dict[str, float]()
    for file, port in zip(files, ports, strict=True):
        pace = ["-nostdin", "-v", "quiet", "-re", "-readrate_initial_burst", "0.001"]
        words = [*pace, "-i", str(file), "-c", "copy", "-f", "mpegts", f"udp://{LOOPBACK}:{port}"]
        faults_s.append(time.monotonic() + _FAULT_S)
        senders.append(subprocess.Popen([imageio_ffmpeg.get_ffmpeg_exe(), *words]))
    for channels in watch.view(_FAULT_S + 4):
        now_s = time.monotonic()
        if now_s >= faults_s[-1]:
            senders[-1].kill()
        for name, fault_s, channel in zip(_FAULTS, faults_s, channels, strict=True):
            if now_s > fault_s and any(each["alarm"] == name for each in channel["alarms"]):
                delays_s.setdefault(name, now_s - fault_s)
    for sender in senders:
        sender.kill()
        sender.wait()
    return delays_s


def alarm_rows(scratch: Path) -> Iterator[Row]:
    codings = (H264, MPEG2, {**H264, "acodec": "aac"})
    rounds, ports = [], free_ports(len(_FAULTS))
    with contextlib.closing(_Watch(ports, scratch / "faults")) as watch:
        for number in range(_ROUNDS):
            files = [scratch / f"{name}.ts" for name in _FAULTS]
            for file, fault in zip(files, _FAULTS.values(), strict=True):
                options = {**codings[number % 3], **fault}
                write_programme(SAMPLE_CLIPS[number % 2], file, "720x576", 2500, 9, options)
            rounds.append(_delays_s(watch, files, ports))
    slowest = {name: max(each.get(name, float("inf")) for each in rounds) for name in _FAULTS}
    yield (
        f"From a fault at an FFmpeg sender to its alarm, the slowest of {_ROUNDS}",
        ", ".join(f"`{name}` {delay_s:.1f} s" for name, delay_s in slowest.items()),
        "2 s",
    )
