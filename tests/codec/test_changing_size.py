"""A stream whose picture size changes, as a call's does."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import drop_frames, ffmpeg, frames_of, moving_pictures, receive

import codec
import qoe
from codec.inner import CONCEALMENTS, Screen
from codec.video.scaler import EXACT_SCALING, Scaler
from codec.video.writer import write_pictures

SIZES = ("48x32", "96x64", "72x48")


def joined(clip, folder, sizes, *options):
    """Return a file that has 12 frames of the clip at each size in turn, and the parts."""
    parts = [folder / f"{n}.h264" for n in range(len(sizes))]
    for n, (size, part) in enumerate(zip(sizes, parts, strict=True)):
        cut = f"trim=start_frame={12 * n}:end_frame={12 * n + 12},setpts=PTS-STARTPTS"
        ffmpeg("-i", clip, "-vf", cut, "-s", size, "-c:v", "libx264", "-crf", 16, *options, part)
    (folder / "joined.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    return folder / "joined.h264", parts


@pytest.fixture(scope="module")
def changing(clip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("changing")
    file, parts = joined(clip, folder, SIZES)
    return codec.extract(file, folder / "sent.h264"), parts


def test_every_picture_is_ffmpegs_own_scaled_to_the_largest_size(changing):
    stream, parts = changing
    scaled = ["-vf", f"scale=96:64:{EXACT_SCALING}", "-fps_mode", "passthrough", "-f", "rawvideo"]
    expected = b"".join(ffmpeg("-i", part, *scaled, "-")[0] for part in parts)
    assert b"".join(frames_of(stream)) == expected
    stream.save()
    timeline = Screen(codec.Stream.load(stream.path)).timeline()
    assert timeline["width"].tolist() == [48] * 12 + [96] * 12 + [72] * 12


@settings(max_examples=20)
@given(st.sets(st.sampled_from([0, 5, 11, 12, 13, 23, 24, 30])), st.sampled_from(CONCEALMENTS))
def test_any_loss_leaves_one_picture_of_that_size_for_each_frame(changing, lost, conceal):
    stream, _ = changing
    pictures = frames_of(receive(stream, drop_frames(sorted(lost))), conceal)
    assert [len(each) for each in pictures] == [96 * 64 * 3 // 2] * 36


def test_the_picture_before_stands_in_for_a_lost_key_frame_of_another_size(tmp_path):
    still = moving_pictures(1) * 24
    write_pictures(still, still[0].format, tmp_path / "still.y4m")
    file, _ = joined(tmp_path / "still.y4m", tmp_path, ["96x64", "192x128"])
    stream = codec.extract(file, tmp_path / "sent.h264")
    sent, received = (list(codec.rebuild(x)) for x in (stream, receive(stream, "drop frames=12")))
    assert (
        qoe.psnr(sent[20], received[20])
        > 25
        > qoe.psnr(sent[20], codec.Picture.grey(stream.format))
    )


def test_a_change_of_shape_is_refused(clip, tmp_path):
    file, _ = joined(clip, tmp_path, ["96x64", "64x96"])
    with pytest.raises(ValueError, match="shape of its picture changes at frame 12"):
        codec.extract(file, tmp_path / "sent.h264")


@pytest.mark.parametrize("layout", ["yuv420p10le", "yuv422p", "yuv444p"])
def test_pictures_of_any_layout_are_scaled_as_ffmpeg_does(clip, tmp_path, layout):
    ffmpeg("-i", clip, "-frames:v", 1, "-pix_fmt", layout, "-c:v", "libx264", tmp_path / "a.h264")
    stream = codec.extract(tmp_path / "a.h264", tmp_path / "b.h264")
    scale = ["-vf", f"scale=144:96:{EXACT_SCALING}", "-f", "rawvideo", "-"]
    scaler = Scaler(Screen(stream, size=(144, 96)).format)
    assert scaler(next(codec.rebuild(stream))).to_bytes() == ffmpeg("-i", stream.path, *scale)[0]
