"""The web application. It serves its own files, and what it reads from one database."""

from __future__ import annotations

import functools
import json
from importlib import util
from pathlib import Path
from typing import Any

import flask

from experiments.columns.lookup import about_the_scores, headline_columns, leading_score
from experiments.comparing.settings import label_of, with_link_settings
from experiments.pages.serving import guarded_app
from experiments.store.results.database import Database
from experiments.store.results.varying import independent, setting_names
from experiments.viewing.explaining import explain_frame, explain_packet
from experiments.viewing.pairs import Pairs
from experiments.viewing.story import Story, story_of
from experiments.viewing.timeline import columns_of, timeline

#: Plotly writes styles into the page, and its WebGL compiles code. Nothing comes from elsewhere.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'"
)
_STORIES_KEPT = 8


def create_app(database: Database, pairs: Pairs) -> flask.Flask:
    app = guarded_app(__name__, _POLICY)
    rows = json.dumps(_rows(database))

    @functools.lru_cache(_STORIES_KEPT)
    def story(sequence_id: str) -> Story:
        try:
            return story_of(database, database[sequence_id])
        except KeyError:
            flask.abort(404)

    @app.errorhandler(ValueError)
    @app.errorhandler(OSError)
    def refuse(error: Exception) -> tuple[dict[str, str], int]:
        return {"error": str(error)}, 422

    @app.get("/")
    def index() -> flask.Response:
        return app.send_static_file("view.html")

    @app.get("/plotly.js")
    def plotly() -> flask.Response:
        package = util.find_spec("plotly")
        assert package and package.origin
        return flask.send_file(Path(package.origin).parent / "package_data" / "plotly.min.js")

    @app.get("/api/rows")
    def all_rows() -> flask.Response:
        return flask.Response(rows, content_type="application/json")

    @app.get("/api/sequences/<sequence_id>")
    def sequence(sequence_id: str) -> dict[str, Any]:
        found = story(sequence_id)
        return {
            "notes": found.notes,
            "fps": found.fps,
            "playout_ms": found.playout_ms,
            "left": pairs.left_label(found) if found.screen else None,
            "timeline": timeline(found),
        }

    @app.get("/api/sequences/<sequence_id>/pair.mp4")
    def pair(sequence_id: str) -> flask.Response:
        if (found := story(sequence_id)).screen is None:
            flask.abort(404)
        return flask.send_file(pairs.file(found))

    @app.get("/api/sequences/<sequence_id>/frames/<int:display>")
    def frame(sequence_id: str, display: int) -> dict[str, Any]:
        frames = (found := story(sequence_id)).frames
        if frames is None or "display" not in frames or display >= len(frames):
            flask.abort(404)
        return explain_frame(found, display)

    @app.get("/api/sequences/<sequence_id>/packets/<int:number>")
    def packet(sequence_id: str, number: int) -> dict[str, Any]:
        if (found := story(sequence_id)).packets is None or number >= len(found.packets):
            flask.abort(404)
        return explain_packet(found, number)

    return app


def _rows(database: Database) -> dict[str, Any]:
    configuration = database.manifest["configuration"]
    results = with_link_settings(database.results, configuration).dropna(axis=1, how="all")
    varied = independent(results, setting_names(results))
    repeats = [name for name in ("seed", "ue") if name in results and results[name].nunique() > 1]
    return {
        "title": configuration["title"],
        "remark": about_the_scores(database.results),
        "names": list(results),
        "labels": {name: label_of(name) for name in results},
        "numeric": list(results.select_dtypes("number")),
        "settings": [*(varied or ["clip"]), *repeats],
        "measures": headline_columns(results),
        "score": leading_score(results),
        "columns": columns_of(results),
    }
