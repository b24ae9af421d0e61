"""The simulated database that the shipped net learns from, and its training."""

from __future__ import annotations

import dataclasses
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import netsim
import qoe
from codec.video import SAMPLE_CLIPS
from experiments.pipeline.presets import CIF
from experiments.pipeline.runner import run_study
from experiments.pipeline.study import ClipLike, Condition, Study

INPUTS = ["delay_ms", "jitter_ms", "plr_pct", "mlbs"]
TRAINING_TABLE = Path(__file__).parent / "data" / "net_training.csv"
_STARTS = 20


def random_conditions(seed: int, cells: int) -> list[Condition]:
    """Draw conditions from mild to hopeless."""
    rng = np.random.default_rng(seed)
    links: list[str | netsim.Link] = [
        netsim.Lte(
            placement=1000 * seed + number,
            speed_kmh=float(rng.choice([3, 15, 30, 60])),
            retransmissions=int(rng.choice([1, 3, 3])),
            discard_ms=float(rng.choice([150, 500, 500, 1500])),
        )
        for number in range(cells)
    ]
    rates = rng.choice([400, 600, 1000], len(links), p=[0.5, 0.3, 0.2])
    return [
        Condition(link, dataclasses.replace(CIF, bitrate_kbps=rate))
        for link, rate in zip(links, rates, strict=True)
    ]


def simulate(
    clips: Sequence[ClipLike], conditions: list[Condition], jobs: int | None
) -> pd.DataFrame:
    """Return the results of these conditions, with the clips dealt out among them."""
    tables = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for number, clip in enumerate(clips):
            study = Study(clips=[clip], conditions=conditions[number :: len(clips)])
            out = Path(folder) / str(number)
            tables.append(run_study(study, out, jobs=jobs, report=False, progress=True).results)
    results = pd.concat(tables, ignore_index=True).dropna(subset=INPUTS)
    results["network"] = results["link"].str.split().str[0]
    return results[["clip", "network", *INPUTS, "mos_psnr", "mos_proxy"]]


def simulate_training_table(jobs: int | None) -> pd.DataFrame:
    return simulate(SAMPLE_CLIPS, random_conditions(seed=1, cells=36), jobs)


def train_net(table: pd.DataFrame) -> qoe.Model:
    """Return the best of several starts, with a score that never rises with loss."""
    nets = [
        qoe.NetRegressor(decreasing=["plr_pct"], random_state=seed).fit(
            table[INPUTS], table["mos_proxy"]
        )
        for seed in range(_STARTS)
    ]
    model = min(nets, key=lambda net: net.mse_).model_
    return dataclasses.replace(
        model,
        scale=(1.0, model.scale[1]),
        labels=f"Trained on {len(table)} simulated CIF sequences, model-labelled by mos_proxy, which "
        "is fitted to EPFL-PoliMI's viewers (research use only). Not checked against people.",
        conditions={"playout_ms": 400.0, "conceal": "copy"},
    )
