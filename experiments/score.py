"""Measure any video, or a pair of them, frame by frame and pooled.

By default a pair gets psnr, ssim, ms_ssim, image_diff and siti, and a lone video gets the metrics
that need no reference. --list-metrics names the others, and --metrics also takes flame and all.
Frames that are missing, repeated or offset are paired by their stamps or by content.

Example:
  python -m experiments.score carphone_pristine --reference carphone_pristine --metrics psnr,vmaf
"""

import warnings
from pathlib import Path

from experiments.cli import idle_flags, options, shell


def main() -> None:
    parser = shell.parser_for("score", __doc__)
    parser.add_argument("test", nargs="?", metavar="TEST")
    parser.add_argument("--reference", metavar="REF")
    parser.add_argument("--metrics", type=options.names, metavar="A,B")
    parser.add_argument("--list-metrics", action="store_true", help="say what each gives, and stop")
    parser.add_argument("--out", type=Path, metavar="FRAMES.csv", help="write each frame's values")
    parser.add_argument(
        "--full-range",
        action="store_true",
        default=None,
        help="for siti_2022, if the file does not say so",
    )
    parser.add_argument(
        "--no-align", dest="align", action="store_false", help="pair frames by position"
    )
    parser.add_argument("--overlap", action="store_true", help="leave out the ends that TEST lacks")
    parser.add_argument("--crf", type=float, metavar="N", help="for flame: the VP9 CRF, 0 to 63")
    parser.add_argument(
        "--si-divisor", type=float, metavar="N", help="for flame: SI's scale (1020)"
    )
    options.add_display(parser, "the reference's size, and a picture for each of its frames")
    options.add_json(parser)
    options.add_raw(parser)
    args = parser.parse_args()
    if args.list_metrics:
        if args.test or args.reference or args.metrics or args.out:
            warnings.warn("--list-metrics only lists them, so nothing is measured.", stacklevel=1)
        _list_metrics(args.json)
        return
    if args.test is None:
        parser.error("give the video to measure, TEST")
    idle_flags.warn_unless_raw(args, args.test, args.reference)

    from codec.inner import check_not_input
    from experiments.field.recordings import score_video
    from experiments.tables.csv_text import to_csv
    from experiments.tables.files import check_output, write_text

    if args.out:
        check_not_input(args.out, args.test, args.reference)
        check_output(args.out, ".csv")
    scores = score_video(
        options.video(args, args.test),
        args.reference and options.video(args, args.reference),
        **options.given(args, "metrics", "align", "overlap", "full_range", "crf", "si_divisor"),
        **options.given(args, "display", "warmup_s"),
    )
    if args.out:
        write_text(args.out, to_csv(scores.frames.round(6)))
    shell.print_figures(scores.pooled, args.json)


def _list_metrics(as_json: bool) -> None:
    from experiments.columns.lookup import axis_label, list_columns

    by_metric = list_columns().query("metric != ''").groupby("metric", sort=False)
    figures = {
        metric: [name if as_json else f"{name}: {axis_label(name)}" for name in columns.index]
        for metric, columns in by_metric
    }
    shell.print_figures(figures, as_json)


if __name__ == "__main__":
    shell.run(main)
