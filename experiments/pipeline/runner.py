"""Run a study into a database, doing only what the folder does not hold yet."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from experiments.pipeline.cluster import ClusterWorkers
from experiments.pipeline.plan import Plan, Run, Scoring, digest
from experiments.pipeline.study import Study
from experiments.pipeline.study_file import load_study
from experiments.pipeline.task import Outcome, Prepare, Transmit
from experiments.pipeline.workers import LocalWorkers, available_cores
from experiments.pipeline.workspace import Workspace
from experiments.store.database import Database, load_database
from experiments.store.files import write_text
from experiments.store.summary import summarise
from experiments.store.tables import to_csv
from experiments.store.writer import DatabaseWriter


class FailedSequences(RuntimeError):
    """Some sequences failed. The others are stored, and the same call tries these again."""

    def __init__(self, failures: list[Outcome]) -> None:
        #: Each failed sequence's id, with its error.
        self.errors = {failure.id: failure.error for failure in failures}
        super().__init__(
            f"{len(failures)} sequence(s) failed, the first being {failures[0].id}:\n"
            + (failures[0].traceback or failures[0].error)
        )


def run_study(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    only: Collection[str] = (),
    report: bool = True,
    progress: bool = False,
) -> Database:
    """Run a study, or its TOML file, on ``jobs`` cores (all, by default), and return its database.

    Sequences that ``out`` already holds are kept, so an interrupted or extended study runs only
    what is missing. ``only`` limits the work to the sequences with these ids. With the address
    of a dask.distributed ``scheduler``, its workers make the sequences.
    """
    if jobs is not None and not 1 <= jobs <= 1024:
        raise ValueError(f"jobs={jobs} is out of range; give 1 to 1024.")
    study = study if isinstance(study, Study) else load_study(study)
    plan = Plan(study)
    scoring = plan.scoring
    ids = {(run, flow): run.sequence_id(flow) for run in plan.runs for flow in run.flows}
    if unknown := set(only) - set(ids.values()):
        raise ValueError(f"The study has no sequence {min(unknown)}.")
    writer = DatabaseWriter(
        Path(out).expanduser(),
        plan.configuration(),
        digest(scoring.key, study.ue),
        [run.key for run in plan.runs],
    )
    with writer.opened():
        wanted = set(only or ids.values()) - set(writer.rows)
        todo = {run: [f for f in run.flows if ids[run, f] in wanted] for run in plan.runs}
        failures = _work(
            plan,
            {run: flows for run, flows in todo.items() if flows},
            writer,
            jobs or available_cores(),
            scheduler,
            progress,
        )
        if not writer.rows and all(each.error.startswith("ValueError: ") for each in failures):
            raise ValueError(
                failures[0].error.removeprefix("ValueError: ")
            )  # A setting is at fault.
        rows = [
            run.settings(flow) | writer.rows[id_]
            for (run, flow), id_ in ids.items()
            if id_ in writer.rows
        ]
        if rows:
            complete = len(rows) == len(ids)
            writer.finish(_as_table(rows), complete=complete)
            with warnings.catch_warnings(action="ignore"):
                database = load_database(out)
            write_text(database.folder / "summary.csv", to_csv(summarise(database)))
            _warn_about_ranges(plan, database.results)
            if report:
                from experiments.pages.report import write_report

                write_report(database)
    if failures:
        raise FailedSequences(sorted(failures, key=lambda failure: failure.id))
    return database


def _work(
    plan: Plan,
    todo: dict[Run, list[int]],
    writer: DatabaseWriter,
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> list[Outcome]:
    """Make the streams on this machine, then the sequences here or on the cluster."""
    workspace = Workspace((writer.folder / "streams").absolute(), writer.scratch.absolute())
    needed = {medium.key for run in todo for medium in run.media}
    media = [medium for medium in plan.media if medium.key in needed]
    total, failures = sum(map(len, todo.values())), []
    with contextlib.ExitStack() as stack:
        local = stack.enter_context(
            contextlib.closing(LocalWorkers(workspace, max(1, min(jobs, total))))
        )
        cluster = (
            stack.enter_context(contextlib.closing(ClusterWorkers(scheduler)))
            if scheduler
            else None
        )
        bar = stack.enter_context(
            tqdm(total=len(media), desc="Encoding", unit="clip", disable=not (progress and total))
        )
        for _ in local.run(
            Prepare(medium, plan.scoring.pictures and not cluster) for medium in media
        ):
            bar.update()
        if cluster:
            cluster.share(workspace, media)
        bar.unit, bar.desc = "seq", "Sending"
        bar.reset(total)
        for outcome in (cluster or local).run(
            _tasks(todo, plan.scoring, cluster.size() if cluster else jobs)
        ):
            if outcome.row is None:
                failures.append(outcome)
            else:
                writer.add(outcome.id, outcome.row, outcome.files)
            bar.update()
    return failures


def _tasks(todo: dict[Run, list[int]], scoring: Scoring, workers: int) -> Iterator[Transmit]:
    """Keep a run's flows together, as each worker must simulate it, but split the last runs."""
    for left, (run, flows) in zip(range(len(todo), 0, -1), todo.items(), strict=True):
        whole = not scoring.pictures or left > workers > 1
        for group in [flows] if whole else ([flow] for flow in flows):
            yield Transmit(run, tuple(group), scoring)


def _as_table(rows: list[dict[str, object]]) -> pd.DataFrame:
    """Return the rows with every column in its place, though some rows lack it."""
    columns: list[str] = []
    for keys in dict.fromkeys(tuple(row) for row in rows):
        for before, key in zip((None, *keys), keys, strict=False):
            if key not in columns:
                columns.insert(columns.index(before) + 1 if before else 0, key)
    return pd.DataFrame(rows, columns=columns, dtype=object)


def _warn_about_ranges(plan: Plan, results: pd.DataFrame) -> None:
    for column, model in plan.scoring.models.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            model.predict(results)
        for warning in caught:
            warnings.warn(f"For {column}, {warning.message}", stacklevel=3)
