"""Slow checks of what a new user meets. Run them with: make test-release"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from experiments.__main__ import COMMANDS

pytestmark = pytest.mark.release
ROOT = Path(__file__).parents[1]
#: Between them, these use every dependency and need no other tool.
ON_THE_OLDEST = [
    "codec/test_any_stream.py",
    "experiments/test_rating_server.py",
    "experiments/test_recordings.py",
    "experiments/test_tables.py",
    "qoe/test_fis_files.py",
    "qoe/test_net.py",
    "test_api.py",
    "test_format_1.py",
    "test_promises.py",
]


def run(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=900, **options
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
    return done.stdout


def shell(commands, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return run("bash", "-ec", commands, cwd=folder, env=os.environ | {"PATH": path})


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_install_runs_the_main_job_with_no_system_ffmpeg(tmp_path, source):
    run(sys.executable, "-m", "venv", tmp_path / "env")
    python, package = tmp_path / "env" / "bin" / "python", f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        package = next(tmp_path.glob("vidqoe-*.whl"))
    run(python, "-m", "pip", "install", package)
    bare = {"PATH": str(python.parent), "HOME": str(tmp_path)}
    start = (
        ["vidqoe", "lte_sweep"] if source == "wheel" else [python, "-m", "experiments.lte_sweep"]
    )
    assert "70 sequences" in run(*start, cwd=tmp_path, env=bare)


def test_the_oldest_versions_that_are_allowed_pass_the_tests(tmp_path):
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert all(">=" in each for each in needed)
    run(sys.executable, "-m", "venv", tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    oldest = [each.replace(">=", "==") for each in needed]
    # scikit-fuzzy's control systems, which are an oracle in the tests, need networkx.
    run(python, "-m", "pip", "install", ROOT, *oldest, "pytest", "hypothesis", "networkx")
    tests = [ROOT / "tests" / name for name in ON_THE_OLDEST]
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "numba")}
    said = run(
        python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests, env=os.environ | cache
    )
    assert " passed" in said


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_a_notebook_runs_and_shows_something(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = {
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        for kind in output.get("data", ())
    }
    assert {"image/png", "text/html"} <= shown


@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_in_a_commands_help_works(name, tmp_path):
    example = run(sys.executable, "-m", f"experiments.{name}", "--help").partition("\nExample:\n")[
        2
    ]
    assert f"experiments.{name} " in example
    shell(example, tmp_path)


@pytest.mark.parametrize(
    "name", ["which-scheduler", "cell-capacity", "lossy-link", "size-and-rate"]
)
def test_a_guide_goes_from_its_question_to_its_figure(name, tmp_path):
    text = (ROOT / "docs" / f"{name}.md").read_text()
    (commands,) = re.findall(r"(?ms)^```sh\n(.*?)^```", text)
    for file, study in re.findall(r"(?s)Save this as `(.*?)`:\s+```toml\n(.*?)```", text):
        (tmp_path / file).write_text(study)
    printed = shell(commands, tmp_path)
    assert len(commands.splitlines()) <= 3 and len(list(tmp_path.glob("*.png"))) == 1
    # Another build of x264 may move the last digits, so only the guide's conclusions are checked.
    conclusions = {
        "which-scheduler": r"Round robin .* -0\.[2-6].*\n *Max C/I .* \+0\.[3-7]",
        "cell-capacity": "9 is the most that satisfies 90 %",
        "lossy-link": r"nack +15 +500 +4\.[5-7](.|\n)*n=13 +15 +800 +1\.",
        "size-and-rate": r"12\.5 +200 +320x180 +3\.[34](.|\n)*25 +1000 +640x360 +4\.[45]",
    }
    assert re.search(conclusions[name], printed)
