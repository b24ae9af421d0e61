"""Run tasks on this machine's cores. A worker that dies costs at most its own task."""

from __future__ import annotations

import concurrent.futures
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from experiments.running.process import ONE_THREAD, tune_process
from experiments.running.tasks import Outcome, Prepare, Transmit
from experiments.running.workspace import Workspace

Task = Prepare | Transmit

# A pool can hand its processes nothing but a task, so each finds its own workspace here.
_own_workspace: ContextVar[Workspace] = ContextVar("own_workspace")


class LocalWorkers:
    """A pool of ``jobs`` processes; with one job, tasks run in this process."""

    def __init__(self, workspace: Workspace, jobs: int) -> None:
        self.workspace, self._jobs = workspace, jobs
        self._pool: Any = None

    def run(self, tasks: Iterable[Task]) -> Iterator[Outcome]:
        """Yield the outcomes in the order in which they finish."""
        if self._jobs == 1:
            for task in tasks:
                yield from task(self.workspace)
            return
        queue = iter(tasks)
        while suspects := (yield from self._until_crash(queue, 2 * self._jobs)):
            # Any of the tasks under way may have been the cause, so each gets a try alone.
            for task in suspects:
                if (yield from self._until_crash(iter([task]), 1)):
                    yield from task.crashed("its worker process died, perhaps for lack of memory")

    def call(self, functions: Sequence[Callable[[], Any]]) -> list[Any]:
        """Return what each returns. Workers are used if they are running, but none is started."""
        import loky

        if self._pool is not None:
            try:
                answers = list(self._pool.map(_with_its_warnings, functions))
            except loky.BrokenProcessPool:
                self.close()
            else:
                for text in (text for _, texts in answers for text in texts):
                    warnings.warn(text, stacklevel=2)
                return [value for value, _ in answers]
        return [function() for function in functions]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None

    def _until_crash(self, queue: Iterator[Task], window: int) -> Any:
        """Yield outcomes. Return the tasks that were under way if a worker died, or else none."""
        import loky

        if self._pool is None:
            start = (os.getpid(), self.workspace.streams, self.workspace.scratch)
            self._pool = loky.ProcessPoolExecutor(
                self._jobs, initializer=_start_worker, initargs=start, env=ONE_THREAD
            )
        pending: dict[Any, Task] = {}
        unsent: Task | None = None
        try:
            while True:
                while len(pending) < window and (unsent := next(queue, None)):
                    pending[self._pool.submit(_on_worker, unsent)] = unsent
                    unsent = None
                if not pending:
                    return []
                done, _ = concurrent.futures.wait(pending, return_when="FIRST_COMPLETED")
                for future in done:
                    yield from future.result()
                    del pending[future]
        except loky.BrokenProcessPool:
            self.close()
            return [*pending.values(), *filter(None, [unsent])]


def _on_worker(task: Task) -> list[Outcome]:
    return task(_own_workspace.get())


def _with_its_warnings(function: Callable[[], Any]) -> tuple[Any, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        return function(), [str(warning.message) for warning in caught]


def _start_worker(parent: int, streams: Path, scratch: Path) -> None:
    # Numba takes a while to import.
    from experiments.running.compiling import take_turns_to_compile

    tune_process()
    take_turns_to_compile(scratch)
    _own_workspace.set(Workspace(streams, scratch))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent stops its workers.

    def follow_parent() -> None:
        while os.name == "nt" or os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
