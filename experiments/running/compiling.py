"""Have workers take turns to compile, so that each kernel is compiled once and then loaded."""

from __future__ import annotations

from pathlib import Path

from filelock import FileLock
from numba.core import event


class _Turns(event.Listener):  # type: ignore[misc]
    """Numba looks in its cache after it has taken its own lock, which this extends to all workers."""

    def __init__(self, lock: FileLock) -> None:
        self._lock = lock

    def on_start(self, _: object) -> None:
        self._lock.acquire()

    def on_end(self, _: object) -> None:
        self._lock.release()


def take_turns_to_compile(scratch: Path) -> None:
    event.register("numba:compiler_lock", _Turns(FileLock(scratch / "compiling.lock")))
