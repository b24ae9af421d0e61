"""Write a database's received videos to DIR/videos.

y4m and yuv are exactly the frames that were scored, mp4 is for players, and h264 is the
repaired stream.

Example:
  python -m experiments.transmit carphone_pristine --link "drop frames=40-44" --out results/one
  python -m experiments.export results/one --videos mp4
"""

from experiments.cli import options, shell


def main() -> None:
    parser = shell.parser_for("export", __doc__)
    parser.add_argument("folder", metavar="DIR")
    options.add_videos(parser)
    options.add_json(parser)
    args = parser.parse_args()
    if not args.videos:
        parser.error("say what to write, such as --videos mp4")

    from experiments.store.database import load_database

    paths = load_database(args.folder).export(args.videos, progress=True)
    shell.print_figures({"files": len(paths), "folder": str(paths[0].parent)}, args.json)


if __name__ == "__main__":
    shell.run(main)
