"""Measure speed and memory beside the peers, and write the page that lists them.

It needs the dev extra. The ns-3 lines need the paths of the built ns-3 programs.

Example:
  python -m experiments.bench --parts networks --out results/speed.md
"""

from pathlib import Path

from experiments.cli import shell
from experiments.evidence.parts import SPEED


def main() -> None:
    parser = shell.parser_for("bench", __doc__)
    parser.add_argument(
        "--out", type=Path, default="docs/speed.md", metavar="FILE", help="%(default)s"
    )
    parser.add_argument("--ns3-lte", type=Path, metavar="PROGRAM", help="takes --dur=10")
    parser.add_argument("--ns3-wifi", type=Path, metavar="PROGRAM", help="takes --rate=54 --n=10")
    parser.add_argument(
        "--release", type=Path, metavar="FOLDER", help="an earlier release's checkout"
    )
    parser.add_argument("--other-release", type=Path, metavar="FOLDER", help="a second one")
    parser.add_argument("--parts", nargs="+", choices=SPEED, default=list(SPEED))
    args = parser.parse_args()

    from experiments.evidence.speed.speed_page import write_speed_page

    write_speed_page(
        args.out,
        parts=args.parts,
        ns3_lte=args.ns3_lte,
        ns3_wifi=args.ns3_wifi,
        release=list(filter(None, (args.release, args.other_release))),
        progress=True,
    )
    print(f"Wrote {args.out}")


if __name__ == "__main__":
    shell.run(main)
