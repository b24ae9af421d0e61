"""Hold a subjective test of a database's sequences."""

from __future__ import annotations

from pathlib import Path

from experiments.pages.serving import open_server
from experiments.rating.design import Design, list_stimuli
from experiments.rating.media import prepare_media
from experiments.rating.provenance import other_videos
from experiments.rating.server import create_app
from experiments.rating.votes import STORE_NAME, VoteStore
from experiments.store.results.database import Database, load_database
from experiments.store.results.sequence import video_fingerprint
from experiments.tables.files import PathLike


def serve_rating_test(
    database: PathLike,
    *,
    method: str = "dsis",
    hidden_reference: bool = False,
    store: PathLike | None = None,
    host: str = "127.0.0.1",
    port: int = 8000,
    pause_after_min: float = 25,
    pause_min: float = 5,
    seed: int = 1,
    prepare_only: bool = False,
    progress: bool = False,
) -> None:
    """Serve a subjective test in the browser, and print its address.

    It runs until it is interrupted, and the same call later goes on with the same test.

    Args:
        database: The database whose sequences are rated, or its folder.
        method: `dsis` shows the loss-free and the received video side by side, `acr` shows one
            video, and `still` shows one frame.
        hidden_reference: With `acr` or `still`, mix in the loss-free videos.
        store: The file for the votes. The default is `ratings.sqlite` in the database.
        host: The address to listen on. `0.0.0.0` opens the test to your network.
        port: The port to listen on. 0 takes a free one.
        pause_after_min: After how many minutes an observer must pause, under 30.
        pause_min: For how many minutes.
        seed: With an observer's pseudonym, this decides the order of the stimuli.
        prepare_only: Make the store and the files for the browser, and return.
        progress: Show a progress bar while those files are made.

    Examples:
        >>> import os, experiments
        >>> _ = experiments.send_video("carphone_pristine", "netem loss 2%", "one", report=False)
        >>> experiments.serve_rating_test("one", method="acr", prepare_only=True)
        >>> os.path.exists("one/ratings.sqlite")
        True
    """
    if not (0 < pause_after_min < 30 and 0 < pause_min <= 120):
        raise ValueError("The pause must come before 30 minutes, and last up to 120.")
    design = Design(method=method, hidden_reference=hidden_reference, seed=seed)
    opened = load_database(database)
    path = Path(store).expanduser() if store else opened.folder / STORE_NAME
    votes = open_store(path, design, opened)
    media = prepare_media(opened, design.method, votes.stimuli, progress=progress)
    if not prepare_only:
        app = create_app(votes, media, pause_after_s=60 * pause_after_min, pause_s=60 * pause_min)
        server, url = open_server(app, host, port)
        print(f"The test is at {url} and votes go to {path}", flush=True)
        server.run()


def open_store(path: Path, design: Design, database: Database) -> VoteStore:
    """Open the store of this test, or make it. One that holds another test's votes is refused."""
    stimuli = list_stimuli(database, design)
    if path.exists() and path.stat().st_size:
        store = VoteStore(path)
        same_test = (store.design, store.stimuli) == (design, stimuli)
        if same_test and not other_videos(store, database):
            return store
        if len(store.votes()):
            raise ValueError(
                f"{path} holds votes of another test ({store.design}) or on other videos. "
                "Use the same settings and database to go on with it, or give a new --store."
            )
    videos = {sequence.id: video_fingerprint(sequence) for sequence in database}
    return VoteStore.create(path, design, stimuli, videos)
