"""Run a study into a database, doing only what the folder does not hold yet."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from experiments.columns.lookup import reserved_names
from experiments.pages.report import CallAll, one_by_one, write_report
from experiments.running.making import Crew, make_sequences
from experiments.running.process import available_cores
from experiments.running.repeating import outdated_by_own_code
from experiments.running.resuming import (
    is_finished_without_twins,
    outdated_by_display,
    recipe_for,
    refuse_if_corrected,
    refuse_if_relabelled,
    refuse_if_too_early,
    warn_if_outdated,
    warn_of_missing_rows,
)
from experiments.running.tasks import Outcome
from experiments.running.workers import LocalWorkers
from experiments.running.workspace import Workspace
from experiments.scoring.recipe import Recipe
from experiments.store.folder.contents import Contents
from experiments.store.folder.manifest import Manifest, new_manifest
from experiments.store.results.database import Database, load_database
from experiments.store.writer import DatabaseWriter
from experiments.studies.plan import Plan
from experiments.studies.study import Study, watching_given
from experiments.studies.toml_file import load_study
from experiments.tables.csv_text import to_csv
from experiments.tables.files import digest, write_text
from qoe.inner import inputs_among, model_as_dict


class FailedSequences(RuntimeError):
    """Some sequences of a study failed. The others are stored, and the same call tries these again.

    Attributes:
        errors: The error of each failed sequence, by its id.

    Examples:
        >>> import experiments
        >>> study = experiments.Study(clips=["carphone_pristine"], conditions=["ideal"])
        >>> try:
        ...     database = experiments.run_study(study, "out", jobs=1, report=False)
        ... except experiments.FailedSequences as failed:
        ...     print(failed.errors)
    """

    def __init__(self, failures: list[Outcome]) -> None:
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
    """Run a study, and return its database.

    Sequences that `out` already holds are kept, so an interrupted or extended study runs only
    what is missing, and a finished one is left as it is. A database that an earlier release began
    goes on with the scores and models that it was made with. Sequences over a link or scheduler of
    your own are simulated again first, and if their packets have changed the folder is refused.

    Args:
        study: The study, or its TOML file.
        out: The database's folder.
        jobs: How many processes to use. The default is one for each core.
        scheduler: The address of a dask.distributed scheduler, whose workers then do the work.
        only: Make only the sequences that have these ids.
        report: Write `report.html`.
        progress: Show a progress bar.

    Raises:
        ValueError: A setting is wrong, or `out` holds something that this study cannot extend.
        FailedSequences: Some sequences failed, and the others were stored.

    Examples:
        >>> import experiments
        >>> links = ["netem delay 20ms", "netem delay 50ms"]
        >>> study = experiments.Study(clips=["carphone_pristine"], conditions=links)
        >>> experiments.run_study(study, "out", jobs=1, report=False).results["delay_ms"].tolist()
        [20.0, 50.0]
    """
    if jobs is not None and not 1 <= jobs <= 1024:
        raise ValueError(f"jobs={jobs} is out of range; give 1 to 1024.")
    only = [only] if isinstance(only, str) else only
    study = study if isinstance(study, Study) else load_study(study)
    folder = Path(out).expanduser()
    recipe = recipe_for(folder, pictures=study.pictures, metrics=study.metrics, model=study.model)
    refuse_if_too_early(folder, recipe, watching_given(study))
    stored = Contents(folder)
    own_keys = (stored.manifest or {}).get("own_keys")
    reserved = reserved_names(recipe.edition, recipe.metrics)
    plan = Plan(study, reserved, stored.cells, own_keys, has_display=recipe.scores_the_screen)
    _check_model_inputs(plan, recipe)
    recipe.warn_about_conditions(vars(study))
    if unknown := set(only) - set(plan.sequences):
        raise ValueError(f"The study has no sequence {min(unknown)}.")

    writer = DatabaseWriter(folder, _manifest(plan, recipe), stored)
    if is_finished_without_twins(writer, plan):
        return _sum_up(folder, recipe, report)
    is_finished = writer.is_finished(plan.sequences)
    if not is_finished:
        writer.check_folder(plan.sequences)
        refuse_if_corrected(stored, plan)
        warn_of_missing_rows(stored, plan)
    refuse_if_relabelled(stored, plan, is_finished=is_finished)
    jobs = jobs or available_cores()
    outdated = set() if is_finished else outdated_by_display(stored, plan)
    outdated |= outdated_by_own_code(stored, plan, recipe, jobs)
    if is_finished and not outdated:
        return _sum_up(folder, recipe, report)

    with writer.opened(plan.sequences), contextlib.ExitStack() as stack:
        wanted = {key for key in only or plan.sequences if not writer.stored.is_whole(key)}
        writer.withdraw(outdated)
        workspace = Workspace((folder / "streams").absolute(), writer.scratch.absolute())
        local = LocalWorkers(workspace, max(1, min(jobs, len(wanted | outdated))))
        stack.callback(local.close)
        crew = Crew(jobs, local, scheduler, progress)
        failures = make_sequences(plan, recipe, wanted, outdated, writer, crew)
        rows = [
            run.settings(flow) | writer.rows.get(sequence_id, {})
            for sequence_id, (run, flow) in plan.sequences.items()
            if sequence_id in writer.rows or sequence_id in writer.stored.ids
        ]
        if not rows and all(each.error.startswith("ValueError: ") for each in failures):
            # Nothing could be made, so a setting is at fault.
            raise ValueError(failures[0].error.removeprefix("ValueError: "))
        if rows:
            complete = len(rows) == len(plan.sequences) and not outdated & {f.id for f in failures}
            writer.finish(_as_table(rows), complete=complete)
            database = _sum_up(folder, recipe, report, local.call)
    if failures:
        raise FailedSequences(sorted(failures, key=lambda failure: failure.id))
    return database


def _manifest(plan: Plan, recipe: Recipe) -> Manifest:
    configuration = plan.configuration()
    if model := recipe.row_models.get("prediction"):
        configuration["model"] = model_as_dict(model)
    scoring, runs = digest(recipe.key, plan.study.ue), [run.key for run in plan.runs]
    manifest = new_manifest(configuration, scoring, runs, recipe.edition, recipe.metrics)
    return manifest | ({"own_keys": plan.own_keys} if plan.own_keys else {})


def _check_model_inputs(plan: Plan, recipe: Recipe) -> None:
    if (model := recipe.row_models.get("prediction")) is None:
        return
    measured = [name for name in (*recipe.measured, "mos_nn") if name != "loss_causes"]
    for run in plan.runs:
        settings = run.settings(run.flows[0])
        known = measured + [k for k, v in settings.items() if isinstance(v, int | float)]
        if lacking := [name for name in inputs_among(model, known) if name not in known]:
            raise ValueError(
                f"The model needs {lacking[0]}, which this study neither sets nor measures. "
                f"It has: {', '.join(known)}."
            )


def _sum_up(folder: Path, recipe: Recipe, report: bool, call_all: CallAll = one_by_one) -> Database:
    """Open the database, and write its summary and its report where they are missing."""
    with warnings.catch_warnings(action="ignore"):
        database = load_database(folder)
    if not (folder / "summary.csv").exists():
        write_text(folder / "summary.csv", to_csv(database.summary()))
    warn_if_outdated(database.manifest, folder)
    recipe.warn_about_ranges(database.results)
    if report and not (folder / "report.html").exists():
        write_report(database, call_all)
    return database


def _as_table(rows: list[dict[str, object]]) -> pd.DataFrame:
    """Return the rows with every column in its place, though some rows lack it."""
    columns: list[str] = []
    for keys in dict.fromkeys(tuple(row) for row in rows):
        place = 0
        for key in keys:
            if key not in columns:
                columns.insert(place, key)
            place = columns.index(key) + 1
    return pd.DataFrame(rows, columns=columns, dtype=object)
