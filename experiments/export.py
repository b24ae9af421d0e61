"""Write a database's received videos, packet captures or EvalVid files.

y4m and yuv are exactly the frames that were scored, mp4 is for players, and h264 is the
repaired stream. Files go to DIR/videos, DIR/pcap and DIR/evalvid.

Example:
  python -m experiments.transmit carphone_pristine --link "drop frames=40-44" --out results/one
  python -m experiments.export results/one --videos mp4 --pcap --evalvid
"""

from experiments.cli import options, shell


def main() -> None:
    parser = shell.parser_for("export", __doc__)
    parser.add_argument("folder", metavar="DIR")
    options.add_videos(parser)
    parser.add_argument("--pcap", action="store_true", help="captures at both ends, and the SDP")
    parser.add_argument(
        "--evalvid", action="store_true", help="st, sd, rd, sent.h264 and etmp4's files"
    )
    parser.add_argument(
        "--only", nargs="+", default=[], metavar="ID", help="write just these sequences"
    )
    options.add_json(parser)
    args = parser.parse_args()
    if not (args.videos or args.pcap or args.evalvid):
        parser.error("say what to write, such as --videos mp4")

    from experiments.store.results.database import load_database

    database = load_database(args.folder)
    kinds = [args.videos] if args.videos else []
    kinds += [kind for kind in ("pcap", "evalvid") if getattr(args, kind)]
    written = {kind: database.export(kind, only=args.only, progress=True) for kind in kinds}
    folders = {kind: str(paths[0].parent) for kind, paths in written.items()}
    count = len(set(args.only)) if args.only else len(database)
    shell.print_figures({"sequences": count, **folders}, args.json)


if __name__ == "__main__":
    shell.run(main)
