"""Nothing of a video or a setting is dropped in silence, and ordinary input raises no warning."""

import inspect
import re
import warnings
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import command, ffmpeg

import codec
import experiments
from codec.video.timestamps import survey
from experiments.recipes.three_stages import ENCODER

UNEVEN = ["-vf", "select='lt(mod(n,7),4)'", "-fps_mode", "vfr"]
UNUSUAL = {
    "ten.mp4": (["-pix_fmt", "yuv420p10le"], "depth of 10 bits, which is cut to 8"),
    "fields.mp4": (["-vf", "setfield=tff", "-flags", "+ildct"], "is interlaced"),
    "fields.y4m": (["-vf", "setfield=bff"], "is interlaced"),
    "uneven.mp4": (UNEVEN, "variable frame rate, with 42 to 167 ms"),
    "uneven.mkv": (UNEVEN, "variable frame rate"),
}


def warned(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **keywords)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("name", UNUSUAL)
def test_depth_interlace_and_a_variable_rate_are_told_by_every_command(name, clip, tmp_path):
    (options, said), path = UNUSUAL[name], tmp_path / name
    ffmpeg("-i", clip, *options, path)
    for words in (
        ["score", path, "--metrics", "siti"],
        ["score", clip, "--reference", path, "--metrics", "psnr"],
        ["monitor", path],
        ["stamp", path, "--out", tmp_path / "stamped.y4m"],
    ):
        done = command(*words)
        assert done.status == 0 and done.err.count(said) == 1, words
    study = experiments.Study(clips=[path], conditions=["ideal"], pictures=False)
    assert said in warned(experiments.run_study, study, tmp_path / "o", jobs=1, report=False)


@pytest.mark.parametrize("rate", ["30000/1001", "120"])
@pytest.mark.parametrize("kind", ["mp4", "mkv", "ts", "avi", "flv", "h264", "y4m"])
def test_an_ordinary_file_raises_no_warning(kind, rate, clip, tmp_path):
    ffmpeg("-r", rate, "-i", clip, tmp_path / f"v.{kind}")
    assert warned(experiments.score_video, tmp_path / f"v.{kind}", metrics="siti") == ""


def test_a_cut_among_b_frames_and_a_converted_rate_are_not_variable(clip, tmp_path):
    ffmpeg("-i", clip, "-x264-params", "b-adapt=0:bframes=3", tmp_path / "whole.mp4")
    ffmpeg("-i", tmp_path / "whole.mp4", "-frames:v", 23, "-c", "copy", tmp_path / "cut.mp4")
    assert warned(experiments.score_video, tmp_path / "cut.mp4", metrics="siti") == ""
    ffmpeg("-i", clip, *UNEVEN, tmp_path / "uneven.mp4")
    steady = codec.Encoder(fps=10)
    assert warned(codec.encode, tmp_path / "uneven.mp4", tmp_path / "s.h264", steady) == ""


@given(st.floats(1, 240), st.sampled_from([600, 1000, 90_000]), st.integers(8, 40))
def test_rounded_timestamps_are_steady_and_a_missing_frame_is_not(fps, clock_hz, missing):
    ticks, tick_s = [round(n * clock_hz / fps) for n in range(50)], Fraction(1, clock_hz)
    assert survey(ticks, tick_s, may_jump=False).uneven_steps_s is None
    del ticks[missing]
    assert survey(ticks, tick_s, may_jump=False).uneven_steps_s


def y4m(path, rate="25:1", size="W16 H16", aspect="1:1", frames=3):
    header = f"YUV4MPEG2 {size} F{rate} Ip A{aspect} C420\n".encode()
    path.write_bytes(header + (b"FRAME\n" + bytes(384)) * frames)
    return path


@pytest.mark.parametrize(
    ("header", "flags", "said"),
    [
        ({"rate": "1:3600"}, [], "one frame every 3,600 s"),
        ({"rate": "1:3600"}, ["--fps", 30], "one frame every 3,600 s"),
        ({"rate": "1:2000000000"}, [], "one frame a minute"),
        ({"rate": "1000000:1"}, [], "1,000,000 frames/s"),
        ({"rate": "1:30"}, [], "Encode it with --fps"),
        ({"rate": "1:10", "frames": 9000}, [], "90,000 s"),
        ({"rate": "1:10", "frames": 200}, ["--fps", 1000], "2,000,000 frames"),
        ({}, ["--seconds", 86_400], "2,160,000 frames"),
        ({"size": "W16000 H16000"}, [], "v.y4m"),
        ({"aspect": "100000:1"}, ["--size", "cif"], "pixel aspect"),
    ],
)
def test_absurd_rates_lengths_and_sizes_are_refused(header, flags, said, tmp_path):
    path = y4m(tmp_path / "v.y4m", **header)
    done = command("transmit", path, *flags, "--link", "lte", "--out", tmp_path / "o")
    assert done.refused(path, said), done.err
    assert not (tmp_path / "o").exists()


def test_a_slide_show_is_scored_and_can_be_sent_at_another_rate(tmp_path):
    path = y4m(tmp_path / "v.y4m", rate="1:30")
    assert experiments.score_video(path, path, metrics="psnr").pooled["frames"] == 3
    assert codec.encode(path, tmp_path / "s.h264", codec.Encoder(fps=1)).shown_frames == 90


def test_timestamps_that_belie_the_stated_rate_are_refused_where_they_are_used(clip, tmp_path):
    for name, step_s in (("hours.mkv", 3600), ("slow.mkv", 30)):
        spread = ["-vf", f"setpts=N*{step_s}/TB", "-fps_mode", "passthrough"]
        ffmpeg("-i", clip, "-frames:v", 4, *spread, "-bf", 0, tmp_path / name)
    flags = ["--link", "ideal", "--out", tmp_path / "o"]
    assert command("transmit", tmp_path / "hours.mkv", "--fps", 30, *flags).refused("a minute")
    assert command("transmit", tmp_path / "slow.mkv", "--as-is", *flags).refused("every 30 s")


@pytest.mark.parametrize(
    ("idle", "same_as", "said"),
    [
        ({"slices": 5}, {"slices": 4}, "effect of slices=4"),
        ({"gop": 4, "b_frames": 5}, {"gop": 4, "b_frames": 2}, "effect of b_frames=2"),
        ({"gop": 3, "b_pyramid": True}, {"gop": 3}, "b_pyramid has no effect"),
        ({"crf": 0, "b_frames": 3}, {"crf": 0, "b_frames": 0}, "lossless"),
        ({"gop": 1, "references": 4}, {"gop": 1}, "references=4"),
        ({"gop": 48, "open_gop": True}, {"gop": 48}, "open_gop has no effect"),
    ],
)
def test_an_encoder_setting_with_no_effect_is_told(idle, same_as, said, clip, tmp_path):
    assert said in warned(codec.encode, clip, tmp_path / "a.h264", codec.Encoder(**idle))
    assert warned(codec.encode, clip, tmp_path / "b.h264", codec.Encoder(**same_as)) == ""
    one, other = (codec.extract(tmp_path / f"{n}.h264", tmp_path / f"{n}2.h264") for n in "ab")
    for column in ("type", "idr", "reference"):
        assert one.frames[column].equals(other.frames[column])
    assert one.nals["nal_type"].equals(other.nals["nal_type"])


@pytest.mark.slow
def test_a_study_tells_it_in_the_users_own_process(clip, tmp_path):
    condition = experiments.Condition("ideal", codec.Encoder(slices=18))
    study = experiments.Study(clips=[clip], conditions=[condition], seeds=[1, 2], pictures=False)
    assert "slices=18" in warned(experiments.run_study, study, tmp_path, jobs=2, report=False)


@pytest.fixture(scope="module")
def files(clip, tmp_path_factory):
    """Each word in capitals below stands for one of these."""
    folder = tmp_path_factory.mktemp("files")
    experiments.send_video(clip, "ideal", folder / "sent", report=False)
    database = experiments.load_database(folder / "sent")
    (dumps,), (captures,) = database.export("evalvid"), database.export("pcap")
    found = {name.upper(): dumps / name for name in ("st", "sd", "rd")}
    found |= {"RX": captures / "received.pcap", "TX": captures / "sent.pcap"}
    return found | {"CLIP": clip, "H264": dumps / "sent.h264"}


@pytest.mark.parametrize(
    ("line", "idle"),
    [
        ("transmit ST --link ideal --out OUT --gop 12", "--gop"),
        ("transmit ST --link ideal --out OUT --b-frames 0 --as-is", "--as-is, --b-frames"),
        ("transmit ST --link ideal --out OUT --open-gop --raw-fps 5", "--open-gop, --raw-fps"),
        ("transmit ST --link ideal --out OUT --fps 10", ""),
        ("transmit CLIP --link ideal --out OUT --spatial-layers 1", "spatial_layers"),
        ("transmit H264 --link ideal --out OUT --as-is --gop 30", "--gop"),
        ("analyse RD --sender SD --reference CLIP", "--reference"),
        ("analyse RD --sender SD --trace ST --reference CLIP", "--reference"),
        ("analyse RD --sender SD --trace ST --conceal freeze", "--conceal"),
        ("analyse RD --sender SD --trace ST --video H264 --reference CLIP --conceal freeze", ""),
        ("analyse RX --clock-offset 2", "--clock-offset"),
        ("analyse RX --playout-ms 100", "--playout-ms"),
        ("analyse RX --raw-size cif", "--raw-size"),
        ("analyse RX --sender TX --video H264 --reference CLIP", "--video"),
        ("analyse RX --sender TX --video CLIP --playout-ms 100 --clock-offset 0", ""),
        ("analyse RX --video H264 --reference CLIP", ""),
        ("score CLIP --metrics siti --full-range", "--full-range"),
        ("score CLIP --metrics siti --si-divisor 500", "--si-divisor"),
        ("score CLIP --metrics siti --no-align", "--no-align"),
        ("score CLIP --metrics siti --overlap", "--overlap"),
        ("score CLIP --metrics psnr --reference CLIP --overlap --no-align", "--overlap"),
        ("score CLIP --metrics siti --raw-fps 50", "--raw-fps"),
        ("score CLIP --metrics siti_2022,flame --full-range --crf 30 --si-divisor 500", ""),
        ("monitor CLIP --set silence=-40,-60", "--set silence"),
        ("monitor CLIP --set blur=5,8 --expect-audio", ""),
        ("monitor --thresholds --out OUT --expect-audio", "--out, --expect-audio"),
        ("monitor --thresholds --set blur=5,8", ""),
        ("stamp CLIP --out OUT.y4m --raw-format yuv444p", "--raw-format"),
    ],
)
def test_a_flag_with_no_effect_is_named(line, idle, files, tmp_path):
    words = [files.get(word) or word.replace("OUT", str(tmp_path / "o")) for word in line.split()]
    done = command(*words)
    assert done.status == 0, done.err
    assert "".join(re.findall(r"warning: (.*) ha(?:s|ve) no effect", done.err)) == idle


def test_files_that_are_given_and_not_read_are_told(clip):
    assert "is not watched" in command("monitor", clip, "--thresholds").err
    assert "nothing is measured" in command("score", clip, "--list-metrics").err


def test_the_three_stage_experiments_help_gives_its_own_defaults():
    text = " ".join(command("netem_study", "--help").out.split())
    conceal = inspect.signature(experiments.run_three_stages).parameters["conceal"].default
    assert f"decoder}} default: {conceal}" in text
    for name in ("size", "fps", "seconds", "bitrate_kbps", "gop", "b_frames", "slices", "preset"):
        shown = re.search(rf"--{name.replace('_', '-')} (?:N|TEXT) [^(\]]*\((\w+)\)", text)[1]
        assert shown == str(getattr(ENCODER, name)).removesuffix(".0")


def test_an_earlier_conversion_is_encoded_and_studied(clip, tmp_path):
    short = codec.open_video(clip).converted(size=(48, 32), seconds=0.5)
    stream = codec.encode(short, tmp_path / "s.h264")
    assert (stream.format.width, stream.format.height, stream.shown_frames) == (48, 32, 12)

    clips = [short, short.converted(seconds=1), clip]
    study = experiments.Study(clips=clips, conditions=["ideal"])
    database = experiments.run_study(study, tmp_path / "o", jobs=1, report=False)
    rows = database.results[["size", "frames"]].to_numpy().tolist()
    assert rows == [["48x32", 12], ["48x32", 24], ["96x64", 48]]
    assert database.results["seconds"].tolist()[:2] == [0.5, 1]
    assert len(list(database[0].source(short))) == 12
    with pytest.raises(ValueError, match="converted in the same way"):
        database[0].source(clip)


def test_a_conversion_that_cannot_be_kept_is_told(stream, tmp_path):
    small = codec.open_video(stream.path).converted(size=(48, 32))
    assert "size=48x32" in warned(codec.encode, small, tmp_path / "a", codec.Encoder(size="64x64"))
    assert warned(codec.encode, small, tmp_path / "a", codec.Encoder(size="48x32", fps=12)) == ""
    with pytest.raises(ValueError, match="converted to another size"):
        codec.extract(small, tmp_path / "b")
    with pytest.raises(ValueError, match="converted to another size"):
        experiments.send_video(small, "ideal", tmp_path / "o", as_is=True)


@settings(max_examples=12)
@given(st.permutations([("size", (32, 48)), ("fps", Fraction(10)), ("seconds", 2.5)]))
def test_conversions_in_any_order_equal_one_conversion(clip, steps):
    video = whole = codec.open_video(clip)
    for name, value in steps:
        video = video.converted(**{name: value})
    assert video == whole.converted(**dict(steps))
    assert [picture.luma.shape for picture in video.pictures()] == [(48, 32)] * 25


@pytest.mark.parametrize(
    "wrong",
    [
        {"size": (33, 32)},
        {"size": (32, 33)},
        {"size": (0, 32)},
        {"size": (20_000, 20_000)},
        {"fps": Fraction(-1)},
        {"fps": Fraction(10**6)},
        {"seconds": 0},
        {"seconds": float("inf")},
        {"seconds": float("nan")},
    ],
)
def test_a_wrong_conversion_is_refused(wrong, clip):
    with pytest.raises(ValueError, match=rf"{next(iter(wrong))}=.* is (odd|out of range)"):
        codec.open_video(clip).converted(**wrong)
