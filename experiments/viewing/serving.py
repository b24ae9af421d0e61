"""Serve a database to the browser."""

from __future__ import annotations

import contextlib
import os
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path

from experiments.pages.serving import serving, usual_port
from experiments.store.results.database import load_database
from experiments.tables.files import PathLike
from experiments.viewing.pairs import Pairs
from experiments.viewing.server import create_app


def view_database(
    database: PathLike,
    *,
    clips: PathLike | Sequence[PathLike] = (),
    host: str = "127.0.0.1",
    port: int | None = None,
    seconds: float | None = None,
) -> None:
    """Serve a page that browses a database, and shows why each frame was bad, until Ctrl-C.

    It prints the page's address, and writes nothing into the database.

    Args:
        database: A `Database`, or its folder.
        clips: The original files of your own clips, which a database does not hold. Without them, the
            loss-free decode is shown in place of the source.
        host: The address to listen on. `0.0.0.0` opens the page to your network, with no password.
        port: 0 takes a free port, and None takes 8080 if that is free.
        seconds: Stop after this time.

    Examples:
        >>> import experiments
        >>> experiments.view_database("results/lte_sweep")  # doctest: +SKIP
    """
    if seconds is not None and not 0 <= seconds <= threading.TIMEOUT_MAX:
        raise ValueError(f"seconds={seconds} is out of range; give 0 or more.")
    opened = load_database(database)
    paths = [
        Path(each).expanduser()
        for each in ([clips] if isinstance(clips, str | os.PathLike) else clips)
    ]
    with tempfile.TemporaryDirectory(prefix="vidqoe-view-") as scratch:
        app = create_app(opened, Pairs(opened, paths, Path(scratch)))
        with serving(app, host, usual_port() if port is None else port) as url:
            print(f"{opened.folder} is at {url} until Ctrl-C.", flush=True)
            with contextlib.suppress(KeyboardInterrupt):
                threading.Event().wait(seconds)
