"""Which frames are there, whole, when they are due. `vidqoe.playout` says when that is."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec.stream.prediction import damaged_frames
from codec.stream.stream import Stream, shown_layers, units_of
from vidqoe.playout import Playout, is_late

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


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PlayedOut(Reception):
    """A reception with what the screen needs beyond its public members."""

    #: For each frame in decode order, how long after its capture it was due.
    waits_s: NDArray[np.float64] | float = 0.0
    #: The reception of each spatial or quality layer that may be shown, from the base up.
    layers: Sequence[PlayedOut] = ()
    #: With layers, the highest that came with its references in each frame, or -1.
    best: NDArray[np.intp] | None = None
    #: If some units are late and will still be decoded, how long after its frame was due each unit
    #: came. That is 0 for one in time, infinite for one that is lost, and NaN for one not sent.
    overdue_s: NDArray[np.float64] | None = None


def play_out(
    stream: Stream, log: pd.DataFrame, *, playout_ms: float = 400.0, late: str = "drop"
) -> Reception:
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
        late: What `rebuild` does with a late frame. `"drop"` takes it for lost. With `"decode"` it
            is decoded when it comes, so it is still a reference, and the video catches up.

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
    return receive(stream, log, Playout(playout_ms, late))


def receive(stream: Stream, log: pd.DataFrame, playout: Playout) -> PlayedOut:
    units, count = units_of(stream), len(stream.frames)
    # A captured packet may carry several units (up to ``last_nal``), or none (-1).
    first = log["nal"].to_numpy()
    counts = np.where(first < 0, 0, np.asarray(log.get("last_nal", first)) - first + 1)
    packet = np.arange(len(log)).repeat(counts)
    row = first[packet] + np.arange(len(packet)) - (counts.cumsum() - counts)[packet]
    frame = units.frames[row]
    leads_s = stream.frames[LEAD].to_numpy() if LEAD in stream.frames else np.zeros(count)
    overdue_s, waits_s = _judge(log, packet, frame, leads_s, playout)
    of_units_s = np.full(len(units.frames), np.nan)
    np.fmax.at(of_units_s, row, overdue_s)
    of_units_s[stream.nals["size_bytes"].to_numpy() == 0] = np.inf  # A capture never saw them.
    catches_up = playout.decodes_late and is_overdue(of_units_s).any()
    return dataclasses.replace(
        _with_units_in_time(stream, of_units_s),
        log=_with_late(log, packet[is_overdue(overdue_s)]),
        waits_s=waits_s,
        overdue_s=of_units_s if catches_up else None,
    )


def _with_units_in_time(stream: Stream, overdue_s: NDArray[np.float64]) -> PlayedOut:
    """Return what can be decoded of the units that are not overdue. It has no log."""
    units, count = units_of(stream), len(stream.frames)

    def fates_of(own: NDArray[np.bool_]) -> NDArray[np.str_]:
        return _fates(latest_of_frames(units.frames[own], overdue_s[own], count))

    fates = fates_of(~units.are_of_upper_layers)
    reception = PlayedOut(stream, pd.DataFrame(), fates, (overdue_s == 0) | units.are_parameters)
    upper = [fates_of(units.layers == layer) for layer in range(1, len(shown_layers(stream)))]
    return _with_layers(reception, [fates, *upper])


def in_the_end(reception: PlayedOut, awaited: Sequence[int] = ()) -> PlayedOut:
    """Return the reception once the late units that are decoded have come, but for these rows."""
    if reception.overdue_s is None:
        return reception
    overdue_s = np.where(is_overdue(reception.overdue_s), 0, reception.overdue_s)
    overdue_s[list(awaited)] = np.inf
    return _with_units_in_time(reception.stream, overdue_s)


class Judged(NamedTuple):
    """A log whose stream is unknown, played out."""

    log: pd.DataFrame
    #: Each frame's, or None if the log has no column ``frame``.
    fates: NDArray[np.str_] | None
    #: For each frame, how long after its capture it was due, and how much later it can be shown.
    waits_s: NDArray[np.float64]
    overdue_s: NDArray[np.float64]


def judge_packets(log: pd.DataFrame, playout: Playout) -> Judged:
    """With no column ``frame``, each packet is due by its own time."""
    packet = np.arange(len(log))
    frame = log["frame"].to_numpy() if "frame" in log else packet
    count = frame.max(initial=0) + 1
    of_packets_s, waits_s = _judge(log, packet, frame, np.zeros(count), playout)
    overdue_s = latest_of_frames(frame, of_packets_s, count)
    return Judged(
        _with_late(log, packet[is_overdue(of_packets_s)]),
        _fates(overdue_s) if "frame" in log else None,
        waits_s,
        overdue_s if playout.decodes_late else np.where(overdue_s == 0, 0, np.inf),
    )


def _judge(
    log: pd.DataFrame,
    packet: NDArray[np.intp],
    frame: NDArray[np.intp],
    leads_s: NDArray[np.float64],
    playout: Playout,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return how overdue each of these packets of these frames is, and each frame's wait.

    A frame counts as captured when its first packet was sent, but for any lead.
    """
    sent_s, arrived_s = (log[name].to_numpy(float)[packet] for name in ("sent_s", "arrived_s"))
    captured_s, whole_s = np.full((2, len(leads_s)), np.nan)
    np.fmin.at(captured_s, frame, sent_s + leads_s[frame])
    np.fmax.at(whole_s, frame, arrived_s)
    lost = np.isnan(arrived_s)
    whole_s[frame[lost]] = np.nan
    due_s = playout.due_times_s(captured_s, whole_s, _frame_bytes(log, packet, frame, len(leads_s)))
    overdue_s = np.where(is_late(arrived_s, due_s[frame]), arrived_s - due_s[frame], 0.0)
    return np.where(lost, np.inf, overdue_s), due_s - captured_s


def is_overdue(overdue_s: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return which are late, and not lost."""
    return (overdue_s > 0) & np.isfinite(overdue_s)


def latest_of_frames(
    frame: NDArray[Any], times_s: NDArray[np.float64], count: int
) -> NDArray[np.float64]:
    """Return the latest of each frame's times, or NaN if it has none."""
    latest_s = np.full(count, np.nan)
    np.fmax.at(latest_s, frame, times_s)
    return latest_s


def _frame_bytes(
    log: pd.DataFrame, packet: NDArray[np.intp], frame: NDArray[np.intp], count: int
) -> NDArray[Any]:
    """A packet that carries several units of a frame counts once. A user's log may have no sizes."""
    if "size_bytes" not in log:
        return np.zeros(count)
    is_first = (np.diff(packet, prepend=-1) != 0) | (np.diff(frame, prepend=-1) != 0)
    sizes = log["size_bytes"].to_numpy(float, na_value=0)[packet]
    return np.bincount(frame[is_first], sizes[is_first], count)


def _fates(overdue_s: NDArray[np.float64]) -> NDArray[np.str_]:
    kinds = [overdue_s == 0, np.isinf(overdue_s), overdue_s > 0]
    return np.select(kinds, ["ok", "lost", "late"], "shed")


def _with_late(log: pd.DataFrame, late_rows: NDArray[np.intp]) -> pd.DataFrame:
    codes = 2 * np.isnan(log["arrived_s"].to_numpy(float))
    codes[late_rows] = 1
    return log.assign(fate=np.array(["delivered", "late", "lost"], object)[codes])


def _with_layers(reception: PlayedOut, fates_by_layer: list[NDArray[np.str_]]) -> PlayedOut:
    if not (shown := shown_layers(reception.stream)):
        return reception
    pattern = pattern_of_layers(reception.stream)
    layers, best = [], np.full(len(pattern), -1)
    for number, (layer, fates) in enumerate(zip(shown, fates_by_layer, strict=True)):
        layers.append(PlayedOut(layer, pd.DataFrame(), fates, reception.usable_nals[layer.rows]))
        best[~damaged_frames(pattern, np.where(fates == "ok", "ok", "lost"))] = number
    fates = np.where(best >= 0, "ok", reception.fates)
    return dataclasses.replace(reception, fates=fates, layers=layers, best=best)


def pattern_of_layers(stream: Stream) -> pd.DataFrame:
    """Frames may refer past an I frame that is no IDR, so only an IDR is sure to mend a layer."""
    pattern = stream.frames[["display", "idr", "reference", "temporal_layer"]]
    return pattern.assign(type=np.where(pattern["idr"], "I", "P"))


def lossless(stream: Stream, top_layer: int | None = None) -> PlayedOut:
    """Return the reception in which everything arrives, or every layer up to one."""
    whole, shed = (np.full(len(stream.frames), fate) for fate in ("ok", "shed"))
    reception = PlayedOut(stream, pd.DataFrame(), whole, np.ones(len(stream.nals), bool))
    count = len(shown_layers(stream))
    sent = count if top_layer is None else top_layer + 1
    return _with_layers(reception, [whole] * sent + [shed] * (count - sent))


def as_played_out(given: Reception | Stream) -> PlayedOut:
    """A bare stream has no losses."""
    if isinstance(given, Stream):
        return lossless(given)
    if isinstance(given, PlayedOut):
        return given
    return PlayedOut(given.stream, given.log, given.fates, given.usable_nals)
