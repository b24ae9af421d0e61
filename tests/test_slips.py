"""Slips that users make, and other ways of saying the same thing."""

import shutil

import pandas as pd
import pytest
from support import command

import codec
import experiments
import netsim
import qoe


@pytest.mark.parametrize("write", [codec.encode, codec.extract])
def test_a_writer_leaves_its_own_input_alone(write, stream, tmp_path):
    own = shutil.copy(stream.path, tmp_path / "own.h264")
    with pytest.raises(ValueError, match="also an input"):
        write(own, own)
    assert own.read_bytes() == stream.path.read_bytes()


def test_a_stream_is_not_rebuilt_over_itself(stream):
    with pytest.raises(ValueError, match="also an input"):
        codec.write_video(stream, stream.path)


def test_an_output_of_another_kind_or_of_a_database_is_refused(clip, tmp_path):
    experiments.send_video(clip, "ideal", tmp_path, report=False)
    before = (tmp_path / "results.csv").read_bytes()
    assert command("score", clip, "--out", tmp_path / "mine.mp4").refused(".csv")
    assert command("score", clip, "--out", tmp_path / "results.csv").refused("database")
    assert command("train", "nn", tmp_path, "--out", tmp_path / "t.csv").refused(".json")
    assert (tmp_path / "results.csv").read_bytes() == before


def test_results_hold_the_settings_that_were_used(clip, tmp_path):
    same = [codec.Encoder(), codec.Encoder(crf=23), codec.Encoder(size="96x64", fps=24)]
    conditions = [experiments.Condition("ideal", e) for e in [*same, codec.Encoder(b_pyramid=True)]]
    study = experiments.Study(clips=clip, conditions=conditions, pictures=False)
    results = experiments.run_study(study, tmp_path, jobs=1, report=False).results
    assert results[["size", "fps", "crf", "b_pyramid"]].to_numpy().tolist() == [
        ["96x64", 24, 23, False],
        ["96x64", 24, 23, True],
    ]


def test_clips_of_two_sizes_in_one_cell_are_one_setting(clip, tmp_path):
    condition = experiments.Condition("lte ues=2", codec.Encoder(seconds=0.5))
    study = experiments.Study(
        clips=[clip, "carphone_pristine"], conditions=condition, mix_clips=True, pictures=False
    )
    assert (
        experiments.run_study(study, tmp_path, jobs=1, report=False).results["size"].nunique() == 2
    )
    assert len(pd.read_csv(tmp_path / "summary.csv")) == 1


@pytest.mark.parametrize(
    ("kind", "key"),
    [(netsim.Lte, "mobility"), (netsim.Wifi, "long_slot"), (codec.Encoder, "b_pyramid")],
)
def test_the_text_false_is_not_taken_for_true(kind, key):
    with pytest.raises(ValueError, match=f"{key}='false'"):
        kind(**{key: "false"})


def test_plain_values_stand_for_objects(clip, tmp_path, monkeypatch):
    assert netsim.Drop(frames=[1, 2], packets=7).spec == "drop frames=1,2 packets=7"
    log = netsim.simulate("drop packets=1", netsim.constant_rate(1e6, 0.03)).logs[0]
    assert log["fate"].tolist() == ["delivered", "lost", "delivered"]
    assert experiments.Study(clips=clip, conditions="ideal", metrics="siti").sequence_count == 1
    assert experiments.score_video(clip, clip, metrics="psnr").pooled["psnr_db"] == 100

    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "s.toml").write_text(f'clips = "{clip}"\nlinks = "ideal"')
    database = experiments.run_study("~/s.toml", "~/out", jobs=1, report=False)
    assert database.folder == tmp_path / "out" and qoe.psnr(*database[0].pair(5)) == 100


def test_one_video_takes_one_value_of_each_setting(clip, tmp_path):
    with pytest.raises(ValueError, match="one value"):
        experiments.send_video(clip, "ideal", tmp_path, playout_ms=[100, 200])


def test_a_rate_in_bytes_is_pointed_out():
    assert "bytes" in command("probe", "--link", "ideal", "--rate", "1Mbps", "--seconds", 0.1).err


@pytest.mark.parametrize(
    "text", ["video,ann,bo,cy\na,5,4,44\nb,2,1,2", "video,ann,bo,cy\na,5,4,352\nb,2,1,704"]
)
def test_a_rating_far_off_the_scale_is_refused(text, tmp_path):
    (tmp_path / "r.csv").write_text(text)
    assert command("ratings", tmp_path / "r.csv").refused("cy gives")


def test_a_long_table_is_not_averaged_across():
    with pytest.raises(ValueError, match="a row for each stimulus"):
        qoe.mean_opinion_scores(
            pd.DataFrame({"stimulus": [1, 1], "observer": [1, 2], "score": [5, 4]})
        )
