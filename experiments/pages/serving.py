"""Serve a page, on loopback unless the user says otherwise."""

from __future__ import annotations

import contextlib
import ipaddress
import socket
import threading
from collections.abc import Iterator
from typing import Any

import flask
import waitress
from waitress import wasyncore

_MAX_BODY_BYTES, _USUAL_PORT = 4096, 8080


def guarded_app(name: str, policy: str) -> flask.Flask:
    """Return an application whose pages may load only what this content security policy allows."""
    app = flask.Flask(name)
    app.config["MAX_CONTENT_LENGTH"] = _MAX_BODY_BYTES

    @app.after_request
    def protect(response: flask.Response) -> flask.Response:
        response.headers.update(
            {
                "Content-Security-Policy": policy,
                "Cache-Control": "no-store",
                "X-Content-Type-Options": "nosniff",
            }
        )
        return response

    return app


def usual_port() -> int:
    """Return 8080 if that is free, and else 0, which takes any that is."""
    with socket.socket() as trial, contextlib.suppress(OSError):
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        trial.bind(("127.0.0.1", _USUAL_PORT))
        return _USUAL_PORT
    return 0


def open_server(app: flask.Flask, host: str, port: int) -> tuple[Any, str]:
    """Return a server, ready to `run`, and its URL. On loopback, it refuses other host names."""
    if host == "localhost":
        host = "127.0.0.1"
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        raise ValueError(
            f"--host must be an IP address of this machine, or 0.0.0.0, not {host}."
        ) from None
    shown = f"[{host}]" if address.version == 6 else host
    if address.is_loopback:
        app.config["TRUSTED_HOSTS"] = [shown, "localhost"]
    try:
        # Waitress stores a whole body before the application sees it, so it needs the limit too.
        server = waitress.create_server(
            app, host=host, port=port, threads=8, max_request_body_size=_MAX_BODY_BYTES + 1
        )
    except (OSError, OverflowError, ValueError) as error:
        raise ValueError(
            f"Cannot listen on {shown}:{port} ({error}). Give another --port."
        ) from None
    return server, f"http://{shown}:{server.effective_port}/"


@contextlib.contextmanager
def serving(app: flask.Flask, host: str, port: int) -> Iterator[str]:
    """Serve from a thread for as long as the context lasts, and yield the URL."""
    server, url = open_server(app, host, port)
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        yield url
    finally:
        # Waitress has no way to stop but to close all its sockets, from its own thread.
        server.task_dispatcher.shutdown(timeout=1)
        server.trigger.pull_trigger(lambda: wasyncore.close_all(vars(server)["_map"]))
        thread.join(timeout=5)
