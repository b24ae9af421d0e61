"""Go on with a database as it was begun, whichever version began it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import qoe
from experiments.running.repeating import changed_sequences
from experiments.scoring.recipe import EDITIONS, Recipe, make_recipe
from experiments.store.folder.contents import Contents
from experiments.store.folder.corrections import Correction, concerned_links, lacking
from experiments.store.folder.manifest import Manifest, edition_of, find_manifest
from experiments.store.folder.results_file import label_texts
from experiments.store.writer import DatabaseWriter
from experiments.studies.plan import Plan
from experiments.tables.files import PathLike

#: What ``all`` stood for in the first release, whose manifests hold only the words as typed.
_ALL_AT_FIRST = ("ms_ssim", "speed", "vmaf", "siti", "siti_2022")


def recipe_for(
    folder: Path | None,
    *,
    pictures: bool = True,
    metrics: Sequence[str] = (),
    model: qoe.Model | PathLike | None = None,
) -> Recipe:
    """Return today's recipe, or if the folder holds a database, the one that it was begun with."""
    edition = None
    if folder and (earlier := find_manifest(folder)):
        edition = edition_of(earlier)
        if edition not in EDITIONS:
            raise ValueError(f"{folder} was made by a later vidqoe, which it needs to go on.")
        # A word such as "all" has come to mean more since.
        configuration = earlier["configuration"]
        if configuration.get("inputs", configuration).get("metrics") == list(metrics):
            if "scores" in earlier:
                metrics = earlier["scores"]["metrics"]
            elif "all" in map(str.lower, metrics):
                metrics = _ALL_AT_FIRST
    return make_recipe(pictures=pictures, metrics=metrics, model=model, edition=edition)


def refuse_if_too_early(folder: Path | None, recipe: Recipe, given: Sequence[str]) -> None:
    """``given`` names the settings of how a run is watched that are not left at their defaults."""
    if given and not recipe.scores_the_screen:
        raise ValueError(
            f"{folder} keeps the scores of the earlier vidqoe that began it, which had no {given[0]}. "
            "It was left as it is. Choose a new --out."
        )


def outdated_by_display(stored: Contents, plan: Plan) -> set[str]:
    """Return the sequences to score again, since their study has gained a larger size or rate."""
    now = {
        key: str(run.viewers[flow].display)
        for key, (run, flow) in plan.sequences.items()
        if "display" in run.watching and not run.is_display_given and run.viewers[flow].display
    }
    kept = (key for key in now if key in stored.ids)
    outdated = {key for key in kept if stored.row(key).get("display", now[key]) != now[key]}
    if not outdated:
        return outdated
    why = f"The study now judges at {now[min(outdated)]}, its largest size and fastest rate."
    if any(map(stored.is_annotated, outdated)):
        raise ValueError(
            f"{why} The rows of {stored.folder} were judged at another display, and have ratings or "
            "columns of yours, so it was left as it is. Choose a new --out."
        )
    warnings.warn(f"{why} Its {len(outdated)} stored sequence(s) are scored again.", stacklevel=1)
    return outdated


def is_finished_without_twins(writer: DatabaseWriter, plan: Plan) -> bool:
    """The first release made one row of conditions that differed only by name or by code."""
    ids = [key for key, (run, _) in plan.sequences.items() if not run.is_twin]
    earlier = writer.stored.manifest
    if len(ids) == len(plan.sequences) or earlier is None or "scores" in earlier:
        return False
    if not writer.is_finished(ids):
        return False
    warnings.warn(
        f"{writer.folder} was made by an earlier vidqoe, which took conditions that differ only by "
        f"name or by code for one. It was left as it is, and lacks {len(plan.sequences) - len(ids)} "
        "sequence(s). To make it again, run the same command with a new --out.",
        stacklevel=1,
    )
    return True


def warn_of_missing_rows(stored: Contents, plan: Plan) -> None:
    earlier = stored.manifest
    if earlier and earlier["complete"]:
        runs = set(earlier.get("runs", ()))
        ids = {key for key, (run, _) in plan.sequences.items() if run.key in runs}
        if missing := ids - set(stored.cells.index):
            warnings.warn(
                f"{len(missing)} row(s) were removed from {stored.folder / 'results.csv'}. They are "
                "put back, but without any ratings or columns that had been added to them.",
                stacklevel=1,
            )


def refuse_if_relabelled(stored: Contents, plan: Plan, *, is_finished: bool) -> None:
    """A stored row may gain a label, but keeps those that it has.

    A finished database is not written to, so a label that was edited in it may stay.
    """
    if stored.manifest is None:
        return
    intact, columns = label_texts(stored.manifest), dict[str, dict[str, str]]()
    for sequence_id, (run, _) in plan.sequences.items():
        for name, value in run.labels.items():
            if name not in columns:
                columns[name] = stored.cells[name].to_dict() if name in stored.cells else {}
            text = columns[name].get(sequence_id, "")
            is_kept = is_finished and text not in intact
            if not text or value is None or is_kept:
                continue
            if not _is_label(text, value, text in intact):
                raise ValueError(
                    f"{stored.folder} has {name}={text!r} for {sequence_id}, where the study has "
                    f"{value!r}, and was left as it is. To rename it, change results.csv too; "
                    "otherwise choose a new --out."
                )


def _is_label(text: str, value: Any, is_intact: bool) -> bool:
    """A spreadsheet may have turned 007 into 7, or True into TRUE."""
    if text == str(value) or (is_intact and isinstance(value, str)):
        return text == str(value)
    try:
        return float(text.replace(",", ".")) == float(str(value).replace(",", "."))
    except ValueError:
        return text.lower() == str(value).lower()


def refuse_if_corrected(stored: Contents, plan: Plan) -> None:
    """Refuse to go on with a database whose own sequences would now come out otherwise."""
    folder, earlier = stored.folder, stored.manifest
    if earlier is None or stored.is_empty or not (corrections := lacking(earlier, folder)):
        return
    links = concerned_links(earlier, [correction.name for correction in corrections])
    ids = [
        key for key, (run, _) in plan.sequences.items() if key in stored.ids and run.link in links
    ]
    if all(each.of_packets for each in corrections) and not changed_sequences(stored, plan, ids):
        return
    raise ValueError(
        f"{_made_with(folder, corrections)} New sequences would not match its own, so it was left "
        "as it is. To make it again, run the same command with a new --out. Then 'vidqoe ratings "
        f"{folder} --database NEW' carries over the votes for each video that comes out the same."
    )


def _made_with(folder: Path, corrections: list[Correction]) -> str:
    faults = "; and ".join(correction.fault for correction in corrections)
    return f"{folder} was made by an earlier vidqoe, in which {faults}."


def warn_if_outdated(manifest: Manifest, folder: Path) -> None:
    """Say what a database would gain by being made again."""
    remedy = "To make it again, run the same command with a new --out."
    if corrections := lacking(manifest, folder):
        warnings.warn(
            f"{_made_with(folder, corrections)} It was left as it is, and some of its rows may be "
            f"wrong. {remedy}",
            stacklevel=3,
        )
    elif edition_of(manifest) < max(EDITIONS):
        warnings.warn(
            f"{folder} keeps the scores and models of the earlier vidqoe that began it, so that "
            f"all its rows compare. {remedy}",
            stacklevel=3,
        )
