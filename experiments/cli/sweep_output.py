"""The part that the sweep commands share: run, export and sum up."""

from __future__ import annotations

import argparse

from experiments.cli import options, shell
from experiments.columns.lookup import about_the_scores
from experiments.pages.summary_cautions import about_the_summary
from experiments.running.runner import run_study
from experiments.store.results.summary import headline
from experiments.studies.study import Study

_MAX_LINES = 40


def run_and_print(study: Study, args: argparse.Namespace) -> None:
    if args.videos and not study.pictures:
        raise ValueError("--videos needs a study with pictures.")
    database = run_study(
        study, args.out, progress=True, **options.given(args, "jobs", "only", "scheduler")
    )
    if args.videos:
        database.export(args.videos, progress=True)
    results, report = database.results, database.folder / "report.html"
    if args.json:
        means = results.loc[:, "packets":].select_dtypes("number").mean().round(6).to_dict()
        about = {"out": str(database.folder), "report": str(report), "sequences": len(results)}
        shell.print_figures(about | means, as_json=True)
        return
    table = headline(database.summary())
    print(table.head(_MAX_LINES).to_string(index=False))
    if len(table) > _MAX_LINES:
        print(f"... and {len(table) - _MAX_LINES} more lines in summary.csv")
    print("\n" + " ".join([about_the_scores(results), *about_the_summary(database)]))
    print(f"{len(results)} sequences in {database.folder / 'results.csv'}; open {report}")
