"""A command that cannot start says why, and leaves nothing in the way of the next try."""

from unittest import mock

import pytest

import experiments
from experiments import calibrate


def test_a_first_run_over_a_trace_that_fails_leaves_its_folder_usable(clip, tmp_path):
    trace, out = tmp_path / "link.down", tmp_path / "out"
    trace.write_text("\n".join(map(str, range(1, 1001))))
    study = experiments.Study(clips=[clip], conditions=[f"trace file={trace}"], pictures=False)

    failing = mock.patch(
        "experiments.running.workspace.encode_pictures", side_effect=ValueError("no encoder")
    )
    with failing, pytest.raises(ValueError, match="no encoder"):
        experiments.run_study(study, out, jobs=1, report=False)

    assert len(experiments.run_study(study, out, jobs=1, report=False)) == 1


def test_a_first_evalvid_run_that_fails_leaves_its_folder_usable(tmp_path):
    trace, out = tmp_path / "st", tmp_path / "out"
    trace.write_text("1 H 3000 3 0.000\n2 P 500 1 0.040")

    failing = mock.patch("experiments.store.writer.DatabaseWriter.add", side_effect=OSError("full"))
    with failing, pytest.raises(OSError, match="full"):
        experiments.send_trace(trace, "ideal", out)

    assert experiments.send_trace(trace, "ideal", out).row["packets"] == 4


def test_calibrate_takes_an_empty_data_variable_for_none(tmp_path, monkeypatch):
    monkeypatch.setenv("VIDQOE_DATA", "")
    monkeypatch.setattr("sys.argv", ["calibrate", "proxy", "--out", str(tmp_path)])

    with pytest.raises(ValueError, match="needs the outside ratings"):
        calibrate.main()
