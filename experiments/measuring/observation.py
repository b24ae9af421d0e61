"""Score a transmission that was not simulated from a video here, and store it as a database."""

from __future__ import annotations

import dataclasses
import itertools
import math
import shutil
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import codec
import qoe
from codec import playout
from experiments.measuring.pairing import survey
from experiments.pages.report import write_report
from experiments.pipeline import scores
from experiments.pipeline.frames import as_table, sampled_slots, score_frame
from experiments.pipeline.plan import digest, warn_about_conditions
from experiments.pipeline.task import sequence_files
from experiments.store.database import Sequence, load_database
from experiments.store.files import write_text
from experiments.store.writer import DatabaseWriter
from qoe.metrics import alignment

#: A least delay beyond this, or below zero, is taken for a difference between the clocks.
_PLAUSIBLE_DELAY_S = 2.0
_NEED_DELAY = ("delay_ms", "fis_qos", "mos_fuzzy", "mos_nn")
_NEED_PICTURES = (
    "psnr_db",
    "ssim",
    "image_diff",
    "ms_ssim_lossfree",
    "mos_psnr",
    "fis_qoe",
    "mos_proxy",
)


@dataclass(frozen=True, kw_only=True)
class Observation:
    """A packet log with whatever else is known. ``settings`` become the row's first columns."""

    log: pd.DataFrame
    settings: dict[str, Any]
    stream: codec.Stream | None = None
    #: Whether the stream is all that was sent, so that its loss-free decode is known.
    complete: bool = True
    #: Whether the log's two clocks agree.
    has_delay: bool = True
    #: Figures that replace those of the log.
    known: dict[str, Any] = dataclasses.field(default_factory=dict)
    #: Files for the folder ``evalvid``.
    evalvid: dict[str, str] = dataclasses.field(default_factory=dict)


@dataclass(frozen=True)
class Analysis:
    """``figures`` has the columns of ``results.csv``, with None for those that cannot be known."""

    figures: dict[str, Any]
    packets: pd.DataFrame = dataclasses.field(repr=False)
    frames: pd.DataFrame | None = dataclasses.field(repr=False)
    seconds: pd.DataFrame | None = dataclasses.field(repr=False)


def with_one_clock(
    log: pd.DataFrame, offset_s: float | str | None, playout_ms: float
) -> tuple[pd.DataFrame, bool]:
    """Take the receiver's clock offset out of the log, and return whether delay is then known."""
    least_s = (log["arrived_s"] - log["sent_s"]).min()
    shift_s = least_s if offset_s == "auto" else float(offset_s or 0)
    if not math.isfinite(shift_s) and offset_s != "auto":
        raise ValueError(f"The clock offset must be a number of seconds or auto, not {offset_s}.")
    least_s -= shift_s
    remedy = "Give --clock-offset with the seconds by which the receiver's clock is ahead, or auto."
    unknown = least_s < -1e-6 or (offset_s is None and least_s > _PLAUSIBLE_DELAY_S)
    if unknown:
        warnings.warn(
            f"The fastest packet took {least_s:.3f} s, so the clocks differ. Delay is left empty, with "
            f"{', '.join(_NEED_DELAY[1:])}, and lateness is judged from that packet. {remedy}",
            stacklevel=1,
        )
        shift_s += least_s
    elif least_s > playout_ms / 1e3:
        warnings.warn(
            f"Every packet is late: the fastest took {least_s:.3f} s. Do the clocks differ? {remedy}",
            stacklevel=1,
        )
    return log.assign(arrived_s=(log["arrived_s"] - np.nan_to_num(shift_s)).round(9)), not unknown


def score_observation(observation: Observation, original: codec.Video | None) -> Analysis:
    log, stream, settings = observation.log, observation.stream, observation.settings
    frames = seconds = None
    row: dict[str, Any] = {"frames": None, "frames_lost": None}
    if stream:
        reception = codec.play_out(stream, log, playout_ms=settings["playout_ms"])
        log, frames = reception.log, scores.frame_table(reception)
    else:
        frame = (log["frame"] if "frame" in log else pd.Series(range(len(log)))).to_numpy()
        late = playout.is_late(log.assign(frame=frame), settings["playout_ms"])
        log = playout.with_late(log, np.flatnonzero(late))
        if "frame" in log:
            fates = playout.frame_fates(
                frame, log["arrived_s"].isna().to_numpy(), late, frame.max() + 1
            )
            frames = pd.DataFrame({"frame": range(len(fates)), "fate": fates})
    if frames is not None:
        row = scores.count_frames(frames["fate"].to_numpy())

    row = (
        scores.count_packets(log) | dict.fromkeys(_NEED_DELAY) | row | dict.fromkeys(_NEED_PICTURES)
    )
    if observation.has_delay:
        network, seconds = scores.score_network(log)
        warn_about_conditions(
            {"mos_nn": qoe.load_model("nn")}, {key: [value] for key, value in settings.items()}
        )
        row |= network | {"mos_nn": qoe.load_model("nn").predict(network)[0]}
    if stream and frames is not None and (original or observation.complete):
        frames = frames.join(
            _frame_metrics(reception, settings["conceal"], original, observation.complete)
        )
        pooled, seconds = scores.score_pictures(stream, frames, seconds)
        row |= pooled
    return Analysis(scores.rounded(row | observation.known), log, frames, seconds)


def _frame_metrics(
    reception: codec.Reception, conceal: str, original: codec.Video | None, complete: bool
) -> pd.DataFrame:
    """Score against the original, or else against the loss-free decode."""
    stream, sampled, rows, identical = (
        reception.stream,
        set(sampled_slots(reception.stream)),
        [],
        False,
    )
    sources = _sources(original, stream) if original else None
    lossfree = codec.rebuild(stream) if complete else None
    for slot, picture in enumerate(codec.rebuild(reception, conceal=conceal)):
        references = [next(pictures).luma for pictures in (sources, lossfree) if pictures]
        identical |= picture.luma.std() > 0 and np.array_equal(references[-1], picture.luma)
        rows.append(
            score_frame(
                references[0],
                picture.luma,
                qoe.ms_ssim(references[-1], picture.luma),
                slot in sampled,
            )
        )
    table = as_table(rows)
    if (
        not complete and not identical
    ):  # Only the very stream that was sent decodes to an equal frame.
        warnings.warn(
            "mos_proxy needs the loss-free decode: give --sender, or the H.264 that was sent as --video.",
            stacklevel=1,
        )
        table["ms_ssim_lossfree"] = np.nan
    return table


def _sources(original: codec.Video, stream: codec.Stream) -> Iterator[codec.Picture]:
    """Return the original's pictures from where the stream begins in it."""
    format = stream.format
    original = original.converted(size=(format.width, format.height))
    original = dataclasses.replace(
        original, format=dataclasses.replace(original.format, full_range=format.full_range)
    )
    if (
        abs(original.format.fps / format.fps - 1) > 0.05
        and original.expected_frames != stream.shown_frames
    ):
        original = original.converted(size=(format.width, format.height), fps=format.fps)
    originals, decoded = survey(original.pictures())[0], survey(codec.rebuild(stream))[0]
    offset = 0
    if len(originals) != len(decoded):
        found = alignment.align(originals, decoded)
        offset = int(pd.Series(found.shows - np.arange(len(decoded))).mode()[0])
        fits = 0 <= offset <= len(originals) - len(decoded)
        if not fits or not alignment.is_convincing(originals, decoded, found):
            raise ValueError(
                f"The {len(decoded)} frames received are not a stretch of the {len(originals)} in "
                f"{original.path}. Give the video that was sent."
            )
        warnings.warn(
            f"The frames received are {offset} to {offset + len(decoded) - 1} of {original.path}.",
            stacklevel=1,
        )
    return itertools.islice(original.pictures(), offset, None)


def store_observation(
    observation: Observation, analysis: Analysis, inputs: dict[str, Any], out: Path
) -> Sequence:
    """Write a database of one row. ``inputs`` holds the hashes of the files and any other setting."""
    key, stream = digest(observation.settings, inputs), observation.stream
    name = f"observed-{key}"
    title = f"Transmission of {observation.settings['clip']}"
    writer = DatabaseWriter(
        out, {"title": title, **observation.settings, "inputs": inputs}, "observed", [key]
    )
    with writer.opened():
        if stream:
            copy = dataclasses.replace(stream, path=out / "streams" / f"{name}.h264")
            shutil.copyfile(stream.path, copy.path)
            copy.save()
        for file, text in observation.evalvid.items():
            write_text(out / "evalvid" / file, text)
        row = {
            "id": name,
            "seed": 0,
            "ue": 0,
            **observation.settings,
            "stream": name if stream else "",
            **analysis.figures,
        }
        writer.add(name, row, sequence_files(analysis.packets, analysis.frames, analysis.seconds))
        writer.finish(pd.DataFrame([row], dtype=object), complete=True)
        write_report(database := load_database(out))
    return database[0]
