"""The files that the browser is given."""

from __future__ import annotations

import concurrent.futures
import dataclasses
import functools
from fractions import Fraction
from pathlib import Path

from PIL import Image
from tqdm import tqdm

from codec.inner import write_pictures
from experiments.pages.videos import side_by_side, side_by_side_format
from experiments.rating.design import Stimulus
from experiments.running.process import available_cores
from experiments.store.results.database import Database
from experiments.store.results.sequence import lossfree_screen_of, screen_of
from experiments.tables.files import digest, remove_partials, replacing


def prepare_media(
    database: Database, method: str, stimuli: list[Stimulus], *, progress: bool
) -> list[Path]:
    """Return each stimulus's file, making those that an earlier start has not."""
    folder = (database.folder / "rating_media").absolute()
    remove_partials(folder)
    paths = [
        folder / f"{digest(method, each.name)}.{'mp4' if each.frame < 0 else 'png'}"
        for each in stimuli
    ]
    missing = {path: each for path, each in zip(paths, stimuli, strict=True) if not path.exists()}
    pool = concurrent.futures.ThreadPoolExecutor(available_cores())
    try:
        made = pool.map(functools.partial(_make, database, method), missing, missing.values())
        list(tqdm(made, "Preparing", len(missing), unit="clip", disable=not (progress and missing)))
    finally:
        pool.shutdown(cancel_futures=True)
    return paths


def _make(database: Database, method: str, path: Path, stimulus: Stimulus) -> None:
    sequence = database[stimulus.sequence]
    with replacing(path) as partial:
        if stimulus.frame >= 0:
            is_lossfree = stimulus.is_reference
            screen = (
                lossfree_screen_of(sequence)
                if is_lossfree
                else screen_of(sequence, at_display=True)
            )
            Image.fromarray(next(screen.pictures(stimulus.frame)).to_rgb()).save(partial)
            return
        pictures = (sequence.sent if stimulus.is_reference else sequence.received)(at_display=True)
        format = next(sequence.sent(at_display=True)).format
        format = dataclasses.replace(format, pixel_aspect=Fraction(1))
        if method == "dsis":
            format = side_by_side_format(format)
            pictures = side_by_side(sequence.sent(at_display=True), pictures, format)
        write_pictures(pictures, format, partial)
