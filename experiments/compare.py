"""Say which value of a setting is better, and by how much, as a table and a figure.

Differences are paired by seed. Other settings that vary get rows, lines or panels of their own.

Example:
  python -m experiments.lte_sweep --vary scheduler=pf,rr --seeds 1-2 --seconds 2 --out results/quick
  python -m experiments.compare results/quick --by scheduler --figure schedulers.pdf
"""

from pathlib import Path

from experiments.cli import idle_flags, options, shell


def main() -> None:
    parser = shell.parser_for("compare", __doc__)
    add = parser.add_argument
    add("folder", metavar="DIR")
    add("--by", required=True, metavar="COLUMN", help="the setting to compare, such as scheduler")
    add("--score", metavar="COLUMN", help="what to compare it on (mos_overall)")
    add("--baseline", metavar="VALUE", help="what differences are taken from (the first value)")
    add("--satisfied", type=float, metavar="SCORE", help="the score that satisfies a viewer (3.5)")
    add("--share-pct", type=float, metavar="N", help="how many must be, for the capacity (95)")
    options.add_words(parser, "--over", "COLUMN", "average over these")
    options.add_words(parser, "--where", "COLUMN=A,B", "keep only these")
    add("--figure", type=Path, metavar="FILE", help="write a .pdf, .svg or .png")
    add("--plot", choices=["mean", "difference", "satisfied"], help="what the figure shows (mean)")
    add("--width-mm", type=float, metavar="N", help="the figure's width (88, a journal's column)")
    add("--table", type=Path, metavar="FILE", help="write a .csv, .md or .tex")
    options.add_json(parser)
    args = parser.parse_args()
    if not args.figure:
        idle_flags.warn(args, ["plot", "width_mm"], "without --figure")

    from experiments.pages.comparison_figure import FIGURE_SUFFIXES
    from experiments.recipes.comparing import TABLE_SUFFIXES, compare_settings
    from experiments.tables.files import check_output

    for file, suffixes in ((args.figure, FIGURE_SUFFIXES), (args.table, TABLE_SUFFIXES)):
        if file:
            check_output(file, *suffixes)
    comparison = compare_settings(
        args.folder,
        args.by,
        over=options.names(",".join(args.over)),
        where=_wanted(args.where),
        **options.given(args, "score", "baseline", "satisfied", "share_pct"),
    )
    if args.figure:
        comparison.write_figure(args.figure, **options.given(args, "plot", "width_mm"))
    if args.table:
        comparison.write_table(args.table)
    if args.json:
        capacity = None if comparison.capacity is None else comparison.capacity.to_dict("records")
        rows = comparison.table.to_dict("records")
        shell.print_figures({"rows": rows, "capacity": capacity, "notes": comparison.notes}, True)
    else:
        print(comparison)
    for file in filter(None, (args.figure, args.table)):
        shell.say(f"Wrote {file}")


def _wanted(words: list[str]) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for word in words:
        name, _, values = word.partition("=")
        if not values:
            raise ValueError(f"{word!r} is not of the form COLUMN=VALUE.")
        wanted.setdefault(name, []).append(values)
    return wanted


if __name__ == "__main__":
    shell.run(main)
