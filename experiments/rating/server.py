"""The web application of a test. The browser learns of a stimulus only its place in the order."""

from __future__ import annotations

import math
import sqlite3
import time
from pathlib import Path
from typing import Any

import flask

from experiments.pages.serving import guarded_app
from experiments.rating.design import SCALES
from experiments.rating.votes import VoteStore

_MAX_NAME = 40
_POLICY = "default-src 'self'; media-src blob:; img-src blob: data:; frame-ancestors 'none'"


def create_app(
    store: VoteStore, media: list[Path], *, pause_after_s: float, pause_s: float
) -> flask.Flask:
    app = guarded_app(__name__, _POLICY)

    def trials() -> list[sqlite3.Row]:
        return store.trials(flask.request.headers.get("X-Observer", "")) or flask.abort(403)

    def state() -> dict[str, Any]:
        rows = trials()
        done = [row for row in rows if row["score"] is not None]
        return {
            "name": rows[0]["name"],
            "position": len(done),
            "total": len(rows),
            "training": sum(stimulus.training > 0 for stimulus in store.stimuli),
            "seen": len(done) < len(rows) and rows[len(done)]["seen_at"] is not None,
            "pause_s": _pause_left_s(done, pause_after_s, pause_s),
        }

    @app.get("/")
    def page() -> flask.Response:
        return app.send_static_file("index.html")

    @app.get("/api/test")
    def test() -> dict[str, Any]:
        return {"method": store.design.method, "scale": SCALES[store.design.method]}

    @app.post("/api/observers")
    def enrol() -> dict[str, str]:
        name = " ".join(_field("name", str).split())
        if not 0 < len(name) <= _MAX_NAME or not name.isprintable():
            flask.abort(400)
        return {"token": store.enrol(name)}

    app.get("/api/state")(state)

    @app.get("/api/trials/<int:position>/media")
    def stimulus(position: int) -> flask.Response:
        now = state()
        if position != now["position"] or position == now["total"] or now["seen"] or now["pause_s"]:
            flask.abort(404)
        path = media[trials()[position]["stimulus"]]
        # Not send_file, whose headers would carry the file's name and date.
        return flask.Response(
            path.read_bytes(), mimetype="image/png" if path.suffix == ".png" else "video/mp4"
        )

    @app.post("/api/trials/<int:position>/<any(start, seen, vote):event>")
    def record(position: int, event: str) -> dict[str, Any]:
        rows = trials()
        if position >= len(rows):
            flask.abort(404)
        token = rows[0]["observer"]
        if event == "start":
            store.note_start(token, position)
        elif event == "seen":
            counts = [_count(key, 10**8) for key in ("stalls", "stall_ms", "dropped_frames")]
            store.note_seen(token, position, *counts)
        else:
            store.vote(token, position, 5 - _count("choice", 4))
        return state()

    return app


def _field(key: str, kind: type) -> Any:
    body = flask.request.get_json()
    return body[key] if isinstance(body, dict) and type(body.get(key)) is kind else flask.abort(400)


def _count(key: str, most: int) -> int:
    value = int(_field(key, int))
    return value if 0 <= value <= most else flask.abort(400)


def _pause_left_s(done: list[sqlite3.Row], pause_after_s: float, pause_s: float) -> int:
    """Return how much of a due pause is left. Any long enough gap after a vote counts as one."""
    began_at = last_at = -math.inf
    for row in done:
        if row["started_at"] - last_at >= pause_s:
            began_at = row["started_at"]
        last_at = row["voted_at"]
    due = bool(done) and last_at - began_at >= pause_after_s
    return max(0, math.ceil(last_at + pause_s - time.time())) if due else 0
