"""Send video through an LTE cell, varying its settings, or make the demo's 70 sequences.

With --vary, only what you name varies, in one cell. Without it, seven different cells of ten UEs
make a database. The clips are sent at CIF and 30 frames/s, looped to 10 s. Open report.html
afterwards, or run compare or view.

Example:
  python -m experiments.lte_sweep --vary scheduler=pf,rr --seeds 1-2 --seconds 2 --out results/quick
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
    parser.add_argument(
        "--vary",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=A,B",
        help="values for settings of the radio or the encoder, or for playout_ms, late, conceal, "
        "temporal_layers, transport, display, interactive or warmup_s",
    )
    parser.add_argument(
        "--seeds", nargs="+", metavar="1-10", help="several seeds, in place of --seed"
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
    from experiments.recipes.varying import RATE_SETTINGS, parse_varied, sort_varied
    from experiments.studies.toml_file import parse_seeds
    from netsim.inner import parse_settings

    vary = parse_varied(args.vary)
    _, of_the_encoder, of_the_study = sort_varied(vary)
    rates = RATE_SETTINGS if of_the_encoder.keys() & RATE_SETTINGS else ()
    if flags := options.given(args, *of_the_encoder, *of_the_study, *rates):
        raise ValueError(f"{options.flag(min(flags))} would have no effect, since --vary sets it.")
    study = lte_study(
        [options.video(args, clip) for clip in args.clips or SAMPLE_CLIPS],
        seed=args.seed,
        seeds=args.seeds and parse_seeds(options.names(",".join(args.seeds))),
        vary=vary,
        encoder=options.encoder(args, CIF),
        **options.loop_settings(args),
        **parse_settings(netsim.Lte, " ".join(args.radio).split()),
    )
    run_and_print(dataclasses.replace(study, **options.study_settings(args)), args)


if __name__ == "__main__":
    shell.run(main)
