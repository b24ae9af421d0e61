import contextlib
import itertools
from fractions import Fraction

import av
import numpy as np
import pytest
from coded import access_units
from support import command, ffmpeg

import codec
import experiments
import qoe
from codec.capture.mpegts.ts_files import packets_by_frame
from codec.coding.h264 import nal
from codec.live.decoder_errors import damaged_pictures
from codec.video.writer import write_pictures
from experiments.evidence.models import artefacts
from qoe.moavi.alarms import CHECKS


@pytest.fixture(scope="module")
def pieces():
    return artefacts.excerpts(["carphone_pristine"], each=2)


def write(path, lumas, fps=25):
    format = codec.VideoFormat(width=lumas.shape[2], height=lumas.shape[1], fps=Fraction(fps))
    grey = codec.Picture.grey(format).planes[1:]
    write_pictures((codec.Picture((luma, *grey), format) for luma in lumas), format, path)
    return path


@pytest.mark.parametrize("name", artefacts.ARTEFACTS)
def test_each_indicator_moves_monotonically_with_its_artefact(pieces, name):
    steps = artefacts.graded(pieces, name).mean().diff()[0.2:] * (
        1 if CHECKS[name].higher_is_worse else -1
    )
    assert (steps >= 0).all() and steps.iloc[0] > 0


@pytest.fixture(scope="module")
def held_out(data):
    return artefacts.excerpts((data / name for name in artefacts.HELD_OUT), each=2)


MISSED = pytest.mark.xfail(reason="0.89: two clips are flat by nature; see docs/validation.md")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[MISSED] * ("contrast" in n)) for n in artefacts.ARTEFACTS]
)
@pytest.mark.slow
def test_each_artefact_is_detected_in_other_clips(held_out, name):
    assert artefacts.detection_accuracy(held_out, name) >= 0.9


@pytest.mark.slow
def test_clean_clips_raise_no_red_picture_alarm_and_a_mute_track_is_silence(data):
    for name in ("bbb_cif_10s.mp4", "foreman_cif_10frames.y4m"):
        assert "red" not in set(experiments.monitor_video(data / "clips" / name).alarms["level"])
    assert "silence" in set(
        experiments.monitor_video(data / "clips" / "intel_car-detection.mp4").alarms["alarm"]
    )


def test_a_freeze_of_100_ms_or_more_is_an_alarm_with_its_times(pieces, tmp_path):
    lumas = np.concatenate(pieces)
    lumas[3:5], lumas[10:13] = lumas[2], lumas[9]
    alarms = experiments.monitor_video(write(tmp_path / "f.y4m", lumas)).alarms.query(
        "alarm == 'freezing'"
    )
    assert alarms.to_numpy().tolist() == [["freezing", "yellow", 0.4, 0.52, 120]]
    done = command("monitor", tmp_path / "f.y4m", "--set", "freezing=50,100", "--json")
    assert [a["level"] for a in done.json["videos"][0]["alarms"] if a["alarm"] == "freezing"] == [
        "yellow",
        "red",
    ]


def test_sound_alarms(clip, tmp_path):
    sound = "aevalsrc='if(lt(t,1),0.2,if(lt(t,2.5),0,3))*sin(2*PI*200*t)':d=4"
    ffmpeg(
        "-i",
        clip,
        "-f",
        "lavfi",
        "-i",
        sound,
        "-c:v",
        "ffv1",
        "-c:a",
        "pcm_s16le",
        tmp_path / "a.mkv",
    )
    alarms = experiments.monitor_video(tmp_path / "a.mkv").alarms.set_index("alarm")
    times = alarms.loc[["silence", "clipping", "no_video"], ["start_s", "end_s"]]
    assert times.to_numpy().tolist() == [[1, 2.5], [2.5, 4], [2, 4]]


def test_missing_tracks(clip, tmp_path):
    assert "no_audio" not in set(experiments.monitor_video(clip).alarms["alarm"])
    assert "no_audio" in set(experiments.monitor_video(clip, expect_audio=True).alarms["alarm"])
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.5", tmp_path / "a.wav")
    assert experiments.monitor_video(tmp_path / "a.wav").alarms["alarm"].tolist() == ["no_video"]


def test_the_mosaic_has_each_alarms_frame_and_keeps_names_as_text(pieces, tmp_path):
    noisy = write(tmp_path / "<script>.y4m", qoe.add_artefact(pieces[0], "noise", 1))
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.5", tmp_path / "a.wav")
    videos = [noisy, write(tmp_path / "clean.y4m", pieces[0]), tmp_path / "a.wav"]
    assert command("monitor", *videos, "--out", tmp_path).status == 0
    page = (tmp_path / "monitor.html").read_text()
    assert "<script" not in page and "&lt;script&gt;.y4m" in page
    assert "noise, red" in page and 'alt="The frame at 0.40 s"' in page


def test_a_threshold_from_labelled_clips(pieces, tmp_path):
    rows = ["video,Noise"]
    for strength in (0, 0.2, 0.5, 1):
        write(tmp_path / f"{strength}.y4m", qoe.add_artefact(pieces[0], "noise", strength))
        rows.append(f"{strength}.y4m,{int(strength > 0.3)}")
    (tmp_path / "labels.csv").write_text("\n".join(rows))
    fitted = command("monitor", "--fit", tmp_path / "labels.csv", "--json").json["noise"]
    assert fitted == {"threshold": pytest.approx(10, rel=0.2), "accuracy": 1}


def test_a_tie_goes_to_the_mildest_threshold():
    assert qoe.best_threshold([1, 2, 3, 4], [0, 1, 0, 1]) == (2, 0.75)
    assert qoe.best_threshold([1, 4, 9], [1, 1, 0], higher_is_worse=False, centred=True) == (6, 1)


@pytest.mark.parametrize(
    ("setting", "said"),
    [("blurr=1,2", "Did you mean blur"), ("blur=9,2", "above"), ("blur", "ALARM=off")],
)
def test_wrong_thresholds_are_refused(clip, setting, said):
    assert command("monitor", clip, "--set", setting).refused(said)


def test_an_alarm_can_be_turned_off(pieces, tmp_path):
    still = write(tmp_path / "still.y4m", np.array([next(iter(pieces))[0]] * 30))
    for words, is_raised in (((), True), (("--set", "freezing=off"), False)):
        (found,) = command("monitor", still, *words, "--json").json["videos"]
        assert ("freezing" in [each["alarm"] for each in found["alarms"]]) == is_raised
    with pytest.raises(ValueError, match="'off'"):
        experiments.alarm_thresholds({"blur": None})


@pytest.fixture(scope="module")
def scene_cut(tmp_path_factory):
    """H.264 whose scene changes at frame 30, a P frame, with the next IDR at frame 60."""
    folder = tmp_path_factory.mktemp("cut")
    scenes = [
        codec.open_video(name).converted(size=(176, 144)) for name in ("carphone_pristine", "bikes")
    ]
    lumas = [
        p.luma
        for scene, count in zip(scenes, (30, 45), strict=True)
        for p in itertools.islice(scene.pictures(), count)
    ]
    source = write(folder / "cut.y4m", np.array(lumas))
    return codec.encode(source, folder / "cut.h264", codec.Encoder(gop=60, b_frames=0))


def faults_of(path):
    alarms = experiments.monitor_video(path).alarms
    found = alarms[alarms["alarm"].isin(["decode_error", "packet_loss"])]
    return found[["alarm", "level", "start_s", "end_s"]].to_numpy().tolist()


@pytest.mark.parametrize("container", ["h264", "mp4", "ts"])
@pytest.mark.parametrize("part", ["all", "half"])
def test_a_lost_scene_cut_is_an_alarm_until_the_next_key_frame(
    scene_cut, tmp_path, container, part
):
    frames = access_units(scene_cut)
    (cut,) = frames[30]
    frames[30] = [] if part == "all" else [cut[: len(cut) // 2]]
    (tmp_path / "a.264").write_bytes(nal.join(itertools.chain(*frames)))
    for source, name in ((scene_cut.path, "sound"), (tmp_path / "a.264", "damaged")):
        ffmpeg("-r", 25, "-f", "h264", "-i", source, "-c", "copy", tmp_path / f"{name}.{container}")
    assert faults_of(tmp_path / f"sound.{container}") == []
    end_s = (59 if part == "all" else 60) / 25
    assert faults_of(tmp_path / f"damaged.{container}") == [["decode_error", "red", 1.2, end_s]]


@pytest.mark.parametrize("packet_bytes", [188, 192])
def test_packets_that_a_transport_stream_lacks_are_counted(scene_cut, tmp_path, packet_bytes):
    mode = ["-mpegts_m2ts_mode", int(packet_bytes == 192)]
    ffmpeg("-r", 25, "-i", scene_cut.path, "-c", "copy", *mode, tmp_path / "a.ts")
    assert experiments.monitor_video(tmp_path / "a.ts").packets_lost == 0
    data = (tmp_path / "a.ts").read_bytes()
    at = data.index(access_units(scene_cut)[30][0][:24]) // packet_bytes + 1
    (tmp_path / "b.ts").write_bytes(data[: at * packet_bytes] + data[(at + 3) * packet_bytes :])
    (found,) = command("monitor", tmp_path / "b.ts", "--json").json["videos"]
    assert found["packets_lost"] == 3
    assert ["packet_loss", "red", 1.2, 2.2] in faults_of(tmp_path / "b.ts")


@pytest.mark.parametrize("parity", [b"", bytes(16), b"G" * 16])
def test_parity_bytes_and_a_slip_add_no_loss(scene_cut, tmp_path, parity):
    ffmpeg("-r", 25, "-i", scene_cut.path, "-c", "copy", tmp_path / "a.ts")
    data = (tmp_path / "a.ts").read_bytes()
    packets = [data[at : at + 188] + parity for at in range(0, len(data), 188)]
    at = data.index(access_units(scene_cut)[30][0][:24]) // 188 + 1
    for lost, changed in ((0, packets[at]), (1, b""), (1, packets[at][:88])):
        (tmp_path / "b.ts").write_bytes(b"".join([*packets[:at], changed, *packets[at + 1 :]]))
        assert sum(count for _, count in packets_by_frame(tmp_path / "b.ts")) == lost


def lossy_copy(tmp_path, options, lost):
    """Return which pictures are flagged, and which truly differ, once some frames are taken out."""
    source = codec.open_video("carphone_pristine").path
    ffmpeg("-i", source, "-c:v", "libx264", "-sc_threshold", 0, *options, tmp_path / "a.264")
    with av.open(tmp_path / "a.264") as file:
        frames = [bytes(packet) for packet in file.demux() if packet.size]
    (tmp_path / "b.264").write_bytes(b"".join(f for n, f in enumerate(frames) if n not in lost))
    with av.open(tmp_path / "a.264") as sound, av.open(tmp_path / "b.264") as lossy:
        right = {frame.to_ndarray().tobytes() for frame in sound.decode()}
        wrong = [frame.to_ndarray().tobytes() not in right for frame in lossy.decode()]
    return np.array(damaged_pictures(tmp_path / "b.264")), np.array(wrong)


def test_an_intra_refresh_ends_the_damage(tmp_path):
    options = ("-g", 15, "-bf", 0, "-x264-params", "intra-refresh=1")
    flagged, wrong = lossy_copy(tmp_path, options, [20])
    assert wrong.any() and flagged[wrong].all() and not flagged[46:].any()


@pytest.mark.parametrize("lost", [range(20, 33), range(18, 30), range(24, 28), range(45, 63)])
def test_a_burst_that_takes_a_key_frame_is_a_decode_error(tmp_path, lost):
    flagged, wrong = lossy_copy(tmp_path, ("-g", 25), lost)
    assert flagged[wrong].all() and not flagged[-15:].any()


@pytest.mark.slow
def test_of_the_outside_streams_only_those_with_losses_have_decode_errors(data):
    flagged = set()
    for path in sorted((data / "h264").iterdir()):
        with contextlib.suppress(ValueError):  # It holds no video.
            flagged |= {path.name} if any(damaged_pictures(path)) else set()
    assert flagged == {"BA_MW_D_P_LOST.264"}
