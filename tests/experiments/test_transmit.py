import numpy as np
import pandas as pd
import pytest
from support import command, ffmpeg, ffmpeg_decode, scikit_image

import codec
import experiments
import qoe
from experiments.running import workspace


def test_over_ideal_the_frames_are_ffmpegs_own_decode(clip, tmp_path):
    row = command(
        "transmit", clip, "--link", "ideal", "--videos", "yuv", "--out", tmp_path, "--json"
    ).json
    assert (row["packets_lost"], row["delay_ms"], row["frames"], row["ms_ssim_lossfree"]) == (
        0,
        0,
        48,
        1,
    )
    expected, _ = ffmpeg_decode(tmp_path / "streams" / f"{row['stream']}.h264")
    assert (tmp_path / "videos" / f"{row['id']}.yuv").read_bytes() == expected


@pytest.mark.parametrize("cached_bytes", [2**28, 0])
def test_scores_are_those_of_the_exported_frames(clip, tmp_path, monkeypatch, cached_bytes):
    monkeypatch.setattr(workspace, "_MAX_CACHED_BYTES", cached_bytes)
    sequence = experiments.send_video(
        clip, "drop frames=4,24,31", tmp_path, encoder=codec.Encoder(gop=12), report=False
    )
    assert command("export", tmp_path, "--videos", "y4m").status == 0
    source, shown = (
        np.array([picture.luma for picture in codec.open_video(path).pictures()])
        for path in (clip, tmp_path / "videos" / f"{sequence.id}.y4m")
    )
    mse = ((source.astype(float) - shown) ** 2).mean(axis=(1, 2))
    structural_similarity = scikit_image().structural_similarity
    ssim = [
        structural_similarity(*pair, gaussian_weights=True, use_sample_covariance=False)
        for pair in zip(source, shown, strict=True)
    ]
    assert sequence.frames["mse"].to_numpy() == pytest.approx(mse, abs=1e-5)
    assert sequence.row["psnr_db"] == pytest.approx(10 * np.log10(255**2 / mse.mean()))
    assert sequence.row["ssim"] == pytest.approx(np.mean(ssim), abs=1e-4)
    quadrants = pd.DataFrame(qoe.worst_quadrant(source[i], shown[i]) for i in (12, 36))
    assert sequence.row["fis_qoe"] == pytest.approx(
        qoe.load_model("fis2").predict(quadrants).mean(), abs=1e-5
    )
    assert sequence.row["frames_lost"] == 3
    assert (sequence.pair(30)[1].luma == shown[30]).all()


def test_when_nothing_arrives_there_is_a_row_with_the_worst_scores(clip, tmp_path):
    row = command("transmit", clip, "--link", "drop", "frames=0-", "--out", tmp_path, "--json").json
    assert (row["delay_ms"], row["jitter_ms"], row["plr_pct"], row["frames_lost"]) == (
        None,
        None,
        100,
        48,
    )
    assert [row[f"mos_{name}"] for name in ("psnr", "fuzzy", "proxy", "nn")] == [1] * 4
    assert command("predict", "nn", tmp_path / "results.csv").out.rstrip().endswith(",1.0")


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("gone.mp4", None, "no such file"),
        ("empty.mp4", b"", "empty"),
        ("cut.mp4", b"\0\0\0\x20ftypisom" + bytes(60), "truncated"),
        ("notes.txt", b"some words\n" * 400, "video"),
        ("list.mp4", b"ffconcat version 1.0\nfile other.mp4\n", "video"),
    ],
)
def test_a_bad_file_exits_2_with_the_cause_and_writes_nothing(tmp_path, name, content, said):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    assert command("transmit", tmp_path / name, "--link", "ideal", "--out", tmp_path / "o").refused(
        name, said
    )
    assert command("lte_sweep", "--clips", tmp_path / name, "--out", tmp_path / "o").refused(
        name, said
    )
    assert not (tmp_path / "o").exists()


def test_a_sound_file_is_not_a_video(tmp_path):
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.2", tmp_path / "a.wav")
    assert command(
        "transmit", tmp_path / "a.wav", "--link", "ideal", "--out", tmp_path / "o"
    ).refused("no video")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--link", "lte uess=3"], "Did you mean ues"),
        (["--link", "ideal", "--playout-ms", "-1"], "playout_ms"),
        (["--link", "ideal", "--seed", "-1"], "seed"),
        (["--link", "ideal", "--gop", "0"], "gop"),
        (["--link", "lte ues=2", "--ue", "2"], "ue=2"),
        (["--link", "lte min_distance_m=35 max_distance_m=20"], "max_distance_m"),
    ],
)
def test_a_wrong_setting_exits_2(clip, tmp_path, flags, said):
    assert command("transmit", clip, *flags, "--out", tmp_path / "o").refused(said)
    assert not (tmp_path / "o").exists()


@pytest.mark.parametrize("name", ["-rf =1+1 a:b", "=cmd|x", "<script>alert(1) $x$", "pipe:1 %d é"])
def test_odd_file_names_stay_text(clip, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / f"{name}.y4m").write_bytes(clip.read_bytes())
    assert command("transmit", "--link", "ideal", "--out", "o", "--", f"{name}.y4m").status == 0
    assert experiments.load_database("o").results["clip"][0] == name
    assert pd.read_csv("o/results.csv")["clip"][0][0] not in "=-+@"
    assert "<script" not in (tmp_path / "o" / "report.html").read_text()


def test_probe_offers_a_rate_to_every_ue():
    figures = command(
        "probe", "--link", "lte ues=4 snr_db=20", "--rate", "1mbit", "--seconds", "2", "--json"
    ).json
    assert (figures["throughput_mbps"], figures["total_mbps"]) == pytest.approx((1, 4), rel=0.01)
    assert figures["packets"] == 4 * 200
