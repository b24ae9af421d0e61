"""Write received video to a file."""

from __future__ import annotations

import itertools
import os
import warnings
from pathlib import Path

from codec.receiver.concealment import watch_span
from codec.receiver.reception import PlayedOut, Reception, as_played_out, in_the_end
from codec.receiver.screen import rebuild
from codec.receiver.spans import find_spans
from codec.stream.stream import Stream, units_of
from codec.stream.units import Units
from codec.video.container import check_not_input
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
    played = as_played_out(reception)
    check_not_input(file, played.stream.path)
    if file.suffix == units_of(played.stream).codec.suffix:
        _write_repaired(played, conceal, file)
    else:
        write_pictures(rebuild(played, conceal=conceal), played.stream.format, file)


def _write_repaired(reception: PlayedOut, conceal: str, path: Path) -> None:
    reception = in_the_end(reception)
    stream, frames = reception.stream, itertools.count()
    codec, base = units_of(stream).codec, reception.layers[0] if reception.layers else reception

    def write(repaired: list[bytes]) -> None:
        if reception.best is not None:
            frame = next(frames)
            repaired = _with_upper_layer(repaired, units_of(stream), frame, reception.best[frame])
        out.write(codec.join(codec.state_colours(unit, stream.format) for unit in repaired))

    if reception.layers:
        warnings.warn(
            f"The {codec.suffix} has SVC layers, of which FFmpeg and most players decode only the "
            "base. For what the viewer saw, export y4m or mp4.",
            stacklevel=1,
        )
    with path.open("wb") as out:
        for span in find_spans(base):
            for _ in watch_span(base, span, conceal, write):
                pass


def _with_upper_layer(repaired: list[bytes], units: Units, frame: int, layer: int) -> list[bytes]:
    """Add the upper layers' parameters, and the picture of the one that the frame shows."""
    (opening, *of_the_base), rows = repaired, units.rows_of(frame)
    parameters = units.read(row for row in rows if units.are_parameters[row])
    upper = units.read(row for row in rows if layer > 0 and units.layers[row] == layer)
    return [opening, *parameters, *(unit for unit in of_the_base if unit not in parameters), *upper]
