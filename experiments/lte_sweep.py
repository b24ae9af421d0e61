"""Make a scored database of 70 sequences over LTE: 7 cell conditions by 10 UEs.

The clips are sent at CIF and 30 frames/s, looped to 10 s. Open report.html afterwards.

Example:
  python -m experiments.lte_sweep --seconds 2 --radio ues=3 scheduler=rr --out results/quick
"""

from experiments.cli import idle_flags, options, shell


def main() -> None:
    parser = shell.parser_for("lte_sweep", __doc__)
    parser.add_argument("--clips", nargs="+", metavar="FILE", help="default: three sample clips")
    parser.add_argument("--out", default="results/lte_sweep", metavar="DIR", help="%(default)s")
    parser.add_argument(
        "--radio",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="settings of the lte link for all cells, such as ues=20 speed_kmh=30 tti_ms=1",
    )
    for add in (options.add_seed, options.add_workers, options.add_videos, options.add_json):
        add(parser)
    for add in (options.add_transport, options.add_study, options.add_encoder, options.add_raw):
        add(parser)
    args = parser.parse_args()
    idle_flags.warn_unless_raw(args, *args.clips or ())

    import dataclasses

    import netsim
    from codec.inner import SAMPLE_CLIPS
    from experiments.cli.sweep_output import run_and_print
    from experiments.recipes.presets import CIF, lte_study
    from netsim.inner import parse_settings

    study = lte_study(
        [options.video(args, clip) for clip in args.clips or SAMPLE_CLIPS],
        seed=args.seed,
        encoder=options.encoder(args, CIF),
        **options.loop_settings(args),
        **parse_settings(netsim.Lte, " ".join(args.radio).split()),
    )
    run_and_print(dataclasses.replace(study, **options.study_settings(args)), args)


if __name__ == "__main__":
    shell.run(main)
