"""The store of a test: one SQLite file, in which every change is on disk when its call returns."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import secrets
import sqlite3
import time
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.rating.design import Design, Stimulus, playlist

FORMAT_VERSION = 1
STORE_NAME = "ratings.sqlite"

_SCHEMA = """
CREATE TABLE design (settings TEXT NOT NULL);
CREATE TABLE stimuli (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, sequence TEXT NOT NULL, content TEXT NOT NULL,
    frame INTEGER NOT NULL, is_reference INTEGER NOT NULL, reference TEXT NOT NULL,
    training INTEGER NOT NULL);
CREATE TABLE videos (sequence TEXT PRIMARY KEY, fingerprint TEXT NOT NULL);
CREATE TABLE observers (token TEXT PRIMARY KEY, name TEXT NOT NULL, folded_name TEXT NOT NULL UNIQUE);
CREATE TABLE trials (
    observer TEXT NOT NULL REFERENCES observers, position INTEGER NOT NULL,
    stimulus INTEGER NOT NULL REFERENCES stimuli, viewings INTEGER NOT NULL DEFAULT 0,
    started_at REAL, seen_at REAL, stalls INTEGER, stall_ms REAL, dropped_frames INTEGER,
    score INTEGER CHECK (score BETWEEN 1 AND 5), voted_at REAL,
    PRIMARY KEY (observer, position))
"""
_CURRENT = (
    "observer = :token AND position = :position AND position = (SELECT min(position) FROM "
    "trials WHERE observer = :token AND score IS NULL)"
)


class VoteStore:
    """Each call has a connection of its own, so threads and processes can share the file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with self._transaction(write=False) as db:
                (version,) = db.execute("PRAGMA user_version").fetchone()
                if version > FORMAT_VERSION:
                    raise ValueError(
                        f"{path} has ratings format {version}, which needs a later vidqoe."
                    )
                self.design = Design(
                    **json.loads(db.execute("SELECT settings FROM design").fetchone()[0])
                )
                rows = db.execute(f"SELECT {', '.join(Stimulus._fields)} FROM stimuli ORDER BY id")
                self.stimuli = [Stimulus(*row) for row in rows]
                #: The fingerprint of each sequence's video. The first release recorded none.
                self.videos: dict[str, str] = {}
                if db.execute("SELECT 1 FROM sqlite_master WHERE name = 'videos'").fetchone():
                    self.videos = dict(map(tuple, db.execute("SELECT * FROM videos")))
        except sqlite3.DatabaseError as error:
            raise ValueError(
                f"{path} is not a store of ratings, or is damaged ({error})."
            ) from None

    @classmethod
    def create(
        cls, path: Path, design: Design, stimuli: list[Stimulus], videos: dict[str, str]
    ) -> VoteStore:
        """Make an empty store, in place of any that is there."""
        with contextlib.closing(sqlite3.connect(path)) as db, db:
            db.execute("BEGIN IMMEDIATE")
            for table in ("trials", "observers", "videos", "stimuli", "design"):
                db.execute(f"DROP TABLE IF EXISTS {table}")
            for statement in [*_SCHEMA.split(";"), f"PRAGMA user_version = {FORMAT_VERSION}"]:
                db.execute(statement)
            db.execute("INSERT INTO design VALUES (?)", [json.dumps(dataclasses.asdict(design))])
            db.executemany(
                "INSERT INTO stimuli VALUES (?,?,?,?,?,?,?,?)",
                [(i, *s) for i, s in enumerate(stimuli)],
            )
            db.executemany("INSERT INTO videos VALUES (?, ?)", videos.items())
        return cls(path)

    def enrol(self, name: str) -> str:
        """Return the token of the observer with this pseudonym, who is added if new."""
        folded = unicodedata.normalize("NFKC", name).casefold()
        with self._transaction() as db:
            if known := db.execute(
                "SELECT token FROM observers WHERE folded_name = ?", [folded]
            ).fetchone():
                return str(known["token"])
            token = secrets.token_urlsafe(18)
            db.execute("INSERT INTO observers VALUES (?, ?, ?)", [token, name, folded])
            order = enumerate(playlist(self.stimuli, self.design.seed, folded))
            db.executemany(
                "INSERT INTO trials (observer, position, stimulus) VALUES (?, ?, ?)",
                [(token, *o) for o in order],
            )
        return token

    def trials(self, token: str) -> list[sqlite3.Row]:
        """Return the observer's trials in order, each with the observer's ``name``."""
        with self._transaction(write=False) as db:
            query = (
                "SELECT trials.*, name FROM trials JOIN observers ON token = observer WHERE "
                "token = ? ORDER BY position"
            )
            return db.execute(query, [token]).fetchall()

    def note_start(self, token: str, position: int) -> None:
        changes = "viewings = viewings + 1, started_at = :now"
        self._update(token, position, changes, "seen_at IS NULL")

    def note_seen(
        self, token: str, position: int, stalls: int, stall_ms: float, dropped_frames: int
    ) -> None:
        changes = (
            "seen_at = :now, stalls = :stalls, stall_ms = :stall_ms, dropped_frames = :dropped"
        )
        values = {"stalls": stalls, "stall_ms": stall_ms, "dropped": dropped_frames}
        self._update(token, position, changes, "viewings > 0 AND seen_at IS NULL", **values)

    def vote(self, token: str, position: int, score: int) -> None:
        """Store the vote if this trial is the current one and was seen, so a repeat does nothing."""
        changes = "score = :score, voted_at = :now"
        self._update(token, position, changes, "seen_at IS NOT NULL", score=score)

    def votes(self) -> pd.DataFrame:
        """Return a row for each vote, those of training included."""
        query = """
            SELECT observers.name AS observer, position, stimuli.name AS stimulus, sequence, reference,
                training > 0 AS training, score, viewings, stalls, stall_ms, dropped_frames,
                round(voted_at - seen_at, 3) AS response_s
            FROM trials JOIN observers ON token = observer JOIN stimuli ON stimuli.id = stimulus
            WHERE score IS NOT NULL ORDER BY stimuli.id, observers.rowid"""
        with self._transaction(write=False) as db:
            db.row_factory = None
            return pd.read_sql_query(query, db)

    def _update(
        self, token: str, position: int, changes: str, condition: str, **values: Any
    ) -> None:
        with self._transaction() as db:
            db.execute(
                f"UPDATE trials SET {changes} WHERE {_CURRENT} AND {condition}",
                values | {"token": token, "position": position, "now": time.time()},
            )

    @contextlib.contextmanager
    def _transaction(self, write: bool = True) -> Iterator[sqlite3.Connection]:
        uri = f"{self.path.absolute().as_uri()}?mode=rw"
        with contextlib.closing(sqlite3.connect(uri, timeout=30, uri=True)) as db, db:
            db.row_factory = sqlite3.Row
            db.execute("PRAGMA synchronous = FULL")
            db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield db
