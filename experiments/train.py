"""Fit the neural net with PSO, or a fuzzy system, to a table or a database.

rmse, pcc and srocc are cross-validated; --group keeps each content out of its own training.
The saved model is then fitted to all rows.

Example:
  python -m experiments.lte_sweep --seconds 2 --radio ues=3 scheduler=rr --out results/quick
  python -m experiments.train nn results/quick --target mos_psnr --group clip --out net.json
"""

from pathlib import Path

from experiments.cli import options, shell


def main() -> None:
    parser = shell.parser_for("train", __doc__)
    parser.add_argument("kind", choices=["nn", "fuzzy"])
    parser.add_argument("table", metavar="TABLE", help="CSV, TSV, xlsx, or a database's folder")
    parser.add_argument(
        "--inputs",
        type=options.names,
        default="delay_ms,jitter_ms,plr_pct,mlbs",
        metavar="A,B",
        help="%(default)s",
    )
    parser.add_argument("--target", default="mos", metavar="COLUMN", help="%(default)s")
    parser.add_argument("--group", metavar="COLUMN")
    parser.add_argument("--sheet", metavar="NAME", help="the sheet of an xlsx file")
    parser.add_argument("--out", required=True, type=Path, metavar="MODEL.json")
    parser.add_argument(
        "--labels", metavar="TEXT", help="who or what gave the target, for the record"
    )
    options.add_seed(parser)
    options.add_json(parser)
    net = parser.add_argument_group("nn")
    net.add_argument(
        "--budget", choices=["converged", "paper"], help="L-BFGS, or ten gradient steps"
    )
    net.add_argument("--hidden", type=int, metavar="N", help="hidden units (5)")
    net.add_argument("--threshold", type=float, metavar="MSE", help="run PSO above this (0.2)")
    net.add_argument("--particles", type=int, metavar="N", help="default: 30")
    net.add_argument("--iterations", type=int, metavar="N", help="default: 60")
    net.add_argument(
        "--decreasing", type=options.names, metavar="A,B", help="inputs that never raise it"
    )
    net.add_argument(
        "--linear", type=options.names, metavar="A,B", help="inputs never taken on a log scale"
    )
    net.add_argument(
        "--loss-events",
        action="store_true",
        default=None,
        help="learn from plr_pct / mlbs, called loss_events, in place of mlbs",
    )
    net.add_argument("--figure", type=Path, metavar="FILE.png", help="draw what PSO buys and costs")
    parser.add_argument_group("fuzzy").add_argument(
        "--clusters",
        type=lambda text: text if text == "auto" else int(text),
        metavar="N",
        help="2 to 5, or auto (3)",
    )
    args = parser.parse_args()
    for_net = options.given(
        args,
        "budget",
        "hidden",
        "threshold",
        "particles",
        "iterations",
        "decreasing",
        "linear",
        "loss_events",
    )
    for_fuzzy = options.given(args, "clusters")
    only_for_net = [*for_net, *options.given(args, "figure")]
    misplaced = list(for_fuzzy) if args.kind == "nn" else only_for_net
    if misplaced:
        parser.error(f"{options.flag(misplaced[0])} does not apply to {args.kind}")

    import pandas as pd

    import qoe
    from codec.inner import check_not_input
    from experiments.recipes.training import train_model
    from experiments.tables.files import check_output
    from experiments.tables.table import table_file

    for output in filter(None, (args.out, args.figure)):
        check_not_input(output, table_file(args.table))
    suffixes = [".json", ".fis"] if args.kind == "fuzzy" else [".json"]
    check_output(args.out, *suffixes)
    if args.figure and args.figure.resolve() == args.out.resolve():
        raise ValueError(f"--out and --figure both name {args.out}. Give each its own file.")
    estimator = (
        qoe.NetRegressor(random_state=args.seed, **for_net)
        if args.kind == "nn"
        else qoe.FuzzyRegressor(**for_fuzzy)
    )
    training = train_model(
        estimator,
        args.table,
        args.inputs,
        args.target,
        **options.given(args, "group", "labels", "seed", "sheet"),
    )
    args.out.parent.mkdir(parents=True, exist_ok=True)
    training.model.save(args.out)
    if args.figure:
        training.write_pso_figure(args.figure)

    figures = dict(training.figures)
    tables = []
    if not args.json:
        tables = [figures.pop(key) for key in ("partitions", "groups") if key in figures]
    shell.print_figures(figures, args.json)
    for table in filter(None, tables):
        print("\n" + pd.DataFrame(table).round(3).to_string(index=False))
    shell.say(f"Wrote {args.out}. {training.model.labels}")


if __name__ == "__main__":
    shell.run(main)
