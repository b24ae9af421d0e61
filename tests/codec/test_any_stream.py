"""H.264 from other encoders and containers, sent as it is or encoded again."""

import numpy as np
import pytest
from coded import access_units
from support import command, drop_frames, ffmpeg, ffmpeg_decode, frames_of, receive

import codec
import experiments
from codec.coding.h264 import nal
from codec.receiver.spans import find_spans

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(between key frames|cut to 8|is interlaced|variable frame rate)"
)

X264 = ["-c:v", "libx264", "-threads", 1, "-g", 12]
GENERATED = {
    "mp4": [*X264, "-output_ts_offset", 10],
    "mkv": [*X264, "-x264-params", "slices=4:b-pyramid=normal:ref=4:weightp=2"],
    "ts": [*X264, "-profile:v", "baseline"],
    "mov": [*X264, "-vf", "crop=90:58", "-pix_fmt", "yuv444p"],
    "open.mp4": [*X264, "-x264-params", "open-gop=1:scenecut=0:b-adapt=0:direct=temporal"],
    "ten.mkv": [*X264, "-pix_fmt", "yuv422p10le"],
    "vfr.mp4": [*X264, "-vf", "select='lt(mod(n,7),4)'", "-fps_mode", "vfr"],
    "refresh.264": [*X264, "-x264-params", "intra-refresh=1:cqm=jvt", "-f", "h264"],
}
REFUSED = {
    "sps_subsetsps_bothVUI.264": "no picture that can be decoded",
    "sample_with_color_info.mp4": "HEVC",
    "test-25fps-interlaced.h264": "interlaced",
    "BA_MW_D_P_LOST.264": "already missing",
}


def check_as_is(path, folder):
    stream = codec.extract(codec.open_video(path), folder / "as-is.h264")
    clean = frames_of(receive(stream, "ideal", payload_bytes=200))
    assert b"".join(clean) == ffmpeg_decode(path)[0]
    for seed in (1, 2):
        lost = np.flatnonzero(
            np.random.default_rng(seed).random(len(stream.frames)) < 0.2 / seed**3
        )
        reception = receive(stream, drop_frames(sorted({*lost, seed - 1})))
        shown = frames_of(reception)
        assert len(shown) == len(clean)
        for span in find_spans(reception):
            assert span.damage or [shown[i] for i in span.slots] == [clean[i] for i in span.slots]
    return stream


@pytest.mark.parametrize("name", GENERATED)
def test_generated_streams(clip, tmp_path, name):
    ffmpeg("-i", clip, *GENERATED[name], tmp_path / f"v.{name}")
    stream = check_as_is(tmp_path / f"v.{name}", tmp_path)
    assert (np.diff(stream.frames["sent_s"]).max() > 0.1) == (name == "vfr.mp4")


def test_parameter_sets_that_change_at_a_lost_idr(clip, tmp_path):
    parts = [
        ffmpeg("-i", clip, *X264, "-profile:v", p, "-f", "h264", "-")[0]
        for p in ("high", "baseline")
    ]
    (tmp_path / "two.264").write_bytes(b"".join(parts))
    codec.write_video(
        receive(check_as_is(tmp_path / "two.264", tmp_path), "drop frames=48"), tmp_path / "r.h264"
    )
    raw, messages = ffmpeg_decode(tmp_path / "r.h264")
    assert (len(raw), messages) == (96 * 96 * 64 * 3 // 2, "")


@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.slow
def test_every_outside_stream(data, tmp_path, half):
    paths = sorted(path for path in (data / "h264").iterdir() if path.suffix != ".tsv")
    assert len(paths) == 27
    for path in paths[half::2]:
        if path.name in REFUSED:
            done = command("transmit", path, "--as-is", "--link", "ideal", "--out", tmp_path / "o")
            assert done.refused(path.name, REFUSED[path.name]) and not (tmp_path / "o").exists()
        else:
            check_as_is(path, tmp_path)
        if path.name != "sps_subsetsps_bothVUI.264":
            encoder = codec.Encoder(size="128x96", seconds=0.5)
            assert (
                codec.encode(codec.open_video(path), tmp_path / "e.h264", encoder).shown_frames > 0
            )


@pytest.mark.parametrize(
    ("name", "count"),
    [("sample_android_slow_motion.mp4", 7), ("iibbibb_editlist_videoonly.mp4", 12)],
)
@pytest.mark.slow
def test_pictures_are_counted_never_guessed(data, tmp_path, name, count):
    assert (
        experiments.send_video(data / "h264" / name, "ideal", tmp_path, report=False).row["frames"]
        == count
    )


def test_an_edit_list_hides_pictures_and_a_cut_stream_starts_at_its_first_key_frame(
    clip, stream, tmp_path
):
    ffmpeg("-i", clip, *X264, tmp_path / "whole.mp4")
    ffmpeg("-ss", 0.2, "-i", tmp_path / "whole.mp4", "-c", "copy", tmp_path / "cut.mp4")
    assert check_as_is(tmp_path / "cut.mp4", tmp_path).shown_frames == 43
    (tmp_path / "late.264").write_bytes(stream.path.read_bytes()[stream.nals["offset"][6] - 4 :])
    assert (
        frames_of(codec.extract(codec.open_video(tmp_path / "late.264"), tmp_path / "s.h264"))
        == frames_of(stream)[12:]
    )


def with_svc_layers(stream):
    """Return the stream with prefix units, and a made-up spatial layer that no decoder reads."""
    units = []
    for frame, layer in enumerate(stream.frames["temporal_layer"]):
        *sets, picture = access_units(stream)[frame]
        extension = bytes([0x80, 0x80, layer << 5 | 7])
        units += [
            *sets,
            b"\x6e" + extension,
            picture,
            bytes([0x74, 0x80, 0x10, layer << 5 | 7]) + b"x" * 99,
        ]
    return nal.join(units)


@pytest.mark.parametrize("source", ["generated", "foreman.svc.264"])
def test_svc_layers_are_traced_and_shed_and_the_base_layer_is_scored(
    request, stream, tmp_path, source
):
    path = tmp_path / "svc.264"
    path.write_bytes(with_svc_layers(stream))
    svc = check_as_is(
        path if source == "generated" else request.getfixturevalue("data") / "h264" / source,
        tmp_path,
    )
    assert svc.nals[["spatial_layer", "quality_layer"]].to_numpy().max() > 0
    everything, base = (
        codec.packetise(svc),
        codec.packetise(svc, spatial_layers=1, quality_layers=1),
    )
    assert base["size_bytes"].sum() < everything["size_bytes"].sum()
    enhancement = np.flatnonzero(~everything["nal"].isin(base["nal"]))[:5]
    for reception in (
        receive(svc, "ideal", spatial_layers=1, quality_layers=1),
        receive(svc, "drop packets=" + ",".join(map(str, enhancement))),
    ):
        assert frames_of(reception) == frames_of(svc)


@pytest.mark.parametrize(
    ("options", "said"),
    [([*X264, "-flags", "+ildct"], "interlaced"), (["-c:v", "mpeg4"], "MPEG4, not H.264")],
)
def test_what_cannot_be_repaired_is_refused_with_the_remedy(clip, tmp_path, options, said):
    ffmpeg("-i", clip, *options, tmp_path / "v.mp4")
    flags = [tmp_path / "v.mp4", "--link", "ideal", "--out", tmp_path / "o"]
    assert command("transmit", *flags, "--as-is").refused(said, "Leave out --as-is")
    assert command("transmit", *flags).status == 0


def test_rotation_ten_bits_odd_sizes_and_wide_pixels_are_encoded(clip, tmp_path):
    ffmpeg(
        "-i",
        clip,
        "-vf",
        "format=yuv444p10le,crop=95:63:0:0,setsar=2",
        *X264,
        "-crf",
        1,
        tmp_path / "a.mp4",
    )
    ffmpeg("-display_rotation", 90, "-i", tmp_path / "a.mp4", "-c", "copy", tmp_path / "b.mp4")
    stream = codec.encode(
        codec.open_video(tmp_path / "b.mp4"), tmp_path / "s.h264", codec.Encoder(crf=1)
    )
    assert (stream.format.width, stream.format.height, stream.format.pixel_aspect) == (62, 94, 0.5)
    upright = np.rot90(next(codec.open_video(clip).pictures()).luma[:63, :95])[:94, :62]
    assert np.abs(next(codec.rebuild(stream)).luma - upright.astype(int)).mean() < 1.5


@pytest.mark.parametrize(
    ("name", "layout", "options"),
    [
        ("a_96x64_24fps.yuv", "yuv420p", {}),
        ("A_96X64_24_422p10.YUV", "yuv422p10le", {}),
        ("a.yuv", "yuv420p", {"raw_size": "96x64", "raw_fps": 24}),
    ],
)
def test_raw_yuv_takes_its_format_from_its_name_or_a_flag(clip, tmp_path, name, layout, options):
    ffmpeg("-i", clip, "-pix_fmt", layout, "-f", "rawvideo", tmp_path / name)
    video = codec.open_video(tmp_path / name, **options)
    assert video.format.fps == 24 and experiments.score_video(video, clip).pooled["psnr_db"] == 100


def test_raw_yuv_of_unknown_or_wrong_size_is_refused(tmp_path):
    for name, said in (
        ("a.yuv", "--raw-size"),
        ("foreman_cif_30fps.yuv", "whole number of 352x288"),
    ):
        (tmp_path / name).write_bytes(bytes(200_000))
        with pytest.raises(ValueError, match=said):
            codec.open_video(tmp_path / name)


@pytest.mark.parametrize(
    ("ending", "said"),
    [
        ("kill -SEGV $$", r"FFmpeg crashed \(SIGSEGV\) .* may be sound.*imageio-ffmpeg"),
        ("kill -KILL $$", r"FFmpeg was stopped \(SIGKILL\) .* memory"),
        ("echo Invalid data >&2; exit 183", "FFmpeg could not read .*: Invalid data"),
    ],
)
def test_a_crash_of_ffmpeg_is_told_from_a_bad_file(clip, tmp_path, monkeypatch, ending, said):
    program = tmp_path / "ffmpeg"
    program.write_text(f"#!/bin/sh\nulimit -c 0\n{ending}\n")
    program.chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(program))
    with pytest.raises(ValueError, match=said):
        list(codec.open_video(clip).pictures())


@pytest.mark.parametrize("container", ["mp4", "mkv", "avi"])
def test_a_file_whose_tags_are_not_utf_8_opens(clip, tmp_path, container):
    path = tmp_path / f"latin.{container}"
    tags = ["-metadata", "title=caf?!", "-metadata:s:v", "title=caf?!"]
    ffmpeg("-i", clip, "-c:v", "libx264", *tags, "-write_crc32", 0, path)
    assert b"caf?!" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"caf?!", "café!".encode("latin-1")))
    assert len(list(codec.open_video(path).pictures())) == 48
    assert codec.extract(path, tmp_path / "as-is.h264").shown_frames == 48
