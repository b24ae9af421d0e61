"""A sequence's figures, from its packet log and from the metrics of its frames."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import netsim
from codec.inner import Screen
from experiments.columns.details import IMAGE_COLUMNS, QUADRANT_COLUMNS
from experiments.scoring.frames import sampled_slots
from experiments.scoring.recipe import Recipe
from experiments.sources.viewer import Viewer
from qoe.inner import Floats, pool_psnr


def packet_figures(log: pd.DataFrame) -> dict[str, Any]:
    never_arrived = log["copies"].to_numpy() == 0
    causes, counts = np.unique(log["cause"].to_numpy()[never_arrived], return_counts=True)
    words = [f"{cause}:{count}" for cause, count in zip(causes, counts, strict=True)]
    return {**netsim.measure_qos(log), "loss_causes": " ".join(words)}


def after_warmup(
    log: pd.DataFrame, viewer: Viewer, like: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Return the rows that count. Time starts with the first packet of this log, or of ``like``."""
    if not viewer.warmup_s:
        return log
    times_s = _times_s(log) - _times_s(log if like is None else like).min()
    if like is None:
        viewer.first_counted(np.sort(times_s))
    return log[viewer.counts(times_s)]


def _times_s(log: pd.DataFrame) -> Floats:
    """A receiver's capture alone does not say when a packet was sent, so its arrival stands in."""
    return np.asarray(log["sent_s"].fillna(log["arrived_s"]).ffill().bfill(), float)


def rate_figures(log: pd.DataFrame, clip_s: float) -> dict[str, float]:
    """With no sender's capture the sizes of lost packets are unknown, and so is the rate sent."""
    if not clip_s > 0:
        return {}
    kbps = log["size_bytes"].to_numpy(float, na_value=np.nan) * 8 / 1e3 / clip_s
    return {"sent_kbps": kbps.sum(), "received_kbps": kbps[log["copies"].to_numpy() > 0].sum()}


def log_seconds(log: pd.DataFrame) -> float:
    """Return the length of a clip that is known only by its packets."""
    times_s = log["sent_s"] if log["sent_s"].notna().any() else log["arrived_s"]
    if "frame" in log:
        times_s = times_s.groupby(log["frame"]).min()
    count = times_s.nunique()  # The last frame, or packet, lasts as long as the others.
    return float((times_s.max() - times_s.min()) * count / (count - 1)) if count > 1 else 0.0


def fate_figures(frames: pd.DataFrame) -> dict[str, int]:
    fates = frames["fate"].to_numpy()
    figures = {
        "frames": len(fates),
        "frames_lost": int(((fates == "lost") | (fates == "late")).sum()),
        "frames_shed": int((fates == "shed").sum()),
    }
    if "damaged" in frames:
        figures["frames_damaged"] = int(frames["damaged"].sum())
    return figures


def layer_figures(frames: pd.DataFrame, screen: Screen) -> dict[str, Any]:
    shown = frames["shown_layer"].to_numpy()
    of_new_pictures, top = shown[shown >= 0], screen.layers_sent - 1
    return {
        "layer_switches": int(np.count_nonzero(np.diff(of_new_pictures))),
        "top_layer_pct": 100 * np.mean(shown == top),
    }


def network_seconds(log: pd.DataFrame, recipe: Recipe) -> pd.DataFrame:
    """Return the QoS and FIS1 of each second."""
    seconds = netsim.measure_qos_by_second(log)
    seconds["fis_qos"] = recipe.model("fis1").predict(seconds, warn=False)
    return seconds


def picture_seconds(
    screen: Screen, frames: pd.DataFrame, network: pd.DataFrame | None, recipe: Recipe
) -> pd.DataFrame:
    """Return each second's sampled frame with FIS2 and, given the network's seconds, FIS3."""
    slots = sampled_slots(screen)
    seconds = {"second": slots.index.to_numpy()}
    for name in ("display", *IMAGE_COLUMNS, *QUADRANT_COLUMNS):
        seconds[name] = frames[name].to_numpy()[slots.to_numpy()]
    worst_quadrants = {
        whole: seconds[part] for whole, part in zip(IMAGE_COLUMNS, QUADRANT_COLUMNS, strict=True)
    }
    seconds["fis_qoe_whole"] = recipe.model("fis2").predict(seconds)
    seconds["fis_qoe"] = recipe.model("fis2").predict(worst_quadrants)
    if network is not None:  # An inner join, in far less time than pandas takes for so few rows.
        _, ours, theirs = np.intersect1d(seconds["second"], network["second"], return_indices=True)
        of_the_network = {name: column.to_numpy()[theirs] for name, column in network.items()}
        seconds = of_the_network | {name: column[ours] for name, column in seconds.items()}
        seconds["mos_fuzzy"] = recipe.model("fis3").predict(seconds)
    return pd.DataFrame(seconds)


def picture_figures(frames: pd.DataFrame, seconds: pd.DataFrame, recipe: Recipe) -> dict[str, Any]:
    figures = {
        **pool_psnr(frames["mse"]),
        **{name: frames[name].mean() for name in ("ssim", "image_diff", "ms_ssim_lossfree")},
        "fis_qoe": seconds["fis_qoe"].mean(),
    }
    if "mos_fuzzy" in seconds:
        figures["mos_fuzzy"] = seconds["mos_fuzzy"].mean()
    if not np.isnan(figures["ms_ssim_lossfree"]):
        figures["mos_proxy"] = recipe.model("proxy").predict(figures)[0]
    return figures
