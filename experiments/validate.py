"""Measure every accuracy figure again, and write the page that lists them.

The figures against people need the outside data that docs/credits.md lists, and the comparisons
with peers need the dev extra.

Example:
  python -m experiments.validate --parts lte --out results/validation.md
"""

import os
from pathlib import Path

from experiments.cli import shell
from experiments.evidence.parts import ACCURACY


def main() -> None:
    parser = shell.parser_for("validate", __doc__)
    parser.add_argument(
        "--out", type=Path, default="docs/validation.md", metavar="FILE", help="%(default)s"
    )
    data = os.environ.get("VIDQOE_DATA") or None
    parser.add_argument("--data", type=Path, default=data, metavar="DIR")
    parser.add_argument("--parts", nargs="+", choices=ACCURACY, default=list(ACCURACY))
    parser.add_argument("--jobs", type=int, metavar="N")
    args = parser.parse_args()

    from experiments.evidence.accuracy.accuracy_page import write_validation_page

    write_validation_page(args.out, data=args.data, parts=args.parts, jobs=args.jobs, progress=True)
    print(f"Wrote {args.out}")


if __name__ == "__main__":
    shell.run(main)
