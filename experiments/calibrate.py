"""Regenerate the shipped models.

  nn       simulates the training database (some minutes) and trains the net on it
  fuzzy    rebuilds the published fuzzy systems
  monitor  sets the default alarm thresholds from graded artefacts
  proxy    fits the proxy MOS; --data must hold ratings/epfl_polimi.csv
  damage   fits the damage term of mos_overall; --data must hold ratings/rred_clips.csv

Without --out, the files inside the package are replaced.

Example:
  python -m experiments.calibrate fuzzy --out results/models
"""

import os
from pathlib import Path

from experiments.cli import shell
from experiments.evidence.parts import SHIPPED


def main() -> None:
    parser = shell.parser_for("calibrate", __doc__)
    parser.add_argument("what", choices=SHIPPED)
    parser.add_argument("--out", type=Path, metavar="DIR")
    parser.add_argument("--data", default=os.environ.get("VIDQOE_DATA"), metavar="DIR")
    parser.add_argument("--jobs", type=int, metavar="N")
    parser.add_argument("--reuse", action="store_true", help="nn: train on the stored database")
    args = parser.parse_args()

    from experiments.evidence.models.shipping import calibrate_models

    paths = calibrate_models(args.what, args.out, data=args.data, jobs=args.jobs, reuse=args.reuse)
    for path in paths:
        print(f"Wrote {path}")


if __name__ == "__main__":
    shell.run(main)
