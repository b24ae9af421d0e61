"""Serve a subjective test of a database's sequences in the browser.

Methods: dsis (original and received side by side, impairment scale), acr (one video, quality
scale) and still (one frame, quality scale). Stop it with Ctrl-C, and start it again at any time.

Example:
  python -m experiments.transmit carphone_pristine --link "drop frames=40-44" --out results/one
  python -m experiments.rate results/one --method acr --hidden-reference --prepare-only
"""

from pathlib import Path

from experiments.cli import options, shell


def main() -> None:
    parser = shell.parser_for("rate", __doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument(
        "--method", choices=["dsis", "acr", "still"], default="dsis", help="%(default)s"
    )
    parser.add_argument(
        "--hidden-reference", action="store_true", help="mix in the loss-free videos"
    )
    parser.add_argument("--store", type=Path, metavar="FILE", help="default: DIR/ratings.sqlite")
    parser.add_argument(
        "--host", default="127.0.0.1", help="0.0.0.0 opens the test to your network"
    )
    parser.add_argument(
        "--port", type=int, default=8000, metavar="N", help="%(default)s; 0 takes a free one"
    )
    parser.add_argument(
        "--pause-after-min", type=float, default=25, metavar="N", help="%(default)s"
    )
    parser.add_argument(
        "--pause-min", type=float, default=5, metavar="N", help="its length (%(default)s)"
    )
    parser.add_argument("--prepare-only", action="store_true", help="make the media, and stop")
    options.add_seed(parser)
    args = parser.parse_args()
    if not (0 < args.pause_after_min < 30 and 0 < args.pause_min <= 120):
        parser.error("the pause must come before 30 minutes, and last up to 120")

    from experiments.rating.design import Design, list_stimuli
    from experiments.rating.media import prepare_media
    from experiments.rating.server import create_app, serve
    from experiments.rating.votes import STORE_NAME, VoteStore
    from experiments.store.database import load_database

    design = Design(method=args.method, hidden_reference=args.hidden_reference, seed=args.seed)
    database = load_database(args.folder)
    store = VoteStore.for_test(
        args.store or args.folder / STORE_NAME, design, list_stimuli(database, design)
    )
    media = prepare_media(database, design.method, store.stimuli, progress=True)
    if not args.prepare_only:
        app = create_app(
            store, media, pause_after_s=60 * args.pause_after_min, pause_s=60 * args.pause_min
        )
        serve(
            app,
            args.host,
            args.port,
            lambda url: print(f"The test is at {url} and votes go to {store.path}", flush=True),
        )


if __name__ == "__main__":
    shell.run(main)
