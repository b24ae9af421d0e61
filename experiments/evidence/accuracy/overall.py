"""How mos_overall behaves over bit rates, losses and freezes, and beside NTIA's VQM_VFD."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import codec
import qoe
from codec.inner import SAMPLE_CLIPS, VideoLike
from experiments.columns.lookup import axis_label
from experiments.columns.results import COSTS
from experiments.evidence.finding import Finding, listed
from experiments.evidence.scratch import results_of
from experiments.pages import page
from experiments.recipes.presets import CIF
from experiments.studies.study import Condition, Study

_LADDER_KBPS = (10, 30, 100, 300, 1000, 2000)
_LOSSES_PCT = (0, 0.5, 2, 8)
_FREEZES_S = (0.1, 0.3, 1, 3, 9)
_CELL_KBPS = (50, 150, 400, 1000, 2000)
_MIXED_KBPS = (50, 150, 400, 1200)
_MIXED_LINKS = (
    "netem loss 0.3%",
    "netem loss burst 2% 3",
    "netem delay 330ms 40ms distribution normal rate 5mbit",
    "wifi standard=a distance_m=35 fading=rayleigh",
    "lte ues=1 snr_db=-4 bandwidth_mhz=5",
)
_MIXED_CLIPS = ("evalvid/highway/highway_cif.mp4", "evalvid/h264/akiyo_cif_h264_300_20.mp4")


def _at(bitrate_kbps: int) -> codec.Encoder:
    return dataclasses.replace(CIF, bitrate_kbps=bitrate_kbps)


def _by_clip(study: Study, setting: str, jobs: int | None) -> pd.DataFrame:
    """Return the mean score with a row for each clip, and a column for each value of a setting."""
    return results_of(study, jobs).pivot_table("mos_overall", "clip", setting)


def over_bit_rates(clips: Sequence[VideoLike], jobs: int | None) -> pd.DataFrame:
    conditions = [Condition("ideal", _at(rate)) for rate in _LADDER_KBPS]
    return _by_clip(Study(clips=clips, conditions=conditions), "bitrate_kbps", jobs)


def over_losses(clips: Sequence[VideoLike], jobs: int | None) -> pd.DataFrame:
    conditions = [Condition(f"netem loss {p}%", _at(500), {"loss": p}) for p in _LOSSES_PCT]
    return _by_clip(Study(clips=clips, conditions=conditions, seeds=range(1, 4)), "loss", jobs)


def over_freezes(clips: Sequence[VideoLike], jobs: int | None) -> pd.DataFrame:
    """Each freeze ends at a key frame, or at the end of the clip, so that nothing is damaged."""
    encoder, conditions = dataclasses.replace(_at(2000), b_frames=0), []
    for seconds in _FREEZES_S:
        end = 300 if seconds > 5 else 150
        link = f"drop frames={end - round(30 * seconds)}-{end - 1}"
        conditions.append(Condition(link, encoder, {"freeze": seconds}))
    return _by_clip(Study(clips=clips, conditions=conditions), "freeze", jobs)


def in_a_loaded_cell(jobs: int | None) -> pd.DataFrame:
    """Return each seed's mean score (rows) at each bit rate, with the same UEs at every rate."""
    conditions = [Condition("lte", _at(rate)) for rate in _CELL_KBPS]
    study = Study(clips=SAMPLE_CLIPS, conditions=conditions, seeds=range(1, 11), mix_clips=True)
    return results_of(study, jobs).pivot_table("mos_overall", "seed", "bitrate_kbps")


def beside_vfd(clips: Sequence[VideoLike], jobs: int | None) -> pd.DataFrame:
    """Return mixed sequences with ``mos_vfd`` on our scale, and the ``main`` cost of each."""
    conditions = [
        Condition(link, dataclasses.replace(_at(rate), slices=4))
        for rate in _MIXED_KBPS
        for link in _MIXED_LINKS
    ]
    tables = []
    # Each clip has a seed of its own, so that they do not all lose the same packets.
    for seed, clip in enumerate(clips, 1):
        study = Study(
            clips=[clip],
            conditions=conditions,
            conceal=["copy", "freeze", "decoder"],
            seeds=[seed],
            metrics=["vqm_vfd"],
        )
        tables.append(results_of(study, jobs))
    results = pd.concat(tables, ignore_index=True)
    main = results[list(COSTS)].idxmax(axis=1).str.removeprefix("cost_")
    return results.assign(mos_vfd=(5 - 4 * results["vqm_vfd"]).clip(1, 5), main=main)


def _draw_beside_vfd(results: pd.DataFrame, path: Path) -> None:
    with page.drawing():
        figure, axes = page.panels(1, 3, 10, 3.6, sharey=True)
        for axis, (main, rows), colour in zip(
            axes, results.groupby("main"), page.COLOURS, strict=False
        ):
            axis.plot([1, 5], [1, 5], color="#bbb", lw=1, zorder=0)
            axis.scatter(rows["mos_vfd"], rows["mos_overall"], s=16, color=colour, alpha=0.7, lw=0)
            axis.set(title=f"Where {main} costs most", xlabel="5 - 4 VQM_VFD")
        axes[0].set_ylabel(axis_label("mos_overall"))
        page.save_figure(figure, path)


def findings(data: Path | None, figure: Path, jobs: int | None) -> Iterator[Finding]:
    clips: list[VideoLike] = [*SAMPLE_CLIPS, *(sorted(data.glob("clips/*.mp4")) if data else ())]
    method = f"{len(clips)} clips at CIF and 30 frames/s for 10 s"
    rates = over_bit_rates(clips, jobs)
    yield Finding(
        f"Mean score at {', '.join(map(str, _LADDER_KBPS))} kb/s",
        "target: never falls, for any clip",
        f"{listed(rates.mean())}; the least step is {rates.diff(axis=1).min(axis=None):+.2f}",
        f"{method}, with no loss",
        "our own aim",
    )
    yield Finding(
        "Each clip at 10 kb/s",
        "target: under 2, or 2.5 for the nearly still car clip",
        ", ".join(f"{clip} {score:.2f}" for clip, score in rates[10].items()),
        "the same",
        "our own aim",
    )
    yield Finding(
        "The lowest clip at 2000 kb/s",
        "target: over 4.2",
        f"{rates[2000].min():.2f}",
        "the same",
        "our own aim",
    )
    losses = over_losses(clips, jobs)
    yield Finding(
        f"Mean score at {', '.join(map(str, _LOSSES_PCT))} % loss",
        "target: falls, for every clip",
        f"{listed(losses.mean())}; the least step is {losses.diff(axis=1).max(axis=None):+.2f}",
        f"{method}, at 500 kb/s and over three seeds",
        "our own aim",
    )
    freezes = over_freezes(SAMPLE_CLIPS, jobs)
    yield Finding(
        f"One freeze of {', '.join(map(str, _FREEZES_S))} s",
        "target: falls, with 2.7 to 3.9 at 1 s and under 2 at 9 s",
        "; ".join(f"{clip} {listed(row)}" for clip, row in freezes.iterrows()),
        "the sample clips at 2000 kb/s; the term's constants come from rated freezes, so this is "
        "no test against people",
        "our own aim",
    )
    cell = in_a_loaded_cell(jobs)
    best = cell.idxmax(axis=1).value_counts().sort_index()
    yield Finding(
        f"Mean score in an LTE cell at {', '.join(map(str, _CELL_KBPS))} kb/s",
        "target: the best rate lies inside the range",
        f"{listed(cell.mean())}; the best is "
        + ", ".join(f"{rate} kb/s for {count} of the seeds" for rate, count in best.items()),
        "the default cell of ten UEs, over ten seeds",
        "our own aim",
    )
    yield from _vfd_findings(data, figure, jobs)


def _vfd_findings(data: Path | None, figure: Path, jobs: int | None) -> Iterator[Finding]:
    clips: list[VideoLike] = [*SAMPLE_CLIPS, *(data / name for name in _MIXED_CLIPS if data)]
    results = beside_vfd(clips, jobs)
    _draw_beside_vfd(results, figure)
    ours, proxy = (
        qoe.agreement(results[name], results["mos_vfd"]) for name in ("mos_overall", "mos_proxy")
    )
    yield Finding(
        "Agreement with VQM_VFD",
        f"aim: SROCC 0.85; `mos_proxy` has {proxy['srocc']:.3f}",
        "SROCC {srocc:.3f}, PCC {pcc:.3f}, RMSE {rmse:.2f}".format(**ours),
        f"{len(results)} sequences of {len(clips)} clips, at four bit rates, over five links and "
        "with the three concealments; nothing is fitted to it",
        "a model",
    )
    for main, rows in results.groupby("main"):
        gap = rows["mos_overall"] - rows["mos_vfd"]
        srocc = qoe.agreement(rows["mos_overall"], rows["mos_vfd"])["srocc"]
        yield Finding(
            f"Our score less 5 - 4 VQM_VFD, where {main} costs most",
            "",
            f"{gap.mean():+.2f}, with a deviation of {np.std(gap):.2f}; SROCC {srocc:.3f}",
            f"{len(rows)} of those sequences",
            "a model",
        )
