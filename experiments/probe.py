"""Measure a link's throughput, delay and loss, like iperf.

With no --rate, the link is saturated with 1500-byte packets. With a controller in --transport,
frames of exactly its target size are sent.

Example:
  python -m experiments.probe --link "lte ues=1 snr_db=10" --seconds 2
"""

from experiments.cli import options, shell


def main() -> None:
    parser = shell.parser_for("probe", __doc__)
    options.add_link(parser)
    parser.add_argument(
        "--rate", help="offer this, such as 1mbit, in 1250-byte packets to every UE"
    )
    parser.add_argument("--seconds", type=float, default=10.0, metavar="N", help="default: 10")
    options.add_transport(parser)
    parser.add_argument("--playout-ms", type=float, metavar="N", help="a repair's deadline (400)")
    parser.add_argument("--fps", type=float, metavar="N", help="send frames, not even packets")
    parser.add_argument("--stagger-s", type=float, metavar="N", help="between the flows' starts")
    parser.add_argument("--series", metavar="FILE.csv", help="write rates and queue by second")
    options.add_seed(parser)
    options.add_json(parser)
    args = parser.parse_args()

    from experiments.recipes.probing import probe_link
    from netsim.inner import parse_rate_bps

    rate_bps = None if args.rate is None else parse_rate_bps(args.rate)
    if rate_bps and args.rate.lower().endswith("bps"):
        shell.say("warning: bps means bytes a second, as to tc; write kbit or mbit for bits.")
    links = options.link_specs(args)
    settings = options.given(args, "seconds", "seed", "playout_ms", "fps", "stagger_s", "series")
    figures = probe_link(links, rate_bps=rate_bps, **settings, **options.loop_settings(args))
    shell.print_figures(figures, args.json)


if __name__ == "__main__":
    shell.run(main)
