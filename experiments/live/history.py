"""The indicators and alarms of the channels that were watched, in SQLite and from there as CSV.

The stored times are Unix times.
"""

from __future__ import annotations

import contextlib
import math
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.live.reports import COUNTS, INDICATORS
from experiments.tables.csv_text import to_csv
from experiments.tables.files import PathLike, replacing

FILE_NAME, FORMAT_VERSION, USUAL_KEEP_DAYS = "watch.sqlite", 1, 7.0
_APPLICATION_ID = int.from_bytes(b"VQwa")
_SCHEMA = f"""
PRAGMA journal_mode = WAL;
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE settings (keep_days REAL NOT NULL);
INSERT INTO settings VALUES ({USUAL_KEEP_DAYS});
CREATE TABLE channels (id INTEGER PRIMARY KEY, url TEXT UNIQUE NOT NULL, name TEXT NOT NULL);
CREATE TABLE turns (id INTEGER PRIMARY KEY, channel INTEGER, start_s REAL, end_s REAL);
CREATE INDEX turns_by_end ON turns (end_s);
CREATE TABLE seconds (
    channel INTEGER, time_s REAL, duration_s REAL,
    {", ".join(f"{name} INTEGER" for name in COUNTS)},
    {", ".join(f"{name} REAL" for name in INDICATORS)},
    PRIMARY KEY (channel, time_s)
) WITHOUT ROWID;
CREATE TABLE alarms (
    id INTEGER PRIMARY KEY, channel INTEGER, alarm TEXT, level TEXT, start_s REAL, end_s REAL,
    value REAL, picture BLOB
);
CREATE INDEX alarms_by_end ON alarms (end_s);
COMMIT;
"""
#: So many rows of a channel are removed at a time, so that watching never waits for it.
_MOST_REMOVED = 2000
_CHANNELS_PRUNED_AT_ONCE = 16

_WITH_CHANNELS = "JOIN channels ON channels.id = channel"
_CSV_QUERIES = {
    "alarms": 'SELECT name AS channel, url, alarm, level, start_s AS start, end_s AS "end", '
    f"end_s - start_s AS duration_s, value FROM alarms {_WITH_CHANNELS} WHERE end_s >= ? "
    "ORDER BY start_s",
    "indicators": f"SELECT name AS channel, url, time_s AS start, duration_s, "
    f"{', '.join((*COUNTS, *INDICATORS))} FROM channels CROSS JOIN seconds "
    "ON channels.id = seconds.channel WHERE time_s >= ? ORDER BY channels.id, time_s",
}
TABLES = tuple(_CSV_QUERIES)
_ROWS_AT_ONCE = 20_000


def connect(path: Path) -> sqlite3.Connection:
    """Open a history that exists."""
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist, so nothing has been watched there.")
    connection = sqlite3.connect(path, timeout=30)
    connection.row_factory = sqlite3.Row
    try:
        kind, version = (
            connection.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version")
        )
    except sqlite3.DatabaseError:
        kind = version = 0
    if kind != _APPLICATION_ID or version > FORMAT_VERSION:
        connection.close()
        is_ours = kind == _APPLICATION_ID
        why = "was made by a later vidqoe" if is_ours else "is damaged, or is not ours"
        raise ValueError(f"{path} {why}, and was left as it is. Choose another --out.")
    return connection


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    with contextlib.closing(connect(path)) as connection:
        connection.execute("PRAGMA query_only = true")
        yield connection


def keep_days_of(connection: sqlite3.Connection) -> float:
    return float(connection.execute("SELECT keep_days FROM settings").fetchone()[0])


class History:
    """What is written is kept from the next ``commit`` on, even if the process is then killed."""

    def __init__(self, path: Path, keep_days: float | None) -> None:
        """With no ``keep_days``, the file keeps its own."""
        if not path.exists():
            with replacing(path) as new, contextlib.closing(sqlite3.connect(new)) as connection:
                connection.executescript(_SCHEMA)
        self._db = connect(path)
        self._db.execute("PRAGMA synchronous = NORMAL")
        if keep_days is not None:
            self._db.execute("UPDATE settings SET keep_days = ?", [keep_days])
        self.keep_days = keep_days_of(self._db)
        self._pruned_channel = 0

    def add_channel(self, url: str, name: str) -> int:
        adding = "INSERT INTO channels (url, name) VALUES (?, ?) ON CONFLICT (url) DO UPDATE SET name = ?"
        self._db.execute(adding, [url, name, name])
        return int(self._db.execute("SELECT id FROM channels WHERE url = ?", [url]).fetchone()[0])

    def add(self, table: str, row: Mapping[str, Any]) -> int:
        """Return the row's id. The names come from our code, and never from a user."""
        places = ", ".join("?" * len(row))
        adding = f"INSERT OR REPLACE INTO {table} ({', '.join(row)}) VALUES ({places})"
        return self._db.execute(adding, list(row.values())).lastrowid or 0

    def change(self, table: str, row_id: int, row: Mapping[str, Any]) -> None:
        changes = ", ".join(f"{name} = ?" for name in row)
        self._db.execute(f"UPDATE {table} SET {changes} WHERE id = ?", [*row.values(), row_id])

    def prune(self, now_s: float) -> None:
        """Remove some of what is past its time. Each call takes the next few channels."""
        if math.isinf(self.keep_days):
            return
        limits = {"before": now_s - 86_400 * self.keep_days, "most": _MOST_REMOVED}
        for table in ("alarms", "turns"):
            old = f"SELECT id FROM {table} WHERE end_s < :before LIMIT :most"
            self._db.execute(f"DELETE FROM {table} WHERE id IN ({old})", limits)
        following = "SELECT id FROM channels WHERE id > ? ORDER BY id LIMIT ?"
        rows = self._db.execute(following, [self._pruned_channel, _CHANNELS_PRUNED_AT_ONCE])
        channels = [row[0] for row in rows]
        self._pruned_channel = channels[-1] if len(channels) == _CHANNELS_PRUNED_AT_ONCE else 0
        old = "SELECT time_s FROM seconds WHERE channel = :channel AND time_s < :before LIMIT :most"
        for channel in channels:
            removing = f"DELETE FROM seconds WHERE channel = :channel AND time_s IN ({old})"
            self._db.execute(removing, limits | {"channel": channel})

    def commit(self) -> None:
        self._db.commit()

    def close(self) -> None:
        self._db.close()


def csv_parts(path: Path, table: str, since_s: float = 0.0) -> Iterator[str]:
    """Yield a table's text piece by piece, since a week of it may not fit in memory."""
    with reading(path) as connection:
        connection.row_factory = None
        parts = pd.read_sql_query(
            _CSV_QUERIES[table], connection, params=[since_s], chunksize=_ROWS_AT_ONCE
        )
        for number, part in enumerate(parts):
            for name in {"start", "end"} & set(part):
                times = pd.to_datetime((part[name].astype(float) * 1e3).round(), unit="ms")
                part[name] = times.dt.strftime("%Y-%m-%dT%H:%M:%S.%f").astype(str).str[:-3] + "Z"
            text = to_csv(part.round(4))
            yield text.partition("\n")[2] if number else text


def export_watched(folder: PathLike) -> list[Path]:
    """Write the history that `watch_channels` keeps as `alarms.csv` and `indicators.csv`.

    The channels may still be being watched. Times are in UTC.

    Args:
        folder: The folder that holds `watch.sqlite`. The two files are written there.

    Returns:
        The two files.

    Examples:
        >>> import experiments
        >>> experiments.export_watched("results/watch")  # doctest: +SKIP
    """
    home = Path(folder).expanduser()
    with reading(home / FILE_NAME):
        files = [home / f"{table}.csv" for table in TABLES]
    for file in files:
        with replacing(file) as partial, partial.open("w", encoding="utf-8", newline="") as out:
            out.writelines(csv_parts(home / FILE_NAME, file.stem))
    return files
