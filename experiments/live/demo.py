"""Channels to watch with no equipment: the sample clips, sent on loopback through our own links."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import ffmpeg

import codec
from codec.inner import file_input, file_url, run_ffmpeg
from codec.inner.live import Loop
from experiments.live.address import parse_address
from experiments.live.channels import Channel
from experiments.live.sending import LOOPBACK, Feed, free_ports, sending

FPS, _SECONDS = 25, 12
#: The clips are mute, so each gets a tone that swells and fades, out of step in its two channels.
_TONE = "aevalsrc=0.2*sin(2*PI*440*t)*(1.05+sin(5*t))|0.2*sin(2*PI*330*t)*(1.05+cos(3*t)):s=48000"
H264 = {"vcodec": "libx264", "preset": "veryfast", "sc_threshold": 0, "acodec": "mp2"}
MPEG2 = {"vcodec": "mpeg2video", "acodec": "ac3"}
#: Black from 2 s to 4 s, and frozen and silent from 7 s to 10 s.
STUDIO_FAULTS = {
    "vf": "drawbox=c=black:t=fill:enable='between(t,2,4)',select='not(between(t,7,10))',fps=25",
    "af": "volume=0:enable='between(t,7,10)'",
}


class _Demo(NamedTuple):
    name: str
    clip: str
    link: str
    options: Mapping[str, object]


_CHANNELS = (
    _Demo("Perfect link", "bigbuckbunny", "ideal", H264),
    _Demo("NetEm, bursts of loss", "bikes", "netem delay 30ms loss burst 0.5% 3", H264),
    _Demo(
        "LTE, cell edge",
        "carphone_pristine",
        "lte ues=1 bandwidth_mhz=3 speed_kmh=60 min_distance_m=220",
        H264,
    ),
    _Demo(
        "Wi-Fi, far away", "bigbuckbunny", "wifi standard=a distance_m=30 fading=rayleigh", MPEG2
    ),
    _Demo("Outage of 3 s", "carphone_pristine", "drop frames=150-224", H264 | {"acodec": "aac"}),
    _Demo("Faults in the studio", "bikes", "ideal", H264 | STUDIO_FAULTS),
)


def write_programme(
    clip: str, path: Path, size: str, kbps: int, seconds: float, options: Mapping[str, object]
) -> None:
    """Encode a sample clip, looped and with a tone, as MPEG-TS with a key frame every second."""
    width, height = size.split("x")
    shape = f"scale={width}:{height}:force_original_aspect_ratio=increase,crop={width}:{height}"
    filters = [f"fps={FPS}", shape, "setsar=1"]
    if faults := options.get("vf"):
        filters.append(str(faults))
    rates = {"b:v": f"{kbps}k", "maxrate": f"{kbps}k", "bufsize": f"{kbps // 2}k"}
    video = file_input(codec.open_video(clip).path, stream_loop=-1)["v:0"]
    settings = {**H264, **options, **rates, "vf": ",".join(filters), "g": FPS, "t": seconds}
    if settings["vcodec"] != "libx264":
        del settings["preset"]
    job = ffmpeg.output(
        video, ffmpeg.input(_TONE, f="lavfi"), file_url(path), f="mpegts", **settings
    )
    with run_ffmpeg(job, f"encode {clip}"):
        pass


@contextlib.contextmanager
def demonstration() -> Iterator[list[Channel]]:
    """Yield the channels, which are sent for as long as the context lasts."""
    feeds, channels, ports = [], [], free_ports(len(_CHANNELS))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "channel.ts"
        for number, (demo, port) in enumerate(zip(_CHANNELS, ports, strict=True), 1):
            write_programme(demo.clip, path, "512x288", 700, _SECONDS, demo.options)
            feeds.append(Feed(Loop(path, FPS, in_rtp=True), port, demo.link))
            address = parse_address(f"rtp://{LOOPBACK}:{port}")
            channels.append(Channel(f"demo:{number}", demo.name, address))
    with sending(feeds):
        yield channels
