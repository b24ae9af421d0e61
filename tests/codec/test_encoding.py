from fractions import Fraction

import numpy as np
import pytest
from support import ffmpeg, ffmpeg_decode

import codec


def test_the_bytes_are_the_same_on_every_run(clip, stream, tmp_path):
    again = codec.encode(codec.open_video(clip), tmp_path / "b.h264", codec.Encoder(gop=12))
    assert again.path.read_bytes() == stream.path.read_bytes()


def test_the_trace_shows_the_gop_that_was_asked_for(stream):
    gop = stream.frames[:12]
    assert "".join(gop.sort_values("display")["type"]) == "IBBPBBPBBPBP"
    assert gop["display"].tolist()[:4] == [0, 3, 1, 2]
    assert np.flatnonzero(stream.frames["idr"]).tolist() == [0, 12, 24, 36]


def test_size_rate_length_slices_and_bit_rate(tmp_path):
    encoder = codec.Encoder(size="128x96", fps=15, seconds=10, bitrate_kbps=100, slices=3)
    stream = codec.encode(codec.open_video("carphone_pristine"), tmp_path / "s.h264", encoder)
    assert len(ffmpeg_decode(stream.path)[0]) == 150 * 128 * 96 * 3 // 2
    assert stream.nals["nal_type"].isin([1, 5]).sum() == 3 * 150
    assert stream.frames["size_bytes"].sum() * 8 / 10 == pytest.approx(100e3, rel=0.1)
    assert stream.frames["sent_s"][15] == 1


def test_a_saved_stream_loads_the_same(stream):
    stream.save()
    loaded = codec.Stream.load(stream.path)
    assert loaded.format == stream.format
    assert loaded.frames.equals(stream.frames) and loaded.nals.equals(stream.nals)


def test_a_short_clip_loops(clip):
    pictures = [p.to_bytes() for p in codec.open_video(clip).converted(seconds=5).pictures()]
    assert len(pictures) == 120
    assert pictures[48:96] == pictures[:48]


def test_another_shape_is_cropped_from_the_centre(clip):
    video = codec.open_video(clip)
    square = next(video.converted(size=(64, 64)).pictures())
    assert (square.luma == next(video.pictures()).luma[:, 16:80]).all()


@pytest.mark.parametrize("extension", ["mp4", "mkv", "y4m", "avi"])
def test_a_truncated_file_is_refused(clip, tmp_path, extension):
    path = tmp_path / f"cut.{extension}"
    ffmpeg("-i", clip, *["-movflags", "faststart"] * (extension == "mp4"), path)
    assert codec.open_video(path).format.fps == Fraction(24)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(ValueError, match="truncated"):
        codec.open_video(path)


@pytest.mark.parametrize(
    "settings",
    [
        {"gop": 0},
        {"crf": 52},
        {"size": "big"},
        {"size": "9000x9000"},
        {"size": "33x33"},
        {"crf": 1, "bitrate_kbps": 100},
        {"fps": float("nan")},
    ],
)
def test_wrong_settings_are_refused(settings):
    with pytest.raises(ValueError, match=r"range|size|limits|both"):
        codec.Encoder(**settings)


def test_a_folder_that_is_not_there_is_refused_by_name(clip, tmp_path):
    with pytest.raises(ValueError, match=r"absent/a\.h264 cannot be written: No such file"):
        codec.encode(clip, tmp_path / "absent" / "a.h264")
