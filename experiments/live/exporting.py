"""A history of live channels as CSV."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from experiments.live.history import FILE_NAME, reading
from experiments.live.reports import COUNTS, INDICATORS
from experiments.tables.csv_text import to_csv
from experiments.tables.files import PathLike, replacing

_WITH_CHANNELS = "JOIN channels ON channels.id = channel"
_QUERIES = {
    "alarms": 'SELECT name AS channel, url, alarm, level, start_s AS start, end_s AS "end", '
    f"end_s - start_s AS duration_s, value FROM alarms {_WITH_CHANNELS} WHERE end_s >= ? "
    "ORDER BY start_s",
    "indicators": f"SELECT name AS channel, url, time_s AS start, duration_s, "
    f"{', '.join((*COUNTS, *INDICATORS))} FROM channels CROSS JOIN seconds "
    "ON channels.id = seconds.channel WHERE time_s >= ? ORDER BY channels.id, time_s",
}
TABLES = tuple(_QUERIES)
_ROWS_AT_ONCE = 20_000


def csv_parts(path: Path, table: str, since_s: float = 0.0) -> Iterator[str]:
    """Yield a table's text piece by piece, since a week of it may not fit in memory."""
    with reading(path) as connection:
        connection.row_factory = None
        parts = pd.read_sql_query(
            _QUERIES[table], connection, params=[since_s], chunksize=_ROWS_AT_ONCE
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
