"""Send one video over a link or a chain of links, and score what arrives.

VIDEO is any file that FFmpeg reads, or a sample clip: bigbuckbunny, bikes, carphone_pristine.
It may also be an EvalVid trace (st), which gives the network's figures and the dumps.

Example:
  python -m experiments.transmit carphone_pristine --link "drop frames=40-44" --out results/one
"""

from experiments.cli import idle_flags, options, shell

_OF_A_TRACE = {"playout_ms", "ue", "late", "interactive", "warmup_s"}


def main() -> None:
    parser = shell.parser_for("transmit", __doc__)
    parser.usage = "%(prog)s VIDEO --link SPEC --out DIR [options]"  # --link takes what follows it.
    parser.add_argument("video", metavar="VIDEO")
    options.add_link(parser)
    options.add_transport(parser)
    parser.add_argument("--as-is", action="store_true", help="send the file's own H.264")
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
    from experiments.cli.row_output import print_row
    from experiments.field.evalvid import is_trace, send_trace
    from experiments.recipes.presets import send_video
    from experiments.store.results.database import load_database

    links, settings = options.link_specs(args), options.study_settings(args)
    settings |= options.loop_settings(args)
    if is_trace(args.video):
        of_a_video = options.given(args, "videos", "size", "bitrate_kbps", "crf", "seconds")
        if unused := {*of_a_video, *settings} - _OF_A_TRACE:
            raise ValueError(
                f"{options.flag(min(unused))} needs a video, and {args.video} is a trace."
            )
        encoding = [name for name in vars(codec.Encoder()) if name != "fps"]
        idle_flags.warn(
            args,
            ["as_is", *encoding, *options.RAW_FLAGS],
            f"on {args.video}, which is a trace and not a video",
        )
        sequence = send_trace(args.video, links, args.out, seed=args.seed, fps=args.fps, **settings)
    else:
        idle_flags.warn_unless_raw(args, args.video)
        video, encoder = options.video(args, args.video), options.encoder(args, codec.Encoder())
        if args.as_is and encoder == codec.Encoder():  # Any other is refused.
            idle_flags.warn(args, vars(encoder), "with --as-is, which encodes nothing")
        sequence = send_video(
            video, links, args.out, encoder=encoder, as_is=args.as_is, seed=args.seed, **settings
        )
    if args.videos:
        load_database(args.out).export(args.videos)
    row = sequence.row.to_dict()
    if not args.json:
        about = sequence.row.filter(["display", "interactive"]).to_dict()
        row = about | sequence.row.loc["packets":].to_dict()
    print_row(row, args.json)
    shell.say(f"Open {sequence.folder / 'report.html'}")


if __name__ == "__main__":
    shell.run(main)
