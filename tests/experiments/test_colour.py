"""Colours survive scoring, export and rating. Expected values come from H.273 and from FFmpeg."""

import dataclasses
import json
import warnings
from fractions import Fraction

import av
import numpy as np
import pytest
from coded import access_units
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from support import command, ffmpeg, ffmpeg_decode, frames_of

import codec
import experiments
from codec.coding.h264 import nal, vui
from codec.coding.h264.headers import parse_sps
from codec.video.colour import Tags
from experiments.sources import matching

GREEN = (32, 192, 32)
WEIGHTS = {
    "bt709": (0.2126, 0.0722),
    "smpte170m": (0.299, 0.114),
    "bt470bg": (0.299, 0.114),
    "smpte240m": (0.212, 0.087),
    "fcc": (0.30, 0.11),
    "bt2020nc": (0.2627, 0.0593),
}
EXACTLY = "flags=bicubic+accurate_rnd+full_chroma_int+bitexact"
HDR = "colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084"
LOSSLESS = ["-c:v", "libx264", "-qp", 0, "-preset", "ultrafast"]


def as_yuv(matrix, levels="tv", layout="yuv420p"):
    return f"scale=out_color_matrix={matrix}:out_range={levels}:{EXACTLY},format={layout}"


def green(path, filters="null", *options, size="96x64"):
    source = f"color=0x20c020:s={size}:r=5:d=1,format=rgb24"
    ffmpeg("-f", "lavfi", "-i", source, "-vf", filters, *options, path)
    return path


def as_a_player_shows(path):
    """Return the RGB of a pixel near the top left, as FFmpeg converts it by the file's tags."""
    filters = f"scale={EXACTLY},format=rgb24,crop=2:2:8:8"
    return list(ffmpeg("-i", path, "-frames:v", 1, "-vf", filters, "-f", "rawvideo", "-")[0][:3])


def is_green(rgb):
    return np.abs(np.array(rgb[:3], int) - GREEN).max() <= 3


def stated(path):
    with av.open(str(path)) as opened:
        frame = next(opened.decode(video=0))
    return frame.color_primaries, frame.color_trc, frame.colorspace


def score(test, reference):
    done = command("score", test, "--reference", reference, "--metrics", "psnr", "--json")
    return done.json["psnr_db"], done.err


@pytest.fixture(scope="module")
def pattern(tmp_path_factory):
    """One colourful clip as RGB, and without loss in each matrix."""
    folder = tmp_path_factory.mktemp("pattern")
    source = "testsrc2=s=96x64:r=10:d=1,format=gbrp,gblur=sigma=3"
    ffmpeg("-f", "lavfi", "-i", source, "-c:v", "ffv1", "-pix_fmt", "bgr0", folder / "rgb.mkv")
    for matrix in ("bt709", "smpte170m", "bt470bg"):
        ffmpeg("-i", folder / "rgb.mkv", "-vf", as_yuv(matrix), *LOSSLESS, folder / f"{matrix}.mp4")
    ffmpeg("-i", folder / "bt709.mp4", folder / "untagged.y4m")
    return folder


@pytest.mark.parametrize(
    ("test", "reference"),
    [
        ("bt709.mp4", "rgb.mkv"),
        ("rgb.mkv", "bt709.mp4"),
        ("smpte170m.mp4", "rgb.mkv"),
        ("bt470bg.mp4", "smpte170m.mp4"),
    ],
)
def test_a_lossless_pair_scores_over_50_db_with_no_warning(pattern, test, reference):
    psnr_db, said = score(pattern / test, pattern / reference)
    assert psnr_db > 50 and said == ""


def test_one_matrix_is_converted_to_another_with_a_warning(pattern):
    psnr_db, said = score(pattern / "bt709.mp4", pattern / "smpte170m.mp4")
    assert psnr_db > 45 and "converted from its matrix, bt709" in said
    assert score(pattern / "untagged.y4m", pattern / "smpte170m.mp4")[0] < 30


def test_matrix_range_and_size_are_converted_together(tmp_path):
    test = green(tmp_path / "t.mp4", as_yuv("bt709", "pc"), *LOSSLESS, size="48x32")
    reference = green(tmp_path / "r.mp4", as_yuv("smpte170m"), *LOSSLESS)
    assert score(test, reference)[0] > 48  # One level at most.


def test_an_untagged_hd_video_against_rgb_says_what_was_assumed(tmp_path):
    rgb = green(tmp_path / "rgb.mkv", "null", "-c:v", "ffv1", size="32x720")
    ffmpeg("-i", rgb, "-pix_fmt", "yuv420p", tmp_path / "t.y4m")
    psnr_db, said = score(tmp_path / "t.y4m", rgb)
    assert psnr_db > 48 and "BT.601 is taken" in said


@given(st.tuples(*[st.integers(0, 255)] * 3), st.sampled_from(list(WEIGHTS)), st.booleans())
def test_to_rgb_undoes_each_standard_matrix(rgb, matrix, full_range):
    (red, green, blue), (kr, kb) = np.array(rgb) / 255, WEIGHTS[matrix]
    luma = kr * red + (1 - kr - kb) * green + kb * blue
    cb, cr = (blue - luma) / (2 - 2 * kb), (red - luma) / (2 - 2 * kr)
    black, luma_levels, chroma_levels = (0, 255, 255) if full_range else (16, 219, 224)
    yuv = [black + luma_levels * luma, 128 + chroma_levels * cb, 128 + chroma_levels * cr]
    format = codec.VideoFormat(
        width=2,
        height=2,
        fps=Fraction(1),
        chroma="444",
        bit_depth=12,  # So that rounding costs no level.
        full_range=full_range,
        matrix=matrix,
    )
    planes = tuple(np.full((2, 2), round(16 * level), "<u2") for level in yuv)
    assert tuple(codec.Picture(planes, format).to_rgb()[0, 0]) == rgb


def test_an_unknown_tag_is_refused():
    with pytest.raises(ValueError, match="choose from gbr, bt709"):
        codec.VideoFormat(width=16, height=16, fps=Fraction(1), matrix="709")


SOURCES = {
    "sd709.mp4": (as_yuv("bt709"), [], "96x64"),
    "full709.mp4": (as_yuv("bt709", "pc"), [], "96x64"),
    "hd601.mp4": (as_yuv("smpte170m"), [], "32x720"),
    "deep2020.mp4": (as_yuv("bt2020nc", "pc", "yuv422p10le"), [], "96x64"),
    "hd_rgb.mp4": ("null", ["-c:v", "libx264rgb"], "32x720"),
}


@pytest.mark.filterwarnings("ignore:.*depth of 10")
@pytest.mark.parametrize("as_is", [False, True])
@pytest.mark.parametrize("name", SOURCES)
def test_every_export_has_the_colours_of_the_source(name, as_is, tmp_path):
    filters, options, size = SOURCES[name]
    source = green(tmp_path / name, filters, *options, "-crf", 5, size=size)
    sequence = experiments.send_video(
        source, "drop frames=2", tmp_path / "o", as_is=as_is, report=False
    )
    for picture in (*sequence.pair(3), next(sequence.source(source))):
        assert is_green(picture.to_rgb()[8, 8])
    for kind in ("mp4", "h264"):
        sequence.write_video(tmp_path / f"received.{kind}")
        assert is_green(as_a_player_shows(tmp_path / f"received.{kind}")), kind
    if not (as_is and "rgb" in name):  # Y4M cannot hold RGB.
        sequence.write_video(tmp_path / "received.y4m")
        assert is_green(next(codec.open_video(tmp_path / "received.y4m").pictures()).to_rgb()[8, 8])
        assert ffmpeg_decode(tmp_path / "received.y4m")[0] == b"".join(
            picture.to_bytes() for picture in sequence.received()
        )


@pytest.mark.parametrize("method", ["dsis", "acr", "still"])
def test_rating_stimuli_have_the_colours_of_the_source(method, tmp_path):
    source = green(tmp_path / "green.mp4", as_yuv("bt709"))
    experiments.send_video(source, "ideal", tmp_path / "o", report=False)
    assert command("rate", tmp_path / "o", "--method", method, "--prepare-only").status == 0
    (stimulus,) = (tmp_path / "o" / "rating_media").iterdir()
    still = method == "still"
    assert is_green(Image.open(stimulus).getpixel((8, 8)) if still else as_a_player_shows(stimulus))
    assert still or stated(stimulus) == (1, 1, 1)  # A browser needs all three.


@pytest.mark.parametrize(
    ("matrix", "size", "sent"), [("bt709", "48x720", "16x240"), ("smpte170m", "16x240", "48x720")]
)
def test_scaling_an_untagged_video_keeps_the_matrix_of_its_own_size(matrix, size, sent, tmp_path):
    source = green(tmp_path / "untagged.y4m", as_yuv(matrix), size=size)
    stream = codec.encode(source, tmp_path / "s.h264", codec.Encoder(size=sent))
    codec.write_video(stream, tmp_path / "s.mp4")
    assert is_green(as_a_player_shows(tmp_path / "s.mp4"))


def test_tags_change_no_byte_that_is_sent_and_no_sample_that_is_exported(pattern, tmp_path):
    tagged = codec.encode(pattern / "bt709.mp4", tmp_path / "tagged.h264")
    plain = codec.encode(pattern / "untagged.y4m", tmp_path / "plain.h264")
    assert tagged.path.read_bytes() == plain.path.read_bytes()
    codec.write_video(tagged, tmp_path / "export.h264")
    assert ffmpeg_decode(tmp_path / "export.h264") == (b"".join(frames_of(plain)), "")


def test_primaries_and_transfer_reach_the_exports(tmp_path):
    source = green(tmp_path / "hdr.mp4", f"format=yuv420p,setparams={HDR}")
    codec.encode(source, tmp_path / "s.h264").save()
    for name in ("e.mp4", "e.h264", "e.y4m"):
        codec.write_video(codec.Stream.load(tmp_path / "s.h264"), tmp_path / name)
    assert stated(tmp_path / "e.mp4") == stated(tmp_path / "e.h264") == (9, 16, 9)
    assert codec.open_video(tmp_path / "e.y4m").format.transfer == "smpte2084"


def test_tags_that_only_the_container_has_are_written_into_the_stream(tmp_path):
    samples = green(tmp_path / "g.yuv", as_yuv("bt709", "pc"))
    ffmpeg("-s", "96x64", "-i", samples, "-crf", 5, tmp_path / "bare.mp4")
    tags = ["-colorspace", "bt709", "-color_range", "pc"]
    ffmpeg("-i", tmp_path / "bare.mp4", "-c", "copy", *tags, tmp_path / "g.mkv")
    stream = codec.extract(tmp_path / "g.mkv", tmp_path / "s.h264")
    codec.write_video(stream, tmp_path / "e.h264")
    assert not is_green(as_a_player_shows(stream.path))
    assert is_green(as_a_player_shows(tmp_path / "e.h264"))


def test_a_stream_that_was_saved_without_tags_takes_those_that_it_codes(tmp_path):
    codec.extract(green(tmp_path / "g.mp4", as_yuv("bt709")), tmp_path / "s.h264").save()
    saved = json.loads((tmp_path / "s.json").read_text())
    del saved["matrix"]
    (tmp_path / "s.json").write_text(json.dumps(saved))
    assert is_green(next(codec.rebuild(codec.Stream.load(tmp_path / "s.h264"))).to_rgb()[8, 8])


#: Baseline, 32x32, with no usability information at all.
BARE_SPS = bytes.fromhex("6742000ada2590")


@given(st.sampled_from([1, 5, 9, 12]), st.sampled_from([1, 13, 18]), st.sampled_from([1, 6, 9]))
def test_an_sps_gains_the_tags_and_keeps_all_else(stream, primaries, transfer, matrix):
    signal = vui.Signal(True, Tags.from_codes(primaries, transfer, matrix, is_rgb=False))
    ours = next(unit for unit in access_units(stream)[0] if nal.nal_type(unit) == nal.SPS)
    for unit in (ours, BARE_SPS):
        tagged = vui.with_signal(unit, signal)
        assert vui.read_signal(tagged) == signal and parse_sps(tagged) == parse_sps(unit)
        assert b"\0\0\1" not in tagged


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_other_encoders_streams_decode_the_same_once_tagged(data, tmp_path):
    for name in ("foreman.svc.264", "BA_MW_D.264", "sar_2x1.mp4", "MR1_BT_A.h264"):
        stream = codec.extract(data / "h264" / name, tmp_path / "s.h264")
        format = dataclasses.replace(stream.format, matrix="bt2020nc")
        codec.write_video(dataclasses.replace(stream, format=format), tmp_path / "e.h264")
        assert stated(tmp_path / "e.h264")[2] == 9, name
        assert ffmpeg_decode(tmp_path / "e.h264")[0] == b"".join(frames_of(stream)), name


def test_ycgco_is_read_and_shown_and_not_converted(tmp_path):
    # H.273: Y = G/2 + (R + B)/4, Cg = G/2 - (R + B)/4 and Co = (R - B)/2, each over 219 levels.
    levels = [16 + 112 * 219 // 255, 128 + round(80 * 219 / 255), 128]
    filters = "format=yuv420p,lutyuv={}:{}:{},setparams=colorspace=ycgco".format(*levels)
    source = green(tmp_path / "y.mp4", filters, *LOSSLESS)
    assert is_green(next(codec.open_video(source).pictures()).to_rgb()[8, 8])
    assert (
        "neither can be converted" in score(source, green(tmp_path / "g.mp4", as_yuv("bt709")))[1]
    )


@pytest.mark.parametrize("kind", ["mp4", "y4m", "yuv"])
def test_a_stamped_copy_has_the_colours_of_the_source(kind, tmp_path):
    source = green(tmp_path / "g.mp4", as_yuv("bt709", "pc"), *LOSSLESS, size="352x288")
    experiments.stamp_video(source, tmp_path / f"s.{kind}")
    raw = ["-s", "352x288"] * (kind == "yuv")
    filters = f"scale={EXACTLY},format=rgb24,crop=2:2:100:100"
    shown = ffmpeg(*raw, "-i", tmp_path / f"s.{kind}", "-vf", filters, "-f", "rawvideo", "-")[0]
    assert is_green(list(shown[:3]))


@pytest.mark.slow
def test_the_monitor_judges_a_full_range_copy_as_it_does_the_original(clip, tmp_path):
    ffmpeg("-i", clip, "-vf", "scale=out_range=pc", *LOSSLESS, tmp_path / "full.mp4")
    limited, full = (
        experiments.monitor_video(each).summary()["indicators"]
        for each in (clip, tmp_path / "full.mp4")
    )
    for name in ("contrast", "exposure", "blackout"):
        assert full[name] == pytest.approx(limited[name], rel=0.01)


def captured(source, folder, **settings):
    with warnings.catch_warnings(action="ignore"):
        sequence = experiments.send_video(source, "ideal", folder, report=False, **settings)
    (captures,) = experiments.load_database(folder).export("pcap")
    return sequence, [captures / "received.pcap", "--sender", captures / "sent.pcap"]


@pytest.mark.parametrize(("original", "least_db"), [("rgb.mkv", 50), ("smpte170m.mp4", 45)])
@pytest.mark.slow
def test_a_capture_is_scored_in_its_streams_matrix(pattern, original, least_db, tmp_path):
    _, files = captured(pattern / "bt709.mp4", tmp_path / "sent", as_is=True)
    words = ["--reference", pattern / original, "--out", tmp_path / "o", "--json"]
    assert command("analyse", *files, *words).json["psnr_db"] > least_db
    assert len(list(experiments.load_database(tmp_path / "o")[0].source(pattern / original))) == 10


@pytest.mark.slow
def test_a_capture_that_was_scored_without_converting_still_finds_its_source(
    pattern, tmp_path, monkeypatch
):
    _, files = captured(pattern / "bt709.mp4", tmp_path / "sent", as_is=True)
    original = pattern / "smpte170m.mp4"
    with monkeypatch.context() as first_release:
        first_release.setattr(matching, "_with_samples_of", lambda stream, original: original)
        done = command(
            "analyse", *files, "--reference", original, "--out", tmp_path / "o", "--json"
        )
    assert done.json["psnr_db"] < 30
    source = experiments.load_database(tmp_path / "o")[0].source(original)
    assert b"".join(picture.to_bytes() for picture in source) == ffmpeg_decode(original)[0]


def test_an_untagged_capture_takes_the_tags_of_its_original(tmp_path):
    source = green(tmp_path / "g.mp4", as_yuv("bt709"))
    sequence, files = captured(source, tmp_path / "sent")
    words = ["--reference", source, "--out", tmp_path / "o", "--videos", "mp4", "--json"]
    assert command("analyse", *files, *words).json["psnr_db"] == sequence.row["psnr_db"]
    assert is_green(as_a_player_shows(next((tmp_path / "o" / "videos").iterdir())))


@pytest.mark.parametrize("options", [["-pix_fmt", "yuv420p10le"], ["-c:v", "libx264rgb"]])
def test_a_ten_bit_or_rgb_capture_equals_the_video_that_was_sent(options, clip, tmp_path):
    ffmpeg("-i", clip, *options, tmp_path / "v.mp4")
    _, files = captured(tmp_path / "v.mp4", tmp_path / "sent", as_is=True)
    done = command("analyse", files[0], "--video", tmp_path / "v.mp4", "--json")
    assert done.json["psnr_db"] == 100
    assert ("cut to 8" in done.err) == ("yuv420p10le" in options)


@pytest.mark.parametrize(
    ("tags", "other", "said"),
    [
        ("color_trc=bt709", "color_trc=smpte2084", "transfer functions differ"),
        ("color_trc=unknown", "color_trc=arib-std-b67", "transfer functions differ"),
        ("color_primaries=bt709", "color_primaries=bt2020", "primaries differ"),
        ("color_trc=bt709", "color_trc=smpte170m", ""),  # One curve under two names.
        ("color_trc=unknown", "color_trc=bt709:color_primaries=bt709", ""),
        (HDR, HDR, ""),
    ],
)
def test_other_transfer_functions_or_primaries_give_a_warning(tags, other, said, tmp_path):
    test = green(tmp_path / "a.mp4", f"format=yuv420p,setparams={tags}")
    reference = green(tmp_path / "b.mp4", f"format=yuv420p,setparams={other}")
    warned = score(test, reference)[1]
    assert said in warned and bool(warned) == bool(said)


@pytest.mark.parametrize("kind", ["y4m", "yuv"])
def test_an_rgb_stream_is_not_exported_as_yuv(kind, tmp_path):
    source = green(tmp_path / "rgb.mp4", "null", "-c:v", "libx264rgb")
    experiments.send_video(source, "ideal", tmp_path / "o", as_is=True, report=False)
    assert command("export", tmp_path / "o", "--videos", kind).refused("RGB", "mp4 or h264")
    assert not list(tmp_path.rglob(f"*.{kind}"))


def test_an_untagged_video_is_warned_of_only_beside_an_unusual_matrix(pattern):
    pair = (pattern / "untagged.y4m", pattern / "bt709.mp4")
    for psnr_db, said in (score(*pair), score(*pair[::-1])):
        assert psnr_db > 50 and "smpte170m is usual for its size" in said
    assert score(pattern / "untagged.y4m", pattern / "bt470bg.mp4")[1] == ""
