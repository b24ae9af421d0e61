"""A transmission that was not simulated from a video here: its references, and its database."""

from __future__ import annotations

import dataclasses
import shutil
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import codec
from codec.inner import Display, Screen, SourceOnDisplay, display_cautions, units_of
from experiments.columns.rounding import agree
from experiments.pages.report import write_report
from experiments.scoring.reading import Pictures
from experiments.scoring.recipe import Recipe
from experiments.scoring.references import Drawing, References
from experiments.scoring.transmission import (
    Analysis,
    Transmission,
    score_transmission,
    sequence_files,
)
from experiments.sources.matching import Excerpt, find_excerpt
from experiments.store.folder.contents import Contents
from experiments.store.folder.manifest import Manifest, new_manifest
from experiments.store.folder.streams import move_stream
from experiments.store.results.database import load_database
from experiments.store.results.sequence import Sequence
from experiments.store.writer import DatabaseWriter
from experiments.tables.files import digest, write_text


@dataclass(frozen=True, kw_only=True)
class Observation(Transmission):
    """Its ``settings`` become the row's first columns."""

    #: Whether the stream is all that was sent, so that its loss-free decode is known.
    complete: bool = True
    #: Files for the folder ``evalvid``.
    evalvid: dict[str, str] = dataclasses.field(default_factory=dict)
    #: As in ``Analysis``.
    accounts: dict[str, dict[str, int]] = dataclasses.field(default_factory=dict)


def analyse_observation(
    observation: Observation,
    recipe: Recipe,
    original: codec.Video | None = None,
    sent: codec.Video | None = None,
) -> Analysis:
    references = _references(observation, original, sent)
    if observation.stream and units_of(observation.stream).are_of_upper_layers.any():
        warnings.warn(
            "The stream has SVC layers. All their packets count, but only the base layer is "
            "decoded and scored.",
            stacklevel=1,
        )
    if recipe.metrics and references is None:
        warnings.warn("No picture can be scored, so the metrics are left empty.", stacklevel=1)
    analysis = score_transmission(dataclasses.replace(observation, references=references), recipe)
    if observation.has_delay:
        recipe.warn_about_conditions({key: [value] for key, value in observation.settings.items()})
        recipe.warn_about_ranges(pd.DataFrame([{**observation.settings, **analysis.figures}]))
    return dataclasses.replace(analysis, accounts=observation.accounts)


def _references(
    observation: Observation, original: codec.Video | None, sent: codec.Video | None
) -> References | None:
    """Pictures are scored against the original, or else against the loss-free decode."""
    if (stream := observation.stream) is None:
        return None
    display = observation.viewer.display
    if original is None:
        warnings.warn(
            "With no original, pictures are scored against the loss-free decode, and "
            "mos_overall is left empty."
            if observation.complete
            else "The picture scores need --video or --sender, and are left empty.",
            stacklevel=1,
        )
        drawing = Drawing.of_stream(stream, display)
        decode = Screen(stream, size=drawing.size).pictures
        return References(decode, decode, drawing) if observation.complete else None
    excerpt = find_excerpt(original, stream)
    source, drawing = _on_the_display(excerpt, display)
    for text in display_cautions(display, excerpt.video) if display else ():
        warnings.warn(text, stacklevel=1)
    if observation.complete:
        is_only_the_decode = all(map(_equal, excerpt.pictures(), codec.rebuild(stream)))
    else:
        is_only_the_decode = _is_the_lossfree_decode(excerpt.pictures, stream, observation)
    if is_only_the_decode:
        warnings.warn(
            f"{original.path} is the very H.264 that was sent, so compression cannot be judged and "
            "mos_overall is left empty. Give the original as --reference.",
            stacklevel=1,
        )
        return References(source, source, dataclasses.replace(drawing, source=None))
    if observation.complete:
        return References(source, Screen(stream, size=drawing.size).pictures, drawing)
    if sent and sent != original:
        decoded = find_excerpt(sent, stream)
        if _is_the_lossfree_decode(decoded.pictures, stream, observation):
            return References(source, _on_the_display(decoded, display)[0], drawing)
    warnings.warn(
        "mos_overall and mos_proxy need the loss-free decode: give --sender, or the H.264 that was "
        "sent as --video and the original as --reference.",
        stacklevel=1,
    )
    return References(source, None, drawing)


def _on_the_display(excerpt: Excerpt, display: Display | None) -> tuple[Pictures, Drawing]:
    if display is None:
        return excerpt.pictures, Drawing()
    source = SourceOnDisplay(excerpt.video, display, excerpt.frames)
    return source.turns, Drawing.of_source(source)


def _equal(a: codec.Picture, b: codec.Picture) -> bool:
    return np.array_equal(a.luma, b.luma)


def _is_the_lossfree_decode(
    source: Pictures, stream: codec.Stream, observation: Observation
) -> bool:
    """Only the very stream that was sent decodes to a frame that equals a received one."""
    shown = Screen.of(stream, observation.log, observation.settings).pictures()
    return any(
        received.luma.std() > 0 and _equal(sent, received)
        for sent, received in zip(source(), shown, strict=True)
    )


def store_observation(
    observation: Observation, analysis: Analysis, recipe: Recipe, inputs: dict[str, Any], out: Path
) -> Sequence:
    """Write a database of one row. ``inputs`` holds the hashes of the files and any other setting."""
    settings, stream = observation.settings, observation.stream
    key = digest(settings, inputs)
    name = f"observed-{key}"
    configuration = {"title": f"Transmission of {settings['clip']}", **settings, "inputs": inputs}
    manifest = new_manifest(configuration, "observed", [key], recipe.edition, recipe.metrics)
    writer = DatabaseWriter(out, manifest)
    writer.check_folder([name])
    changed = _changed_figures(writer.stored, name, analysis)
    is_kept = (
        _stays(writer.stored, name, manifest, changed) if changed else writer.is_finished([name])
    )
    if not is_kept:
        with writer.opened([name]):
            writer.withdraw([name] if changed else [])
            if stream:
                _store_stream(stream, writer, name)
            for file, text in observation.evalvid.items():
                write_text(out / "evalvid" / file, text)
            row = {"id": name, "seed": 0, "ue": 0, **settings}
            row |= {key: analysis.figures[key] for key in analysis.figures.keys() & {"display"}}
            row |= {"stream": name if stream else ""} | analysis.figures
            writer.add(name, row, sequence_files(analysis, observation))
            writer.finish(pd.DataFrame([row], dtype=object), complete=True)
    database = load_database(out)
    if not (out / "report.html").exists():
        write_report(database)
    return database[0]


def _store_stream(stream: codec.Stream, writer: DatabaseWriter, name: str) -> None:
    draft = dataclasses.replace(stream, path=writer.scratch / f"{name}.h264")
    shutil.copyfile(stream.path, draft.path)
    draft.save()
    move_stream(draft.path, writer.folder / "streams" / draft.path.name)


def _changed_figures(stored: Contents, name: str, analysis: Analysis) -> list[str]:
    """Return the figures that differ from those stored for these same inputs, if any are."""
    row = stored.listed_row(name)
    figures = analysis.figures.items()
    return [key for key, value in figures if key in row and not agree(row[key], value, 1e-4)]


def _stays(stored: Contents, name: str, manifest: Manifest, changed: list[str]) -> bool:
    """Return whether the database is left as it is, though its figures have changed."""
    is_older = (stored.manifest or {}).get("corrections") != manifest["corrections"]
    if not is_older and not stored.is_annotated(name):
        return False
    why = "was made by an earlier vidqoe" if is_older else "has been rated or added to"
    warnings.warn(
        f"{stored.folder} {why}, and was left as it is, though {', '.join(changed)} would now "
        "differ. To store the new figures, run the same command with a new --out.",
        stacklevel=1,
    )
    return True
