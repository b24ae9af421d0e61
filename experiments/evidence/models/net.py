"""The simulated database that the shipped net learns from, and its training."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor

import qoe
from codec.inner import SAMPLE_CLIPS, VideoLike
from experiments.evidence.finding import Finding, listed
from experiments.evidence.scratch import results_of
from experiments.pages.pso_figure import write_pso_figure
from experiments.recipes.presets import CIF
from experiments.studies.study import Condition, Study
from qoe.inner.fitting import tradeoffs

INPUTS = ["delay_ms", "jitter_ms", "plr_pct", "mlbs"]
TRAINING_TABLE = Path(__file__).parents[1] / "data" / "net_training.csv"
_STARTS = 20
_NEVER_HELP = ["plr_pct", "loss_events", "delay_ms", "jitter_ms", "frames_damaged"]
#: Contents that share nothing with the sample clips.
_UNSEEN_CLIPS = (
    "h264/test_cif_P_CABAC_slice.264",
    "clips/intel_car-detection.mp4",
    "evalvid/highway/highway_cif.mp4",
    "evalvid/h264/akiyo_cif_h264_300_20.mp4",
    "evalvid/h264/container_cif_h264_300_20.mp4",
)


def random_conditions(seed: int, cells: int, others: int) -> list[Condition]:
    """Draw LTE cells, and this many each of Wi-Fi and NetEm links, from mild to hopeless."""
    rng = np.random.default_rng(seed)

    def log_uniform(low: float, high: float) -> str:
        return f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3f}"

    links = [
        f"lte placement={1000 * seed + number} speed_kmh={rng.choice([3, 15, 30, 60])} "
        f"retransmissions={rng.choice([1, 3, 3])} discard_ms={rng.choice([150, 500, 500, 1500])}"
        for number in range(cells)
    ]
    links += [
        f"wifi standard={rng.choice(['a', 'n'])} stations={rng.integers(1, 13)} "
        f"rival_kbps={log_uniform(300, 6000)} distance_m={rng.uniform(10, 50):.1f} "
        f"fading={rng.choice(['rayleigh', 'rician'])} speed_kmh={log_uniform(0.5, 10)}"
        for _ in range(others)
    ]
    for number in range(others):
        delay_ms = rng.uniform(0, 550) if rng.random() < 0.3 else float(log_uniform(1, 300))
        loss = f" loss burst {log_uniform(0.1, 40)}% {log_uniform(1, 8)}"
        if rng.random() >= 0.8:
            loss = ""
        jitter_ms = delay_ms * rng.choice([0, 0.05, 0.2, 0.5])
        links.append(
            f"netem delay {delay_ms:.1f}ms {jitter_ms:.2f}ms{loss} seed {1000 * seed + number}"
        )
    rates = rng.choice([400, 600, 1000], len(links), p=[0.5, 0.3, 0.2])
    with warnings.catch_warnings(action="ignore"):
        return [
            Condition(link, dataclasses.replace(CIF, bitrate_kbps=rate))
            for link, rate in zip(links, rates, strict=True)
        ]


def simulate(
    clips: Sequence[VideoLike], conditions: list[Condition], jobs: int | None
) -> pd.DataFrame:
    """Return the results of these conditions, with the clips dealt out among them."""
    tables = [
        results_of(Study(clips=[clip], conditions=conditions[number :: len(clips)]), jobs)
        for number, clip in enumerate(clips)
    ]
    results = pd.concat(tables, ignore_index=True).dropna(subset=INPUTS)
    results["network"] = results["link"].str.split().str[0]
    return results[["clip", "network", *INPUTS, "frames_damaged", "mos_psnr", "mos_proxy"]]


def simulate_training_table(jobs: int | None) -> pd.DataFrame:
    conditions = [Condition("ideal", CIF), *random_conditions(seed=1, cells=30, others=450)]
    return simulate(SAMPLE_CLIPS, conditions, jobs)


def train_net(table: pd.DataFrame, inputs: list[str] = INPUTS) -> qoe.Model:
    """Return the best of several starts, whose score never rises with any of the inputs."""
    decreasing = [name for name in _NEVER_HELP if name in (*inputs, "loss_events")]
    trainers = (
        qoe.NetRegressor(
            decreasing=decreasing, linear=["delay_ms"], loss_events=True, random_state=seed
        )
        for seed in range(_STARTS)
    )
    nets = [trainer.fit(table[inputs], table["mos_proxy"]) for trainer in trainers]
    model = min(nets, key=lambda net: net.mse_).model_
    return dataclasses.replace(
        model,
        scale=(1.0, model.scale[1]),
        labels=f"Trained on {len(table)} simulated CIF sequences, model-labelled by mos_proxy, which "
        "is fitted to EPFL-PoliMI's viewers (research use only). Not checked against people.",
        conditions={"playout_ms": 400.0, "conceal": "copy"},
    )


def greatest_rise_with_loss(model: qoe.Model, table: pd.DataFrame) -> float:
    """Return the most that more loss raises the score, at each row's delay, jitter and burst."""
    loss = np.append(0, np.geomspace(0.01, 100, 60))
    grid = (
        table[INPUTS].loc[table.index.repeat(len(loss))].assign(plr_pct=np.tile(loss, len(table)))
    )
    grid["mlbs"] = grid["mlbs"].clip(lower=1).where(grid["plr_pct"] > 0, 0)
    scores = model.predict(grid, warn=False).reshape(len(table), -1)
    return float((scores - np.minimum.accumulate(scores, axis=1)).max())


def scores_by_burst(model: qoe.Model, plr_pct: float) -> list[float]:
    """Return the scores at bursts of 1, 2, 4 and 8, with little delay."""
    row = {"delay_ms": 40, "jitter_ms": 3, "plr_pct": plr_pct, "mlbs": [1, 2, 4, 8]}
    return list(model.predict(row))


def forest(table: pd.DataFrame, inputs: list[str]) -> RandomForestRegressor:
    """Return a flexible model with no constraint, as a guide to what the inputs can tell."""
    trees = RandomForestRegressor(300, min_samples_leaf=5, random_state=1)
    return trees.fit(table[inputs], table["mos_proxy"])


def findings(data: Path | None, figure: Path, jobs: int | None) -> Iterator[Finding]:
    model, table = qoe.load_model("nn"), pd.read_csv(TRAINING_TABLE)
    conditions = random_conditions(seed=2, cells=15, others=150)
    line = np.polynomial.Polynomial.fit(table["plr_pct"], table["mos_proxy"], 1)
    cases: dict[str, Sequence[VideoLike]] = {"conditions": SAMPLE_CLIPS}
    if data:
        cases["clips and conditions"] = [data / name for name in _UNSEEN_CLIPS]
    more_inputs = [*INPUTS, "frames_damaged"]
    wider, trees = train_net(table, more_inputs), forest(table, INPUTS)
    unseen_by_case = {name: simulate(clips, conditions, jobs) for name, clips in cases.items()}
    for name, unseen in unseen_by_case.items():
        scores = {
            "ours": model.predict(unseen, warn=False),
            "forest": trees.predict(unseen[INPUTS]),
            "first": qoe.load_model("nn-1").predict(unseen, warn=False),
            "psnr": unseen["mos_psnr"],
            "line": line(unseen["plr_pct"]).clip(1, 5),
            "wider": wider.predict(unseen, warn=False),
        }
        rmse = {
            key: qoe.agreement(each, unseen["mos_proxy"])["rmse"] for key, each in scores.items()
        }
        method = f"{len(unseen)} LTE, Wi-Fi and NetEm sequences of {len(cases[name])} clips"
        yield Finding(
            f"RMSE against `mos_proxy` on unseen {name}",
            "target: within 0.05 of a random forest's {forest:.3f}; `nn-1` {first:.3f}; "
            "`mos_psnr` {psnr:.2f}; a line in PLR {line:.2f}".format(**rmse),
            f"{rmse['ours']:.3f}",
            f"{method}; the forest has 300 trees, the same inputs and the same training rows",
            "a model",
        )
        yield Finding(
            "The same with `frames_damaged` as a fifth input",
            f"{rmse['ours']:.3f} without it",
            f"{rmse['wider']:.3f}",
            "a net of five hidden units that is trained in the same way, and is not shipped",
            "a model",
        )
    yield Finding(
        "Score at 1 % loss in bursts of 1, 2, 4 and 8",
        "target: rising; a second-hand copy of ITU-T G.1071 has 1.67, 1.77, 1.95 and 2.25",
        listed(scores_by_burst(model, 1.0)),
        "40 ms of delay and 3 ms of jitter",
        "a model",
    )
    rise = greatest_rise_with_loss(model, table)
    yield Finding(
        "Greatest rise with more loss events",
        "target: 0",
        f"{rise:.3f}",
        "0 to 100 % of loss, at every training row's delay, jitter and burst",
        "closed form",
    )
    yield from _pso_findings(table, figure, *unseen_by_case.popitem())


def _pso_findings(
    table: pd.DataFrame, figure: Path, name: str, unseen: pd.DataFrame
) -> Iterator[Finding]:
    x, y = table[INPUTS], table["mos_proxy"]
    starts = {
        b: tradeoffs.over_starts(x, y, budget=b, starts=100, held_out=unseen)
        for b in ("paper", "converged")
    }
    write_pso_figure(figure, tradeoffs.over_effort(x, y, starts=10), starts)
    for budget, runs in starts.items():
        refined = tradeoffs.at_threshold(runs, 0.2)
        held = tradeoffs.at_threshold(runs, 0.2, "held_")
        yield Finding(
            f"`{budget}` budget, without and with PSO",
            "Zheng et al., on their own ratings: 62 and 91 % at MSE 0.25 or less",
            f"{(runs['without'] <= 0.25).mean():.0%} and {(refined <= 0.25).mean():.0%}; mean MSE "
            f"{runs['without'].mean():.3f} and {refined.mean():.3f}; held out, "
            f"{runs['held_without'].mean():.3f} and {held.mean():.3f}",
            f"100 starts on the {len(table)} training rows; PSO ran in {(runs['without'] > 0.2).sum()}; "
            f"held out are the unseen {name}",
            "a model",
        )
