"""List the commands."""

import importlib
import sys

COMMANDS = (
    "lte_sweep",
    "sweep",
    "transmit",
    "export",
    "probe",
    "netem_study",
    "analyse",
    "score",
    "stamp",
    "monitor",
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
    print("Run a command as python -m experiments.NAME; each has --help.\n")
    for name in COMMANDS:
        summary = str(importlib.import_module(f"experiments.{name}").__doc__).splitlines()[0]
        print(f"  {name:<12} {summary}")
    if sys.argv[1:] not in ([], ["-h"], ["--help"]):
        print(f"\nerror: write the name after a dot: experiments.{sys.argv[1]}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
