"""The tags that say which colours a video's samples stand for.

The numbers are those of ITU-T H.273, which H.264 and FFmpeg both use. The names are FFmpeg's.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_NAMES = {
    "primaries": {
        1: "bt709",
        4: "bt470m",
        5: "bt470bg",
        6: "smpte170m",
        7: "smpte240m",
        8: "film",
        9: "bt2020",
        10: "smpte428",
        11: "smpte431",
        12: "smpte432",
        22: "ebu3213",
    },
    "transfer": {
        1: "bt709",
        4: "bt470m",
        5: "bt470bg",
        6: "smpte170m",
        7: "smpte240m",
        8: "linear",
        9: "log100",
        10: "log316",
        11: "iec61966-2-4",
        12: "bt1361e",
        13: "iec61966-2-1",
        14: "bt2020-10",
        15: "bt2020-12",
        16: "smpte2084",
        17: "smpte428",
        18: "arib-std-b67",
    },
    "matrix": {
        0: "gbr",
        1: "bt709",
        4: "fcc",
        5: "bt470bg",
        6: "smpte170m",
        7: "smpte240m",
        8: "ycgco",
        9: "bt2020nc",
        10: "bt2020c",
        11: "smpte2085",
        12: "chroma-derived-nc",
        13: "chroma-derived-c",
        14: "ictcp",
    },
}
_UNSPECIFIED = 2

#: Names that stand for the same thing as another, and that other.
_SYNONYMS = {
    "primaries": {"smpte240m": "smpte170m"},
    "transfer": dict.fromkeys(
        ("smpte170m", "bt2020-10", "bt2020-12", "iec61966-2-4", "bt1361e"), "bt709"
    ),
    "matrix": {"bt470bg": "smpte170m"},
}

RGB, BT601, BT709 = "gbr", "smpte170m", "bt709"
HDR_TRANSFERS = ("smpte2084", "arib-std-b67")
#: FFmpeg's own numbers for the two ranges.
LIMITED_RANGE, FULL_RANGE = 1, 2

#: The shares of red and of blue in luma. These are the matrices that FFmpeg converts between.
LUMA_WEIGHTS = {
    "bt709": (0.2126, 0.0722),
    "fcc": (0.30, 0.11),
    "bt470bg": (0.299, 0.114),
    "smpte170m": (0.299, 0.114),
    "smpte240m": (0.212, 0.087),
    "bt2020nc": (0.2627, 0.0593),
}
_MOST_SD_LINES = 576


class Tags(NamedTuple):
    """The three tags in the order in which H.264 codes them. One that is not stated is None."""

    primaries: str | None = None
    transfer: str | None = None
    matrix: str | None = None

    @classmethod
    def from_codes(cls, *codes: int, is_rgb: bool) -> Tags:
        """The samples' layout decides whether they are RGB, since files often get that tag wrong.

        >>> Tags.from_codes(9, 16, 2, is_rgb=False)
        Tags(primaries='bt2020', transfer='smpte2084', matrix=None)
        """
        names = (_NAMES[tag].get(code) for tag, code in zip(cls._fields, codes, strict=True))
        primaries, transfer, matrix = names
        if is_rgb:
            return cls(primaries, transfer, RGB)
        return cls(primaries, transfer, None if matrix == RGB else matrix)

    def codes(self) -> list[int]:
        return [_code(tag, name) for tag, name in self._asdict().items()]

    def filled_from(self, other: Tags) -> Tags:
        """Return these tags, with the other's in place of those that are not stated."""
        return Tags(*(ours or theirs for ours, theirs in zip(self, other, strict=True)))


def _code(tag: str, name: str | None) -> int:
    if name is None:
        return _UNSPECIFIED
    codes = {known: code for code, known in _NAMES[tag].items()}
    if name not in codes:
        raise ValueError(f"{tag}={name!r} is not known; choose from {', '.join(codes)}.")
    return codes[name]


def differ(tag: str, one: str | None, other: str | None) -> bool:
    """Return whether two values of a tag are both stated, and mean different things."""
    if one is None or other is None:
        return False
    synonyms = _SYNONYMS[tag]
    return synonyms.get(one, one) != synonyms.get(other, other)


def usual_matrix(height: int) -> str:
    """Return the matrix that is taken for a video that states none."""
    return BT601 if height <= _MOST_SD_LINES else BT709


def red_green_blue(
    y: NDArray[Any], u: NDArray[Any], v: NDArray[Any], matrix: str
) -> list[NDArray[Any]]:
    """Undo a matrix. Luma runs from 0 to 255, and chroma is centred on 0.

    The matrices that are not linear belong with BT.2020, and are approximated by its linear one.
    """
    if matrix == "ycgco":
        return [y - u + v, y + u, y - u - v]
    kr, kb = LUMA_WEIGHTS.get(matrix, LUMA_WEIGHTS["bt2020nc"])
    red, blue = y + 2 * (1 - kr) * v, y + 2 * (1 - kb) * u
    green = (y - kr * red - kb * blue) / (1 - kr - kb)
    return [red, green, blue]


def stacked(channels: list[NDArray[Any]]) -> NDArray[np.uint8]:
    return np.asarray(np.dstack(channels).round().clip(0, 255), np.uint8)
