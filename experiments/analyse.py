"""Give the QoS, the rebuilt video and the scores of a packet capture or of EvalVid's dumps.

RECEIVED is a pcap, pcapng or rtpdump file with H.264 over RTP, or MPEG-TS over RTP or UDP; or it
is a receiver's dump for EvalVid, which calls it rd.

Example:
  python -m experiments.transmit carphone_pristine --link "netem delay 30ms loss 2%" --out results/a
  python -m experiments.export results/a --pcap
  python -m experiments.analyse results/a/pcap/*/received.pcap --sender results/a/pcap/*/sent.pcap
"""

from typing import Any

from experiments.cli import idle_flags, options, shell


def main() -> None:
    parser = shell.parser_for("analyse", __doc__)
    parser.add_argument("received", metavar="RECEIVED")
    parser.add_argument("--sender", metavar="SENT", help="the sender's capture or dump")
    parser.add_argument("--trace", metavar="ST", help="with dumps: the trace of the frames")
    parser.add_argument(
        "--video", metavar="V", help="the video that was sent; with dumps, its H.264"
    )
    parser.add_argument(
        "--reference", metavar="REF", help="an original to score against, if V is not it"
    )
    parser.add_argument(
        "--sdp", metavar="FILE", help="for parameter sets that were not sent in band"
    )
    parser.add_argument("--flow", type=int, metavar="N", help="which flow, where there are several")
    parser.add_argument(
        "--trim", action="store_true", help="count only the time that the receiver's capture covers"
    )
    parser.add_argument(
        "--clock-offset",
        dest="clock_offset_s",
        type=lambda text: text if text == "auto" else float(text),
        metavar="SECONDS",
        help="how far the receiver's clock is ahead, or auto",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="write a database of one row, and the files that EvalVid's etmp4 would",
    )
    for add in (options.add_receiver, options.add_viewer, options.add_metrics, options.add_videos):
        add(parser)
    options.add_json(parser)
    options.add_raw(parser)
    args = parser.parse_args()
    if args.videos and not args.out:
        parser.error("--videos needs --out")
    idle_flags.warn_unless_raw(args, args.video, args.reference)

    from experiments.cli.row_output import print_row
    from experiments.field.captures import analyse_capture
    from experiments.field.pcap import SeveralFlows
    from experiments.store.results.database import load_database

    settings = options.given(args, "sender", "trace", "sdp", "flow", "clock_offset_s")
    settings |= options.given(args, "playout_ms", "conceal", "metrics", "out", "trim")
    settings |= options.given(args, *options.WATCHING_FLAGS)
    videos = options.given(args, "video", "reference")
    settings.update({key: options.video(args, name) for key, name in videos.items()})
    try:
        analysis = analyse_capture(args.received, **settings)
    except SeveralFlows as several:
        if args.out or args.sender or videos:
            raise
        of_a_flow = ["playout_ms", "conceal", "metrics", *options.WATCHING_FLAGS]
        idle_flags.warn(args, of_a_flow, "until a flow is chosen")
        shell.say(str(several).splitlines()[0])
        _print_flows(several.flows, args.json)
        return
    for name, account in analysis.accounts.items():
        parts = "; ".join(f"{count} {reason}" for reason, count in account.items())
        shell.say(f"Of the {sum(account.values())} packets in {name}, {parts}.")
    written = load_database(args.out).export(args.videos) if args.videos else []
    print_row(options.given(args, "interactive") | analysis.figures, args.json)
    if args.out:
        shell.say(f"Wrote the database {args.out}" + "".join(f", and {each}" for each in written))


def _print_flows(flows: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        shell.print_figures({"flows": flows}, as_json=True)
        return
    for figures in flows:
        shell.print_figures(figures, as_json=False)
        print()


if __name__ == "__main__":
    shell.run(main)
