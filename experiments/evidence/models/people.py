"""Our models against public ratings by people. The ratings are read in place, never shipped."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import codec
import qoe
from codec.inner import SAMPLE_CLIPS
from experiments.evidence.finding import Finding, listed
from experiments.evidence.scratch import results_of
from experiments.recipes.presets import CIF
from experiments.studies.study import Condition, Study
from experiments.tables.table import read_table
from qoe import DamageMos, ProxyMos, agreement
from qoe.inner.fitting import compression_mos, fit_damage, fit_proxy, flame, held_out_scores

_THEIR_CLIPS = {"foreman": "h264/test_cif_P_CABAC_slice.264"}


def _ratings(data: Path, name: str) -> pd.DataFrame:
    return read_table(data / "ratings" / f"{name}.csv").typed()


def epfl(data: Path) -> pd.DataFrame:
    """Return EPFL-PoliMI's 144 clips, with their MOS mapped from 0-5 to 1-5."""
    table = _ratings(data, "epfl_polimi")
    return table.assign(
        mos=1 + 0.8 * table["mos"], ms_ssim_lossfree=table["ms_ssim_mean"].clip(0, 1)
    )


def fit_epfl_proxy(clips: pd.DataFrame) -> ProxyMos:
    return fit_proxy(
        clips["ms_ssim_lossfree"],
        clips["mos"],
        "A curve fitted to the viewers of the EPFL-PoliMI database (De Simone et al. 2009, 2010; "
        "research use only), who saw lost slices. It judges transmission damage, not compression.",
    )


def rred_clips(data: Path, database: str) -> pd.DataFrame:
    """Return one database's clips with ST-RRED. ``mos`` means something only for ``epfl``."""
    table = _ratings(data, "rred_clips")
    table = table[table["database"] == database]
    return table.assign(
        mos=1 + 0.8 * table["score"],
        ms_ssim_lossfree=table["ms_ssim"].clip(0, 1),
        srred_lossfree=table["srred"],
        trred_lossfree=table["trred"],
    )


def fit_epfl_damage(clips: pd.DataFrame) -> DamageMos:
    return fit_damage(
        clips,
        clips["mos"],
        "Curves fitted to the viewers of the EPFL-PoliMI database (De Simone et al. 2009, 2010; "
        "research use only), who saw lost slices. They judge neither compression nor freezes.",
    )


def _curve_held_out(
    clips: pd.DataFrame, fit: Callable[[pd.DataFrame], qoe.Model]
) -> dict[str, float]:
    """Return a curve's agreement with the viewers, leaving one content out of each fit."""
    for _, held in clips.groupby("content"):
        clips.loc[held.index, "ours"] = fit(clips.drop(held.index)).predict(held)
    return agreement(clips["ours"], clips["mos"])


def damage_against_viewers(data: Path) -> dict[str, float]:
    return _curve_held_out(rred_clips(data, "epfl"), fit_epfl_damage)


def damage_against_live(data: Path) -> dict[str, float]:
    """LIVE's scores are differences, on which higher is worse, so only their order is compared."""
    clips = rred_clips(data, "live").query("damage in ('ip', 'wireless')")
    return agreement(qoe.load_model("damage").predict(clips), -clips["score"])


def compression_against_viewers(data: Path) -> dict[str, float]:
    """The table's own VQM and VMAF are used, since the clips are not to hand."""
    clips = _ratings(data, "waterloo_sqoe1").query("stall_s == 0")
    return agreement(
        list(map(compression_mos, clips["vqm"], clips["vmaf"])), 1 + 0.04 * clips["mos"]
    )


def sizes_against_viewers(data: Path) -> dict[str, float]:
    """Return how often the line in VMAF orders two sizes as AVT's viewers did, with its agreement.

    A clear pair has one source, codec and bit rate, and ratings that are at least 0.3 apart.
    """
    clips = _ratings(data, "avt_vqdb_uhd_1").merge(_ratings(data, "avt_vmaf"))
    clips["ours"] = [compression_mos(0.0, vmaf) for vmaf in clips["vmaf_hd"]]
    alike = ["test", "src", "video_codec", "video_target_bitrate"]
    pairs = clips.query("test <= 3").merge(clips, on=alike).query("video_height_x < video_height_y")
    theirs, ours = pairs["MOS_x"] - pairs["MOS_y"], pairs["ours_x"] - pairs["ours_y"]
    is_right = (theirs * ours > 0)[theirs.abs() >= 0.3]
    return {"pairs": len(is_right), "right": is_right.sum()} | agreement(
        clips["ours"], clips["MOS"]
    )


def segments_against_viewers(data: Path, *, with_vqm: bool) -> dict[str, float]:
    """Return the compression term's agreement on SQoE-II's distinct segments, of many sizes and rates."""
    clips = _ratings(data, "waterloo_sqoe2_segments")
    clips = clips.groupby(["kbps", "width", "fps", "qp", "vmaf"], as_index=False).mean()
    ours = map(compression_mos, clips["vqm"] * with_vqm, clips["vmaf"])
    return {"segments": len(clips)} | agreement(list(ours), 1 + 0.04 * clips["segment_mos"])


def proxy_against_viewers(data: Path) -> dict[str, float]:
    return _curve_held_out(epfl(data), fit_epfl_proxy)


def net_against_viewers(data: Path) -> dict[str, float]:
    clips = epfl(data)
    scores, _ = held_out_scores(
        qoe.NetRegressor(), clips[["plr_pct"]], clips["mos"], clips["content"], 1
    )
    return agreement(scores["model"], clips["mos"])


def fuzzy_against_viewers(data: Path) -> dict[str, float]:
    clips = _ratings(data, "live_yt_hfr")
    scores, _ = held_out_scores(
        qoe.FuzzyRegressor(), clips[["fps", "crf"]], clips["raw_mean"], clips["content"], 1
    )
    return agreement(scores["model"], clips["raw_mean"])


def end_to_end(
    data: Path, clip: str | None, encoder: codec.Encoder, jobs: int | None
) -> pd.DataFrame:
    """Return the viewers' mean and ours at each of EPFL-PoliMI's loss rates, sent as they were.

    With no ``clip`` of theirs to hand, our samples are set against the mean of all their clips.
    """
    rated = epfl(data)
    viewers = (rated[rated["content"] == clip] if clip else rated).groupby("plr_pct")["mos"].mean()
    study = Study(
        clips=[data / _THEIR_CLIPS[clip]] if clip else SAMPLE_CLIPS,
        conditions=[
            Condition(f"netem loss burst {p}% 3", encoder, {"loss": p}) for p in viewers.index
        ],
        seeds=range(1, 21),
        conceal=["decoder"],
        payload_bytes=65_000,  # One slice a packet.
    )
    ours = results_of(study, jobs).groupby("loss")[["mos_proxy", "mos_overall"]].mean()
    return ours.assign(viewers=viewers)


def _end_to_end_findings(data: Path, jobs: int | None) -> Iterator[Finding]:
    with_idrs = dataclasses.replace(CIF, bitrate_kbps=500, gop=16, slices=18)
    like_theirs = dataclasses.replace(with_idrs, gop=15, open_gop=True, references=5)
    cases = (
        (
            "streams like EPFL's",
            None,
            like_theirs,
            0.4,
            "our sample clips at CIF and 500 kb/s, a slice a row, five references, an I frame that "
            "is no IDR every 15, bursts of 3, `decoder` concealment and 20 seeds, against "
            "EPFL-PoliMI's means for its own clips",
        ),
        (
            "the same, on Foreman",
            "foreman",
            like_theirs,
            0.4,
            "an already compressed copy of Foreman, against the viewers' means for that clip, which "
            "is among those that the curves are fitted to",
        ),
        (
            "an IDR every 16 frames",
            None,
            with_idrs,
            0.5,
            "as the first, but for the I frames and with one reference",
        ),
    )
    for what, clip, encoder, aim, method in cases:
        means = end_to_end(data, clip, encoder, jobs)
        told = [
            f"`{name}` {listed(means[name])}, RMSE {agreement(means[name], means['viewers'])['rmse']:.2f}"
            for name in ("mos_overall", "mos_proxy")
        ]
        yield Finding(
            f"End to end at 0.1, 0.4, 1, 3, 5 and 10 % loss: {what}",
            f"{listed(means['viewers'])}; aim: RMSE {aim}",
            "; ".join(told),
            method,
            "people",
        )


def findings(data: Path, jobs: int | None) -> Iterator[Finding]:
    def told(figures: dict[str, float]) -> str:
        return "PCC {pcc:.3f}, SROCC {srocc:.3f}, RMSE {rmse:.2f}".format(**figures)

    method = "EPFL-PoliMI on 1 to 5, leaving one content out"
    yield Finding(
        "`mos_proxy`", "target: PCC 0.95", told(proxy_against_viewers(data)), method, "people"
    )
    yield Finding(
        "`damage`", "target: RMSE 0.28", told(damage_against_viewers(data)), method, "people"
    )
    yield Finding(
        "`train nn` from `plr_pct`",
        "target: PCC 0.94",
        told(net_against_viewers(data)),
        method,
        "people",
    )
    yield Finding(
        "`damage`, on another database",
        "target: SROCC 0.79",
        "SROCC {srocc:.3f}".format(**damage_against_live(data)),
        "LIVE's 70 clips with packet loss, whose metrics are against the source; fitted to none",
        "people",
    )
    yield Finding(
        "The compression term",
        "target: RMSE 0.5",
        told(compression_against_viewers(data)),
        "Waterloo's 60 clips without a stall, on 1 to 5, with the VQM and VMAF that its table "
        "gives; fitted to none, though we saw this figure when we chose to join the two",
        "people",
    )
    sizes = sizes_against_viewers(data)
    yield Finding(
        "Its line in VMAF, across sizes",
        "target: the viewers' size in 23 of 28 pairs, and RMSE 0.62",
        f"{sizes['right']:.0f} of {sizes['pairs']:.0f}; {told(sizes)}",
        "AVT-VQDB-UHD-1's 756 clips on a 2160p screen; a pair has one source, codec and bit rate, and "
        "ratings 0.3 or more apart; the line was fitted to three of its four tests",
        "people",
    )
    both, alone = (segments_against_viewers(data, with_vqm=each) for each in (True, False))
    yield Finding(
        "The compression term, across sizes and frame rates",
        f"its line in VMAF alone: RMSE {alone['rmse']:.2f}",
        told(both),
        f"{both['segments']:.0f} segments of Waterloo's SQoE-II, from 270p to 1080p and 5 to 30 "
        "frames/s, with the VQM and VMAF that its table gives; fitted to none",
        "people",
    )
    method = "LIVE-YT-HFR on 0 to 39, leaving one content out"
    yield Finding(
        "`train fuzzy` from fps and CRF",
        "target: PCC 0.86",
        told(fuzzy_against_viewers(data)),
        method,
        "people",
    )

    model = qoe.load_model("flame")
    assert isinstance(model, qoe.FuzzySystem)
    error = np.abs(flame.class_means(model) - flame.VIEWER_MEANS).max()
    method = "the nine means that the rule outputs were reconstructed from: a fit, not a test"
    yield Finding(
        "FLAME-VQA's class means",
        "target: within 4 points",
        f"within {error:.1f}",
        method,
        "people",
    )
    clips = _ratings(data, "live_yt_hfr")
    classes = itertools.product((22.17, 41.84, 50.07), (38.18, 77.94, 131.7))
    scores = np.mean([model.predict(clips.assign(si=si, ti=ti)) for si, ti in classes], axis=0)
    method = "LIVE-YT-HFR, averaged over the SI and TI classes, as the clips' own are not public"
    yield Finding(
        "FLAME-VQA by clip",
        "published: PCC 0.863",
        told(agreement(scores, clips["raw_mean"])),
        method,
        "people",
    )
    yield from _end_to_end_findings(data, jobs)
