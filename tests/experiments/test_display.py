"""Pictures are judged at the viewer's display."""

import re
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from released import editions
from support import command, ffmpeg

import codec
import experiments
from codec.inner import Display, SourceOnDisplay, refreshed, write_pictures
from codec.video.scaler import EXACT_SCALING
from experiments.rating.design import Design, list_stimuli
from experiments.rating.media import prepare_media
from qoe.compression import sampling_step

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL_AND_SLOW = codec.Encoder(size="48x32", fps=8, crf=18, b_frames=0)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study_of(clip, *encoders, link="ideal", **settings):
    conditions = [experiments.Condition(link, encoder) for encoder in encoders]
    return experiments.Study(clips=[clip], conditions=conditions, **settings)


def run(study, out="out", report=False):
    return experiments.run_study(study, out, jobs=1, report=report)


def by_ffmpeg(received, source, size, fps):
    """Return FFmpeg's own PSNR of the luma and VMAF, with both videos scaled and repeated."""
    shown = f"fps={fps},scale={size}:{EXACT_SCALING}"
    graph = (
        f"[0]{shown},split[a][b];[1]{shown},split[c][d];[a][c]psnr=shortest=1;"
        "[b][d]libvmaf=shortest=1"
    )
    _, said = ffmpeg("-v", "info", "-i", received, "-i", source, "-lavfi", graph, "-f", "null", "-")
    return [float(re.search(pattern, said)[1]) for pattern in (r"y:([\d.]+)", r"score: ([\d.]+)")]


@pytest.mark.parametrize(
    ("size", "fps", "display"),
    [
        ("48x32", 8, "96x64@24"),
        ("48x32", 10, "96x64@24"),
        ("96x64", 24, "72x48@12"),
        ("72x48", 24, "144x96@60"),
    ],
)
def test_the_scores_are_ffmpegs_on_the_scaled_and_repeated_video(clip, size, fps, display):
    encoder = codec.Encoder(size=size, fps=fps)
    sequence = experiments.send_video(
        clip, "ideal", "out", encoder=encoder, display=display, metrics="vmaf,vqm", report=False
    )
    sequence.write_video("received.y4m")
    row, expected = sequence.row, by_ffmpeg("received.y4m", clip, *display.split("@"))
    assert row["display"] == display
    assert [row["psnr_db"], row["vmaf"]] == pytest.approx(expected, abs=0.01)
    assert row["mos_overall"] == pytest.approx(
        min(row["mos_vqm"], 1.57 + 0.0321 * row["vmaf"]), abs=0.05
    )
    assert row["cost_freezing"] == row["cost_damage"] == row["freezes"] == 0
    pairs = zip(
        sequence.source(clip, at_display=True), sequence.received(at_display=True), strict=True
    )
    errors = [np.mean((x.luma.astype(float) - y.luma) ** 2) for x, y in pairs]
    assert 10 * np.log10(255**2 / np.mean(errors)) == pytest.approx(row["psnr_db"], abs=1e-4)


def numbered(count, fps):
    """Each picture's level is 16 and its number."""
    format = codec.VideoFormat(width=32, height=32, fps=Fraction(fps))
    grey = codec.Picture.grey(format).planes
    return [codec.Picture((grey[0] * 0 + 16 + n, *grey[1:]), format) for n in range(count)]


@settings(max_examples=12)
@given(st.integers(7, 40), st.sampled_from([3, 7, 10, 24]), st.sampled_from([25, 30, 60]))
def test_a_looped_source_stays_in_step_with_what_was_sent(tmp_path_factory, count, sent_fps, fps):
    path, pictures = tmp_path_factory.mktemp("loop") / "a.y4m", numbered(count, 30)
    write_pictures(pictures, pictures[0].format, path)
    sent = codec.Encoder(fps=sent_fps, seconds=5).source(codec.open_video(path))
    frames = [int(picture.luma[0, 0]) for picture in sent.pictures()]
    drawn = list(SourceOnDisplay(sent, Display(32, 32, Fraction(fps))).refreshes())
    assert len(drawn) > 2.5 * fps and drawn[-1][0] >= len(frames) - 2
    assert (
        max(abs(frames[slot] - int(each.luma[0, 0])) for slot, each in drawn) <= 30 / sent_fps + 1
    )


@pytest.mark.parametrize(("sent_fps", "fps"), [(None, 60), (10, None)])
def test_a_source_whose_rate_varies_stays_in_step_too(sent_fps, fps):
    pictures = numbered(60, 30)
    write_pictures(pictures, pictures[0].format, Path("a.y4m"))
    paused = ["-vf", "setpts=(N+30*gte(N\\,20))/30/TB", "-fps_mode", "passthrough"]
    ffmpeg("-i", "a.y4m", *paused, "-c:v", "libx264", "-qp", 0, "a.mkv")
    video = codec.open_video("a.mkv")
    sent = codec.Encoder(fps=sent_fps).source(video)
    frames = [int(picture.luma[0, 0]) for picture in sent.pictures()]
    drawn = SourceOnDisplay(sent, Display(32, 32, Fraction(fps or video.format.fps))).refreshes()
    assert max(abs(frames[slot] - int(each.luma[0, 0])) for slot, each in drawn) <= 3


@pytest.mark.parametrize(("sent", "fps"), [(24, 60), (10, 25), (60, 24)])
def test_pictures_are_repeated_and_dropped_as_by_ffmpeg(sent, fps):
    pictures = numbered(sent, sent)
    write_pictures(pictures, pictures[0].format, Path("a.y4m"))
    theirs = ffmpeg("-i", "a.y4m", "-vf", f"fps={fps}", "-f", "rawvideo", "-")[0][:: 32 * 48]
    assert [16 + slot for slot, _ in refreshed(pictures, Fraction(fps, sent))] == list(theirs)


@given(st.integers(1, 10_000), st.integers(2, 200))
def test_the_step_between_scored_frames_shares_no_factor_with_the_repeats(frames, period):
    assert np.gcd(sampling_step(frames, period), period) == 1


def test_a_study_that_varies_size_and_rate_takes_the_largest_and_says_so():
    encoders = [
        codec.Encoder(size=size, fps=fps, bitrate_kbps=600, seconds=2)
        for size in ("88x72", "cif")
        for fps in (3, 24)
    ]
    with pytest.warns(UserWarning, match="largest and the fastest.*352x288@24"):
        database = run(study_of("bigbuckbunny", *encoders))
    results = database.results
    assert set(results["display"]) == {"352x288@24"}
    assert results["mos_overall"].idxmax() == 3 and results["mos_overall"].idxmin() == 0
    comparison = experiments.compare_settings("out", "size")
    assert "judged at 352x288@24." in str(comparison) and "different" not in str(comparison)


@pytest.mark.parametrize(
    ("display", "encoding", "said"),
    [
        ("192x128@24", "--size=96x64", "larger than drift.y4m"),
        ("source", "--size=64x64", "another shape than the display"),
        ("source@24000/1001", "--fps=2", "is a slide show"),
    ],
)
def test_what_a_display_cannot_see_is_warned_of(clip, display, encoding, said):
    flags = ["--link", "ideal", encoding, "--out", "out", "--display", display]
    done = command("transmit", clip, *flags)
    assert done.status == 0 and said in done.err and "display" in done.out


@pytest.mark.parametrize(
    "display", ["big", "1280x720@", "1280x720@0", "641x360@30", "8x8@30", "@30"]
)
def test_a_display_that_cannot_be_read_is_refused(clip, display):
    done = command("transmit", clip, "--link", "ideal", "--display", display, "--out", "out")
    assert done.refused("display=") and not Path("out").exists()


def test_a_study_file_and_vary_take_several_displays(clip):
    Path("s.toml").write_text(
        f'clips = "{clip}"\nlinks = "ideal"\ndisplay = ["sent", "Source"]\n[encoder]\nsize = "48x32"'
    )
    results = run("s.toml", report=True).results
    assert results["display"].tolist() == ["48x32@24", "96x64@24"] and results["id"].is_unique
    said = "judged at different displays (48x32@24, 96x64@24)"
    assert said in command("compare", "out", "--by", "display").out
    assert said not in command("compare", "out", "--by", "display", "--score", "plr_pct").out
    assert said in Path("out/report.html").read_text()
    study = experiments.lte_study(vary={"display": ["sent", "720p"], "late": ["drop", "decode"]})
    assert study.sequence_count == 40


def test_rows_of_different_lengths_are_cautioned_of(clip):
    run(study_of(clip, codec.Encoder(seconds=1), codec.Encoder(seconds=2)), report=True)
    for text in (
        command("compare", "out", "--by", "seconds").out,
        Path("out/report.html").read_text(),
    ):
        assert "different lengths, from 1 to 2 s" in text


def test_a_study_that_gains_a_larger_size_is_scored_again(clip):
    small, large = codec.Encoder(size="48x32"), codec.Encoder(size="96x64")
    before = run(study_of(clip, small)).results
    shutil.copytree("out", "rated")
    with pytest.warns(UserWarning, match="1 stored sequence.* scored again"):
        grown = run(study_of(clip, small, large)).results
    pd.testing.assert_frame_equal(grown, run(study_of(clip, small, large), "afresh").results)
    assert grown["id"][0] == before["id"][0] and grown["mos_overall"][0] < before["mos_overall"][0]

    before.assign(mos=3.0).to_csv("rated/results.csv", index=False)
    with pytest.raises(ValueError, match="judged at another display, and have ratings"):
        run(study_of(clip, small, large), "rated")


def test_an_older_database_goes_on_as_it_was_begun(clip):
    small, large = codec.Encoder(size="48x32"), codec.Encoder(size="96x64")
    conditions = [
        experiments.Condition("ideal", each, {"display": "phone"}) for each in (small, large)
    ]
    with editions.as_in_edition(2):
        before = run(experiments.Study(clips=[clip], conditions=conditions[:1])).results
    database = run(experiments.Study(clips=[clip], conditions=conditions))
    pd.testing.assert_frame_equal(database.results[:1], before)
    assert next(database[0].received(at_display=True)).format.width == 48
    assert (
        "An earlier vidqoe judged each as it was sent"
        in command("compare", "out", "--by", "size").out
    )
    for setting in ({"display": "source"}, {"late": "decode"}, {"warmup_s": 1}):
        with pytest.raises(ValueError, match=f"which had no {min(setting)}"):
            run(experiments.Study(clips=[clip], conditions=conditions, **setting))


@pytest.mark.parametrize("transport", [None, "pli"])
def test_transmit_score_and_analyse_agree_at_a_display(clip, transport):
    names, asked = ["psnr_db", "ssim", "vmaf", "cost_compression"], ["--metrics", "psnr,ssim,vmaf"]
    settings = {"display": "source", "metrics": "vmaf", "transport": transport}
    sent = experiments.send_video(
        clip, "ideal", "out", encoder=SMALL_AND_SLOW, report=False, **settings
    )
    assert command("export", "out", "--pcap", "--videos", "y4m").status == 0
    pcap, at_it = Path("out/pcap", sent.id), ["--reference", clip, "--display", "source", "--json"]
    scored = command("score", f"out/videos/{sent.id}.y4m", *asked, *at_it)
    analysed = command(
        "analyse",
        pcap / "received.pcap",
        "--sender",
        pcap / "sent.pcap",
        *asked,
        *at_it,
        "--out",
        "a",
    )
    for figures in (scored.json, analysed.json):
        assert [figures[name] for name in names] == pytest.approx(
            sent.row[names].tolist(), abs=1e-4
        )
        assert figures["display"] == "96x64@24"
    assert scored.json["mos_compression"] == analysed.json["mos_overall"] == sent.row["mos_overall"]
    assert scored.json["frames_missing"] == 0 and not scored.err
    assert len(list(experiments.load_database("a")[0].source(clip, at_display=True))) == 48


def test_score_finds_whether_another_shape_was_cropped_or_squeezed(clip):
    cropped = list(codec.open_video(clip).converted(size=(64, 64)).pictures())
    write_pictures(cropped, cropped[0].format, Path("cropped.y4m"))
    ffmpeg("-i", clip, "-vf", "scale=64:64", "squeezed.y4m")
    for name in ("cropped.y4m", "squeezed.y4m"):
        assert (
            experiments.score_video(name, clip, metrics="psnr", display="source").pooled["psnr_db"]
            > 30
        )


@pytest.mark.parametrize("phase", [0, 1, 2])
def test_score_finds_which_frames_a_slower_copy_kept(clip, phase):
    kept = ["-vf", f"select=eq(mod(n\\,3)\\,{phase}),setpts=N/8/TB", "-r", 8]
    ffmpeg("-i", clip, *kept, "slow.y4m")
    ffmpeg("-i", clip, "-vf", "fps=8", "usual.y4m")
    slow, usual, own = (
        experiments.score_video(name, clip, metrics="psnr", display=display).pooled
        for name, display in (("slow.y4m", "source"), ("usual.y4m", "source"), ("slow.y4m", "sent"))
    )
    assert slow["mos_compression"] == pytest.approx(usual["mos_compression"], abs=0.1)
    assert own["psnr_db"] == 100 and own["frames_missing"] == own["frames_repeated"] == 0


def test_a_display_that_draws_nothing_is_refused_in_plain_words(clip):
    flags = ["--link", "ideal", "--seconds", 0.4, "--display", "source@1", "--out", "out"]
    assert command("transmit", clip, *flags).refused("draws no picture")


def test_damage_and_layers_are_judged_at_the_display_too(clip):
    layers = codec.Encoder(svc_layers="24x16:24,48x32:24", gop=12)
    study = study_of(
        clip, SMALL_AND_SLOW, layers, link="drop packets=5", display=["sent", "source"]
    )
    results = run(study).results
    assert (results["psnr_db"][[1, 3]].to_numpy() < results["psnr_db"][[0, 2]].to_numpy()).all()
    assert results["cost_damage"][1] > 0.5 and results["top_layer_pct"][3] < 100


def test_a_call_whose_size_changes_is_scored_against_its_source(clip):
    cuts = {"48x32": "end_frame=24", "96x64": "start_frame=24"}
    for size, cut in cuts.items():
        trimmed = ["-vf", f"trim={cut},setpts=PTS-STARTPTS", "-s", size]
        ffmpeg("-i", clip, *trimmed, "-c:v", "libx264", "-qp", 10, "-bf", 0, f"{size}.h264")
    Path("call.h264").write_bytes(b"".join(Path(f"{size}.h264").read_bytes() for size in cuts))
    sent = experiments.send_video("call.h264", "drop frames=24", "out", as_is=True, report=False)
    assert sent.row["display"] == "96x64@24" and sent.row["frames_damaged"] == 24

    experiments.send_video("call.h264", "ideal", "clean", as_is=True, report=False)
    (pcap,) = experiments.load_database("clean").export("pcap")
    for sender in (pcap / "sent.pcap", None):
        analysis = experiments.analyse_capture(
            pcap / "received.pcap", sender=sender, reference=clip
        )
        psnr_db = analysis.frames.groupby("width")["psnr_db"].mean()
        assert analysis.figures["display"] == "96x64@24" and psnr_db[96] > 45 > psnr_db[48] > 25
    scored = experiments.score_video("call.h264", clip, metrics="psnr", display="source")
    assert scored.frames["psnr_db"].tolist() == pytest.approx(analysis.frames["psnr_db"].tolist())

    (pcap,) = experiments.load_database("out").export("pcap")
    alone = experiments.analyse_capture(pcap / "received.pcap", reference=clip)
    assert alone.figures["frames_lost"] == 1 and len(alone.frames) == 48


def test_viewers_rate_what_the_display_shows(clip):
    database = run(study_of(clip, SMALL_AND_SLOW, display=["sent", "source"]))
    stimuli = list_stimuli(database, Design(method="acr", hidden_reference=True))[3:]
    videos = map(codec.open_video, prepare_media(database, "acr", stimuli, progress=False))
    shown = [(each.format.width, each.expected_frames) for each in videos]
    assert shown == [(48, 16), (96, 48)] * 2


@pytest.mark.slow
def test_workers_change_nothing_at_a_display(clip):
    study = study_of(clip, SMALL_AND_SLOW, codec.Encoder(), link="netem loss 5%", seeds=[1, 2, 3])
    one, two = (experiments.run_study(study, str(n), jobs=n, report=False).results for n in (1, 2))
    pd.testing.assert_frame_equal(one, two)


@pytest.mark.parametrize("seconds", [0.1, 1.9])
def test_streams_of_one_source_score_as_each_does_alone(clip, seconds):
    encoders = [codec.Encoder(crf=crf, seconds=seconds) for crf in (20, 35, 45)]
    together = run(study_of(clip, *encoders)).results["mos_overall"].tolist()
    alone = [run(study_of(clip, each), str(each.crf))[0].row["mos_overall"] for each in encoders]
    assert together == alone
