import numpy as np
import pytest
from support import command, ffmpeg, moving_pictures, receive

import codec
import experiments
from codec.video.writer import write_pictures
from qoe.metrics import stamps

pytestmark = pytest.mark.filterwarnings("ignore:Paired by")


def recording(source, order, path, *options):
    pictures = list(codec.open_video(source).pictures())
    write_pictures((pictures[i] for i in order), pictures[0].format, path.with_suffix(".y4m"))
    ffmpeg("-i", path.with_suffix(".y4m"), *options, path)
    return path


ORDERS = {
    "missing": [*range(10), *range(14, 120)],
    "repeated": [*range(50), 49, 49, *range(50, 120)],
    "offset": list(range(17, 100)),
    "equal counts": [*range(10), *range(11, 80), 79, *range(80, 120)],
    "half rate": list(range(0, 120, 2)),
}


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
@pytest.mark.slow
def test_content_pairs_frames_that_are_missing_repeated_or_offset(tmp_path, order):
    # Some neighbouring frames are 40 dB apart, so heavier compression would make them ambiguous.
    test = recording("carphone_pristine", order, tmp_path / "r.mp4", "-crf", 16)
    scores = experiments.score_video(test, "carphone_pristine", metrics=["psnr"])
    paired = scores.frames.query("test_frame >= 0")
    assert (
        [order[j] for j in paired["test_frame"]] == paired["display"].tolist() == sorted(set(order))
    )
    assert scores.pooled["paired_by"] == "content" and scores.pooled["frames"] == 120
    assert scores.pooled["frames_missing"] == 120 - len(set(order))


def test_overlap_leaves_out_the_ends(clip, tmp_path):
    test = recording(clip, range(5, 40), tmp_path / "r.mkv", "-c:v", "ffv1")
    done = command("score", test, "--reference", clip, "--overlap", "--json")
    assert (done.json["frames"], done.json["offset"], done.json["psnr_db"]) == (35, 5, 100)
    assert "starts at frame 5" in done.err


@pytest.mark.slow
def test_damage_and_freezes_are_not_aligned_away(tmp_path):
    sequence = experiments.send_video(
        "carphone_pristine", "netem loss 8%", tmp_path / "o", report=False
    )
    sequence.write_video(tmp_path / "r.y4m")
    pooled = experiments.score_video(tmp_path / "r.y4m", "carphone_pristine").pooled
    assert (pooled["paired_by"], pooled["psnr_db"]) == ("position", sequence.row["psnr_db"])


@pytest.mark.parametrize("source", ["generated", "BA_MW_D"])
def test_a_stream_without_its_second_picture(request, tmp_path, source):
    if source == "generated":
        stream = codec.encode(
            codec.open_video("carphone_pristine"), tmp_path / "a.h264", codec.Encoder(b_frames=0)
        )
        whole, cut, (start, stop) = stream.path, tmp_path / "b.h264", stream.nals["offset"][3:5]
        cut.write_bytes(whole.read_bytes()[:start] + whole.read_bytes()[stop:])
    else:
        whole, cut = (
            request.getfixturevalue("data") / "h264" / f"BA_MW_D{end}.264"
            for end in ("", "_P_LOST")
        )
    frames = experiments.score_video(cut, whole).frames
    assert frames["test_frame"].tolist() == [0, -1, *range(1, len(frames) - 1)]
    assert (frames["psnr_db"][30:] == 100).all() and len(frames) == (
        120 if source == "generated" else 100
    )


def test_where_nothing_allows_alignment_both_counts_are_given(clip, tmp_path):
    still = [recording(clip, [0] * n, tmp_path / f"{n}.mkv", "-c:v", "ffv1") for n in (20, 23)]
    assert command("score", still[0], "--reference", still[1]).refused("20 frames", "has 23")
    assert command("score", "bikes", "--reference", "carphone_pristine").refused(
        "250 frames", "has 120"
    )


def test_stamps_survive_compression_scaling_and_the_loss_of_a_corner(tmp_path):
    pictures = (
        moving_pictures(1, 352, 288) * 40
    )  # A still picture: only the stamps tell frames apart.
    write_pictures(pictures, pictures[0].format, tmp_path / "still.y4m")
    assert command("stamp", tmp_path / "still.y4m", "--out", tmp_path / "s.y4m").status == 0
    order = [2, 3, 3, *range(7, 40)]
    damage = "drawbox=0:0:100:60:gray:fill,scale=264:216"
    test = recording(tmp_path / "s.y4m", order, tmp_path / "r.mp4", "-vf", damage, "-crf", 38)
    with pytest.warns(UserWarning, match="scaled"):
        scores = experiments.score_video(test, tmp_path / "s.y4m", metrics=["psnr"])
    paired = scores.frames.query("test_frame >= 0")
    assert scores.pooled["paired_by"] == "stamps"
    assert (
        [order[j] for j in paired["test_frame"]] == paired["display"].tolist() == sorted(set(order))
    )


@pytest.mark.parametrize("shape", [(16, 16), (64, 96), (1080, 1920)])
def test_a_stamp_reads_back_and_a_plain_picture_has_none(shape):
    for level in (0, 255):
        plain = np.full(shape, level, np.uint8)
        assert stamps.read_stamp(plain) is None
        assert stamps.read_stamp(stamps.stamped(plain, 987_654)) == 987_654


def test_one_stream_in_three_containers_is_identical(clip, tmp_path):
    ffmpeg("-i", clip, "-output_ts_offset", 10, tmp_path / "a.mp4")
    for name in ("a.mkv", "a.ts"):
        ffmpeg("-copyts", "-i", tmp_path / "a.mp4", "-c", "copy", tmp_path / name)
    for test, reference in (("a.mkv", "a.mp4"), ("a.ts", "a.mp4"), ("a.ts", "a.mkv")):
        pooled = experiments.score_video(tmp_path / test, tmp_path / reference).pooled
        assert (pooled["frames"], pooled["psnr_db"]) == (48, 100)


def test_luma_is_scored_as_it_is_with_both_sides_in_one_range(clip, tmp_path):
    ffmpeg(
        "-i",
        clip,
        "-vf",
        "scale=out_range=pc",
        "-color_range",
        "pc",
        "-crf",
        0,
        tmp_path / "full.mp4",
    )
    full = codec.open_video(tmp_path / "full.mp4")
    assert full.format.full_range and next(full.pictures()).luma.max() > 235
    assert (
        experiments.send_video(
            full, "ideal", tmp_path / "o", encoder=codec.Encoder(crf=0), report=False
        ).row["psnr_db"]
        == 100
    )
    with pytest.warns(UserWarning, match="limited range"):
        assert experiments.score_video(full, clip).pooled["psnr_db"] > 50


def test_a_repaired_stream_pairs_by_position(stream, tmp_path):
    codec.write_video(receive(stream, "drop frames=0"), tmp_path / "r.y4m")
    frames = experiments.score_video(tmp_path / "r.y4m", stream.path).frames
    assert (frames["display"] == frames["test_frame"]).all() and (
        frames["psnr_db"][12:] == 100
    ).all()
