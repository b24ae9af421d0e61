"""Pictures as NumPy planes, and the format that a video's pictures share."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_WIDTH, MAX_HEIGHT = 8192, 4320

SIZE_NAMES = {
    "sqcif": (128, 96),
    "qcif": (176, 144),
    "sif": (352, 240),
    "cif": (352, 288),
    "4cif": (704, 576),
    "qvga": (320, 240),
    "vga": (640, 480),
    "360p": (640, 360),
    "480p": (854, 480),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "2160p": (3840, 2160),
}


def parse_size(text: str) -> tuple[int, int]:
    """Return the width and height that ``"352x288"`` or a name such as ``"cif"`` stands for."""
    if text.lower() in SIZE_NAMES:
        return SIZE_NAMES[text.lower()]
    match = re.fullmatch(r"([0-9]{1,6})x([0-9]{1,6})", text.lower())
    if not match:
        raise ValueError(f"{text!r} is not a size; write WIDTHxHEIGHT or {', '.join(SIZE_NAMES)}.")
    check_size(int(match[1]), int(match[2]))
    return int(match[1]), int(match[2])


def check_size(width: int, height: int) -> None:
    short, long = sorted((width, height))
    if short < 16 or long > MAX_WIDTH or short > MAX_HEIGHT:
        raise ValueError(
            f"Pictures of {width}x{height} are outside the limits, "
            f"which are 16x16 to {MAX_WIDTH}x{MAX_HEIGHT}."
        )


@dataclass(frozen=True, kw_only=True)
class VideoFormat:
    """Planar YUV. ``chroma`` is ``"420"``, ``"422"`` or ``"444"``."""

    width: int
    height: int
    fps: Fraction
    chroma: str = "420"
    bit_depth: int = 8
    full_range: bool = False
    pixel_aspect: Fraction = Fraction(1)

    @property
    def pixel_format(self) -> str:
        """FFmpeg's name for the layout."""
        return f"yuv{self.chroma}p" + (f"{self.bit_depth}le" if self.bit_depth > 8 else "")

    @property
    def plane_shapes(self) -> list[tuple[int, int]]:
        across, down = {"420": (2, 2), "422": (2, 1), "444": (1, 1)}[self.chroma]
        chroma = (-(-self.height // down), -(-self.width // across))
        return [(self.height, self.width), chroma, chroma]

    @property
    def sample_type(self) -> np.dtype[Any]:
        return np.dtype("u1" if self.bit_depth == 8 else "<u2")

    @property
    def picture_bytes(self) -> int:
        return (
            sum(rows * columns for rows, columns in self.plane_shapes) * self.sample_type.itemsize
        )


@dataclass(frozen=True, eq=False)
class Picture:
    """The Y, U and V planes of one frame."""

    planes: tuple[NDArray[Any], ...]
    format: VideoFormat

    @classmethod
    def from_bytes(cls, data: bytes, format: VideoFormat) -> Picture:
        samples, planes = np.frombuffer(data, format.sample_type), []
        for rows, columns in format.plane_shapes:
            planes.append(samples[: rows * columns].reshape(rows, columns))
            samples = samples[rows * columns :]
        return cls(tuple(planes), format)

    @classmethod
    def grey(cls, format: VideoFormat) -> Picture:
        level = 1 << format.bit_depth - 1
        planes = (np.full(shape, level, format.sample_type) for shape in format.plane_shapes)
        return cls(tuple(planes), format)

    @property
    def luma(self) -> NDArray[np.uint8]:
        """The Y plane in 8 bits: what the metrics see."""
        if self.format.bit_depth == 8:
            return np.ascontiguousarray(self.planes[0])
        return np.asarray(self.planes[0] >> self.format.bit_depth - 8, np.uint8)

    def _repr_png_(self) -> bytes:
        from PIL import Image

        buffer = io.BytesIO()
        Image.fromarray(self.to_rgb()).save(buffer, "PNG")
        return buffer.getvalue()

    def __repr__(self) -> str:
        return f"<Picture {self.format.width}x{self.format.height}>"

    def to_bytes(self) -> bytes:
        return b"".join(plane.tobytes() for plane in self.planes)

    def to_rgb(self) -> NDArray[np.uint8]:
        """Return the picture for display, by BT.601 up to 576 lines and BT.709 above."""
        format = self.format
        y, u, v = (plane / np.float32(1 << format.bit_depth - 8) for plane in self.planes)
        rows = np.arange(format.height) * len(u) // format.height
        columns = np.arange(format.width) * u.shape[1] // format.width
        u, v = u[rows][:, columns] - 128, v[rows][:, columns] - 128
        if not format.full_range:
            y, u, v = (y - 16) * (255 / 219), u * (255 / 224), v * (255 / 224)
        kr, kb = (0.299, 0.114) if format.height <= 576 else (0.2126, 0.0722)
        red, blue = y + 2 * (1 - kr) * v, y + 2 * (1 - kb) * u
        green = (y - kr * red - kb * blue) / (1 - kr - kb)
        return np.asarray(np.dstack([red, green, blue]).round().clip(0, 255), np.uint8)
