"""A database's manifest.json: what it holds, and how it was made."""

from __future__ import annotations

import contextlib
import functools
import json
import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from experiments.store.folder.corrections import CORRECTIONS
from experiments.tables.files import write_text

FORMAT_VERSION = 1
_LIBRARIES = ("vidqoe", "av", "imageio-ffmpeg", "numba", "numpy", "pandas", "simpy")

Manifest = dict[str, Any]


def new_manifest(
    configuration: dict[str, Any],
    scoring: str,
    runs: list[str],
    edition: int,
    metrics: Sequence[str],
) -> Manifest:
    """``scoring`` and ``runs`` identify the contents: a folder may gain runs, and lose none."""
    manifest = {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "configuration": configuration,
        "versions": {"python": platform.python_version()} | library_versions(),
        "scores": {"edition": edition, "metrics": metrics},
        "corrections": [correction.name for correction in CORRECTIONS],
        "begun_with": [correction.name for correction in CORRECTIONS],
        "scoring": scoring,
        "runs": runs,
    }
    return dict(json.loads(json.dumps(manifest, default=_plain)))


def read_manifest(folder: Path) -> Manifest:
    path = folder / "manifest.json"
    if not path.is_file():
        raise FileNotFoundError(
            f"{folder} is not a database: it has no manifest.json. Give the --out of a run."
        )
    try:
        manifest = dict(json.loads(path.read_bytes()))
        version = manifest["format_version"]
    except (ValueError, LookupError, TypeError):
        raise ValueError(
            f"{path} is damaged, or is not vidqoe's. Restore it from a copy."
        ) from None
    if version != FORMAT_VERSION:
        raise ValueError(f"{folder} has database format {version}, which needs a later vidqoe.")
    return manifest


def find_manifest(folder: Path) -> Manifest | None:
    """Return the manifest if the folder has one."""
    return read_manifest(folder) if (folder / "manifest.json").exists() else None


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_text(folder / "manifest.json", json.dumps(manifest, indent=1))


def edition_of(manifest: Manifest) -> int:
    """Return the edition of its scores. The first release recorded none."""
    return int(manifest.get("scores", {}).get("edition", 1))


def is_contained(earlier: Any, now: Any) -> bool:
    """Return whether two configurations are equal, but for keys that a later version added."""
    if isinstance(earlier, dict) and isinstance(now, dict):
        shared = all(key in now and is_contained(earlier[key], now[key]) for key in earlier)
        return shared and earlier.get("labels") == now.get("labels")
    if isinstance(earlier, list) and isinstance(now, list):
        return len(earlier) == len(now) and all(map(is_contained, earlier, now))
    return bool(earlier == now)


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else str(value)


@functools.cache
def library_versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
