"""How a table of figures, and a video, show in a notebook."""

from __future__ import annotations

import base64
import html

import pandas as pd


def inline_html(title: str, figures: pd.DataFrame, note: str, mp4: bytes = b"") -> str:
    # Mapped to text first, so that pandas neither rounds nor shortens any cell.
    with pd.option_context("display.max_colwidth", None):
        table = figures.map(str).to_html(index=False, border=0)
    parts = [
        f"<p><b>{html.escape(title)}</b></p>",
        table,
        f"<p><small>{html.escape(note)}</small></p>",
    ]
    if mp4:
        source = f"data:video/mp4;base64,{base64.b64encode(mp4).decode()}"
        parts.append(f'<video src="{source}" controls loop muted style="max-width: 100%"></video>')
    return "\n".join(parts)
