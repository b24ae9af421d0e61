"""The receiver's clock: which frames are there, whole, when they are due."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.coding.h264 import nal
from codec.stream.prediction import damaged_frames
from codec.stream.stream import Stream

#: A column of ``Stream.frames`` for MPEG-TS: how long before its decoding time a frame is sent.
LEAD = "lead_s"


@dataclass(frozen=True, eq=False)
class Reception:
    """What the decoder has to work with, as `play_out` returns it.

    Give it to `rebuild` for the pictures, or to `write_video` for a file.

    Attributes:
        stream: The stream that was sent.
        log: The packet log, whose `fate` is `delivered`, `lost`, or `late` for a packet that
            missed its frame's turn.
        fates: For each frame in decode order: `ok`, `lost`, `late`, or `shed` by the sender.
        usable_nals: For each row of `stream.nals`, whether all of that NAL unit came in time.

    Examples:
        >>> import codec
        >>> import netsim
        >>> stream = codec.encode("carphone_pristine", "car.h264", codec.Encoder(fps=5, seconds=1))
        >>> log = netsim.simulate("drop frames=2", codec.packetise(stream)).logs[0]
        >>> reception = codec.play_out(stream, log)
        >>> reception.fates.tolist()
        ['ok', 'ok', 'lost', 'ok', 'ok']
    """

    stream: Stream
    log: pd.DataFrame = dataclasses.field(repr=False)
    fates: NDArray[np.str_] = dataclasses.field(repr=False)
    usable_nals: NDArray[np.bool_] = dataclasses.field(repr=False)
    _layering: Layering | None = dataclasses.field(default=None, repr=False)


class Layering(NamedTuple):
    """The reception of each SVC layer that may be shown, from the base up."""

    layers: list[Reception]
    #: For each frame in decode order, the highest layer that came with its references, or -1.
    best: NDArray[np.intp]


def play_out(stream: Stream, log: pd.DataFrame, *, playout_ms: float = 400.0) -> Reception:
    """Decide from a packet log which frames are there, whole, when they are due.

    The receiver's clock runs `playout_ms` behind the sender's and never stalls: a frame is due at
    the decoder that long after its first packet was sent. A frame is `lost` if one of its packets
    never arrives, else `late` if one arrives after it is due, and else `ok`. One with no packet
    in the log is `shed`. A frame of an SVC stream has the fate of its base layer, but is also `ok`
    if a higher layer that may be shown came in time with all its references.

    Args:
        stream: The stream that was sent.
        log: A row for each packet, with `nal` as `packetise` gives it, and `sent_s` and
            `arrived_s` (NaN if lost) in seconds. `netsim.simulate` gives such a log.
        playout_ms: The play-out delay in ms, 0 or more.

    Returns:
        The fate of every frame and packet, ready for `rebuild`.

    Examples:
        Every packet takes 300 ms, so the play-out delay must be at least that.

        >>> import codec
        >>> import netsim
        >>> stream = codec.encode("carphone_pristine", "car.h264", codec.Encoder(fps=3, seconds=1))
        >>> log = netsim.simulate("netem delay 300ms", codec.packetise(stream)).logs[0]
        >>> codec.play_out(stream, log, playout_ms=400).fates.tolist()
        ['ok', 'ok', 'ok']
        >>> codec.play_out(stream, log, playout_ms=200).fates.tolist()
        ['late', 'late', 'late']
    """
    if not playout_ms >= 0:
        raise ValueError(f"playout_ms={playout_ms} is out of range; give 0 or more.")
    # A captured packet may carry several NAL units (up to ``last_nal``), or none (-1).
    first = log["nal"].to_numpy()
    counts = np.where(first < 0, 0, np.asarray(log.get("last_nal", first)) - first + 1)
    packet = np.arange(len(log)).repeat(counts)
    number = first[packet] + np.arange(len(packet)) - (counts.cumsum() - counts)[packet]
    frames, kinds = stream.nals["frame"].to_numpy(), stream.nals["nal_type"].to_numpy()
    carried = log[["sent_s", "arrived_s"]].iloc[packet].assign(frame=frames[number])
    if LEAD in stream.frames:
        carried["sent_s"] += stream.frames[LEAD].to_numpy()[frames[number]]
    lost, late = carried["arrived_s"].isna().to_numpy(), is_late(carried, playout_ms)

    usable = np.zeros(len(kinds), bool)
    usable[number] = True
    usable[number[lost | late]] = False
    usable |= np.isin(kinds, nal.PARAMETER_SETS)
    base = kinds[number] != nal.SVC_SLICE
    fates = frame_fates(frames[number][base], lost[base], late[base], len(stream.frames))
    missing = stream.nals["size_bytes"].to_numpy() == 0  # What a receiver's capture never saw.
    fates[frames[missing]], usable[missing] = "lost", False
    reception = Reception(stream, with_late(log, packet[late]), fates, usable)
    if not stream._layers:
        return reception
    layer_of = stream._layer_numbers[number]
    upper = [layer_of == layer for layer in range(1, len(stream._layers))]
    upper_fates = [
        frame_fates(frames[number][own], lost[own], late[own], len(fates)) for own in upper
    ]
    return _with_layers(reception, [fates, *upper_fates])


def _with_layers(reception: Reception, fates_by_layer: list[NDArray[np.str_]]) -> Reception:
    stream = reception.stream
    # Frames may refer past an I frame that is no IDR, so only an IDR is sure to end the damage.
    pattern = stream.frames[["display", "idr", "reference", "temporal_layer"]]
    pattern = pattern.assign(type=np.where(pattern["idr"], "I", "P"))
    layers, best = [], np.full(len(pattern), -1)
    for number, (layer, fates) in enumerate(zip(stream._layers, fates_by_layer, strict=True)):
        layers.append(Reception(layer, pd.DataFrame(), fates, reception.usable_nals[layer.rows]))
        is_missing = fates != "ok"
        best[~damaged_frames(pattern, np.where(is_missing, "lost", "ok"))] = number
    fates = np.where(best >= 0, "ok", reception.fates)
    return dataclasses.replace(reception, fates=fates, _layering=Layering(layers, best))


def best_layers(reception: Reception) -> NDArray[np.intp] | None:
    """Return ``Layering.best``, or None for a plain stream."""
    return reception._layering.best if reception._layering else None


def judge_packets(
    log: pd.DataFrame, playout_ms: float
) -> tuple[pd.DataFrame, NDArray[np.str_] | None]:
    """Play out a log whose stream is unknown. Return it with ``late``, and the frames' fates.

    With no column ``frame``, each packet is due by its own time, and there are no fates.
    """
    has_frames = "frame" in log
    frame = log["frame"].to_numpy() if has_frames else np.arange(len(log))
    late, lost = is_late(log.assign(frame=frame), playout_ms), log["arrived_s"].isna().to_numpy()
    fates = frame_fates(frame, lost, late, frame.max() + 1) if has_frames else None
    return with_late(log, np.flatnonzero(late)), fates


def is_late(log: pd.DataFrame, playout_ms: float) -> NDArray[np.bool_]:
    """Return which packets arrive over ``playout_ms`` after the first of their frame was sent."""
    frame = log["frame"].to_numpy()
    first_sent_s = np.full(frame.max(initial=0) + 1, np.inf)
    np.fmin.at(first_sent_s, frame, log["sent_s"].to_numpy(float))
    return np.asarray(
        log["arrived_s"].to_numpy(float) > first_sent_s[frame] + playout_ms / 1e3 + 2e-9
    )


def frame_fates(
    frame: NDArray[np.int64], lost: NDArray[np.bool_], late: NDArray[np.bool_], count: int
) -> NDArray[np.str_]:
    fates = np.full(count, "shed")
    fates[frame] = "ok"
    fates[frame[late]] = "late"
    fates[frame[lost]] = "lost"
    return fates


def with_late(log: pd.DataFrame, late_rows: NDArray[np.intp]) -> pd.DataFrame:
    codes = 2 * np.isnan(log["arrived_s"].to_numpy(float))
    codes[late_rows] = 1
    return log.assign(fate=np.array(["delivered", "late", "lost"], object)[codes])


def lossless(stream: Stream, top_layer: int | None = None) -> Reception:
    """Return the reception in which everything arrives, or every SVC layer up to one."""
    whole, shed = (np.full(len(stream.frames), fate) for fate in ("ok", "shed"))
    reception = Reception(stream, pd.DataFrame(), whole, np.ones(len(stream.nals), bool))
    if not (count := len(stream._layers)):
        return reception
    sent = count if top_layer is None else top_layer + 1
    return _with_layers(reception, [whole] * sent + [shed] * (count - sent))


def with_layers_intact(reception: Reception) -> Reception | None:
    """Return the reception that shows the same SVC layers with no damage, or None for no layers."""
    if reception._layering is None:
        return None
    intact = lossless(reception.stream)
    assert intact._layering
    layering = intact._layering._replace(best=reception._layering.best.clip(0))
    return dataclasses.replace(intact, _layering=layering)
