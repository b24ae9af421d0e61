"""Make a stream by encoding a video."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from codec.coding.codecs import USUAL_CODEC
from codec.coding.settings import Encoder
from codec.stream.checks import check_encoding
from codec.stream.layers import check_show_layer, with_layers
from codec.stream.scan import trace_stream
from codec.stream.stream import Stream
from codec.video.container import check_not_input
from codec.video.picture import Picture, VideoFormat
from codec.video.reader import VideoLike, as_video


def encode(
    video: VideoLike,
    path: str | os.PathLike[str],
    encoder: Encoder | None = None,
    *,
    show_layer: str = "best",
) -> Stream:
    """Encode a video to an H.264 file, and return it with its traces.

    x264 runs on one thread in its processor-independent mode, so one build of it always gives the
    same bytes. Only the H.264 file is written; `Stream.save` writes the traces beside it.

    Args:
        video: A `Video`, a file's path, or the name of a sample clip.
        path: The Annex B file to write, such as `"clip.h264"`. One that exists is replaced.
        encoder: The settings. `None` is `Encoder()`. One that can have no effect on this video
            gives a warning.
        show_layer: What `rebuild` shows if the encoder has `svc_layers`. `"best"` is, in each
            frame, the highest layer that arrived with its references, and `"base"` is the base
            layer alone. Both are scaled to the top layer's size.

    Returns:
        The stream, ready for `packetise`.

    Raises:
        ValueError: If the video cannot be read, is too long or too slow to send, or `path` is the
            video's own file.

    Examples:
        >>> import codec
        >>> stream = codec.encode("carphone_pristine", "car.h264", codec.Encoder(seconds=1))
        >>> stream.format.width, stream.format.height, stream.shown_frames
        (176, 144, 30)
    """
    video, encoder = as_video(video), encoder or Encoder()
    check_show_layer(show_layer)
    file = Path(path).expanduser()
    check_not_input(file, video.path)
    check_encoding(video, encoder)
    source = encoder.source(video)
    return encode_pictures(source.pictures(), source.format, file, encoder, None, show_layer)


def encode_pictures(
    pictures: Iterable[Picture],
    format: VideoFormat,
    path: Path,
    encoder: Encoder,
    on_decoded: Callable[[Picture], object] | None = None,
    show_layer: str = "best",
) -> Stream:
    """Encode pictures as they are: the encoder's ``size``, ``fps`` and ``seconds`` are not used.

    ``on_decoded`` is given each picture of the loss-free decode, unless there are layers.
    """
    try:
        path.open("ab").close()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise ValueError(f"{path} cannot be written: {error.strerror}.") from None
    USUAL_CODEC.encode(pictures, format, encoder, path)
    if encoder.svc_layers:
        return with_layers(trace_stream(USUAL_CODEC, path, format), show_layer)
    return trace_stream(USUAL_CODEC, path, format, on_decoded)
