"""The one way from packets to scores, for simulations, captures and dumps alike."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import codec
from codec.inner import Screen, damaged_frames, judge_packets
from experiments.columns.details import QUADRANT_COLUMNS
from experiments.columns.lookup import find_column
from experiments.columns.results import LAYERS, REPAIR
from experiments.columns.rounding import rounded
from experiments.scoring import layers, pooling
from experiments.scoring.pictures import score_screen
from experiments.scoring.recipe import EDITIONS, Recipe
from experiments.scoring.references import References
from experiments.tables.csv_text import to_csv
from netsim.inner import frame_delays, repair_figures
from vidqoe.playout import Playout

# A grey screen can resemble a flat clip, but nobody was shown any video.
_WHEN_NOTHING_ARRIVES = {"mos_psnr": 1.0, "mos_fuzzy": 1.0, "mos_proxy": 1.0}


@dataclass(frozen=True, kw_only=True)
class Transmission:
    """A packet log, with whatever else is known of what was sent."""

    log: pd.DataFrame
    #: With ``playout_ms`` and ``conceal``. A user's model may read any of them.
    settings: Mapping[str, Any]
    stream: codec.Stream | None = None
    #: With no stream, the types of the log's frames, as ``damaged_frames`` takes them.
    frame_types: pd.DataFrame | None = None
    references: References | None = None
    #: Whether the log's two clocks agree.
    has_delay: bool = True
    #: Of a closed loop, all that crossed the links, and what the receiver sent back.
    wire: pd.DataFrame | None = None
    feedback: pd.DataFrame | None = None
    #: Of a simulation, returns the seconds that each packet spent in each stage of its way.
    stages: Callable[[], pd.DataFrame] | None = None
    #: Figures that replace those of the log.
    known: Mapping[str, Any] = dataclasses.field(default_factory=dict)


@dataclass(frozen=True)
class Analysis:
    """The figures and tables of one transmission, as `analyse_capture` returns them.

    `list_columns` gives the unit and meaning of every column.

    Attributes:
        figures: The measured columns of `results.csv`, with None for those that cannot be known.
        packets: The packet log, in sending order.
        frames: Each frame's fate and metrics, or None where the frames are not known.
        seconds: Each second's QoS and fuzzy scores, or None where neither can be had.
        accounts: For each capture file, how many of its packets `are used`, and how many were left
            out for each reason. They add up to the packets in the file.

    Examples:
        >>> import experiments
        >>> _ = experiments.send_video("carphone_pristine", "drop packets=20", "one", report=False)
        >>> (folder,) = experiments.load_database("one").export("evalvid")
        >>> analysis = experiments.analyse_capture(folder / "rd", sender=folder / "sd")
        >>> analysis.figures["packets_lost"], analysis.figures["psnr_db"]
        (1, None)
    """

    figures: dict[str, Any]
    packets: pd.DataFrame = dataclasses.field(repr=False)
    frames: pd.DataFrame | None = dataclasses.field(repr=False)
    seconds: pd.DataFrame | None = dataclasses.field(repr=False)
    accounts: dict[str, dict[str, int]] = dataclasses.field(default_factory=dict, repr=False)


def score_transmission(transmission: Transmission, recipe: Recipe) -> Analysis:
    """Play the packets out, and give every figure of the recipe that can be known."""
    screen = seconds = None
    if transmission.stream:
        screen = Screen.of(transmission.stream, transmission.log, transmission.settings)
        log, frames, clip_s = screen.reception.log, screen.frames, float(screen.seconds.sum())
    else:
        log, fates, _, _ = judge_packets(transmission.log, Playout.of(transmission.settings))
        frames = None if fates is None else _bare_frame_table(fates, transmission.frame_types)
        clip_s = pooling.log_seconds(log)

    figures = pooling.packet_figures(log)
    if (wire := transmission.wire) is not None:
        figures |= repair_figures(log, wire, transmission.feedback)
    figures |= pooling.rate_figures(log if wire is None else wire, clip_s)
    if frames is not None:
        figures |= pooling.fate_figures(frames)
    if transmission.has_delay:
        seconds = pooling.network_seconds(log, recipe)
        figures["fis_qos"] = seconds["fis_qos"].mean()
        if frames is not None:
            figures |= frame_delays(log)
    else:
        del figures["delay_ms"]

    if screen and recipe.pictures:
        seen, frames, seconds = score_screen(screen, transmission.references, seconds, recipe)
        figures |= seen
        if transmission.references and transmission.has_delay and figures["plr_pct"] == 100:
            figures |= _WHEN_NOTHING_ARRIVES

    if screen and screen.layers_shown:
        figures |= layers.layer_figures(frames, screen)
    figures |= transmission.known
    where_they_apply = [column.name for column in (*LAYERS, *REPAIR) if column.name in figures]
    if (
        transmission.stages
        and recipe.pictures
        and find_column("late_cause").since <= recipe.edition
    ):
        log = log.assign(late_cause=_late_causes(log, transmission.stages))
    row = rounded({name: figures.get(name) for name in (*recipe.measured, *where_they_apply)})
    if frames is not None and recipe.edition < max(EDITIONS):
        frames = frames[[name for name in frames if find_column(name).since <= recipe.edition]]
    return Analysis(row | _predictions(transmission, row, recipe), log, frames, seconds)


def _late_causes(log: pd.DataFrame, stages: Callable[[], pd.DataFrame]) -> NDArray[Any]:
    causes, is_late = np.full(len(log), "", object), log["fate"].to_numpy() == "late"
    if is_late.any():
        causes[is_late] = stages()[is_late].idxmax(axis=1).to_numpy()
    return causes


def _bare_frame_table(fates: NDArray[np.str_], types: pd.DataFrame | None) -> pd.DataFrame:
    table = pd.DataFrame({"frame": range(len(fates)), "fate": fates})
    return table if types is None else table.assign(damaged=damaged_frames(types, fates))


def _predictions(transmission: Transmission, row: dict[str, Any], recipe: Recipe) -> dict[str, Any]:
    """The models read the rounded figures, so `predict` gives the same scores from results.csv."""
    if not transmission.has_delay:
        return dict.fromkeys(recipe.row_models)
    scores: dict[str, Any] = {}
    for column, model in recipe.row_models.items():
        inputs = {**transmission.settings, **row, **scores}
        scores |= rounded({column: model.predict(inputs, warn=False)[0]})
    return scores


def sequence_files(analysis: Analysis, transmission: Transmission) -> dict[str, str]:
    """Return the text of each file in a sequence's folder."""
    files = {"packets.csv": to_csv(analysis.packets.round(9))}
    if transmission.wire is not None and transmission.feedback is not None:
        files["wire.csv"] = to_csv(transmission.wire)
        files["feedback.csv"] = to_csv(transmission.feedback)
    if analysis.frames is not None:
        frames = analysis.frames.drop(columns=QUADRANT_COLUMNS, errors="ignore")
        files["frames.csv"] = to_csv(frames.round(6))
    if analysis.seconds is not None:
        files["seconds.csv"] = to_csv(analysis.seconds.round(6))
    return files
