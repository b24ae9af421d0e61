"""A coded stream on disk, with its tables of frames and of units."""

from __future__ import annotations

import dataclasses
import functools
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.coding.codecs import USUAL_CODEC, find_codec
from codec.coding.interface import Codec
from codec.stream.units import Units
from codec.video.picture import VideoFormat

#: A column of a captured stream's frames: how many that are shown just before it were not captured.
UNSEEN = "unseen_before"
#: Columns of a stream's frames, only if its picture size changes.
SIZE_COLUMNS = ["width", "height"]
#: The files of a saved stream. The last is written last, and marks the others as whole.
STREAM_SUFFIXES = (USUAL_CODEC.suffix, ".frames.csv", ".nals.csv", ".json")


@dataclass(frozen=True, eq=False)
class Stream:
    """An H.264 Annex B file and its traces, from `encode`, `extract` or `Stream.load`.

    The coded pictures stay in the file, which must be kept for as long as the stream is used.

    Attributes:
        path: The Annex B file.
        format: The size, rate, layout and colours of its pictures. The file itself need not
            state the colours; `write_video` adds them to what it writes. Where SVC layers are
            decoded, the size is the top layer's, and where the size changes, it is the largest.
        frames: A row for each picture in decode order, with the columns `frame`, `display` (its
            place on the screen; -1 if the file hides it), `type` (`I`, `P` or `B`), `idr`,
            `reference` (whether others may predict from it), `temporal_layer`, `size_bytes`,
            `sent_s` and `crc32` (of its loss-free luma). A stream with intra refresh also has
            `refresh_ends`: on a frame that begins a refresh, the first frame that is sound again,
            and elsewhere -1. One whose size changes also has `width` and `height`.
        nals: A row for each NAL unit, with the columns `frame`, `nal_type`, `temporal_layer`,
            `spatial_layer`, `quality_layer`, `offset` (in the file, in bytes) and `size_bytes`.

    Examples:
        A P frame is sent before the B frames that are shown ahead of it.

        >>> import codec
        >>> stream = codec.encode("carphone_pristine", "car.h264", codec.Encoder(fps=4, seconds=1))
        >>> stream.frames["type"].tolist(), stream.frames["display"].tolist()
        (['I', 'P', 'B', 'B'], [0, 3, 1, 2])
        >>> stream.save()
        >>> codec.Stream.load("car.h264").frames["sent_s"].tolist()
        [0.0, 0.25, 0.5, 0.75]
    """

    path: Path
    format: VideoFormat
    frames: pd.DataFrame = dataclasses.field(repr=False)
    nals: pd.DataFrame = dataclasses.field(repr=False)
    # How many SVC layers the viewer may be shown, each at the size of `format`. With 0, the
    # stream is taken for a plain one.
    _layers_shown: int = dataclasses.field(default=0, repr=False)
    _codec: Codec = dataclasses.field(default=USUAL_CODEC, repr=False)

    @functools.cached_property
    def shown_frames(self) -> int:
        """How many pictures a viewer sees."""
        return int((self.frames["display"] >= 0).sum())

    def save(self) -> None:
        """Write the traces and the format beside the stream, for `load` to read.

        For `car.h264`, the files are `car.frames.csv`, `car.nals.csv` and `car.json`.
        """
        self.frames.to_csv(self.path.with_suffix(".frames.csv"), index=False, lineterminator="\n")
        self.nals.to_csv(self.path.with_suffix(".nals.csv"), index=False, lineterminator="\n")
        fields = dataclasses.asdict(self.format)
        stated = {name: value for name, value in fields.items() if value is not None}
        if self._layers_shown:
            stated["layers_shown"] = self._layers_shown
        if self._codec.name != USUAL_CODEC.name:
            stated["codec"] = self._codec.name
        text = json.dumps(stated, default=str, indent=1)
        self.path.with_suffix(".json").write_text(text + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Stream:
        """Open a stream that `save` has written.

        Args:
            path: Its `.h264` file, with the three saved files beside it.

        Returns:
            The stream with its traces.

        Raises:
            FileNotFoundError: If one of the four files is missing.
            ValueError: If the `.h264` file is shorter than its trace says.
        """
        file = Path(path).expanduser()
        format = json.loads(file.with_suffix(".json").read_text())
        format |= {key: Fraction(format[key]) for key in ("fps", "pixel_aspect")}
        layers_shown, name = format.pop("layers_shown", 0), format.pop("codec", USUAL_CODEC.name)
        if (codec := find_codec(name)) is None:
            raise ValueError(f"{file} has the codec {name}, which needs a later vidqoe.")
        frames = pd.read_csv(file.with_suffix(".frames.csv"))
        nals = pd.read_csv(file.with_suffix(".nals.csv"))
        if file.stat().st_size < (nals["offset"] + nals["size_bytes"]).max():
            raise ValueError(f"{file} is shorter than its trace says: it is truncated.")
        saved = VideoFormat(**format)  # It may lack colours that the stream itself states.
        tagged = codec.with_stated_colours(saved, Units(codec, file, saved, nals).parameters())
        return cls(file, tagged, frames, nals, layers_shown, codec)

    @functools.cached_property
    def _layers(self) -> list[Layer]:
        return [Layer.of(self, number) for number in range(self._layers_shown)]

    @functools.cached_property
    def _units(self) -> Units:
        return Units(self._codec, self.path, self.format, self.nals)


def units_of(stream: Stream) -> Units:
    """Return its coded units, with their codec. They are no member, since that would be public."""
    return stream._units  # noqa: SLF001


def formats_by_frame(stream: Stream) -> Callable[[int], VideoFormat]:
    """Return what gives a frame's format as it was coded."""
    if SIZE_COLUMNS[0] not in stream.frames:
        return lambda _: stream.format
    widths, heights = (stream.frames[name].tolist() for name in SIZE_COLUMNS)
    return lambda n: dataclasses.replace(stream.format, width=widths[n], height=heights[n])


def shown_layers(stream: Stream) -> list[Layer]:
    """Return the layers that a viewer may be shown, from the base up. A plain stream has none."""
    return stream._layers  # noqa: SLF001


@dataclass(frozen=True, eq=False)
class Layer(Stream):
    """One spatial or quality layer, read from the same file as if it were a plain stream."""

    #: The row of the whole stream's ``nals`` for each of this layer's.
    rows: NDArray[np.intp] = dataclasses.field(repr=False, kw_only=True)

    @classmethod
    def of(cls, stream: Stream, number: int) -> Layer:
        """Every layer has the base's pattern of frames, so it shares the table of frames."""
        units = units_of(stream)
        syntax = units.codec.layers
        assert syntax
        is_upper = np.isin(units.types, list(syntax.plain_types))
        is_own = ~is_upper
        if number:
            is_of_another = units.are_of_upper_layers & (units.layers != number)
            is_own = (is_upper & ~is_of_another) | np.isin(units.types, syntax.shared_types)
        nals = stream.nals[is_own].reset_index(drop=True)
        nals["nal_type"] = nals["nal_type"].replace(dict(syntax.plain_types))
        rows = np.flatnonzero(is_own)
        layer = cls(stream.path, stream.format, stream.frames, nals, 0, units.codec, rows=rows)
        width, height = units_of(layer).layout.size
        format = dataclasses.replace(stream.format, width=width, height=height)
        return dataclasses.replace(layer, format=format)

    @functools.cached_property
    def _units(self) -> Units:
        assert self._codec.layers
        return Units(self._codec, self.path, self.format, self.nals, self._codec.layers.as_plain)


def display_among(display: NDArray[np.int64], is_shown: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return each frame's place on the screen if only these are shown, and -1 for the others."""
    return np.where(is_shown, np.searchsorted(np.sort(display[is_shown]), display), -1)


def places_in_source(stream: Stream) -> list[int]:
    """Return the place of each shown frame among those that were sent, counted from the first."""
    shown = stream.frames[stream.frames["display"] >= 0].sort_values("display")
    unseen = shown[UNSEEN].cumsum() if UNSEEN in shown else 0
    return list((shown["display"] + unseen).tolist())
