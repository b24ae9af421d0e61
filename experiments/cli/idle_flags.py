"""Warnings about flags that were given, and can have no effect."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterable
from pathlib import Path

from experiments.cli.options import RAW_FLAGS, flag


def warn(args: argparse.Namespace, names: Iterable[str], when: str) -> None:
    """``names`` are attributes of ``args``, and ``when`` ends the sentence "... has no effect"."""
    flags = [flag(name) for name in names if _was_given(getattr(args, name))]
    if flags:
        verb = "has" if len(flags) == 1 else "have"
        warnings.warn(f"{', '.join(flags)} {verb} no effect {when}.", stacklevel=1)


def warn_unless_raw(args: argparse.Namespace, *paths: str | None) -> None:
    if not any(Path(path).suffix.lower() == ".yuv" for path in paths if path):
        warn(args, RAW_FLAGS, "without a .yuv file, since other files state their own format")


def _was_given(value: object) -> bool:
    return value is not None and value is not False and value != []
