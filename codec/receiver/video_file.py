"""Write received video to files."""

from __future__ import annotations

import itertools
import os
import warnings
from pathlib import Path

from codec.coding.h264 import nal, vui
from codec.receiver.concealment import find_spans, rebuild, rebuild_span
from codec.receiver.reception import Reception, lossless
from codec.stream.stream import Stream
from codec.video.container import check_not_input
from codec.video.picture import tags_of
from codec.video.writer import write_pictures


def write_video(
    reception: Reception | Stream, path: str | os.PathLike[str], *, conceal: str = "copy"
) -> None:
    """Write the received video in the form that the file's extension names.

    `.y4m` and `.yuv` are exactly the pictures of `rebuild`, and `.mp4` is a visually lossless
    copy of them for players. `.h264` is the repaired stream, in which a stand-in takes the place
    of each lost picture. A player decodes all of it, so it does not show the freezes of `rebuild`.
    Of SVC layers it has the repaired base, and the upper ones where they arrived with their
    references. Most players decode only the base.

    `.mp4` and `.h264` state the stream's range and colours, so a player shows them as the source's.
    Other programs read only the range from `.y4m`, and neither from `.yuv`.

    Args:
        reception: What `play_out` returned, or a bare `Stream`, which has no losses.
        path: The file to write. One that exists is replaced.
        conceal: `"copy"`, `"freeze"` or `"decoder"`, as in `rebuild`.

    Raises:
        ValueError: If the extension is none of these four, or `path` is the stream's own file.

    Examples:
        Five QCIF pictures take 5 * 176 * 144 * 1.5 bytes.

        >>> from pathlib import Path
        >>> import codec
        >>> stream = codec.encode("carphone_pristine", "car.h264", codec.Encoder(fps=5, seconds=1))
        >>> codec.write_video(stream, "car.yuv")
        >>> Path("car.yuv").stat().st_size
        190080
    """
    file = Path(path).expanduser()
    if isinstance(reception, Stream):
        reception = lossless(reception)
    check_not_input(file, reception.stream.path)
    if file.suffix == ".h264":
        _write_repaired(reception, conceal, file)
    else:
        write_pictures(rebuild(reception, conceal=conceal), reception.stream.format, file)


def _write_repaired(reception: Reception, conceal: str, path: Path) -> None:
    format = reception.stream.format
    signal = vui.Signal(format.full_range, tags_of(format))

    def tagged(unit: bytes) -> bytes:
        return vui.with_signal(unit, signal) if nal.nal_type(unit) == nal.SPS else unit

    def write(access_unit: list[bytes]) -> None:
        if layering:
            access_unit = _with_upper_layers(access_unit, reception, next(frames))
        out.write(nal.join(map(tagged, access_unit)))

    layering, frames = reception._layering, itertools.count()
    base = layering.layers[0] if layering else reception
    if layering:
        warnings.warn(
            "The .h264 has SVC layers, of which FFmpeg and most players decode only the base. "
            "For what the viewer saw, export y4m or mp4.",
            stacklevel=1,
        )
    with path.open("wb") as out:
        for span in find_spans(base):
            for _ in rebuild_span(base, span, conceal, write):
                pass


def _with_upper_layers(repaired: list[bytes], reception: Reception, frame: int) -> list[bytes]:
    """Add the upper layers' parameter sets, and the slices of the one that the frame shows."""
    assert reception._layering
    stream, best = reception.stream, reception._layering.best[frame]
    delimiter, *of_the_base = repaired
    sets, slices = [], []
    for number, unit in stream._units(frame):
        if nal.nal_type(unit) in nal.PARAMETER_SETS:
            sets.append(unit)
        elif best > 0 and stream._layer_numbers[number] == best:
            slices.append(unit)
    return [delimiter, *sets, *(unit for unit in of_the_base if unit not in sets), *slices]
