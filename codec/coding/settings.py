"""The encoder's settings."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

from codec.video.limits import as_frame_rate
from codec.video.picture import parse_size
from codec.video.reader import Video

_PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower")
DEFAULT_CRF = 23.0
_MOST_LAYERS = 4
NO_B_FRAMES_IN_LAYERS = (
    "svc_layers cannot have B frames, since SVC predicts them by other rules than x264 does."
)


class LayerSettings(NamedTuple):
    size: tuple[int, int]
    qp: int


def parse_layers(text: str) -> list[LayerSettings]:
    """Read the sizes and quantisers of SVC layers, from the base up.

    >>> parse_layers("qcif:30, 352x288:28")
    [LayerSettings(size=(176, 144), qp=30), LayerSettings(size=(352, 288), qp=28)]
    """
    parts = [re.fullmatch(r"\s*(\w+)\s*:\s*([0-9]{1,3})\s*", part) for part in str(text).split(",")]
    layers = [LayerSettings(parse_size(part[1]), int(part[2])) for part in parts if part]
    if (
        not isinstance(text, str)
        or len(layers) < len(parts)
        or not 2 <= len(layers) <= _MOST_LAYERS
    ):
        raise ValueError(
            f"svc_layers={text!r} must list 2 to {_MOST_LAYERS} layers from the base up, each as "
            "SIZE:QP, as in qcif:30,cif:28."
        )
    for number, (size, qp) in enumerate(layers):
        where = f"Layer {number} of svc_layers={text}"
        if not 1 <= qp <= 51:
            raise ValueError(f"{where} has a QP of {qp}; give 1 to 51.")
        if any(side % 2 for side in size):
            raise ValueError(f"{where} is odd; H.264 in 4:2:0 needs even sides.")
        if not number:
            continue
        below = layers[number - 1]
        is_smaller = size[0] < below.size[0] or size[1] < below.size[1]
        if is_smaller or (size == below.size and qp >= below.qp):
            raise ValueError(
                f"{where} is no better than the one before it. List them from the base up: each "
                "is larger, or has the same size and a lower QP."
            )
    return layers


@dataclass(frozen=True, kw_only=True)
class Encoder:
    """The settings with which `encode` converts a video and runs x264.

    Give `bitrate_kbps` or `crf`, not both; with neither, the CRF is 23. The pattern of frames is
    fixed, with no key frames at scene cuts. A `size`, `fps` or `seconds` of `None` keeps the
    video's own, or what `Video.converted` made it.

    Args:
        size: The picture size in pixels, as `"352x288"` or a name such as `"cif"` or `"720p"`.
            Both sides must be even. Another shape is cropped from the centre.
        fps: The rate in frames a second, reached by repeating or dropping frames.
        seconds: The length in seconds. A longer clip is cut, and a shorter one looped.
        bitrate_kbps: A capped rate in kb/s, with half a second of buffer.
        crf: A constant quality, as x264's rate factor from 0 to 51. Lower is better.
        gop: The frames from one IDR (a key frame that nothing refers across) to the next.
        b_frames: How many B frames stand between two I or P frames, from 0 to 16.
        b_pyramid: Whether the middle B frame is a reference for the others, which gives three
            temporal layers in place of two. It needs `b_frames` of 2 or more.
        slices: How many slices each picture has, up to one for each macroblock row: 18 at CIF.
        preset: x264's trade of speed for size: `"ultrafast"`, `"superfast"`, `"veryfast"`,
            `"faster"`, `"fast"`, `"medium"`, `"slow"` or `"slower"`.
        open_gop: Only the first I frame is an IDR. With several `references`, later frames may
            refer past the others, so these do not end all damage.
        references: How many earlier pictures a frame may be predicted from, up to 16. `None`
            leaves that to the preset.
        svc_layers: Makes a layered stream in SVC syntax, such as `"qcif:30,cif:28"`: the size and
            the constant quantiser (QP) of 2 to 4 layers, from the base up. Each layer is coded on
            its own, so it costs as much as a stream of its own. The layers take the place of
            `size`, `bitrate_kbps` and `crf`. They have no open GOP, and `b_frames` becomes 0.

    Raises:
        ValueError: If a setting is out of range, or two conflict.

    Examples:
        >>> import codec
        >>> encoder = codec.Encoder(fps=10, seconds=1, gop=5, b_frames=0)
        >>> stream = codec.encode("carphone_pristine", "car.h264", encoder)
        >>> "".join(stream.frames["type"])
        'IPPPPIPPPP'
    """

    size: str | None = None
    fps: float | None = None
    seconds: float | None = None
    bitrate_kbps: int | None = None
    crf: float | None = None
    gop: int = 30
    b_frames: int = 2
    b_pyramid: bool = False
    slices: int = 1
    preset: str = "veryfast"
    open_gop: bool = False
    references: int | None = None
    svc_layers: str | None = None

    def __post_init__(self) -> None:
        limits: dict[str, tuple[float, float]] = {
            "fps": (0.1, 1000.0),
            "seconds": (0.01, 86_400.0),
            "bitrate_kbps": (8, 800_000),
            "crf": (0.0, 51.0),
            "gop": (1, 100_000),
            "b_frames": (0, 16),
            "slices": (1, 512),
            "references": (1, 16),
        }
        for key, (low, high) in limits.items():
            value, whole = getattr(self, key), isinstance(low, int)
            if value is None:
                continue
            if isinstance(value, str | bool) or not low <= value <= high or (whole and value % 1):
                kind = "a whole number" if whole else "a number"
                raise ValueError(
                    f"{key}={value!r} is out of range; give {kind} from {low} to {high}."
                )
            object.__setattr__(self, key, int(value) if whole else float(value))
        if self.bitrate_kbps is not None and self.crf is not None:
            raise ValueError("Give bitrate_kbps or crf, not both.")
        if self.size is not None and any(side % 2 for side in parse_size(str(self.size))):
            raise ValueError(f"size={self.size} is odd; H.264 in 4:2:0 needs even sides.")
        for key in ("b_pyramid", "open_gop"):
            if getattr(self, key) not in (True, False):
                raise ValueError(f"{key}={getattr(self, key)!r} must be True or False.")
        if self.b_pyramid and self.b_frames < 2:
            raise ValueError(f"b_pyramid needs b_frames of 2 or more, not {self.b_frames}.")
        if self.preset not in _PRESETS:
            raise ValueError(
                f"preset={self.preset} is not known; choose from {', '.join(_PRESETS)}."
            )
        if self.svc_layers is not None:
            self._settle_layers(parse_layers(self.svc_layers))

    def _settle_layers(self, layers: list[LayerSettings]) -> None:
        """Spell the layers in one way, so that equal layers give equal ids."""
        if self.bitrate_kbps is not None or self.crf is not None:
            raise ValueError("svc_layers sets each layer's QP, so give no bitrate_kbps or crf.")
        if self.size is not None and parse_size(self.size) != layers[-1].size:
            raise ValueError(
                f"size={self.size} is not the top layer's in svc_layers. Leave it out."
            )
        if self.b_pyramid or self.b_frames not in (0, Encoder.b_frames):
            raise ValueError(NO_B_FRAMES_IN_LAYERS)
        if self.open_gop:
            raise ValueError(
                "svc_layers cannot have open_gop: a lost layer returns only at an IDR."
            )
        spelt = ",".join(f"{width}x{height}:{qp}" for (width, height), qp in layers)
        object.__setattr__(self, "svc_layers", spelt)
        object.__setattr__(self, "b_frames", 0)

    def source(self, video: Video) -> Video:
        """Return the video as the encoder sees it, which is the reference to score against.

        Args:
            video: A video from `open_video`.

        Returns:
            The video, converted to this encoder's `size`, `fps` and `seconds`.
        """
        size = parse_size(self.size) if self.size else None
        return video.converted(
            size=parse_layers(self.svc_layers)[-1].size if self.svc_layers else size,
            fps=as_frame_rate(self.fps) if self.fps else None,
            seconds=self.seconds,
        )
