"""A database's copies of the capacity traces that its links use, so that it can be replayed."""

from __future__ import annotations

import shutil
from collections.abc import Iterable
from pathlib import Path

import netsim
from experiments.tables.files import replacing
from netsim.inner import trace_files


def copy_of(folder: Path, digest: str, name: str) -> Path:
    return folder / "traces" / f"{digest[:16]}{Path(name).suffix}"


def keep_traces(folder: Path, links: Iterable[netsim.Link]) -> None:
    for digest, path in trace_files(links).items():
        if path.is_file() and not (copy := copy_of(folder, digest, path.name)).exists():
            with replacing(copy) as partial:
                shutil.copyfile(path, partial)
