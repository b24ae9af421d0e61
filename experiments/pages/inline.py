"""How sequences and databases show in a notebook."""

from __future__ import annotations

import tempfile
from pathlib import Path

from experiments.pages import page
from experiments.store.database import Database, Sequence
from experiments.store.summary import HEADLINE_COLUMNS, headline, summarise

_MAX_INLINE_PIXELS, _MAX_ROWS = 10**8, 30


def sequence_html(sequence: Sequence) -> str:
    """Return the main figures, and the received video if it is small enough to embed."""
    row, video = sequence.row, ""
    if row["stream"] and (sequence.folder / "sequences").is_dir():
        stream = sequence.stream
        if stream.shown_frames * stream.format.width * stream.format.height <= _MAX_INLINE_PIXELS:
            with tempfile.TemporaryDirectory() as folder:
                sequence.write_video(Path(folder) / "received.mp4")
                video = page.data_uri("video/mp4", (Path(folder) / "received.mp4").read_bytes())
    figures = row.filter(HEADLINE_COLUMNS).astype(float).round(2).to_frame().T
    return page.render(
        "inline.html", title=f"{row['clip']} over {row['link']}", figures=figures, video=video
    )


def database_html(database: Database) -> str:
    title = f"{database.manifest['configuration']['title']}: means of {len(database)} sequences"
    return page.render(
        "inline.html", title=title, figures=headline(summarise(database))[:_MAX_ROWS], video=""
    )
