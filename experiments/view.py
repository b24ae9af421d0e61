"""Browse a database: sort and plot its rows, play a sequence, and see why a frame was bad.

Example:
  python -m experiments.transmit bikes --size cif --link "lte ues=1 snr_db=-4" --out results/one
  python -m experiments.view results/one --seconds 1
"""

from experiments.cli import options, shell


def main() -> None:
    parser = shell.parser_for("view", __doc__)
    parser.add_argument("folder", metavar="DIR")
    parser.add_argument(
        "--clips",
        nargs="+",
        metavar="FILE",
        help="the originals of your own clips, to show as sources",
    )
    parser.add_argument("--port", type=int, metavar="N", help="default: 8080, if it is free")
    parser.add_argument("--host", metavar="ADDRESS", help="default: 127.0.0.1")
    parser.add_argument("--seconds", type=float, metavar="N", help="stop after this time")
    args = parser.parse_args()

    from experiments.viewing.serving import view_database

    view_database(args.folder, **options.given(args, "clips", "port", "host", "seconds"))


if __name__ == "__main__":
    shell.run(main)
