"""Score each row of a table with a model, and print it as CSV with a prediction column.

MODEL is a file, or one of these, which read the columns shown:
  nn, nn-1          delay_ms, jitter_ms, plr_pct, mlbs
  proxy             ms_ssim_lossfree
  damage            srred_lossfree and trred_lossfree; or one of them; or ms_ssim_lossfree
  flame             fps, crf (of VP9), si, ti (MSU x 1000); adds clamped and filled
  fis1              delay_ms, jitter_ms, plr_pct
  fis2, fis2-paper  psnr_db, ssim, image_diff
  fis3              fis_qos, fis_qoe

Example:
  printf 'delay_ms,jitter_ms,plr_pct,mlbs\\n40,3,1.5,2\\n' > qos.csv
  python -m experiments.predict nn qos.csv
"""

import contextlib
import os
import sys
from pathlib import Path

from experiments.cli import shell


def main() -> None:
    parser = shell.parser_for("predict", __doc__)
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("table", metavar="TABLE", help="CSV, TSV or xlsx")
    parser.add_argument("--sheet", metavar="NAME", help="the sheet of an xlsx file")
    args = parser.parse_args()

    import qoe
    from experiments.recipes.predicting import predict_table
    from experiments.tables.csv_text import to_csv
    from experiments.tables.table import table_file
    from qoe.inner import model_file

    for path in (model_file(args.model), table_file(args.table)):
        _check_not_printed_to(path)
    model = qoe.load_model(args.model)
    print(to_csv(predict_table(model, args.table, as_text=True, sheet=args.sheet)), end="")
    shell.say(f"The model: {model.labels}")


def _check_not_printed_to(path: Path) -> None:
    with contextlib.suppress(OSError):  # The output is no file, or the input is missing.
        if path.is_file() and os.path.samestat(os.fstat(sys.stdout.fileno()), path.stat()):
            raise ValueError(f"{path} is an input, and also takes the output. Name another file.")


if __name__ == "__main__":
    shell.run(main)
