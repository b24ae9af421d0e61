"""A database's copies of the capacity traces that its links use, so that it can be replayed."""

from __future__ import annotations

import shutil
from collections.abc import Iterable
from pathlib import Path

import netsim
from experiments.tables.files import replacing
from netsim.inner import traits_of


def copy_of(folder: Path, digest: str, name: str) -> Path:
    return folder / "traces" / f"{digest[:16]}{Path(name).suffix}"


def keep_traces(folder: Path, links: Iterable[netsim.Link]) -> None:
    files = {digest: path for link in links for digest, path in traits_of(link).files.items()}
    for digest, path in files.items():
        if path.is_file() and not (copy := copy_of(folder, digest, path.name)).exists():
            with replacing(copy) as partial:
                shutil.copyfile(path, partial)
