"""How every command starts, reports and ends."""

from __future__ import annotations

import argparse
import inspect
import json
import os
import shlex
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from experiments.running.process import tune_process
from experiments.tables.files import OUT_OF_SPACE

_AS_MODULE = "python -m experiments."


def _started_as_vidqoe() -> bool:
    return sys.argv[0].startswith("vidqoe ")


def parser_for(name: str, doc: str | None) -> argparse.ArgumentParser:
    """Return a parser whose description and example come from the command's docstring."""
    text, start = inspect.cleandoc(doc or ""), _AS_MODULE
    if _started_as_vidqoe():
        text, start = text.replace(_AS_MODULE, "vidqoe "), "vidqoe "
    description, _, example = text.partition("\nExample")
    return argparse.ArgumentParser(
        prog=start + name,
        description=description,
        epilog=f"Example{example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def run(main: Callable[[], object]) -> NoReturn:
    """Call a command's main. Bad input exits 2 with its cause, and failed sequences exit 1."""
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    tune_process()
    if not sys.stderr.isatty():  # A log keeps every redrawing of a progress bar.
        os.environ.setdefault("TQDM_MININTERVAL", "10")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            encoding = None if stream.isatty() else "utf-8"  # A terminal keeps its own.
            stream.reconfigure(encoding=encoding, errors="replace")
    try:
        main()
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        say("Interrupted. What was finished is kept, and the same command carries on from there.")
        sys.exit(130)
    except (ValueError, OSError) as error:
        if os.environ.get("VIDQOE_TRACEBACK"):
            raise
        say(f"error: {_explained(error)}")
        sys.exit(2)
    except ModuleNotFoundError as error:
        say(f"error: this needs {error.name}. Add the extras: pip install '.[dev,cluster]'")
        sys.exit(2)
    except RuntimeError as error:
        if not hasattr(error, "errors"):
            raise
        _report_failures(error)
        sys.exit(1)
    sys.exit(0)


def _explained(error: Exception) -> str:
    if not isinstance(error, OSError) or not error.strerror:
        return str(error)
    full = error.errno in OUT_OF_SPACE
    remedy = " Free some space and run the same command: what was finished is kept." if full else ""
    return f"{error.filename or 'Writing failed'}: {error.strerror}.{remedy}"


def _report_failures(error: Any) -> None:
    command = shlex.join(["python", *sys.orig_argv[1:]])
    if _started_as_vidqoe():
        command = f"{sys.argv[0]} {shlex.join(sys.argv[1:])}"
    if "--only" in sys.argv or "sweep" not in Path(sys.argv[0]).name:
        say(f"error: {error}\nRepeat it with: {command}")
        return
    for sequence_id, reason in list(error.errors.items())[:20]:
        say(
            f"error: {sequence_id} failed: {reason}\n  repeat it with: {command} --only {sequence_id}"
        )
    say(
        f"{len(error.errors)} sequence(s) failed. The rest are stored; the same command tries again."
    )


def say(text: str) -> None:
    print(text, file=sys.stderr)


def print_figures(figures: Mapping[str, Any], as_json: bool) -> None:
    """Print one JSON object, or a line for each figure. NaN is null."""
    with_nans = json.dumps(figures, default=lambda numpy_scalar: numpy_scalar.item())
    plain = json.loads(with_nans, parse_constant=lambda _: None)
    if as_json:
        print(json.dumps(plain))
        return
    width = max(map(len, plain))
    for key, value in plain.items():
        print(f"{key:<{width}}  {_as_text(value)}")


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return "; ".join(map(str, value))
    if isinstance(value, float):
        return f"{value:.6g}"
    return "-" if value is None else str(value)
