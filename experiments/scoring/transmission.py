"""The one way from packets to scores, for simulations, captures and dumps alike."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import codec
from codec.inner import Display, Screen, damaged_frames, judge_packets
from experiments.columns.details import QUADRANT_COLUMNS
from experiments.columns.lookup import since
from experiments.columns.results import INTERACTIVE, LAYERS, REPAIR
from experiments.columns.rounding import rounded
from experiments.scoring import delay, pooling
from experiments.scoring.pictures import score_screen
from experiments.scoring.recipe import EDITIONS, Recipe
from experiments.scoring.references import References
from experiments.sources.viewer import Viewer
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
    viewer: Viewer = dataclasses.field(default_factory=Viewer)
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


class _Played(NamedTuple):
    """A transmission that has been played out. What its files cannot tell is None."""

    log: pd.DataFrame
    screen: Screen | None
    frames: pd.DataFrame | None
    turns: delay.Timing | None
    #: The first frame that counts.
    first: int


def score_transmission(transmission: Transmission, recipe: Recipe) -> Analysis:
    """Play the packets out, and give every figure of the recipe that can be known.

    The tables are whole, while the figures leave out the warm-up.
    """
    viewer, played = transmission.viewer, _play_out(transmission)
    log, screen, frames, turns, first = played
    figures, seconds = _delivery_figures(transmission, played), None
    if transmission.has_delay:
        seconds = pooling.network_seconds(log, recipe)
        figures["fis_qos"] = seconds["fis_qos"][viewer.counts(seconds["second"])].mean()

    if screen and recipe.pictures:
        references = transmission.references
        seen, frames, seconds = score_screen(screen, references, seconds, recipe, viewer)
        figures |= seen
        if references and transmission.has_delay and figures["plr_pct"] == 100:
            figures |= _WHEN_NOTHING_ARRIVES
    if viewer.interactive and turns and "screen_delay_p50_ms" in figures:
        turn_s = float(np.median(turns.seconds))
        figures |= delay.interactive_figures(viewer.interactive, figures, turn_s)
    if screen and frames is not None and screen.layers_shown:
        figures |= pooling.layer_figures(frames[first:], screen)
    figures |= transmission.known

    names = [*recipe.measured, *(each.name for each in (*LAYERS, *REPAIR) if each.name in figures)]
    if viewer.interactive:
        names += [column.name for column in INTERACTIVE]
    if screen and recipe.scores_the_screen:
        figures["display"] = str(viewer.display or Display.like(screen.reception.stream.format))
        names.insert(0, "display")
    if transmission.stages and recipe.pictures and since("late_cause") <= recipe.edition:
        log = log.assign(late_cause=_late_causes(log, transmission.stages))
    row = rounded({name: figures.get(name) for name in names})
    if frames is not None and recipe.edition < max(EDITIONS):
        frames = frames[[name for name in frames if since(name) <= recipe.edition]]
    return Analysis(row | _predictions(transmission, row, recipe), log, frames, seconds)


def _play_out(transmission: Transmission) -> _Played:
    settings, viewer, references = (
        transmission.settings,
        transmission.viewer,
        transmission.references,
    )
    if transmission.stream:
        size = references.drawing.size if references else None
        screen = Screen.of(transmission.stream, transmission.log, settings, size)
        first, turns = viewer.first_counted(screen.captured_s), delay.Timing.of_screen(screen)
        return _Played(screen.reception.log, screen, screen.frames, turns, first)
    judged = judge_packets(transmission.log, Playout.of(settings))
    if judged.fates is None:
        return _Played(judged.log, None, None, None, 0)
    frames, turns = (
        _bare_frame_table(judged.fates, transmission.frame_types),
        delay.Timing.of_log(judged),
    )
    first = viewer.first_counted(turns.captured_s) if viewer.warmup_s else 0
    return _Played(judged.log, None, frames, turns, first)


def _delivery_figures(transmission: Transmission, played: _Played) -> dict[str, Any]:
    """Return all that needs no picture and no model."""
    viewer, (whole_log, screen, frames, turns, first) = transmission.viewer, played
    log = on_the_wire = pooling.after_warmup(whole_log, viewer)
    figures = pooling.packet_figures(log)
    if transmission.wire is not None:
        assert transmission.feedback is not None
        wire = pooling.after_warmup(transmission.wire, viewer, whole_log)
        on_the_wire = wire[~wire["media"].between(0, len(whole_log) - len(log) - 1)]
        feedback = pooling.after_warmup(transmission.feedback, viewer, whole_log)
        figures |= repair_figures(log, on_the_wire, feedback)
    clip_s = float(screen.seconds[first:].sum()) if screen else pooling.log_seconds(log)
    figures |= pooling.rate_figures(on_the_wire, clip_s)
    if frames is not None:
        figures |= pooling.fate_figures(frames[first:])
    if not transmission.has_delay:
        del figures["delay_ms"]
    elif frames is not None and turns:
        figures |= frame_delays(log) | delay.screen_delays(turns, first)
        figures["frames_in_time_pct"] = delay.in_time_pct(frames["fate"].to_numpy()[first:])
    return figures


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
