"""Sweeps that are killed, starved of disk, extended, run twice at once, or spread over a cluster."""

import dataclasses
import errno
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from support import command, python

import experiments
import netsim
from experiments.running import tasks
from experiments.store.writer import DatabaseWriter

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def write_study(path, clip, seeds="1-30", extra=""):
    path.write_text(
        f'clips = {json.dumps(str(clip))}\nlinks = "netem loss 5%"\nseeds = "{seeds}"\n{extra}'
    )
    return path


@pytest.fixture(scope="module")
def unbroken(clip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    study = write_study(folder / "study.toml", clip)
    experiments.run_study(experiments.load_study(study), folder / "o", jobs=1, report=False)
    return study, (folder / "o" / "results.csv").read_bytes()


def finish(study, out):
    experiments.run_study(experiments.load_study(study), out, jobs=1, report=False)
    assert not list(out.rglob(".*"))
    return (out / "results.csv").read_bytes()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finished(out):
    journal = out / "journal.jsonl"
    return journal.read_text().count("\n") if journal.exists() else 0


def start(study, out, *flags):
    arguments = [sys.executable, "-m", "experiments.sweep", study, "--out", out, *flags]
    return subprocess.Popen(
        arguments,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # As from a terminal.
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("how", "after"), [("SIGKILL", 0), ("SIGKILL", 5), ("SIGINT", 3)])
def test_a_killed_sweep_leaves_no_process_and_finishes_to_the_same_results(
    unbroken, tmp_path, how, after
):
    study, expected = unbroken
    sweep = start(study, tmp_path, "--jobs", "2")
    wait_for(
        lambda: (
            finished(tmp_path) >= after
            and list(tmp_path.glob(".work/*.lock")) + list(tmp_path.glob("streams/*"))
        )
    )
    children = psutil.Process(sweep.pid).children(recursive=True)
    os.killpg(sweep.pid, signal.SIGINT) if how == "SIGINT" else sweep.kill()
    said = sweep.communicate()[1]  # Returns when the last process that holds its stderr is gone.
    wait_for(
        lambda: not any(child.is_running() and child.status() != "zombie" for child in children)
    )
    if how == "SIGINT":
        assert sweep.returncode == 130 and "Traceback" not in said
    with pytest.raises(ValueError, match="unfinished"):
        experiments.load_database(tmp_path)
    with (tmp_path / "journal.jsonl").open("a") as journal:
        journal.write('{"id": "half a li')
    assert finish(study, tmp_path) == expected and finished(tmp_path) == 30


def test_a_full_disk_keeps_what_was_finished(unbroken, tmp_path, monkeypatch):
    study, expected = unbroken
    add = DatabaseWriter.add

    def add_until_full(writer, *arguments):
        if len(writer.rows) == 4:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        add(writer, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(DatabaseWriter, "add", add_until_full)
        assert command("sweep", study, "--jobs", 1, "--out", tmp_path).refused(
            "No space left", "same command"
        )
    assert finished(tmp_path) == 4 and finish(study, tmp_path) == expected


def test_extending_a_grid_runs_only_what_is_new_and_keeps_added_columns(unbroken, clip, tmp_path):
    study, expected = unbroken
    out = tmp_path / "o"
    lines = finish(write_study(tmp_path / "less.toml", clip, "11-20"), out).decode().splitlines()
    (out / "results.csv").write_text(
        "\n".join([lines[0] + ",mos", *(line + ",3.5" for line in lines[1:])])
    )
    stamps = {path: path.stat().st_mtime_ns for path in out.glob("s*s/*")}
    lines = finish(study, out).decode().splitlines()
    assert [line.rpartition(",")[0] for line in lines] == expected.decode().splitlines()
    assert [line.rpartition(",")[2] for line in lines[1:]] == [""] * 10 + ["3.5"] * 10 + [""] * 10
    assert finished(out) == 30 and all(
        path.stat().st_mtime_ns == stamp for path, stamp in stamps.items()
    )


@pytest.mark.parametrize("extra", ["playout_ms = 300", "pictures = false", 'metrics = "siti"'])
def test_a_folder_of_another_configuration_is_refused_and_untouched(
    unbroken, clip, tmp_path, extra
):
    out = unbroken[0].parent / "o"
    before = contents(out)
    assert command(
        "sweep", write_study(tmp_path / "s.toml", clip, extra=extra), "--out", out
    ).refused("another configuration")
    assert contents(out) == before


def test_a_folder_of_other_files_or_in_use_is_refused(unbroken, tmp_path):
    study, expected = unbroken
    assert command("sweep", study, "--out", study.parent).refused("other files")
    first = start(study, tmp_path, "--jobs", "1")
    wait_for(lambda: finished(tmp_path))
    first.send_signal(signal.SIGSTOP)
    before = contents(tmp_path)
    second, after = command("sweep", study, "--out", tmp_path), contents(tmp_path)
    first.send_signal(signal.SIGCONT)
    first.communicate()
    assert second.refused("Another run") and after == before
    assert (tmp_path / "results.csv").read_bytes() == expected


def test_a_failed_sequence_is_reported_with_its_command_and_tried_again(
    unbroken, tmp_path, monkeypatch
):
    study, expected = unbroken
    original = tasks.Transmit._sequence

    def failing(self, workspace, flow):
        return 1 / 0 if self.run.seed == 7 else original(self, workspace, flow)

    with monkeypatch.context() as patch:
        patch.setattr(tasks.Transmit, "_sequence", failing)
        done = command("sweep", study, "--jobs", 1, "--out", tmp_path)
    assert done.status == 1 and "ZeroDivisionError" in done.err and finished(tmp_path) == 29
    with pytest.warns(UserWarning, match="lacks some"):
        experiments.load_database(tmp_path)
    only = done.err.split("--only ")[1].split()[0]
    assert command("sweep", study, "--out", tmp_path, "--only", only).status == 0
    assert (tmp_path / "results.csv").read_bytes() == expected


def test_a_worker_that_dies_fails_only_its_own_sequence(clip, tmp_path):
    @dataclasses.dataclass(frozen=True)
    class Fatal(netsim.Link):
        def attach(self, env, rng, out):
            os._exit(9)

    conditions = [
        experiments.Condition(link) for link in ("ideal", Fatal(), "drop frames=3", "drop frames=4")
    ]
    with pytest.raises(experiments.FailedSequences, match="worker process died") as failed:
        experiments.run_study(
            experiments.Study(clips=[clip], conditions=conditions, pictures=False),
            tmp_path,
            jobs=2,
            report=False,
        )
    assert len(failed.value.errors) == 1 and len(experiments.load_database(tmp_path)) == 3


def test_a_network_only_sweep_has_no_folders_and_the_same_network_columns(unbroken, clip, tmp_path):
    assert (
        command(
            "sweep",
            write_study(tmp_path / "s.toml", clip, extra="pictures = false"),
            "--jobs",
            1,
            "--out",
            tmp_path / "o",
        ).status
        == 0
    )
    ours, full = (
        experiments.load_database(path / "o").results for path in (tmp_path, unbroken[0].parent)
    )
    assert not (tmp_path / "o" / "sequences").exists() and "psnr_db" not in ours
    assert {"fis_qos", "mos_nn"} < set(ours) and ours.equals(full[ours.columns])


def test_a_cluster_with_no_shared_files_and_a_killed_worker(unbroken, clip, tmp_path):
    def dask(*arguments):
        flags = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            tmp_path / "scheduler.json",
        ]
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *flags],
            cwd=tmp_path,
            stderr=subprocess.DEVNULL,
        )

    processes = [dask("scheduler", "--port", "0")]
    try:
        wait_for(
            lambda: (
                (tmp_path / "scheduler.json").exists()
                and (tmp_path / "scheduler.json").read_text().endswith("}")
            )
        )
        address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
        processes += [
            dask("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path / name)
            for name in "ab"
        ]
        own_clip = tmp_path / clip.name
        own_clip.write_bytes(clip.read_bytes())
        sweep = start(
            write_study(tmp_path / "s.toml", own_clip),
            tmp_path / "o",
            "--scheduler",
            address,
            "--jobs",
            "1",
        )
        processes.append(sweep)
        wait_for(lambda: list(tmp_path.glob("[ab]/**/streams/*.json")))
        own_clip.unlink()  # From here on, only the workers' own copies exist.
        wait_for(lambda: finished(tmp_path / "o") >= 3)
        processes[1].kill()
        assert finished(tmp_path / "o") < 30
        said = sweep.communicate(timeout=120)[1]
        assert sweep.returncode == 0, said
        assert (tmp_path / "o" / "results.csv").read_bytes() == unbroken[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_help_and_predict_import_nothing_heavy(tmp_path):
    (tmp_path / "t.csv").write_text("delay_ms,jitter_ms,plr_pct,mlbs\n20,1,1,1\n")
    script = """
import importlib, sys
from experiments.__main__ import COMMANDS
commands = {name: importlib.import_module(f"experiments.{name}") for name in COMMANDS}
assert "numpy" not in sys.modules
for model in ("nn", "fis1"):
    sys.argv = ["predict", model, "t.csv"]
    commands["predict"].main()
assert not {"sklearn", "numba", "matplotlib", "scipy"} & set(sys.modules)
"""
    done = python("-c", script, cwd=tmp_path)
    assert done.status == 0, done.err
