"""Only one command at a time changes a database."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

#: A run's own files. The folder outlives only a run that was killed.
SCRATCH = ".work"


@contextlib.contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Lock the folder, making it if need be. One that was made and stays empty is removed."""
    scratch, existed = folder / SCRATCH, folder.exists()
    scratch.mkdir(parents=True, exist_ok=True)
    lock = FileLock(scratch / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"Another run is writing to {folder}. Wait for it, or choose another --out."
        ) from None
    try:
        yield
    finally:
        for path in scratch.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            elif path.name != "lock":
                path.unlink(missing_ok=True)
        lock.release()
        with contextlib.suppress(OSError):
            (scratch / "lock").unlink(missing_ok=True)
            scratch.rmdir()
            if not existed:
                folder.rmdir()
