"""Run the FFmpeg binary that comes with imageio-ffmpeg, with pipes to and from it."""

from __future__ import annotations

import contextlib
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import ffmpeg
import numpy as np

from codec.video.picture import Picture, VideoFormat

_WINDOWS_CRASHES = range(0xC0000000, 0xC0010000)  # Elsewhere, a signal gives a negative status.


def file_url(path: Path) -> str:
    """Return the path in a form that FFmpeg cannot take for an option or another protocol."""
    return f"file:{path.absolute()}"


def file_input(path: Path, **options: object) -> Any:
    return ffmpeg.input(file_url(path), protocol_whitelist="file", **options)


def raw_input_options(format: VideoFormat) -> dict[str, object]:
    """Return the input options that describe raw pictures of this format."""
    return {
        "f": "rawvideo",
        "pix_fmt": format.pixel_format,
        "s": f"{format.width}x{format.height}",
        "framerate": str(format.fps),
        "color_range": "pc" if format.full_range else "tv",
    }


@contextlib.contextmanager
def run_ffmpeg(job: Any, doing: str, cwd: Path | None = None) -> Iterator[subprocess.Popen[bytes]]:
    """Run an ffmpeg-python job. Leaving early stops it, and a failure names what it was doing."""
    import imageio_ffmpeg

    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-y", "-loglevel", "error"]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            command + job.get_args(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            cwd=cwd,
        )
        assert process.stdin and process.stdout
        try:
            with contextlib.suppress(BrokenPipeError):
                yield process
                process.stdin.close()
            process.wait()
        finally:
            process.kill()
            process.wait()
            process.stdout.close()
            with contextlib.suppress(BrokenPipeError):
                process.stdin.close()
        if process.returncode:
            log.seek(0)
            said = " ".join(log.read(600).decode(errors="replace").split())
            raise ValueError(_failure(process.returncode, doing, said, command[0]))


def _failure(status: int, doing: str, said: str, program: str) -> str:
    """Tell a crash, which is FFmpeg's own fault, from a refusal of its input."""
    if 0 < status < _WINDOWS_CRASHES.start or status >= _WINDOWS_CRASHES.stop:
        return f"FFmpeg could not {doing}: {said or f'exit {status}'}"
    if status > 0:
        how = f"status {status:#x}"
    else:
        how = {each.value: each.name for each in signal.Signals}.get(-status, f"signal {-status}")
    if how in ("SIGKILL", "SIGTERM", "SIGXCPU", "SIGXFSZ"):
        return (
            f"FFmpeg was stopped ({how}) while it tried to {doing}. The machine may have run out "
            "of memory, or have a limit on time or file size."
        )
    return (
        f"FFmpeg crashed ({how}) while it tried to {doing}. That is a fault in {program}, and the "
        "file may be sound. Run 'pip install --upgrade imageio-ffmpeg', or name another FFmpeg "
        "in the environment variable IMAGEIO_FFMPEG_EXE."
    )


def feed(
    pictures: Iterable[Picture],
    format: VideoFormat,
    path: Path,
    filters: Iterable[str] = (),
    /,
    **output_options: object,
) -> None:
    """Have FFmpeg write pictures to a file. It is told their range, but not their colour tags."""
    with feeding(format, path, filters, **output_options) as write:
        for picture in pictures:
            write(picture)


@contextlib.contextmanager
def feeding(
    format: VideoFormat, path: Path, filters: Iterable[str] = (), /, **output_options: object
) -> Iterator[Callable[[Picture], None]]:
    """Yield a function that takes each picture in turn, for a caller that writes several files."""
    aspect = format.pixel_aspect
    set_aspect = f"setsar={aspect.numerator}/{aspect.denominator}:max=65535"
    job = ffmpeg.input("pipe:", **raw_input_options(format)).output(
        file_url(path), vf=",".join([*filters, set_aspect]), **output_options
    )

    def write(picture: Picture) -> None:
        assert process.stdin
        process.stdin.writelines(np.ascontiguousarray(plane).data for plane in picture.planes)

    with run_ffmpeg(job, f"write {path}") as process:
        yield write
