"""Files that appear whole or not at all."""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path with the same extension, which becomes ``path`` if nothing fails."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file.")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_bytes(text.encode(errors="replace"))


def remove_partials(folder: Path) -> None:
    """Remove what a killed process left half-written."""
    for path in [*folder.glob(".partial-*"), *folder.glob("*/.partial-*")]:
        path.unlink(missing_ok=True)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_not_input(out: Path, *inputs: str | os.PathLike[str] | None) -> None:
    """Refuse to write over a file that the command reads."""
    for each in filter(None, inputs):
        if out.exists() and Path(each).exists() and out.samefile(each):
            raise ValueError(
                f"{out} is also an input, and would be overwritten. Name another file."
            )
