"""The coded units of a stream, read from its file as they are needed."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.coding.headers import Layout
from codec.coding.interface import Codec
from codec.video.picture import VideoFormat


class Units:
    """A unit is known by its row in the stream's table ``nals``."""

    def __init__(
        self,
        codec: Codec,
        path: Path,
        format: VideoFormat,
        table: pd.DataFrame,
        convert: Callable[[bytes], bytes] = bytes,
    ) -> None:
        self.codec, self.format = codec, format
        self._path, self._table, self._convert = path, table, convert
        self.frames, self.types = table["frame"].to_numpy(), table["nal_type"].to_numpy()
        self._extents = np.column_stack([table["offset"], table["size_bytes"]])

    @functools.cached_property
    def first_rows(self) -> NDArray[np.intp]:
        """The first row of each frame, and then the number of rows."""
        return np.searchsorted(self.frames, np.arange(self.frames[-1] + 2))

    @functools.cached_property
    def layers(self) -> NDArray[np.intp]:
        """Each unit's place among the spatial and quality layers, from 0 at the base."""
        ids = 16 * self._table["spatial_layer"].to_numpy() + self._table["quality_layer"].to_numpy()
        return np.unique(ids, return_inverse=True)[1]

    @functools.cached_property
    def are_pictures(self) -> NDArray[np.bool_]:
        return np.isin(self.types, self.codec.types.pictures)

    @functools.cached_property
    def are_parameters(self) -> NDArray[np.bool_]:
        return np.isin(self.types, self.codec.types.parameters)

    @functools.cached_property
    def are_of_upper_layers(self) -> NDArray[np.bool_]:
        """This holds for a capture's stream too, whose layers are not numbered."""
        return np.isin(self.types, self.codec.types.upper_layers)

    @functools.cached_property
    def layout(self) -> Layout:
        """That of the first picture. The others can differ from it only in size."""
        row, parser = int(self.are_pictures.argmax()), self.codec.parser()
        (picture,) = self.read([row])
        for unit in (*self.parameters(before_frame=self.frames[row] + 1), picture):
            parser.note(unit)
        return parser.header(picture).layout

    def rows_of(self, frame: int) -> range:
        return range(self.first_rows[frame], self.first_rows[frame + 1])

    def of_frame(self, frame: int) -> list[bytes]:
        return self.read(self.rows_of(frame))

    def parameters(self, before_frame: int | None = None) -> list[bytes]:
        """Return the units of parameters in their order. A later one may replace an earlier."""
        return [
            unit
            for frame, units in self.changes_of_parameters
            if before_frame is None or frame < before_frame
            for unit in units
        ]

    def read(self, rows: Iterable[int]) -> list[bytes]:
        """A unit that a receiver's capture never saw is empty."""
        units = []
        with self._path.open("rb", buffering=0) as file:
            for row in rows:
                offset, size_bytes = self._extents[row]
                file.seek(offset)
                units.append(self._convert(file.read(size_bytes)))
        return units

    @functools.cached_property
    def changes_of_parameters(self) -> list[tuple[int, list[bytes]]]:
        """Each frame that has new ones, with them. Most streams repeat theirs at every key frame."""
        rows, changes = np.flatnonzero(self.are_parameters), list[tuple[int, list[bytes]]]()
        framed = zip(self.frames[rows].tolist(), self.read(rows), strict=True)
        for frame, pairs in itertools.groupby(framed, key=lambda pair: pair[0]):
            units = [unit for _, unit in pairs]
            if not changes or units != changes[-1][1]:
                changes.append((frame, units))
        return changes
