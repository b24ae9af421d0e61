"""Watch videos with no reference, and list yellow and red alarms.

Alarms: blur, underexposure, overexposure, noise, block_loss, blockiness, freezing, slicing,
blackout, low_contrast, high_contrast, flicker, silence, clipping, packet_loss, decode_error,
no_audio and no_video.

Example:
  python -m experiments.monitor bikes carphone_pristine --set blur=5,8 --out results/monitor
"""

import argparse
import warnings
from pathlib import Path

from experiments.cli import idle_flags, options, shell


def main() -> None:
    parser = shell.parser_for("monitor", __doc__)
    parser.add_argument("videos", nargs="*", metavar="VIDEO")
    options.add_words(parser, "--set", "ALARM=YELLOW,RED", "thresholds, or ALARM=off")
    parser.add_argument(
        "--expect-audio", action="store_true", help="a missing sound track is an alarm"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write monitor.html (the mosaic) and alarms.csv"
    )
    parser.add_argument(
        "--fit", metavar="LABELS.csv", help="set thresholds from labelled clips, and stop"
    )
    parser.add_argument(
        "--thresholds", action="store_true", help="print the thresholds in force, and stop"
    )
    options.add_json(parser)
    options.add_raw(parser)
    args = parser.parse_args()
    if not (args.videos or args.fit or args.thresholds):
        parser.error("give at least one VIDEO")
    _warn_about_idle_flags(args)

    import pandas as pd

    from experiments.field import monitoring
    from qoe.inner import parse_threshold

    changes = {name: v for word in args.set for name, v in parse_threshold(word).items()}
    thresholds = monitoring.alarm_thresholds(changes)
    if args.fit or args.thresholds:
        shell.print_figures(
            monitoring.fit_thresholds(args.fit) if args.fit else thresholds, args.json
        )
        return
    raw = options.given(args, *options.RAW_FLAGS)
    sources = [monitoring.open_source(name, **raw) for name in args.videos]
    watched = [
        monitoring.monitor_video(each, thresholds=thresholds, expect_audio=args.expect_audio)
        for each in sources
    ]
    for name in monitoring.unmeasured_alarms(changes, watched):
        warnings.warn(
            f"--set {name} has no effect, since no file has what it measures.", stacklevel=1
        )
    if args.out:
        monitoring.write_monitor_report(watched, args.out, names=args.videos)
        shell.say(f"Open {args.out / 'monitor.html'}")
    if args.json:
        shell.print_figures({"videos": [each.summary() for each in watched]}, as_json=True)
        return
    means = pd.DataFrame(
        [each.summary()["indicators"] for each in watched],
        index=[each.path.name for each in watched],
    )
    print(f"Mean indicators\n{means.T.round(2).to_string(na_rep='-')}\n")
    alarms = monitoring.joined_alarms(watched, args.videos)
    print(alarms.to_string(index=False) if len(alarms) else "No alarm.")


def _warn_about_idle_flags(args: argparse.Namespace) -> None:
    if not (args.fit or args.thresholds):
        idle_flags.warn_unless_raw(args, *args.videos)
        return
    when = f"with {'--fit' if args.fit else '--thresholds'}, which prints thresholds and stops"
    unused = ["out", "expect_audio", *options.RAW_FLAGS]
    if args.fit:
        unused += ["set", "thresholds"]
    idle_flags.warn(args, unused, when)
    if args.videos:
        warnings.warn(f"{args.videos[0]} is not watched {when}.", stacklevel=1)


if __name__ == "__main__":
    shell.run(main)
