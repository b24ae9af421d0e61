"""Turn raw ratings into MOS with confidence intervals, printed as CSV.

TABLE is a wide or long table, a store of the rate command, or a database that holds one. A
database also gains the column mos, and a page that compares each model with the viewers.

What was taken from a table is printed. If it can be read in two ways it is refused, and the flags
for tables settle it. COLUMNS is a header, several as A,B, or a run as FIRST..LAST.

Example:
  printf 'video,ann,bo,cy\\na.mp4,5,4,\\nb.mp4,2,1,2\\n' > raw.csv
  python -m experiments.ratings raw.csv
"""

import argparse
from pathlib import Path

from experiments.cli import options, shell

_SETTINGS = (
    *("screen", "deviation", "p910", "drop_stalled", "layout", "stimulus", "observer", "score"),
    *("ignore", "missing", "scale", "header", "sheet"),
)


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def _add_table_flags(parser: argparse.ArgumentParser) -> None:
    table = parser.add_argument_group("for tables")
    table.add_argument(
        "--layout",
        choices=["long", "wide", "turned"],
        help="a row for each vote, for each stimulus, or for each observer",
    )
    for flag, meaning in {
        "--stimulus": "what names the stimuli",
        "--observer": "what names the observers",
        "--score": "the column of votes, or all of them",
        "--ignore": "leave out these columns, or the rows of these names",
    }.items():
        table.add_argument(flag, action="append", metavar="COLUMNS", help=meaning)
    table.add_argument(
        "--missing",
        type=numbers,
        metavar="N",
        help="a value that means not rated, or several as 0,9",
    )
    table.add_argument(
        "--scale", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the range of the votes"
    )
    table.add_argument(
        "--no-header",
        dest="header",
        action="store_false",
        default=None,
        help="the first row is votes; the columns are column_1, column_2...",
    )
    table.add_argument("--sheet", metavar="NAME", help="the sheet of an xlsx file")


def main() -> None:
    parser = shell.parser_for("ratings", __doc__)
    parser.add_argument("table", type=Path, metavar="TABLE")
    parser.add_argument(
        "--screen", action="store_true", help="reject observers as ITU-R BT.500 does"
    )
    parser.add_argument(
        "--deviation",
        choices=["sample", "population"],
        help="screen with N - 1, as BT.500 does (the default), or with N, as sureal does",
    )
    parser.add_argument("--p910", action="store_true", help="correct for bias and consistency")
    parser.add_argument(
        "--database", type=Path, metavar="DIR", help="add mos to this; stimuli are its ids"
    )
    parser.add_argument("--drop-stalled", action="store_true", help="leave out votes after a stall")
    parser.add_argument("--votes", action="store_true", help="print a store's single votes instead")
    options.add_json(parser)
    _add_table_flags(parser)
    args = parser.parse_args()

    from experiments.rating.opinions import analyse_ratings, read_votes
    from experiments.tables.csv_text import to_csv

    settings = options.given(args, *_SETTINGS)
    if args.votes:
        if args.database or args.json or any(value is not False for value in settings.values()):
            shell.say("warning: --votes prints every vote as CSV, so other flags have no effect.")
        print(to_csv(read_votes(args.table)), end="")
        return
    folder = args.database or (args.table if args.table.is_dir() else None)
    opinions = analyse_ratings(args.table, database=folder, **settings)
    if opinions.reading:
        shell.say(opinions.reading)
    observers = list(map(str, opinions.observers["observer"]))
    more = "..." if len(observers) > 30 else ""
    shell.say(f"{len(observers)} observers: {', '.join(observers[:30])}{more}")
    tables = {"stimuli": opinions.stimuli, "observers": opinions.observers}
    if args.screen:
        rejected = opinions.observers.query("rejected")["observer"]
        shell.say(f"BT.500 screening rejects: {', '.join(rejected) or 'nobody'}")
    if folder and opinions.models is not None:
        tables["models"] = opinions.models
        shell.say(
            f"{tables['models'].to_string(index=False)}\nAdded mos to "
            f"{folder / 'results.csv'}; open {folder / 'ratings.html'}"
        )
    if args.json:
        shell.print_figures(
            {name: table.to_dict("records") for name, table in tables.items()}, as_json=True
        )
    else:
        print(to_csv(opinions.stimuli), end="")


if __name__ == "__main__":
    shell.run(main)
