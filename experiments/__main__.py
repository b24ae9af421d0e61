"""List the commands, or run one by its name."""

import difflib
import importlib
import sys
from importlib import metadata

from experiments.cli import shell

COMMANDS = (
    "lte_sweep",
    "sweep",
    "transmit",
    "compare",
    "view",
    "export",
    "probe",
    "netem_study",
    "analyse",
    "score",
    "stamp",
    "monitor",
    "watch",
    "predict",
    "train",
    "fuzzy",
    "rate",
    "ratings",
    "validate",
    "bench",
    "calibrate",
)


def main() -> None:
    name, *arguments = sys.argv[1:] or ["--help"]
    if name in COMMANDS:
        sys.argv = [f"vidqoe {name}", *arguments]
        shell.run(importlib.import_module(f"experiments.{name}").main)
    if name == "--version":
        print(f"vidqoe {metadata.version('vidqoe')}")
        return
    if name not in ("-h", "--help"):
        near = difflib.get_close_matches(name, COMMANDS, n=1)
        hint = f"Did you mean {near[0]}?" if near else "vidqoe --help lists them."
        shell.say(f"error: {name!r} is not a command. {hint}")
        sys.exit(2)
    print("Run a command as vidqoe NAME, or as python -m experiments.NAME. Each has --help.\n")
    for name in COMMANDS:
        summary = str(importlib.import_module(f"experiments.{name}").__doc__).splitlines()[0]
        print(f"  {name:<12} {summary}")


if __name__ == "__main__":
    main()
