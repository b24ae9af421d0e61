"""Record what a release promises, in a new folder beside this file. Nothing is ever recorded twice.

Run it on that release's code, from a folder that is not a checkout:

    PYTHONPATH=CHECKOUT:TESTS python -m released.record COMMIT
"""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from released import databases, runs, seeds, stores, surface, videos
from support import command

import experiments


def as_lines(mapping):
    """Return JSON with a line for each entry."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in mapping.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def check_checkout(commit):
    """Refuse to record any code but that commit's."""
    for package in surface.PACKAGES:
        folder = Path(__import__(package).__file__).parent
        words = ["git", "describe", "--always", "--dirty", "--exclude=*", f"--abbrev={len(commit)}"]
        found = subprocess.check_output(words, cwd=folder, text=True).strip()
        if found != commit:
            raise SystemExit(f"{package} comes from {folder}, which is at {found}.")


def record(out):
    out.mkdir()
    steps = [record_streams, record_seeds, record_databases, record_ratings, record_history]
    for step in [*steps, record_surface, record_default_sweep]:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            step(out, Path(scratch))


def record_streams(out, scratch):
    (out / "streams").mkdir()
    videos.write_streams(out / "streams", scratch)


def record_seeds(out, scratch):
    def write(file, names, describe, *arguments):
        folders = {name: Path(tempfile.mkdtemp(dir=scratch)) for name in names}
        cases = {name: describe(name, *arguments, folders[name]) for name in names}
        (out / file).write_text(as_lines(cases))

    (out / "seeds.json").write_text(as_lines(seeds.describe(scratch)))
    write("runs.json", runs.RUNS, runs.describe_run)
    write("probes.json", runs.PROBES, runs.describe_probe)
    write("sendings.json", videos.SENDINGS, videos.describe_sending, out)
    write("encodings.json", videos.ENCODINGS, videos.describe_encoding)


def record_databases(out, scratch):
    databases.lay_out_inputs(scratch)
    databases.lay_out_later_inputs(scratch, out)
    described = {}
    for name, words in (databases.COMMANDS | databases.LATER_COMMANDS).items():
        done = command(*words, "--out", out / name)
        assert done.status == 0, done.err
        (out / name / "report.html").write_text("A stand-in, as the page is large.\n")
        described[name] = videos.describe_database(experiments.load_database(out / name))
    (out / "databases.json").write_text(as_lines(described))


def record_ratings(out, scratch):
    """Three scripts vote, and the last of them stops before the end."""
    folder = shutil.copytree(out / stores.RATED, scratch / "rated")
    (out / "scripted_votes").mkdir()
    store = out / "scripted_votes" / "ratings.sqlite"
    stores.vote_by_script(folder, store, "script 1", [0, 1, 2])
    stores.vote_by_script(folder, store, "script 2", [3, 1, 4, 2])
    stores.vote_by_script(folder, store, "script 3", [2, 0], leave=2)
    done = command("ratings", store, "--database", folder, "--json")
    store.with_name("ratings.json").write_text(as_lines(done.json))
    shutil.copy(folder / "results.csv", store.parent)


def record_history(out, scratch):
    """The history is kept for ever, so that going on with it removes nothing."""
    stores.watch_the_pattern("watched", scratch, "--seconds", 10, "--keep-days", "inf")
    assert command("watch", "--export", "--out", "watched").status == 0
    served = surface.visit(stores.read_history, "watch", "--out", "watched", *surface.BRIEFLY)
    (out / "watched").mkdir()
    (out / "watched" / "served.json").write_text(as_lines(served))
    for name in ("watch.sqlite", "alarms.csv", "indicators.csv"):
        shutil.copy(scratch / "watched" / name, out / "watched")


def record_surface(out, scratch):
    described = surface.describe()
    (out / "names.json").write_text(as_lines(described["names"]))
    (out / "flags.json").write_text(as_lines(described["flags"]))
    (out / "routes.json").write_text(json.dumps(described["routes"], indent=1) + "\n")


def record_default_sweep(out, scratch):
    assert command("lte_sweep", "--out", "sweep").status == 0
    shutil.copy("sweep/results.csv", out / "default_sweep.csv")


if __name__ == "__main__":
    check_checkout(sys.argv[1])
    record(Path(__file__).absolute().parent / sys.argv[1])
