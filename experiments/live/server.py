"""The web application: the mosaic, the timeline, the exports and the metrics."""

from __future__ import annotations

import base64
import math
import time
from pathlib import Path
from typing import Any

import flask
import prometheus_client

from experiments.live.board import Board, ChannelState
from experiments.live.history import TABLES, csv_parts, keep_days_of, reading
from experiments.live.metrics import BoardCollector
from experiments.live.reports import INDICATORS
from experiments.pages.serving import guarded_app

_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"
_MOST_ALARMS, _POINTS = 3000, 600
#: What a chart can show, as SQL over a bucket of seconds.
_CHARTS = {
    "kbps": "8e-3 * sum(size_bytes) / sum(duration_s)",
    "fps": "sum(frames) / sum(duration_s)",
    **{name: f"avg({name})" for name in INDICATORS},
}


def create_app(history: Path, board: Board | None) -> flask.Flask:
    """With no board, nothing is being watched, and only the history is served."""
    app = guarded_app(__name__, _POLICY)
    registry = prometheus_client.CollectorRegistry()
    if board:
        registry.register(BoardCollector(board))

    @app.get("/")
    def mosaic() -> Any:
        return app.send_static_file("mosaic.html") if board else flask.redirect("timeline")

    @app.get("/timeline")
    def timeline() -> flask.Response:
        return app.send_static_file("timeline.html")

    @app.get("/metrics")
    def metrics() -> flask.Response:
        text = prometheus_client.generate_latest(registry)
        return flask.Response(text, content_type="text/plain; version=0.0.4; charset=utf-8")

    @app.get("/api/now")
    def now() -> dict[str, Any]:
        """A picture comes only if it is newer than the number that the page last had."""
        if board is None:
            flask.abort(404)
        had = flask.request.args.get("pictures", 0, type=int)
        with board.lock:
            board.viewed_s = time.monotonic()
            had = had if had <= board.pictures else 0
            return {"pictures": board.pictures, "channels": [_tile(s, had) for s in board.states]}

    @app.get("/api/timeline")
    def alarms() -> dict[str, Any]:
        return _timeline(history, _number("seconds"), is_live=board is not None)

    @app.get(f"/api/charts/<int(max={2**62}):channel>")
    def charts(channel: int) -> dict[str, Any]:
        span = {"channel": channel, "start": _number("start_s"), "end": _number("end_s")}
        span["step"] = max(1e-3, (span["end"] - span["start"]) / _POINTS)
        figures = ", ".join(f"{sql} AS {name}" for name, sql in _CHARTS.items())
        query = (
            f"SELECT min(time_s) AS start_s, max(time_s + duration_s) AS end_s, {figures} "
            "FROM seconds WHERE channel = :channel AND time_s BETWEEN :start AND :end "
            "GROUP BY CAST((time_s - :start) / :step AS INTEGER) ORDER BY 1"
        )
        with reading(history) as connection:
            return {"points": [dict(row) for row in connection.execute(query, span)]}

    @app.get(f"/api/alarms/<int(max={2**62}):alarm>.jpg")
    def picture(alarm: int) -> flask.Response:
        with reading(history) as connection:
            row = connection.execute("SELECT picture FROM alarms WHERE id = ?", [alarm]).fetchone()
        return flask.Response(row[0], mimetype="image/jpeg") if row and row[0] else flask.abort(404)

    @app.get(f"/<any({', '.join(TABLES)}):table>.csv")
    def export(table: str) -> flask.Response:
        return flask.Response(csv_parts(history, table, _number("start_s")), mimetype="text/csv")

    return app


def _number(name: str) -> float:
    value = flask.request.args.get(name, 0.0, type=float)
    return value if math.isfinite(value) else flask.abort(400)


def _tile(state: ChannelState, had: int) -> dict[str, Any]:
    latest, is_new = state.latest, state.is_watched and state.picture_number > had
    return {
        "id": state.stored_id,
        "name": state.channel.name,
        "is_watched": state.is_watched,
        "was_watched": latest is not None,
        "alarms": [{"alarm": each.alarm, "level": each.level_now} for each in state.alarms_now],
        "format": latest.format if latest else "",
        "remark": latest.remark if latest else "",
        "levels_db": latest.levels_db if latest else [],
        "kbps": state.kbps,
        "loss_pct": latest.loss_pct if latest else None,
        "packets_lost": state.totals["packets_lost"],
        "picture": base64.b64encode(state.picture).decode() if is_new and state.picture else None,
    }


def _timeline(history: Path, seconds: float, *, is_live: bool) -> dict[str, Any]:
    """Return the last ``seconds`` of the history, or with 0, all of it."""
    with reading(history) as connection:
        first_s, last_s = connection.execute(
            "SELECT min(start_s), max(end_s) FROM turns"
        ).fetchone()
        end_s = time.time() if is_live or last_s is None else last_s
        start_s = max(first_s or end_s, end_s - (seconds or math.inf))
        alarms = connection.execute(
            "SELECT id, channel, alarm, level, start_s, end_s, value, picture IS NOT NULL AS "
            "has_picture FROM alarms WHERE end_s >= ? ORDER BY end_s DESC LIMIT ?",
            [start_s, _MOST_ALARMS + 1],
        ).fetchall()
        # Turns that are too close to tell apart on a screen are joined.
        turns = connection.execute(
            "SELECT channel, min(start_s) AS start_s, max(end_s) AS end_s FROM turns WHERE end_s >= "
            ":start GROUP BY channel, CAST((start_s - :start) / :step AS INTEGER)",
            {"start": start_s, "step": max(1e-3, (end_s - start_s) / 100)},
        )
        return {
            "is_live": is_live,
            "keep_days": days if math.isfinite(days := keep_days_of(connection)) else None,
            "start_s": start_s,
            "end_s": end_s,
            "channels": [dict(row) for row in connection.execute("SELECT * FROM channels")],
            "turns": [dict(row) for row in turns],
            "alarms": [dict(row) for row in alarms[:_MOST_ALARMS]],
            "is_cut": len(alarms) > _MOST_ALARMS,
        }
