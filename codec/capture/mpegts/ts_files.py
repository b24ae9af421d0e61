"""The packets of a file of MPEG-TS, which may have bytes between them, or lack some."""

from __future__ import annotations

import mmap
import re
from collections.abc import Iterator
from pathlib import Path

from codec.capture.mpegts.ts_packets import PACKET_BYTES, SYNC, WITH_PARITY_BYTES, Demultiplexer
from codec.capture.mpegts.ts_tables import begins_video
from codec.video.container import opened_file

#: From one sync byte to the next. Blu-ray's and camcorders' files put a time before each packet.
_STRIDES = (PACKET_BYTES, 192, WITH_PARITY_BYTES)
_SAMPLE_BYTES = 2**18


def transport_packets(path: Path) -> Iterator[bytes]:
    """Yield each whole packet. One from which bytes are missing is left out."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        sample = data[:_SAMPLE_BYTES]
        stride = max(_STRIDES, key=lambda each: len(_in_step(each).findall(sample)))
        in_step, at = _in_step(stride), 0
        while found := in_step.search(data, at):
            at = found.start()
            # One damaged sync byte costs only its own packet.
            while at + PACKET_BYTES <= len(data) and any(
                data[later : later + 1] in (SYNC, b"") for later in (at + stride, at + 2 * stride)
            ):
                yield data[at : at + PACKET_BYTES]
                at += stride
            at += 1


def _in_step(stride: int) -> re.Pattern[bytes]:
    """Match a sync byte that four more follow."""
    return re.compile(b"%b(?=(?:.{%d}%b){4})" % (SYNC, stride - 1, SYNC), re.DOTALL)


def packets_by_frame(path: Path) -> list[tuple[int, int]] | None:
    """Return how many packets came and were lost in each frame, or None if it is not MPEG-TS.

    The counters that show a loss have four bits, so a long one is counted too low.
    """
    with opened_file(path) as container:
        if container.format.name != "mpegts":
            return None
    demultiplexer, video_pid, counts = Demultiplexer(), None, [[0, 0]]
    for data in transport_packets(path):
        for packet in demultiplexer.push(data):
            if begins_video(packet) and video_pid in (None, packet.pid):
                if video_pid is not None:  # What came before the first frame counts with it.
                    counts.append([0, 0])
                video_pid = packet.pid
            counts[-1][0] += 1
            counts[-1][1] += packet.missing
    return [(came, lost) for came, lost in counts]
