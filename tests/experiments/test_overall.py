"""mos_overall and its companions, through the whole chain."""

import dataclasses
import json
import shlex

import imageio_ffmpeg
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import command, drop_frames, frames_of, moving_pictures, receive

import codec
import experiments
from codec.inner import damaged_frames, write_pictures
from experiments.evidence import peers
from experiments.evidence.accuracy import displays, overall

COSTS = ["cost_compression", "cost_damage", "cost_freezing"]
NO_B = codec.Encoder(gop=12, b_frames=0)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def send(clip, tmp_path_factory):
    def send(link, video=clip, encoder=NO_B, **settings):
        out = tmp_path_factory.mktemp("sent")
        return experiments.send_video(video, link, out, encoder=encoder, report=False, **settings)

    return send


@pytest.mark.parametrize("crf", [10, 45])
def test_with_no_loss_the_score_is_the_lower_of_vqms_and_vmafs(send, crf):
    row = send("ideal", encoder=codec.Encoder(crf=crf), metrics="vqm,vmaf").row
    expected = min(5 - 4 * row["vqm"], 1.57 + 0.0321 * row["vmaf"])
    assert row["mos_overall"] == pytest.approx(expected, abs=1e-5)
    assert row[["cost_damage", "cost_freezing", "freezes", "frames_damaged"]].tolist() == [0] * 4


@pytest.mark.slow
def test_a_heap_of_blocks_scores_badly_where_the_proxy_is_blind(send):
    encoders = [codec.Encoder(size="cif", seconds=2, bitrate_kbps=rate) for rate in (10, 100, 2000)]
    rows = pd.DataFrame(send("ideal", "carphone_pristine", encoder).row for encoder in encoders)
    low, middle, high = rows["mos_overall"]
    assert low < 2 < middle < 4.2 < high and rows["mos_proxy"].nunique() == 1


@pytest.mark.slow
def test_ruined_detail_amid_flat_ground_scores_badly_from_a_sample_of_frames(send, data):
    encoder = codec.Encoder(size="cif", fps=30, seconds=10, bitrate_kbps=10)
    row = send("ideal", data / "clips/intel_car-detection.mp4", encoder, metrics="vqm,vmaf").row
    assert row["mos_overall"] < 2.5 < 3.5 < row["mos_vqm"]
    assert row["mos_overall"] == pytest.approx(1.57 + 0.0321 * row["vmaf"], abs=0.1)


@pytest.mark.slow
def test_pictures_too_small_for_vmaf_are_judged_by_vqm(send):
    encoder = codec.Encoder(size="16x16", crf=30)
    clean, lossy = (
        send(link, encoder=encoder, metrics="vqm").row for link in ("ideal", "drop frames=1")
    )
    assert clean["mos_overall"] == clean["mos_vqm"] > lossy["mos_overall"] > 1


def test_an_ffmpeg_with_no_vmaf_still_works_and_says_so(clip, tmp_path, monkeypatch):
    refusal = "echo \"No such filter: 'libvmaf'\" >&2; exit 8"
    real = shlex.quote(imageio_ffmpeg.get_ffmpeg_exe())
    program = tmp_path / "ffmpeg"
    program.write_text(f'#!/bin/sh\ncase "$*" in *libvmaf*) {refusal};; esac\nexec {real} "$@"\n')
    program.chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(program))
    flags = ["--link", "ideal", "--crf", 45, "--metrics", "vqm", "--json"]
    done = command("transmit", clip, *flags, "--out", tmp_path / "o")
    assert done.json["mos_overall"] == done.json["mos_vqm"] and "no libvmaf" in done.err


@pytest.mark.slow
def test_the_score_falls_with_a_freezes_length():
    scores = overall.over_freezes(["carphone_pristine"], jobs=1).iloc[0]
    assert (scores.diff().dropna() < 0).all() and 2.7 <= scores[1] <= 3.9 and scores[9] < 2


@pytest.mark.parametrize(
    ("lost", "freezes", "frozen_frames", "longest_frames"),
    [
        ("10-11", 0, 0, 0),  # Two frames at 24 frames/s last 83 ms.
        ("9-11", 1, 3, 3),
        ("9-11,18-23,35", 2, 9, 6),
        ("36-", 1, 12, 12),
        ("0-11", 1, 12, 12),
    ],
)
def test_freezes_are_counted_and_are_not_taken_for_damage(
    send, lost, freezes, frozen_frames, longest_frames
):
    row = send(f"drop frames={lost}").row
    assert row["freezes"] == freezes and row["cost_damage"] == 0 < row["cost_freezing"]
    assert row["frozen_pct"] == pytest.approx(100 * frozen_frames / 48)
    assert row["longest_freeze_ms"] == pytest.approx(1e3 * longest_frames / 24, abs=1e-3)
    assert row[["mos_overall", *COSTS]].sum() == pytest.approx(4.78, abs=1e-5)


def test_one_loss_is_damage_or_a_freeze_by_the_concealment(send):
    copy, freeze = (send("drop frames=14", conceal=mode).row for mode in ("copy", "freeze"))
    assert copy["frames_damaged"] == freeze["frames_damaged"] == 10
    assert copy["cost_damage"] > 10 * copy["cost_freezing"] and copy["freezes"] == 0
    assert freeze["cost_damage"] == 0 and freeze["longest_freeze_ms"] == pytest.approx(1e4 / 24)


def test_a_freeze_in_a_still_scene_is_counted_and_costs_nothing(send, tmp_path):
    still = moving_pictures(1) * 48
    write_pictures(still, still[0].format, tmp_path / "still.y4m")
    row = send("drop frames=12-35", tmp_path / "still.y4m").row
    assert row["longest_freeze_ms"] == 1000 and row["cost_freezing"] == 0


def test_shed_frames_are_no_freeze_but_are_not_free(send):
    encoder = codec.Encoder(gop=12, b_frames=3)
    row = send("ideal", encoder=encoder, temporal_layers=1).row
    assert row["frames_shed"] > 24 and row["freezes"] == row["frames_damaged"] == 0
    assert row["cost_freezing"] == row["cost_damage"] == 0
    assert row["mos_overall"] < send("ideal", encoder=encoder).row["mos_overall"] - 0.3


def test_when_nothing_arrives_the_score_is_1(send):
    row = send("netem loss 100%").row
    assert (row["mos_overall"], row["frozen_pct"], row["received_kbps"]) == (1, 100, 0)
    assert row[COSTS].sum() == pytest.approx(3.78, abs=1e-5)


@pytest.mark.slow
def test_damage_is_st_rred_against_the_lossfree_decode(send):
    encoder = dataclasses.replace(NO_B, slices=4, size="176x144", seconds=1.6)
    sequence = send("drop packets=9,70", "carphone_pristine", encoder, conceal="decoder")
    assert sequence.frames["is_new"].all() and sequence.row["cost_damage"] > 0
    lumas = ([each.luma for each in video] for video in (sequence.sent(), sequence.received()))
    theirs = peers.skvideo_strred(*lumas)
    ours = sequence.row[["srred_lossfree", "trred_lossfree"]].tolist()
    assert ours == pytest.approx([theirs["srred"], theirs["trred"]], rel=1e-3)


def test_bit_rates_are_ip_bytes_over_the_length(send):
    sequence = send("netem loss 20% duplicate 20%")
    packets, row = sequence.packets, sequence.row
    assert row["sent_kbps"] == pytest.approx(packets["size_bytes"].sum() * 8 / 2 / 1e3)
    arrived = packets.dropna(subset="arrived_s")
    assert row["received_kbps"] == pytest.approx(arrived["size_bytes"].sum() * 8 / 2 / 1e3)


@pytest.fixture(scope="module")
def streams(clip, tmp_path_factory):
    encoders = [
        NO_B,
        codec.Encoder(gop=12),
        codec.Encoder(gop=16, b_frames=3, b_pyramid=True),
        codec.Encoder(gop=12, open_gop=True, references=1),
    ]
    folder = tmp_path_factory.mktemp("streams")
    return [codec.encode(clip, folder / f"{i}.h264", each) for i, each in enumerate(encoders)]


@given(st.integers(0, 3), st.sets(st.integers(0, 47), max_size=4))
@pytest.mark.slow
def test_frames_damaged_are_those_that_decode_otherwise(streams, kind, lost):
    stream = streams[kind]
    reception = receive(stream, drop_frames(sorted(lost)))
    differs = [a != b for a, b in zip(frames_of(stream), frames_of(reception), strict=True)]
    damaged = damaged_frames(stream.frames, reception.fates, strict_pyramid=True)
    damaged = damaged[np.argsort(stream.frames["display"])]
    # A frame need not use every reference that it may, so a few that are marked come out whole.
    assert not (differs & ~damaged).any() and (damaged & ~np.array(differs)).sum() <= len(lost)


def test_an_open_gop_has_one_idr_and_its_own_columns(send):
    sequence = send("ideal", encoder=codec.Encoder(gop=15, open_gop=True, references=5))
    frames = sequence.stream.frames
    assert sorted(frames.query("type == 'I'")["display"]) == [0, 15, 30, 45]
    assert frames["idr"].sum() == 1 and sequence.row[["open_gop", "references"]].tolist() == [
        True,
        5,
    ]
    assert "open_gop" not in send("ideal").row


def test_with_no_source_the_proxy_leads_marked_as_damage_only(stream, tmp_path):
    flags = ["--as-is", "--link", "drop frames=4,20-23", "--out", tmp_path]
    done = command("transmit", stream.path, *flags)
    assert done.out.startswith("mos_proxy") and "damage only" in done.err
    row = experiments.load_database(tmp_path)[0].row
    assert row[["mos_overall", "cost_compression"]].isna().all() and (row[COSTS[1:]] > 0).all()
    page = (tmp_path / "report.html").read_text()
    assert "judges damage only, so" in page and page.index("mos_proxy") < page.index("plr_pct")


@pytest.mark.slow
def test_the_overall_score_leads_every_summary(clip, tmp_path):
    (tmp_path / "s.toml").write_text(
        f'clips = {json.dumps(str(clip))}\nlinks = ["ideal", "netem loss 9%"]'
    )
    done = command("sweep", tmp_path / "s.toml", "--jobs", 1, "--out", tmp_path / "o")
    assert done.out.split()[:2] == ["link", "mos_overall"]
    database = experiments.load_database(tmp_path / "o")
    assert list(database.summary())[:3] == ["link", "seeds", "mos_overall"]
    page = (tmp_path / "o" / "report.html").read_text()
    for text in (page, database._repr_html_(), database[1]._repr_html_()):
        assert text.index("mos_overall") < text.index("plr_pct")
    one = command("transmit", clip, "--link", "ideal", "--out", tmp_path / "t")
    assert one.out.split()[::2][:4] == ["mos_overall", *COSTS]


@pytest.mark.slow
def test_a_capture_has_what_its_files_can_tell(send, clip):
    sequence = send("drop frames=14,21-23")
    (folder,) = experiments.load_database(sequence.folder).export("pcap")
    received, sender, sent = folder / "received.pcap", folder / "sent.pcap", sequence.stream.path
    names = ["mos_overall", *COSTS, "freezes", "frames_damaged", "sent_kbps", "received_kbps"]

    def figures(**files):
        found = experiments.analyse_capture(received, **files).figures
        return {name: found[name] for name in names if found[name] is not None}

    assert figures(sender=sender, video=clip) == pytest.approx(sequence.row[names].to_dict())
    for files in ({"sender": sender}, {"sender": sender, "video": sent}):
        assert list(figures(**files)) == names[2:]
    assert list(figures()) == ["freezes", "received_kbps"]
    alone = figures(video=sent, reference=clip)
    assert alone["cost_compression"] == sequence.row["cost_compression"]
    assert alone["mos_overall"] == pytest.approx(sequence.row["mos_overall"], abs=0.3)


def test_a_trace_has_damaged_frames_and_bit_rates(tmp_path):
    lines = [f"{i + 1} {kind} 972 1 {i / 25:.3f}" for i, kind in enumerate("HPBBPBBHPB")]
    (tmp_path / "st").write_text("\n".join(lines))
    row = experiments.send_trace(tmp_path / "st", "drop frames=2,4", tmp_path / "o").row
    assert row[["frames_damaged", "sent_kbps", "received_kbps"]].tolist() == [4, 200, 160]


def test_ratings_sets_vqm_beside_the_net_and_psnr(clip, tmp_path):
    links = ["ideal", "drop frames=3", "netem loss 20%"]
    study = experiments.Study(clips=[clip], conditions=links, metrics=["vqm"])
    database = experiments.run_study(study, tmp_path, jobs=1, report=False)
    scripted = pd.DataFrame({"stimulus": database.results["id"], "a": [5, 3, 1], "b": [4, 3, 2]})
    models = experiments.analyse_ratings(scripted, database=database).models.set_index("model")
    assert models.index[0] == "mos_overall" and {"mos_nn", "mos_psnr"} < set(models.index)
    error = np.sqrt(np.mean((database.results["mos_vqm"] - [4.5, 3, 1.5]) ** 2))
    assert models["rmse"]["mos_vqm"] == pytest.approx(error, abs=1e-4)


def write_still(path, level=None):
    (picture,) = moving_pictures(1, 176, 176)
    if level is not None:
        picture.planes[0][:] = level
    write_pictures([picture] * 24, picture.format, path)
    return path


@pytest.mark.parametrize(("level", "most"), [(None, 1.5), (16, 2)])
def test_a_still_scene_that_is_shown_as_grey_scores_badly(send, tmp_path, level, most):
    still = write_still(tmp_path / "still.y4m", level)
    row = send("drop frames=0", still, codec.Encoder(crf=1, gop=100, b_frames=0)).row
    assert row["psnr_db"] < 20 and row["mos_overall"] < most


@pytest.mark.parametrize("lost", ["1-", "0-46"])
def test_a_video_that_hardly_plays_scores_about_1(send, lost):
    assert send(f"drop frames={lost}").row["mos_overall"] < 1.2


def test_predict_damage_reads_a_database_in_which_nothing_was_shown(send):
    sequence = send("netem delay 900ms")
    assert sequence.row["mos_overall"] == 1
    assert len(experiments.predict_table("damage", sequence.folder)) == 1


def test_another_encoders_pyramid_is_not_undercounted(tmp_path):
    stream = codec.extract("carphone_pristine", tmp_path / "a.h264")
    reference_b = stream.frames.query("type == 'B' and reference")["frame"].iat[0]
    reception = receive(stream, f"drop frames={reference_b}")
    differing = sum(a != b for a, b in zip(frames_of(stream), frames_of(reception), strict=True))
    assert damaged_frames(stream.frames, reception.fates).sum() >= differing > 3


def test_the_wrong_original_of_the_right_length_is_warned_of(send, clip, tmp_path):
    pictures = [
        codec.Picture((255 - each.planes[0], *each.planes[1:]), each.format)
        for each in moving_pictures(48)
    ]
    write_pictures(pictures, pictures[0].format, tmp_path / "other.y4m")
    (folder,) = experiments.load_database(
        send("ideal", encoder=codec.Encoder(crf=51)).folder
    ).export("pcap")
    for original, warned in ((clip, False), (tmp_path / "other.y4m", True)):
        done = command("analyse", folder / "received.pcap", "--video", original)
        assert done.status == 0 and ("right original" in done.err) == warned


@pytest.mark.slow
def test_the_best_size_rises_with_the_bit_rate_and_a_faster_rate_scores_more(data):
    clip, sizes = data / "clips/bbb_480p_30s.mp4", ("256x144", "426x240", "854x480")
    best = displays.over_sizes(clip, sizes, jobs=1).idxmax(axis=1).map(sizes.index)
    assert best.is_monotonic_increasing and set(best) == {0, 1, 2}
    assert (displays.over_frame_rates(clip, jobs=1).diff().dropna() > 0.2).all()
