"""Pictures as NumPy planes, and the format that a video's pictures share."""

from __future__ import annotations

import dataclasses
import io
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codec.video import colour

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


def is_same_shape(one: float, other: float) -> bool:
    """Take two widths over heights. Rounding a size to even sides or to macroblocks is no change."""
    return max(one, other) / min(one, other) < 1.04


@dataclass(frozen=True, kw_only=True)
class VideoFormat:
    """The size, rate, planar YUV layout and colours that all the pictures of a video share.

    `Video`, `Stream` and `Picture` each hold one as `format`.

    Args:
        width: The width of the luma plane, in pixels.
        height: Its height, in pixels.
        fps: The rate in frames a second, such as `Fraction(30000, 1001)`.
        chroma: The subsampling of the U and V planes: `"420"`, `"422"` or `"444"`.
        bit_depth: The bits of each sample. Over 8, a sample takes two bytes.
        full_range: Whether luma runs from 0 to 255 in place of 16 to 235, in 8 bits.
        pixel_aspect: A pixel's width over its height.
        matrix: How YUV was made from RGB, by FFmpeg's name: `"bt709"`, `"smpte170m"` (BT.601),
            `"bt2020nc"` and so on, or `"gbr"` if the planes are green, blue and red. `None` means
            that it is not stated, and then BT.601 is taken up to 576 lines, and BT.709 above.
        primaries: The colour primaries, such as `"bt709"` or `"bt2020"`, or `None`.
        transfer: The transfer function, such as `"bt709"` or `"smpte2084"` (PQ), or `None`.

    Raises:
        ValueError: If `matrix`, `primaries` or `transfer` is not a known name.

    Examples:
        In 4:2:0, a picture takes one and a half bytes for each pixel.

        >>> from fractions import Fraction
        >>> import codec
        >>> qcif = codec.VideoFormat(width=176, height=144, fps=Fraction(30))
        >>> qcif.plane_shapes
        [(144, 176), (72, 88), (72, 88)]
        >>> qcif.pixel_format, qcif.picture_bytes
        ('yuv420p', 38016)
    """

    width: int
    height: int
    fps: Fraction
    chroma: str = "420"
    bit_depth: int = 8
    full_range: bool = False
    pixel_aspect: Fraction = Fraction(1)
    matrix: str | None = None
    primaries: str | None = None
    transfer: str | None = None

    def __post_init__(self) -> None:
        tags_of(self).codes()

    @property
    def pixel_format(self) -> str:
        """FFmpeg's name for the layout, such as `yuv420p` or `yuv422p10le`."""
        is_rgb = self.matrix == colour.RGB and self.chroma == "444"
        layout = "gbrp" if is_rgb else f"yuv{self.chroma}p"
        return layout + (f"{self.bit_depth}le" if self.bit_depth > 8 else "")

    @property
    def plane_shapes(self) -> list[tuple[int, int]]:
        """The rows and columns of the Y, U and V planes."""
        across, down = {"420": (2, 2), "422": (2, 1), "444": (1, 1)}[self.chroma]
        chroma = (-(-self.height // down), -(-self.width // across))
        return [(self.height, self.width), chroma, chroma]

    @property
    def sample_type(self) -> np.dtype[Any]:
        """The NumPy type of a sample: `uint8` at 8 bits, and else little-endian `uint16`."""
        return np.dtype("u1" if self.bit_depth == 8 else "<u2")

    @property
    def picture_bytes(self) -> int:
        """The size of one raw picture, in bytes."""
        return (
            sum(rows * columns for rows, columns in self.plane_shapes) * self.sample_type.itemsize
        )


def tags_of(format: VideoFormat) -> colour.Tags:
    return colour.Tags(format.primaries, format.transfer, format.matrix)


def with_tags(format: VideoFormat, tags: colour.Tags) -> VideoFormat:
    return dataclasses.replace(
        format, primaries=tags.primaries, transfer=tags.transfer, matrix=tags.matrix
    )


def with_size(format: VideoFormat, width: int, height: int) -> VideoFormat:
    """Return the format of its pictures once they are scaled to square pixels. The matrix stays."""
    if (width, height) == (format.width, format.height):
        return format
    scaled = dataclasses.replace(format, width=width, height=height, pixel_aspect=Fraction(1))
    if matrix_of(scaled) == matrix_of(format):
        return scaled
    return dataclasses.replace(scaled, matrix=matrix_of(format))


def matrix_of(format: VideoFormat) -> str:
    """Return the matrix that is stated, or else the usual one for the size."""
    return format.matrix or colour.usual_matrix(format.height)


@dataclass(frozen=True, eq=False)
class Picture:
    """The Y, U and V planes of one frame.

    `Video.pictures` and `rebuild` yield these. The picture metrics of `qoe` take one as it is,
    and a notebook shows it as an image. Copy a plane before you change it, since it may be
    read-only or shared with a repeated frame.

    Args:
        planes: The Y, U and V arrays, with the shapes of `format.plane_shapes`.
        format: Their size and layout.

    Examples:
        >>> from fractions import Fraction
        >>> import codec
        >>> qcif = codec.VideoFormat(width=176, height=144, fps=Fraction(30))
        >>> picture = codec.Picture.grey(qcif)
        >>> picture.luma.shape, int(picture.luma[0, 0])
        ((144, 176), 128)
        >>> picture.to_rgb()[0, 0].tolist()  # (128 - 16) * 255 / 219
        [130, 130, 130]
    """

    planes: tuple[NDArray[Any], ...]
    format: VideoFormat

    @classmethod
    def from_bytes(cls, data: bytes, format: VideoFormat) -> Picture:
        """Read one raw picture, as a `.yuv` file holds it.

        Args:
            data: The Y, U and V planes in turn, `format.picture_bytes` bytes in all.
            format: Their size and layout.

        Returns:
            A picture whose planes are read-only views of `data`.
        """
        samples, planes = np.frombuffer(data, format.sample_type), []
        for rows, columns in format.plane_shapes:
            planes.append(samples[: rows * columns].reshape(rows, columns))
            samples = samples[rows * columns :]
        return cls(tuple(planes), format)

    @classmethod
    def grey(cls, format: VideoFormat) -> Picture:
        """Make a mid-grey picture.

        Args:
            format: Its size and layout.

        Returns:
            A picture with every sample at half scale, which is 128 in 8 bits.
        """
        level = 1 << format.bit_depth - 1
        planes = (np.full(shape, level, format.sample_type) for shape in format.plane_shapes)
        return cls(tuple(planes), format)

    @property
    def luma(self) -> NDArray[np.uint8]:
        """The Y plane in 8 bits, as rows and columns. This is what the metrics see."""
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
        """Return the Y, U and V planes in turn, as a `.yuv` file holds them."""
        return b"".join(np.ascontiguousarray(plane).data for plane in self.planes)

    def to_rgb(self) -> NDArray[np.uint8]:
        """Convert the picture for display, by the matrix and range of its format.

        The primaries and the transfer function stay as they are, so HDR is not tone-mapped.

        Returns:
            Levels from 0 to 255 in an array of rows, columns, and red, green and blue.
        """
        format = self.format
        y, u, v = (plane / np.float32(1 << format.bit_depth - 8) for plane in self.planes)
        if format.matrix == colour.RGB:  # As in FFmpeg, it is always taken to have the full range.
            green, blue, red = y, u, v
            return colour.stacked([red, green, blue])
        rows = np.arange(format.height) * len(u) // format.height
        columns = np.arange(format.width) * u.shape[1] // format.width
        u, v = u[rows][:, columns] - 128, v[rows][:, columns] - 128
        if not format.full_range:
            chroma_levels = 219 if format.matrix == "ycgco" else 224
            y, u, v = (y - 16) * (255 / 219), u * (255 / chroma_levels), v * (255 / chroma_levels)
        return colour.stacked(colour.red_green_blue(y, u, v, matrix_of(format)))
