"""The receiver's clock: which frames are there, whole, when they are due."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.h264 import nal
from codec.stream import Stream


@dataclass(frozen=True, eq=False)
class Reception:
    """What the decoder has to work with, from :func:`play_out`."""

    stream: Stream
    #: The packet log, where ``fate`` is ``late`` for a packet that missed its frame's turn.
    log: pd.DataFrame = dataclasses.field(repr=False)
    #: For each frame in decode order: ``ok``, ``lost``, ``late``, or ``shed`` by the sender.
    fates: NDArray[np.str_] = dataclasses.field(repr=False)
    #: For each NAL unit: whether all of it came in time.
    usable_nals: NDArray[np.bool_] = dataclasses.field(repr=False)


def play_out(stream: Stream, log: pd.DataFrame, *, playout_ms: float = 400.0) -> Reception:
    """Judge a log with the columns ``frame``, ``nal``, ``sent_s`` and ``arrived_s``.

    The receiver's clock runs ``playout_ms`` behind the sender's and never stalls: a frame is
    due at the decoder that long after its first packet was sent. Only the base layer of an SVC
    stream counts towards a frame's fate.
    """
    if not playout_ms >= 0:
        raise ValueError(f"playout_ms={playout_ms} is out of range; give 0 or more.")
    count = len(stream.frames)
    frame, number = log["frame"].to_numpy(), log["nal"].to_numpy()
    arrived_s = log["arrived_s"].to_numpy(float)
    first_sent_s = np.full(count, np.inf)
    np.fmin.at(first_sent_s, frame, log["sent_s"].to_numpy(float))
    lost = np.isnan(arrived_s)
    late = arrived_s > first_sent_s[frame] + playout_ms / 1e3 + 2e-9

    kinds = stream.nals["nal_type"].to_numpy()
    usable = np.isin(kinds, nal.PARAMETER_SETS)
    usable[number] = True
    usable[number[lost | late]] = False
    base = kinds[number] != nal.SVC_SLICE
    fates = np.full(count, "shed")
    fates[frame[base]] = "ok"
    fates[frame[base & late]] = "late"
    fates[frame[base & lost]] = "lost"
    packet_fates = np.array(["delivered", "late", "lost"], object)[late + 2 * lost]
    return Reception(stream, log.assign(fate=packet_fates), fates, usable)


def lossless(stream: Stream) -> Reception:
    """Return the reception in which everything arrives."""
    fates = np.full(len(stream.frames), "ok")
    return Reception(stream, pd.DataFrame(), fates, np.ones(len(stream.nals), bool))
