"""Watch live channels, raise alarms, and show them as a mosaic in the browser.

A SOURCE is a udp:// or rtp:// URL, an SDP file, or an M3U list of those. With none, the history
in --out is shown. Ctrl-C ends the watching.

Example:
  python -m experiments.watch --demo --seconds 15 --out results/watch
"""

from collections import Counter
from typing import Any

from experiments.cli import idle_flags, options, shell

_OF_WATCHING = ("set", "expect_audio", "group", "turn_s", "keep_days")


def main() -> None:
    parser = shell.parser_for("watch", __doc__)
    parser.add_argument("sources", nargs="*", metavar="SOURCE")
    parser.add_argument("--demo", action="store_true", help="watch the sample clips, on loopback")
    parser.add_argument("--seconds", type=float, metavar="N", help="stop after this time")
    parser.add_argument("--out", default="results/watch", metavar="DIR", help="%(default)s")
    parser.add_argument("--port", type=int, metavar="N", help="for the page (8080, if it is free)")
    parser.add_argument("--host", metavar="ADDRESS", help="for the page (127.0.0.1)")
    options.add_words(
        parser,
        "--set",
        "[CHANNEL:]ALARM=YELLOW,RED",
        "thresholds, or ALARM=off; CHANNEL is a name, a URL or a number from 1",
    )
    parser.add_argument("--expect-audio", action="store_true", help="having no sound is an alarm")
    parser.add_argument("--group", type=int, metavar="N", help="channels watched at once (16)")
    parser.add_argument("--turn-s", type=float, metavar="N", help="each group's turn (15)")
    parser.add_argument("--keep-days", type=float, metavar="N", help="of history (7 at first)")
    parser.add_argument(
        "--export", action="store_true", help="at the end, write the history as CSV in --out"
    )
    options.add_json(parser)
    args = parser.parse_intermixed_args()

    from experiments.live.history import export_watched
    from experiments.live.watching import watch_channels

    has_channels = bool(args.sources or args.demo)
    watched: dict[str, Any] = {"channels": []}
    if not has_channels:
        unused = ["seconds", "port", "host"] if args.export else []
        idle_flags.warn(args, [*_OF_WATCHING, *unused], "with no channel to watch")
    if has_channels or not args.export:
        for_all, for_each = _thresholds(args.set)
        watched = watch_channels(
            args.sources,
            demo=args.demo,
            out=args.out,
            thresholds=for_all,
            channel_thresholds=for_each,
            expect_audio=args.expect_audio,
            progress=True,
            **options.given(args, "seconds", "group", "turn_s", "keep_days", "host", "port"),
        )
    for file in export_watched(args.out) if args.export else ():
        shell.say(f"Wrote {file}")
    if args.json:
        shell.print_figures(watched, as_json=True)
    elif watched["channels"]:
        _print_channels(watched["channels"])


def _thresholds(words: list[str]) -> tuple[dict[str, Any], dict[Any, dict[str, Any]]]:
    from qoe.inner import parse_threshold

    for_each: dict[str, dict[str, Any]] = {"": {}}
    for word in words:
        channel, _, setting = word.rpartition(":") if "=" in word else ("", "", word)
        for_each.setdefault(channel, {}).update(parse_threshold(setting))
    return for_each.pop(""), for_each


def _print_channels(channels: list[dict[str, Any]]) -> None:
    for channel in channels:
        print(channel["name"] + (f": {channel['format']}" if channel["format"] else ""))
        counts = Counter(f"{each['alarm']} ({each['level']})" for each in channel["alarms"])
        alarms = ", ".join(f"{name} x{n}" if n > 1 else name for name, n in counts.items())
        figures = "{frames} frames, {packets} packets, {packets_lost} lost".format(**channel)
        print(f"  {figures}; {alarms or 'no alarm'}. {channel['remark']}".rstrip())


if __name__ == "__main__":
    shell.run(main)
