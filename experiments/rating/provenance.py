"""Which videos a store's votes were cast on. An id names settings, so it is no proof of that."""

from __future__ import annotations

import warnings

from experiments.rating.votes import VoteStore
from experiments.store.folder.corrections import concerned_links
from experiments.store.results.database import Database, load_database
from experiments.store.results.sequence import Sequence, video_fingerprint


def other_videos(store: VoteStore, database: Database) -> list[str]:
    """Return the ids under which the database may hold another video than the observers saw."""
    shown = {stimulus.sequence for stimulus in store.stimuli}
    at_home = store.path.parent.samefile(database.folder)
    watched = store.videos or ({} if at_home else _videos_beside(store, shown))
    # A database that was begun without a correction still holds the videos that it had then.
    applied = database.manifest.get("begun_with" if at_home else "corrections") or ()
    corrected = concerned_links(database.manifest, applied)
    others = []
    for sequence in database:
        if sequence.id not in shown:
            continue
        if sequence.id not in watched:  # Rated under the first release, and all trace is gone.
            same = sequence.row["link"] not in corrected
        elif fingerprint := _fingerprint(sequence):
            same = fingerprint == watched[sequence.id]
        else:
            same = at_home
        if not same:
            others.append(sequence.id)
    # The first release made a store for the database that it lies in, if it made that too.
    is_its_own = at_home and database.manifest.get("begun_with") is None
    if not is_its_own and (unproven := shown & set(database.results["id"]) - {*watched, *others}):
        warnings.warn(
            f"{store.path} has no record of its videos, so {len(unproven)} sequences of "
            f"{database.folder} are matched by id alone. To have them checked, put the store in the "
            "folder of the database that was rated.",
            stacklevel=3,
        )
    return others


def _videos_beside(store: VoteStore, shown: set[str]) -> dict[str, str]:
    """A store of the first release has no fingerprints, but the database that it lies in does."""
    try:
        home = load_database(store.path.parent)
    except (ValueError, FileNotFoundError):
        return {}
    corrected = concerned_links(home.manifest, home.manifest.get("begun_with") or ())
    rated = [each for each in home if each.id in shown and each.row["link"] not in corrected]
    return {each.id: fingerprint for each in rated if (fingerprint := _fingerprint(each))}


def _fingerprint(sequence: Sequence) -> str | None:
    try:
        return video_fingerprint(sequence)
    except FileNotFoundError:  # Its packet log or its stream was deleted.
        return None
