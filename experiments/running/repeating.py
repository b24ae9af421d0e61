"""Simulate stored sequences again, to see whether they would still come out as they did.

No hash of source text covers all that a link can depend on, but its packet log does.
"""

from __future__ import annotations

import contextlib
import tempfile
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd

from experiments.columns.rounding import agree
from experiments.running.tasks import Outcome, Transmit
from experiments.running.workers import LocalWorkers
from experiments.running.workspace import Workspace
from experiments.scoring.recipe import Recipe, make_recipe
from experiments.store.folder.contents import Contents
from experiments.store.results.replay import ACCOUNT_FILE
from experiments.studies.plan import Plan
from experiments.tables.files import write_text

#: Where the log itself is gone, these stand for it.
_OF_PACKETS = (
    "packets_lost",
    "packets_late",
    "packets_duplicated",
    "mlbs",
    "delay_ms",
    "jitter_ms",
    "jitter_rfc3550_ms",
    "frames_lost",
    "frames_damaged",
)
#: Single-precision kernels may differ in their last digits between processors.
_TOLERANCE = 1e-3


def changed_sequences(
    stored: Contents, plan: Plan, ids: Collection[str], jobs: int = 1
) -> list[Outcome]:
    """Return today's outcome for each of these sequences whose packets would now differ."""
    outcomes = _simulated(stored.folder, plan, ids, jobs)
    return sorted(
        (each for each in outcomes if not _same_packets(stored, each)), key=lambda e: e.id
    )


def outdated_by_own_code(stored: Contents, plan: Plan, recipe: Recipe, jobs: int) -> set[str]:
    """Refuse to go on if a user's code has changed. Return the ids that must be made anew.

    Those are the sequences of code that gives other packets each time, changed or not. The
    others keep their rows, and get their links' descriptions as those are now.
    """
    _check_own_model(stored, plan, recipe)
    runs = {run for run in plan.runs if run.has_own_code}
    ids = [key for key, (run, _) in plan.sequences.items() if run in runs and key in stored.ids]
    changed, accounts = [], dict[Path, str]()
    for outcome in _simulated(stored.folder, plan, ids, jobs) if ids else ():
        if _same_packets(stored, outcome):
            accounts |= _new_account(stored, outcome)
        else:
            changed.append(outcome)
    if changed:
        _refuse_unless_unrepeatable(stored, plan, changed)
    for path, text in accounts.items():
        write_text(path, text)
    return {each.id for each in changed}


def _new_account(stored: Contents, outcome: Outcome) -> dict[Path, str]:
    """Return what `view` shows of a sequence's links, by its file, if a description has changed."""
    path = stored.folder / "sequences" / outcome.id / ACCOUNT_FILE
    text = (outcome.files or {}).get(ACCOUNT_FILE)
    if not text or not path.parent.is_dir():
        return {}
    return {} if path.is_file() and path.read_bytes() == text.encode() else {path: text}


def _refuse_unless_unrepeatable(stored: Contents, plan: Plan, changed: list[Outcome]) -> None:
    first = min(changed, key=lambda each: each.id)
    run = plan.sequences[first.id][0]
    what = f"Your own code in {run.link!r}"
    if run.loop:
        what += f" or {run.loop.transport.spec!r}"
    left = f"{stored.folder} was left as it is. Choose a new --out, or remove the folder."
    if first.error:
        raise ValueError(f"{what} now fails with {first.error}\n{first.traceback}{left}")
    again = [next(_simulated(stored.folder, plan, [first.id], 1)).log for _ in range(2)]
    if set(again) == {first.log}:
        raise ValueError(
            f"{what} has changed: {len(changed)} stored sequence(s), such as {first.id}, would now "
            f"get other packets. {left}"
        )
    why = (
        f"{what} gives other packets each time, since it keeps state between runs or does not "
        "draw its random numbers from rng."
    )
    if any(stored.is_annotated(each.id) for each in changed):
        raise ValueError(f"{why} Its stored rows have ratings or columns of yours, so {left}")
    warnings.warn(f"{why} Its {len(changed)} stored sequence(s) are made anew.", stacklevel=1)


def difference(stored: Contents, outcome: Outcome) -> str:
    """Return what differs between a stored sequence and the same one made again, if anything."""
    then = stored.row(outcome.id)
    for name, now in (outcome.row or {}).items():
        if name not in then:
            continue
        if not agree(then[name], now, _tolerance(stored, outcome.id, name, _TOLERANCE)):
            return f"{name} would be {now}, where {then[name]} is stored"
    return "" if _same_packets(stored, outcome) else "its packet log would differ"


def _same_packets(stored: Contents, outcome: Outcome) -> bool:
    if outcome.row is None:
        return False
    if log := stored.log_hash(outcome.id):
        return log == outcome.log
    then = stored.row(outcome.id)
    return all(
        agree(then[name], outcome.row[name], _tolerance(stored, outcome.id, name, 2e-6))
        for name in _OF_PACKETS
        if name in then
    )


def _tolerance(stored: Contents, sequence_id: str, name: str, least: float) -> float:
    """With the journal gone, a figure is known only as well as a spreadsheet may have rounded it."""
    if sequence_id in stored.journal:
        return least
    decimals = len(stored.cells.loc[sequence_id, name].partition(".")[2])
    return max(least, 0.5001 / 10.0**decimals)


def _simulated(folder: Path, plan: Plan, ids: Collection[str], jobs: int) -> Iterator[Outcome]:
    """Yield the sequences' network figures. Nothing is written in the database."""
    todo, recipe = plan.flows_of(ids), make_recipe(pictures=False)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        workspace = Workspace((folder / "streams").absolute(), scratch)
        media = {medium for run in todo for medium in run.media if not medium.live}
        if not all(map(workspace.has_stream, media)):
            workspace = Workspace(scratch / "streams", scratch)
            workspace.streams.mkdir()
        with contextlib.closing(LocalWorkers(workspace, max(1, min(jobs, len(ids))))) as workers:
            yield from workers.run(
                Transmit(run, tuple(flows), recipe, is_a_check=True) for run, flows in todo.items()
            )


def _check_own_model(stored: Contents, plan: Plan, recipe: Recipe) -> None:
    """A subclass of a model may predict otherwise with the same parameters."""
    model = recipe.row_models.get("prediction")
    ids = [key for key in plan.sequences if key in stored.ids]
    if model is None or type(model).__module__.startswith("qoe.") or not ids:
        return
    rows = []
    for key in ids:
        run, flow = plan.sequences[key]
        rows.append(run.settings(flow) | stored.row(key))
    now = model.predict(pd.DataFrame(rows), warn=False)
    if not all(agree(row["prediction"], x, _TOLERANCE) for row, x in zip(rows, now, strict=True)):
        raise ValueError(
            f"Your own model has changed, and no longer gives the predictions in {stored.folder}, "
            "which was left as it is. Choose a new --out."
        )
