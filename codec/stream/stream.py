"""An H.264 stream on disk, with its frame and NAL traces."""

from __future__ import annotations

import dataclasses
import functools
import json
import os
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.coding.h264 import nal, svc, vui
from codec.coding.h264.headers import ParameterSets, parse_slice
from codec.video.picture import VideoFormat, tags_of, with_tags

#: A column of a captured stream's frames: how many that are shown just before it were not captured.
UNSEEN = "unseen_before"
#: The files of a saved stream. The last is written last, and marks the others as whole.
STREAM_SUFFIXES = (".h264", ".frames.csv", ".nals.csv", ".json")


@dataclass(frozen=True, eq=False)
class Stream:
    """An H.264 Annex B file and its traces, from `encode`, `extract` or `Stream.load`.

    The coded pictures stay in the file, which must be kept for as long as the stream is used.

    Attributes:
        path: The Annex B file.
        format: The size, rate, layout and colours of its pictures. The file itself need not
            state the colours; `write_video` adds them to what it writes. Where SVC layers are
            decoded, the size is the top layer's.
        frames: A row for each picture in decode order, with the columns `frame`, `display` (its
            place on the screen; -1 if the file hides it), `type` (`I`, `P` or `B`), `idr`,
            `reference` (whether others may predict from it), `temporal_layer`, `size_bytes`,
            `sent_s` and `crc32` (of its loss-free luma). A stream with intra refresh also has
            `refresh_ends`: on a frame that begins a refresh, the first frame that is sound again,
            and elsewhere -1.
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
    # stream is taken for plain H.264.
    _layers_shown: int = dataclasses.field(default=0, repr=False)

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
        layers_shown = format.pop("layers_shown", 0)
        frames = pd.read_csv(file.with_suffix(".frames.csv"))
        nals = pd.read_csv(file.with_suffix(".nals.csv"))
        if file.stat().st_size < (nals["offset"] + nals["size_bytes"]).max():
            raise ValueError(f"{file} is shorter than its trace says: it is truncated.")
        return cls(file, VideoFormat(**format), frames, nals, layers_shown)._with_coded_tags()

    def _with_coded_tags(self) -> Stream:
        """Add the colour tags of the first SPS, which a saved format may lack."""
        first_sps = np.flatnonzero(self.nals["nal_type"] == nal.SPS)[:1]
        tags = tags_of(self.format)
        for _, unit in self._read(first_sps.tolist()):
            tags = tags.filled_from(vui.read_signal(unit).tags)
        return dataclasses.replace(self, format=with_tags(self.format, tags))

    @functools.cached_property
    def _layer_numbers(self) -> NDArray[np.intp]:
        """Each NAL unit's place among the spatial and quality layers, from 0 at the base."""
        ids = 16 * self.nals["spatial_layer"].to_numpy() + self.nals["quality_layer"].to_numpy()
        return np.unique(ids, return_inverse=True)[1]

    @functools.cached_property
    def _layers(self) -> list[Layer]:
        """The layers that may be shown, from the base up."""
        return [Layer.of(self, number) for number in range(self._layers_shown)]

    def _units(self, frame: int) -> list[tuple[int, bytes]]:
        """Return the number and the bytes of each NAL unit of a frame."""
        return self._read(range(self._first_nal[frame], self._first_nal[frame + 1]))

    def _parameter_sets(self, before_frame: int) -> ParameterSets:
        sets = ParameterSets()
        for frame, unit in self._parameter_set_changes:
            if frame < before_frame:
                sets.update(unit)
        return sets

    @functools.cached_property
    def _parameter_set_changes(self) -> list[tuple[int, bytes]]:
        rows = np.flatnonzero(self.nals["nal_type"].isin([nal.SPS, nal.PPS]))
        sets, changes = ParameterSets(), []
        for number, unit in self._read(rows.tolist()):
            if unit not in sets.units.values():
                sets.update(unit)
                changes.append((int(self.nals["frame"].iat[number]), unit))
        return changes

    @functools.cached_property
    def _spare_pps_id(self) -> int:
        """A PPS id that the stream never uses."""
        sets = self._parameter_sets(len(self.frames))
        spare = set(range(256)) - set(sets.pps)
        if not spare:
            raise ValueError(f"{self.path} uses all 256 PPS ids, and repair needs one. Encode it.")
        return min(spare)

    @functools.cached_property
    def _first_nal(self) -> NDArray[np.intp]:
        return np.searchsorted(self.nals["frame"].to_numpy(), np.arange(len(self.frames) + 1))

    @functools.cached_property
    def _extents(self) -> NDArray[Any]:
        return np.asarray(self.nals[["offset", "size_bytes"]])

    def _read(self, numbers: range | list[int]) -> list[tuple[int, bytes]]:
        units = []
        with self.path.open("rb", buffering=0) as file:
            for number in numbers:
                offset, size_bytes = self._extents[number]
                file.seek(offset)
                units.append((number, file.read(size_bytes)))
        return units


@dataclass(frozen=True, eq=False)
class Layer(Stream):
    """One SVC layer of a stream, read from the same file as if it were plain H.264."""

    #: The row of the whole stream's ``nals`` for each of this layer's.
    rows: NDArray[np.intp] = dataclasses.field(repr=False, kw_only=True)

    @classmethod
    def of(cls, stream: Stream, number: int) -> Layer:
        """Every layer has the base's pattern of frames, so it shares the table of frames."""
        kinds = stream.nals["nal_type"].to_numpy()
        if number:
            is_own = (kinds == nal.SVC_SLICE) & (stream._layer_numbers == number)
            rows = np.flatnonzero(is_own | np.isin(kinds, [nal.SUBSET_SPS, nal.PPS]))
        else:
            rows = np.flatnonzero(~np.isin(kinds, [nal.SVC_SLICE, nal.SUBSET_SPS]))
        nals = stream.nals.iloc[rows].reset_index(drop=True)
        nals["nal_type"] = nals["nal_type"].replace(
            {nal.SVC_SLICE: nal.SLICE, nal.SUBSET_SPS: nal.SPS}
        )
        layer = cls(stream.path, stream.format, stream.frames, nals, rows=rows)
        first = next(unit for _, unit in layer._units(0) if nal.nal_type(unit) in nal.SLICES)
        width, height = parse_slice(first, layer._parameter_sets(before_frame=1)).sps.size
        format = dataclasses.replace(stream.format, width=width, height=height)
        return dataclasses.replace(layer, format=format)

    def _read(self, numbers: range | list[int]) -> list[tuple[int, bytes]]:
        return [(number, _as_plain(unit)) for number, unit in super()._read(numbers)]


def _as_plain(unit: bytes) -> bytes:
    if nal.nal_type(unit) == nal.SVC_SLICE:
        return svc.plain_slice(unit)
    return svc.plain_sps(unit) if nal.nal_type(unit) == nal.SUBSET_SPS else unit


def access_units(stream: Stream) -> list[list[bytes]]:
    """Return the NAL units of every frame, in decode order."""
    return [[unit for _, unit in stream._units(frame)] for frame in range(len(stream.frames))]


def display_among(display: NDArray[np.int64], is_shown: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return each frame's place on the screen if only these are shown, and -1 for the others."""
    return np.where(is_shown, np.searchsorted(np.sort(display[is_shown]), display), -1)


def places_in_source(stream: Stream) -> list[int]:
    """Return the place of each shown frame among those that were sent, counted from the first."""
    shown = stream.frames[stream.frames["display"] >= 0].sort_values("display")
    unseen = shown[UNSEEN].cumsum() if UNSEEN in shown else 0
    return list((shown["display"] + unseen).tolist())
