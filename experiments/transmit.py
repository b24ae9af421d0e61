"""Send one video over a link or a chain of links, and score what arrives.

VIDEO is any file that FFmpeg reads, or a sample clip: bigbuckbunny, bikes, carphone_pristine.

Example:
  python -m experiments.transmit carphone_pristine --link "drop frames=40-44" --out results/one
"""

from experiments.cli import options, shell


def main() -> None:
    parser = shell.parser_for("transmit", __doc__)
    parser.add_argument("video", metavar="VIDEO")
    options.add_link(parser)
    parser.add_argument("--out", required=True, metavar="DIR")
    parser.add_argument(
        "--ue", type=int, metavar="N", help="in an LTE cell, whose video to keep (0)"
    )
    for add in (options.add_seed, options.add_videos, options.add_json):
        add(parser)
    for add in (options.add_study, options.add_encoder, options.add_raw):
        add(parser)
    args = parser.parse_args()

    import codec
    from experiments.pipeline.presets import send_video
    from experiments.store.database import load_database

    sequence = send_video(
        options.video(args, args.video),
        options.link_specs(args),
        args.out,
        encoder=options.encoder(args, codec.Encoder()),
        seed=args.seed,
        **options.study_settings(args),
    )
    if args.videos:
        load_database(args.out).export(args.videos)
    row = sequence.row if args.json else sequence.row.loc["packets":]
    shell.print_figures(row.to_dict(), args.json)
    shell.say(f"Every mos_ figure is a model's estimate. Open {sequence.folder / 'report.html'}")


if __name__ == "__main__":
    shell.run(main)
