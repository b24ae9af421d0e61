"""What tests in several folders share."""

import contextlib
import importlib
import io
import json
import subprocess
import sys
import warnings
from fractions import Fraction
from typing import NamedTuple
from unittest import mock

import imageio_ffmpeg
import numpy as np
import pytest
from scipy import ndimage

import codec
import netsim
from experiments.cli import shell


def texture(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    layers = (ndimage.gaussian_filter(rng.normal(size=(rows, columns)), s) * s for s in (1, 3, 8))
    return (128 + 80 * sum(layers)).clip(16, 235).astype(np.uint8)


def moving_pictures(count, width=96, height=64, fps=24):
    format = codec.VideoFormat(width=width, height=height, fps=Fraction(fps))
    scene = texture(height + count, width + 2 * count)
    lumas = (scene[i : i + height, 2 * i : 2 * i + width] for i in range(count))
    return [
        codec.Picture((y, y[::2, ::2] // 4 + 96, y[1::2, 1::2] // 4 + 96), format) for y in lumas
    ]


def scikit_image():
    """Return its metrics, or skip the test on a Python for which it has no wheel."""
    if sys.version_info >= (3, 15):
        return pytest.importorskip("skimage.metrics", reason="it has no wheel for this Python")
    return importlib.import_module("skimage.metrics")


def ffmpeg(*arguments):
    """Run the FFmpeg binary on its own, as a peer; return its output and its messages."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-y", "-v", "warning"]
    done = subprocess.run([*command, *map(str, arguments)], capture_output=True, check=True)
    return done.stdout, done.stderr.decode()


def ffmpeg_decode(path):
    bare = ["-f", "h264"] if str(path).endswith("264") else []
    return ffmpeg(
        *bare, "-noautorotate", "-i", path, "-an", "-fps_mode", "passthrough", "-f", "rawvideo", "-"
    )


def receive(stream, link, playout_ms=400, seed=1, **sending):
    links = netsim.parse_links(link)
    log = netsim.simulate(links, codec.packetise(stream, **sending), seed=seed).logs[0]
    return codec.play_out(stream, log, playout_ms=playout_ms)


def drop_frames(frames):
    return "drop frames=" + ",".join(map(str, frames)) if len(frames) else "ideal"


def frames_of(reception, conceal="copy"):
    return [picture.to_bytes() for picture in codec.rebuild(reception, conceal=conceal)]


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        return self.status == 2 and all(str(word) in self.err for word in words) and not self.out


def command(name, *arguments):
    """Run a command in this process, through the same shell as from a terminal."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", [name, *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(action="always"),
    ):
        try:
            shell.run(importlib.import_module(f"experiments.{name}").main)
        except SystemExit as end:
            return Done(end.code, out.getvalue(), err.getvalue())


def python(*arguments, **options):
    """Run Python in a new process."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )
    return Done(done.returncode, done.stdout, done.stderr)
