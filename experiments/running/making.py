"""Have the workers make sequences, and store each as it comes."""

from __future__ import annotations

import contextlib
import dataclasses
import warnings
from collections import defaultdict
from collections.abc import Collection, Generator, Iterable, Iterator
from dataclasses import dataclass

from tqdm import tqdm

from experiments.running.cluster import ClusterWorkers
from experiments.running.repeating import difference
from experiments.running.tasks import Outcome, Prepare, Transmit
from experiments.running.workers import LocalWorkers
from experiments.scoring.recipe import Recipe
from experiments.sources.medium import Medium
from experiments.sources.viewer import Viewer
from experiments.store.folder.traces import keep_traces
from experiments.store.writer import DatabaseWriter
from experiments.studies.plan import Plan
from experiments.studies.run import Run


@dataclass(frozen=True)
class Crew:
    jobs: int
    local: LocalWorkers
    #: The address of a dask.distributed scheduler.
    scheduler: str | None
    progress: bool


def make_sequences(
    plan: Plan,
    recipe: Recipe,
    missing: Collection[str],
    outdated: Collection[str],
    writer: DatabaseWriter,
    crew: Crew,
) -> list[Outcome]:
    """Return the failures. Only an ``outdated`` sequence may replace its stored row."""
    workspace = crew.local.workspace
    distinct_links = {id(link): link for run in plan.runs for link in run.links}
    keep_traces(writer.folder, distinct_links.values())
    had = {medium.key for medium in plan.media if workspace.has_stream(medium)}
    stored, failures, remarks, suspect = writer.stored, [], dict[str, None](), set[str]()
    outcomes = _outcomes(plan, recipe, plan.flows_of({*missing, *outdated}), crew)
    try:
        for outcome in outcomes:
            remarks |= dict.fromkeys(outcome.remarks)
            is_restored = outcome.id in stored.ids and outcome.id not in outdated
            if outcome.row is None:
                failures.append(outcome)
            elif is_restored and (changed := difference(stored, outcome)):
                failures.append(_not_restored(outcome, changed))
                if not outcome.stream_files:
                    suspect.add(outcome.row["stream"])
            else:
                row = writer.rows.get(outcome.id, outcome.row) if is_restored else outcome.row
                writer.add(outcome.id, row, outcome.files, outcome.log, outcome.stream_files)
    finally:
        outcomes.close()
        for stream in suspect - had:  # It is not the stream that the stored rows came from.
            for path in workspace.streams.glob(f"{stream}.*"):
                path.unlink()
    for text in remarks:
        warnings.warn(text, stacklevel=1)
    return failures


def _not_restored(outcome: Outcome, changed: str) -> Outcome:
    error = (
        f"Its files cannot be restored, since {changed}. The stored row was kept. Use the "
        "versions of the libraries that manifest.json lists, undo any edit of that figure, or "
        "choose a new --out."
    )
    return dataclasses.replace(outcome, row=None, files=None, error=error)


def _outcomes(
    plan: Plan, recipe: Recipe, todo: dict[Run, list[int]], crew: Crew
) -> Generator[Outcome, None, None]:
    """Make the streams on this machine, then the sequences here or on the cluster."""
    needed = {medium.key for run in todo for medium in run.media}
    media = [medium for medium in plan.media if medium.key in needed]
    total = sum(map(len, todo.values()))
    with contextlib.ExitStack() as stack:
        local, cluster = crew.local, None
        if crew.scheduler:
            cluster = ClusterWorkers(crew.scheduler)
            stack.callback(cluster.close)
        quiet = not (crew.progress and total)
        steps = _preparations(media, todo, None if cluster else recipe)
        bar = stack.enter_context(
            tqdm(total=len(steps), desc="Encoding", unit="step", disable=quiet)
        )
        for _ in local.run(steps):
            bar.update()
        if cluster:
            cluster.share(local.workspace, media)
        bar.unit, bar.desc = "seq", "Sending"
        bar.reset(total)
        is_only_run = len({run.network_key for run in plan.runs}) == 1
        tasks = _tasks(todo, recipe, cluster.size() if cluster else crew.jobs, is_only_run)
        for outcome in (cluster or local).run(tasks):
            yield outcome
            bar.update()


def _preparations(media: list[Medium], runs: Iterable[Run], recipe: Recipe | None) -> list[Prepare]:
    """The longest steps come first, so that the workers finish together.

    With no recipe, the scores are left to other machines.
    """
    steps = [Prepare(medium, "stream") for medium in media]
    if recipe and recipe.pictures:
        viewers: dict[str, dict[Viewer, None]] = defaultdict(dict)
        for run in runs:
            for medium, viewer in zip(run.media, run.viewers, strict=True):
                viewers[medium.key][dataclasses.replace(viewer, interactive=None)] = None
        made = [(each, viewer) for each in media if not each.live for viewer in viewers[each.key]]
        if "mos_overall" in recipe.measured:
            steps += [Prepare(medium, "compression", viewer) for medium, viewer in made]
        steps += [Prepare(medium, "frames", viewer) for medium, viewer in made]
    return steps


def _tasks(
    todo: dict[Run, list[int]], recipe: Recipe, workers: int, is_only_run: bool
) -> Iterator[Transmit]:
    """Keep a run's flows together, as each worker must simulate it, but split the last runs.

    A live run is never split, since each part would encode all its flows.
    """
    for done, (run, flows) in enumerate(todo.items()):
        if run.is_live or not recipe.pictures or len(todo) - done > workers > 1:
            yield Transmit(run, tuple(flows), recipe, is_only_run)
        else:
            yield from (Transmit(run, (flow,), recipe, is_only_run) for flow in flows)
