"""journal.jsonl: a line for each finished sequence, from which a killed run goes on."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Entry:
    id: str
    #: Whether the sequence has a folder.
    folder: bool
    row: dict[str, Any]
    #: The names of the files in that folder. The first release did not record this or the rest.
    files: tuple[str, ...] = ("packets.csv",)
    #: A hash of its packet log.
    log: str = ""
    #: How many corrections the version that made it had.
    corrections: int = 0


def read_journal(folder: Path) -> dict[str, Entry]:
    """Return each sequence's latest entry. A line that is cut short or damaged is passed over."""
    path, entries = folder / "journal.jsonl", {}
    for line in path.read_bytes().splitlines() if path.exists() else ():
        try:
            entry = Entry(**json.loads(line))
        except (ValueError, TypeError):
            continue
        entries[entry.id] = entry
    return entries


def mend_journal(folder: Path) -> None:
    """Remove the unfinished line that a killed run may have left at the end."""
    with (folder / "journal.jsonl").open("a+b") as journal:
        journal.seek(0)
        data = journal.read()
        journal.truncate(data.rfind(b"\n") + 1)


def append_to_journal(folder: Path, entry: Entry) -> None:
    with (folder / "journal.jsonl").open("a") as journal:
        journal.write(json.dumps(asdict(entry)) + "\n")
