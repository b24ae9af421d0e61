"""A sequence's row of results, from its packet log and the metrics of its frames."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

import codec
import netsim
import qoe
from experiments.pipeline.frames import QUADRANT_COLUMNS, sampled_slots
from qoe.metrics.fidelity import psnr_from_mse

_IMAGE_COLUMNS = ["psnr_db", "ssim", "image_diff"]


def frame_table(reception: codec.Reception) -> pd.DataFrame:
    """Return each shown frame's type and fate, in display order."""
    frames = reception.stream.frames
    table = frames[["display", "frame", "type", "temporal_layer", "size_bytes"]]
    table = table.assign(fate=reception.fates)[frames["display"] >= 0]
    return table.sort_values("display", ignore_index=True)


def count_packets(log: pd.DataFrame) -> dict[str, Any]:
    causes, counts = np.unique(
        log["cause"].to_numpy()[log["copies"].to_numpy() == 0], return_counts=True
    )
    words = [f"{cause}:{count}" for cause, count in zip(causes, counts, strict=True)]
    return {**netsim.measure_qos(log), "loss_causes": " ".join(words)}


def score_network(log: pd.DataFrame) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return the QoS columns with ``fis_qos``, and the QoS and FIS1 of each second."""
    seconds = netsim.measure_qos_by_second(log)
    seconds["fis_qos"] = qoe.load_model("fis1").predict(seconds, warn=False)
    return {
        **count_packets(log),
        "fis_qos": seconds["fis_qos"].mean(),
    }, seconds


def count_frames(fates: np.typing.NDArray[np.str_]) -> dict[str, int]:
    return {
        "frames": len(fates),
        "frames_lost": int(np.isin(fates, ["lost", "late"]).sum()),
        "frames_shed": int((fates == "shed").sum()),
    }


def score_pictures(
    stream: codec.Stream, frames: pd.DataFrame, seconds: pd.DataFrame | None
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Pool the frames' metrics, and add FIS2 and, given the network's seconds, FIS3 to each second."""
    slots = sampled_slots(stream)
    samples = frames.loc[slots, ["display", *_IMAGE_COLUMNS, *QUADRANT_COLUMNS]]
    samples.insert(0, "second", slots.index)
    fis2 = qoe.load_model("fis2")
    samples["fis_qoe_whole"] = fis2.predict(samples)
    samples["fis_qoe"] = fis2.predict(samples[QUADRANT_COLUMNS].set_axis(_IMAGE_COLUMNS, axis=1))
    if seconds is not None:
        samples = seconds.merge(samples, on="second")
        samples["mos_fuzzy"] = qoe.load_model("fis3").predict(samples)
    row = {
        "psnr_db": float(psnr_from_mse(frames["mse"].mean())),
        **frames[["ssim", "image_diff", "ms_ssim_lossfree"]].mean(),
        "mos_psnr": qoe.psnr_to_mos(frames["psnr_db"]).mean(),
        "fis_qoe": samples["fis_qoe"].mean(),
        "mos_fuzzy": math.nan if seconds is None else samples["mos_fuzzy"].mean(),
    }
    has_lossfree = not math.isnan(row["ms_ssim_lossfree"])
    row["mos_proxy"] = qoe.load_model("proxy").predict(row)[0] if has_lossfree else math.nan
    if seconds is not None and (seconds["plr_pct"] == 100).all():
        # A grey screen can resemble a flat clip, but nobody was shown any video.
        row |= {"mos_psnr": 1.0, "mos_fuzzy": 1.0, "mos_proxy": 1.0}
    return row, samples


def rounded(row: dict[str, Any]) -> dict[str, Any]:
    """Return plain Python values, with floats to six decimals and None for NaN."""
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in row.items()}
    return plain | {
        key: None if math.isnan(value) else round(value, 6)
        for key, value in plain.items()
        if isinstance(value, float)
    }
