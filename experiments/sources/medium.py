"""A clip with the encoder that makes it a stream, and the name that this gives the stream."""

from __future__ import annotations

import functools
import re
import unicodedata
import warnings
from dataclasses import dataclass
from typing import Any

import codec
from codec.inner import (
    DEFAULT_CRF,
    check_sending,
    conversions,
    file_of,
    top_layer_size,
)
from experiments.tables.files import digest

#: So that a database which was begun before these existed gains no empty columns.
_ONLY_WHERE_SET = ("open_gop", "references", "svc_layers")
#: A live encoder keeps the rate or the CRF of its settings, or is given one by a controller.
FIXED, CONTROLLED = "fixed", "controlled"


@dataclass(frozen=True, eq=False)
class Medium:
    """A clip and how it becomes a stream. With no encoder, the file's own H.264 is sent.

    It is checked when it is made. That is where a study is planned, so warnings reach the user.
    """

    name: str
    video: codec.Video
    file_sha256: str
    encoder: codec.Encoder | None
    #: As the user gave it, if at all.
    show_layer: str | None = None
    #: `FIXED` or `CONTROLLED` if each sequence's stream is encoded as it is sent.
    live: str = ""

    def __post_init__(self) -> None:
        check_sending(self.video, self.encoder)
        if not self.encoder and self.show_layer is None and self.is_layered:
            warnings.warn(
                f"{self.video.path} has SVC layers. They are all sent, but only the base is shown "
                "and scored. Give --show-layer best for the highest layer that arrives.",
                stacklevel=1,
            )

    @functools.cached_property
    def is_layered(self) -> bool:
        return bool(self.encoder.svc_layers if self.encoder else top_layer_size(self.video))

    @property
    def layer_shown(self) -> str:
        usual = "best" if self.encoder else "base"
        return self.show_layer if self.show_layer and self.is_layered else usual

    @property
    def _shows_another_layer(self) -> bool:
        return self.layer_shown != ("best" if self.encoder else "base")

    @functools.cached_property
    def slug(self) -> str:
        return slug_of(self.name)

    @functools.cached_property
    def source(self) -> codec.Video:
        return self.encoder.source(self.video) if self.encoder else self.video

    @functools.cached_property
    def source_key(self) -> str:
        seconds = conversions(self.source).get("seconds")
        formats = [_as_in_key(each) for each in (file_of(self.video).format, self.source.format)]
        return digest(self.file_sha256, *formats, seconds)

    @functools.cached_property
    def key(self) -> str:
        """The name of the stream's files. Those of a live stream begin with it."""
        unusual = [self.layer_shown] if self._shows_another_layer else []
        unusual += [self.live] if self.live else []
        return f"{self.slug}-{digest(self.name, self.source_key, _changed(self.encoder), *unusual)}"

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """The encoder's settings, with what was used in place of those that were left open."""
        # The layers come first, so that a summary names its rows by them.
        settings = {"svc_layers": None} | vars(self.encoder) if self.encoder else {}
        for name in _ONLY_WHERE_SET:
            if not settings.get(name):
                settings.pop(name, None)
        settings["size"] = f"{self.source.format.width}x{self.source.format.height}"
        if not self.encoder and self.layer_shown == "best" and (top := top_layer_size(self.video)):
            settings["size"] = "{}x{}".format(*top)
        settings["fps"] = round(float(self.source.format.fps), 6)
        if self.encoder:
            settings["seconds"] = conversions(self.source).get("seconds")
        if self._shows_another_layer or "svc_layers" in settings:
            settings["show_layer"] = self.layer_shown
        elif self.encoder and self.live != CONTROLLED and not self.encoder.bitrate_kbps:
            settings["crf"] = DEFAULT_CRF if self.encoder.crf is None else self.encoder.crf
        return settings


def slug_of(name: str) -> str:
    """Return a clip's name as it begins the names of files."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[A-Za-z0-9]+", letters))[:32] or "clip"


def _as_in_key(format: codec.VideoFormat) -> str:
    """Name the fields one by one, so that a new field of the format changes no id."""
    names = ("width", "height", "fps", "chroma", "bit_depth", "full_range", "pixel_aspect")
    return f"VideoFormat({', '.join(f'{name}={getattr(format, name)!r}' for name in names)})"


def _changed(encoder: codec.Encoder | None) -> dict[str, Any] | None:
    """Return the settings that are not defaults, so that a new setting changes no id.

    Size and frame rate are left to the source's key, which is the same however they are spelt.
    """
    if encoder is None:
        return None
    usual = vars(codec.Encoder(size=encoder.size, fps=encoder.fps, crf=DEFAULT_CRF))
    return {key: value for key, value in vars(encoder).items() if value not in (None, usual[key])}
