"""The Python API: its docstrings, its types, and the functions behind the commands."""

import importlib
import inspect
import io
import re
import shutil
import typing

import numpy as np
import pandas as pd
import pytest
from released.surface import FORMAT_1, PACKAGES, is_ours
from support import command, moving_pictures

import codec
import experiments
import qoe
from qoe.metrics.fidelity import mse

PUBLIC = {
    f"{package}.{name}": getattr(importlib.import_module(package), name)
    for package in PACKAGES
    for name in importlib.import_module(package).__all__
}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def methods_of(kind):
    members = inspect.getmembers(kind, inspect.isfunction) if inspect.isclass(kind) else []
    return [
        method
        for name, method in members
        if not name.startswith("_") and method.__module__.partition(".")[0] in PACKAGES
    ]


def undescribed(function):
    """Return the parameters that have no line of their own in the docstring."""
    names = [name for name in inspect.signature(function).parameters if name != "self"]
    doc = inspect.getdoc(function) or ""
    return [n for n in names if n[0] != "_" and not re.search(rf"^ +\**{n}: ", doc, re.M)]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_describes_its_arguments_and_has_an_example(name):
    value = PUBLIC[name]
    assert ">>> " in value.__doc__
    never_built = inspect.isclass(value) and issubclass(value, Exception | typing.Protocol)
    assert never_built or undescribed(value) == []
    for method in methods_of(value):
        assert inspect.getdoc(method) and undescribed(method) == [], method


def kinds_in(annotation):
    return (
        {annotation}
        if is_ours(annotation)
        else set().union(*map(kinds_in, typing.get_args(annotation)))
    )


@pytest.mark.parametrize("name", PUBLIC)
def test_the_types_that_a_public_name_gives_are_exported(name):
    value, given = PUBLIC[name], set()
    for function in methods_of(value) if inspect.isclass(value) else [value]:
        given |= kinds_in(typing.get_type_hints(function, localns={"Figure": object}).get("return"))
    assert given <= set(PUBLIC.values())


def assert_is_what_was_scored(sequence, *clip):
    pairs = zip(sequence.source(*clip), sequence.received(), strict=True)
    errors = [mse(source, received) for source, received in pairs]
    assert errors == pytest.approx(sequence.frames["mse"].tolist(), abs=1e-6)


@pytest.mark.slow
def test_source_finds_sample_clips_and_converts_them_as_they_were_sent(tmp_path):
    encoders = [
        codec.Encoder(size="64x64", fps=12, seconds=5),
        codec.Encoder(size="96x48", seconds=0.5, bitrate_kbps=40),
    ]
    conditions = [experiments.Condition("netem loss 5%", encoder) for encoder in encoders]
    study = experiments.Study(
        clips=["carphone_pristine", "bikes"], conditions=conditions, display="sent"
    )
    for sequence in experiments.run_study(study, tmp_path, jobs=1, report=False):
        assert_is_what_was_scored(sequence)


def test_source_takes_a_moved_file_and_refuses_any_other(clip, tmp_path):
    sequence = experiments.send_video(clip, "drop frames=3", tmp_path / "o", report=False)
    moved = shutil.copy(clip, tmp_path / "renamed.y4m")
    assert_is_what_was_scored(sequence, moved)
    with pytest.raises(ValueError, match=r"does not hold the source, which is drift\.y4m"):
        sequence.source()
    altered = tmp_path / clip.name
    altered.write_bytes(clip.read_bytes()[:-1] + b"\1")
    for other in (altered, "bikes"):
        with pytest.raises(ValueError, match="SHA-256 differs"):
            sequence.source(other)


def test_source_tells_apart_two_clips_of_one_name(clip, tmp_path):
    twin = tmp_path / clip.name
    twin.write_bytes(clip.read_bytes()[:-1] + b"\1")
    study = experiments.Study(clips=[clip, twin], conditions=["ideal"])
    first, second = experiments.run_study(study, tmp_path / "o", jobs=1, report=False)
    assert_is_what_was_scored(second, twin)
    with pytest.raises(ValueError, match="SHA-256 differs"):
        first.source(twin)


def test_source_of_a_released_database_refuses_raw_video_that_is_read_another_way(tmp_path):
    raw = tmp_path / "pattern.yuv"
    raw.write_bytes(b"".join(each.to_bytes() for each in moving_pictures(30)))
    sequence = experiments.load_database(FORMAT_1)[-1]
    assert_is_what_was_scored(sequence, codec.open_video(raw, raw_size="96x64", raw_fps=24))
    with pytest.raises(ValueError, match="raw_size, raw_fps"):
        sequence.source(codec.open_video(raw, raw_size="96x64", raw_fps=30))


@pytest.mark.slow
def test_source_of_a_stream_sent_as_it_is_and_of_a_capture(clip, stream, tmp_path):
    sent = experiments.send_video(stream.path, "drop frames=5", tmp_path / "a", as_is=True)
    assert_is_what_was_scored(sent)
    (folder,) = experiments.load_database(tmp_path / "a").export("pcap")
    files = {"received": folder / "received.pcap", "sender": folder / "sent.pcap"}
    experiments.analyse_capture(**files, video=clip, out=tmp_path / "b")
    assert_is_what_was_scored(experiments.load_database(tmp_path / "b")[0], clip)
    experiments.analyse_capture(**files, out=tmp_path / "c")
    with pytest.raises(ValueError, match="no original"):
        experiments.load_database(tmp_path / "c")[0].source(clip)


def test_training_and_predicting_take_a_database_a_file_or_a_frame_alike(tmp_path):
    database = experiments.load_database(FORMAT_1)
    flags = ["--inputs", "plr_pct", "--group", "link", "--out", tmp_path / "m.json", "--json"]
    expected = command("train", "nn", FORMAT_1, *flags).json
    printed = pd.read_csv(io.StringIO(command("predict", tmp_path / "m.json", FORMAT_1).out))
    for table in (database, FORMAT_1 / "results.csv", database.results):
        training = experiments.train_model(qoe.NetRegressor(), table, ["plr_pct"], group="link")
        assert training.figures["rmse"] == expected["rmse"]
        predicted = experiments.predict_table(training.model, table)
        pd.testing.assert_frame_equal(
            predicted[["plr_pct", "prediction"]], printed[["plr_pct", "prediction"]]
        )


def test_ratings_from_a_store_its_votes_or_a_matrix_agree(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "database")
    votes = experiments.read_votes(folder)
    counted = votes.query("training == 0")
    matrix = counted.pivot(index="stimulus", columns="observer", values="score")
    for ratings in (folder, folder / "ratings.sqlite", votes, matrix):
        stimuli = experiments.analyse_ratings(ratings).stimuli.set_index("stimulus")
        assert np.allclose(stimuli["mos"][matrix.index], matrix.mean(axis=1))
    assert not (folder / "ratings.html").exists()
    opinions = experiments.analyse_ratings(folder, database=experiments.load_database(folder))
    assert "mos_proxy" in set(opinions.models["model"]) and (folder / "ratings.html").exists()


@pytest.mark.slow
def test_source_reads_a_raw_file_as_the_study_did(tmp_path):
    raw = tmp_path / "plain.yuv"
    raw.write_bytes(b"".join(each.to_bytes() for each in moving_pictures(12)))
    video = codec.open_video(raw, raw_size="96x64", raw_fps=29.97)
    sequence = experiments.send_video(video, "drop frames=2", tmp_path / "a", report=False)
    assert_is_what_was_scored(sequence, raw)

    (folder,) = experiments.load_database(tmp_path / "a").export("pcap")
    files = {"received": folder / "received.pcap", "sender": folder / "sent.pcap"}
    experiments.analyse_capture(**files, reference=video, out=tmp_path / "b")
    captured = experiments.load_database(tmp_path / "b")[0]
    assert_is_what_was_scored(captured, video)
    for wrong in (raw, codec.open_video(raw, raw_size="64x96", raw_fps=29.97)):
        with pytest.raises(ValueError, match="raw_size, raw_fps"):
            captured.source(wrong)


def test_predictions_keep_a_frames_index():
    table = pd.DataFrame({"ms_ssim_lossfree": [0.9, 1.0, 0.99]}, index=[7, 3, 5])
    table["score"] = experiments.predict_table("proxy", table)["prediction"]
    assert table["score"].sort_values().index.tolist() == [7, 5, 3]


def test_settings_may_be_written_as_on_the_command_line(clip):
    assert experiments.alarm_thresholds({"blur": 5})["blur"] == (5, 5)
    assert {"psnr_db", "ssim"} < set(
        experiments.score_video(clip, clip, metrics="psnr,ssim").pooled
    )


@pytest.mark.parametrize(
    ("slip", "said"),
    [
        (lambda: experiments.predict_table(pd.DataFrame(), "nn"), "must be a model"),
        (lambda: experiments.predict_table("nn", {"plr_pct": 1}), "not a dict"),
        (lambda: experiments.analyse_ratings([[1, 2]]), "not a list"),
        (lambda: experiments.send_video("bikes", "ideal", "o", size="cif"), "codec.Encoder"),
        (lambda: experiments.send_video("bikes", "ideal", "o", playout=1), "playout_ms"),
    ],
)
def test_a_slip_names_its_cause(slip, said):
    with pytest.raises(TypeError, match=said):
        slip()


def test_a_path_may_start_with_a_tilde(clip, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copy(clip, tmp_path / "clip.y4m")
    codec.encode("~/clip.y4m", "~/coded.h264")
    assert codec.extract("~/coded.h264", "~/copy.h264").shown_frames == 48
    sequence = experiments.send_video("~/clip.y4m", "drop packets=9", "~/out", report=False)
    (folder,) = experiments.load_database("~/out").export("pcap")
    folder.rename(tmp_path / "pcap")
    analysis = experiments.analyse_capture(
        "~/pcap/received.pcap", sender="~/pcap/sent.pcap", sdp="~/pcap/session.sdp"
    )
    assert analysis.figures["packets_lost"] == 1
    sequence.write_video("~/received.y4m")
    assert len(experiments.monitor_video("~/received.y4m").frames) == 48
    qoe.load_model("nn").save("~/net.json")
    assert qoe.load_model("~/net.json").inputs == qoe.load_model("nn").inputs
