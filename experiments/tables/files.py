"""Files that appear whole or not at all."""

from __future__ import annotations

import contextlib
import errno
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path

#: A path, or a database, which stands for its folder.
PathLike = str | os.PathLike[str]

#: The errors of a full disk, a spent quota and a limit on a file's size.
OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DATABASE_FILES = (
    "manifest.json",
    "results.csv",
    "summary.csv",
    "journal.jsonl",
    "ratings.sqlite",
    "replaced_ratings.csv",
)
_DATABASE_FOLDERS = ("sequences", "streams", "traces")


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


def digest(*parts: object) -> str:
    """Return a short hash of plain values, for an id or a file's name."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:14]


def check_output(out: Path, *suffixes: str) -> None:
    """Refuse a name of another kind, or of a database's own file: either is probably a slip."""
    if out.suffix.lower() not in suffixes:
        raise ValueError(f"{out} must end in {' or '.join(suffixes)}.")
    check_not_stored(out)


def check_not_stored(out: Path) -> None:
    """Refuse to write over a database's own file, by whatever path or link it is reached."""
    file = out.expanduser().resolve()
    homes = [file.parent] if file.name.lower() in _DATABASE_FILES else []
    if file.exists():
        homes += [each.parent for each in file.parents[:2] if each.name in _DATABASE_FOLDERS]
    if any((home / "manifest.json").exists() for home in homes):
        raise ValueError(f"{out} belongs to a database, and would be overwritten. Name another.")
