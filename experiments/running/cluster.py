"""Run tasks on dask.distributed. Workers are sent every file, so no file system is shared."""

from __future__ import annotations

import concurrent.futures
import contextlib
import itertools
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from experiments.running.tasks import Outcome, Transmit
from experiments.running.workspace import Workspace
from experiments.sources.medium import Medium
from experiments.store.folder.manifest import library_versions
from experiments.store.folder.streams import files_of_stream

_CONNECT_S, _MAX_SHARED_BYTES = 10, 2 * 10**9
_MUST_MATCH = ("vidqoe", "av", "imageio-ffmpeg")


class ClusterWorkers:
    """The scheduler gives a dead worker's tasks to the others, and new workers get the files too."""

    def __init__(self, address: str) -> None:
        import distributed

        self._name, self._shared = f"vidqoe-{uuid.uuid4().hex}", False
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TimeoutError) as error:
            raise ValueError(
                f"No dask scheduler answers at {address} ({error}). Give the address that "
                "'dask scheduler' prints; an LTE scheduler is a setting of the lte link."
            ) from None

    def size(self) -> int:
        """Return how many tasks the workers can run at once."""
        return int(sum(self._client.nthreads().values()))

    def share(self, workspace: Workspace, media: list[Medium]) -> None:
        import distributed

        paths = {
            f"streams/{file.name}": file
            for medium in media
            if not medium.live
            for file in files_of_stream(workspace.stream_path(medium))
        }
        sources = {m.file_sha256: m.video.path for m in media if m.encoder}
        if sum(path.stat().st_size for path in (paths | sources).values()) > _MAX_SHARED_BYTES:
            raise ValueError(
                "The clips and streams are over the 2 GB that a cluster is sent. Split the study."
            )
        if not self.size():
            warnings.warn("The cluster has no worker yet; waiting for one.", stacklevel=1)
        files = {name: path.read_bytes() for name, path in (paths | sources).items()}
        # The class is made here, since distributed is an extra that is imported late.
        plugin_class = type("Files", (_Files, distributed.WorkerPlugin), {})
        plugin = plugin_class(files, list(sources))
        self._shared = True
        self._client.register_plugin(plugin, name=self._name)

    def run(self, tasks: Iterable[Transmit]) -> Iterator[Outcome]:
        import distributed

        queue, pending = iter(tasks), dict[Any, Transmit]()
        finished = distributed.as_completed(loop=self._client.loop)
        while True:
            most_pending = 4 * (self.size() + 1)
            for task in itertools.islice(queue, max(0, most_pending - len(pending))):
                future = self._client.submit(
                    _on_worker, task, self._name, library_versions(), pure=False
                )
                pending[future] = task
                finished.add(future)
            if not pending:
                return
            future = next(finished)
            task = pending.pop(future)
            try:
                yield from future.result()
            except distributed.KilledWorker:
                yield from task.crashed("every worker that tried it died")
            except concurrent.futures.CancelledError:
                raise OSError(
                    "The cluster went away. What was finished is kept; run the command again."
                ) from None

    def close(self) -> None:
        with contextlib.suppress(Exception):  # The scheduler may be gone.
            if self._shared and self._client.status == "running":
                self._client.unregister_worker_plugin(self._name)
        self._client.close()


class _Files:
    """A worker plugin that lays the files out in the worker's own scratch folder."""

    def __init__(self, files: dict[str, bytes], sources: list[str]) -> None:
        self._files, self._sources = files, sources

    def setup(self, worker: Any) -> None:
        self._folder = folder = Path(tempfile.mkdtemp(prefix="vidqoe-", dir=worker.local_directory))
        self.workspace = Workspace(
            folder / "streams", folder, {sha: folder / sha for sha in self._sources}
        )
        self.workspace.streams.mkdir()
        for name, data in self._files.items():
            (folder / name).write_bytes(data)
        self._files = {}

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def _on_worker(task: Transmit, plugin: str, versions: dict[str, str]) -> list[Outcome]:
    import distributed

    here = library_versions()
    if differing := [name for name in _MUST_MATCH if here.get(name) != versions.get(name)]:
        raise ValueError(
            f"A worker has another version of {differing[0]}. Install the same one everywhere."
        )
    return task(distributed.get_worker().plugins[plugin].workspace)
