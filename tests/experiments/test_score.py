import json

import numpy as np
import pandas as pd
import pytest
from support import command, ffmpeg

import codec
import experiments
import qoe
from experiments.evidence.accuracy import measures
from qoe.metrics import p910, speed

pytestmark = pytest.mark.filterwarnings("ignore:SpEED")
PRISTINE = codec.open_video("carphone_pristine").path
DISTORTED = PRISTINE.with_name("carphone_distorted.mp4")


@pytest.mark.parametrize(
    ("halvings", "expected"), [(0, (104.761939, 246.654673)), (2, (36.459639, 99.308949))]
)
def test_speed_matches_its_authors_code(halvings, expected):
    x, y = (
        [speed.shrink_for_video(f, halvings) for f in measures.lumas(clip, 0, 2)]
        for clip in (PRISTINE, DISTORTED)
    )
    assert speed.video_terms((x[0], y[0]), (x[1], y[1])) == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_speed_and_siti_match_the_published_values(data):
    assert measures.speed_error(data) < 1e-3 and measures.siti_error(data) < 1e-3
    pooled = experiments.score_video(data / "clips" / "bbb_cif_10s.mp4").pooled
    assert [pooled[k] for k in ("si", "si_mean", "ti", "ti_mean")] == pytest.approx(
        [74.208746, 64.175792, 65.953187, 5.565973]
    )


def test_speed_copes_with_small_flat_and_frozen_pictures():
    with pytest.warns(UserWarning, match="3 times in place of 4"):
        flat = speed.shrink_for_video(np.full((144, 176), 9, np.uint8))
    assert speed.video_terms((flat, flat), (flat, flat)) == (0, 0)


def test_si_of_a_step_edge():
    plane = np.zeros((12, 12))
    plane[:, 6:] = 100  # Two of the ten inner columns have a Sobel magnitude of 400.
    assert p910.spatial_information(plane) == pytest.approx(400 * np.sqrt(0.2 * 0.8))


@pytest.mark.slow
def test_a_clip_against_itself_gets_the_best_of_every_metric(clip, tmp_path):
    row = command(
        "score",
        clip,
        "--reference",
        clip,
        "--metrics",
        "all",
        "--json",
        "--out",
        tmp_path / "f.csv",
    ).json
    best = {
        "psnr_db": 100,
        "ssim": 1,
        "ms_ssim": 1,
        "image_diff": 0,
        "speed_ss": 0,
        "speed_ms": 0,
        "speed_video": 0,
    }
    assert {key: row[key] for key in best} == best and row["vmaf"] > 97
    assert len(pd.read_csv(tmp_path / "f.csv")) == row["frames"] == 48


@pytest.mark.slow
def test_psnr_and_vmaf_are_ffmpegs_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ffmpeg(
        "-i",
        DISTORTED,
        "-i",
        PRISTINE,
        "-lavfi",
        "libvmaf=log_fmt=json:log_path=v.json:feature=name=psnr",
        "-f",
        "null",
        "-",
    )
    peer = json.loads((tmp_path / "v.json").read_text())["pooled_metrics"]
    scores = experiments.score_video(DISTORTED, PRISTINE, metrics=["psnr", "vmaf"])
    assert scores.pooled["vmaf"] == pytest.approx(peer["vmaf"]["mean"], abs=1e-4)
    assert scores.frames["psnr_db"].mean() == pytest.approx(peer["psnr_y"]["mean"], abs=1e-4)


def test_flame_scores_a_video_from_its_measured_si_and_ti():
    row = command("score", PRISTINE, "--metrics", "flame", "--crf", 30, "--json").json
    inputs = {"fps": 29.97, "crf": 30, "si": row["si_mean"] / 1.02, "ti": row["ti_mean"] / 0.255}
    assert row["flame"] == pytest.approx(
        qoe.load_model("flame").predict(inputs, warn=False)[0], abs=0.01
    )
    assert command("score", PRISTINE, "--metrics", "flame").refused("--crf")


@pytest.mark.slow
def test_a_sweep_adds_the_columns_that_score_gives(clip, tmp_path):
    names = ["vmaf", "speed", "ms_ssim", "siti"]
    sequence = experiments.send_video(
        clip, "drop frames=5", tmp_path / "o", metrics=names, report=False
    )
    sequence.write_video(tmp_path / "r.y4m")
    pooled = experiments.score_video(tmp_path / "r.y4m", clip, metrics=[*names, "psnr"]).pooled
    shared = [key for key in pooled if key in sequence.row]
    assert len(shared) > 12 and sequence.row[shared].tolist() == pytest.approx(
        [pooled[key] for key in shared]
    )


def test_wrong_requests_are_refused(clip):
    assert command("score", clip, "--metrics", "psnr").refused("--reference")
    assert command("score", clip, "--reference", clip, "--metrics", "vmf").refused(
        "Did you mean vmaf"
    )
    assert command("score", clip, "--out", clip).refused("overwritten")
