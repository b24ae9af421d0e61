"""Put people's scores into a database, beside those of the models."""

from __future__ import annotations

import warnings
from collections.abc import Collection

import pandas as pd

import qoe
from experiments.columns.results import OF_VIEWERS
from experiments.pages.viewer_report import write_viewer_report
from experiments.store.folder.locking import holding
from experiments.store.folder.results_file import read_cells, with_labels_apart
from experiments.store.results.database import Database, load_database
from experiments.tables.csv_text import to_csv
from experiments.tables.files import write_text
from experiments.tables.numbers import is_plain
from experiments.tables.table import read_table


def add_to_database(
    database: Database, stimuli: pd.DataFrame, observers: pd.DataFrame, unseen: Collection[str]
) -> pd.DataFrame:
    """Store the rated sequences' scores, and compare each model with all that the database has."""
    folder, results = database.folder, database.results
    names = [column.name for column in OF_VIEWERS]
    rated = stimuli.set_index("stimulus").rename(columns={"n": "viewers"})
    strangers = [
        name for name in rated.index.difference(results["id"]) if not name.startswith("reference:")
    ]
    left_out = rated.index.intersection(list(unseen))
    rated = rated.drop(left_out).reindex(results["id"]).filter(names)
    rated = rated.astype({"viewers": "Int64"}).reset_index(drop=True)
    if len(left_out):
        message = (
            f"{len(left_out)} rated sequences, such as {left_out[0]}, are not known to be the same "
            f"videos in {folder} as those that the observers saw, so their votes are left out."
        )
        if rated["mos"].isna().all():
            raise ValueError(f"{message} No vote is left.")
        warnings.warn(message, stacklevel=3)
    if rated["mos"].isna().all():
        raise ValueError(
            f"No stimulus is named by the id of a sequence in {folder / 'results.csv'}."
        )
    if strangers:
        warnings.warn(
            f"{len(strangers)} stimuli are not in {folder}, such as {strangers[0]}.", stacklevel=3
        )
    if not rated["mos"].dropna().between(0.5, 5.5).all():
        raise ValueError("The ratings are not on the models' scale of 1 to 5. Convert them first.")
    with holding(folder):
        _store(database, rated.set_axis(results["id"]).dropna(subset="mos"))
        database = load_database(folder)
        write_text(folder / "summary.csv", to_csv(database.summary()))
    results = database.results
    rated = results.filter(names).apply(pd.to_numeric, errors="coerce")

    models = [
        name
        for name in results.select_dtypes("number")
        if (name.startswith("mos_") or name == "prediction") and results[name].notna().any()
    ]
    models.sort(key=lambda name: name != "mos_overall")
    comparison = pd.DataFrame(
        [
            {"model": name, **qoe.agreement(results[name], rated["mos"], rated["ci95"])}
            for name in models
        ]
    ).round(4)
    write_viewer_report(
        folder, results[models].join(rated).dropna(subset="mos"), comparison, observers
    )
    return comparison


def _store(database: Database, rated: pd.DataFrame) -> None:
    """Write the viewers' columns of these rows, and leave every other cell as it is."""
    folder, manifest = database.folder, database.manifest
    cells = with_labels_apart(read_cells(folder, manifest), manifest)
    names = [column.name for column in OF_VIEWERS if column.name in (*cells, *rated)]
    new = rated.reindex(columns=names).astype(object)
    new = new.where(new.notna(), "").map(str)
    old = cells.reindex(index=new.index, columns=names, fill_value="")
    same_cells = old.combine(new, lambda before, now: before.combine(now, _is_the_same))
    differs = ~same_cells.astype(bool).all(axis=1)
    if len(replaced := old[differs & (old["mos"] != "")]):
        path = folder / "replaced_ratings.csv"
        kept = [read_table(path, ["id"]).as_typed] if path.exists() else []
        write_text(path, to_csv(pd.concat([*kept, replaced.reset_index(names="id")])))
        warnings.warn(
            f"{len(replaced)} sequences had other ratings, which are kept in {path}. To pool two "
            "panels, put their votes in one table.",
            stacklevel=4,
        )
    columns = list(dict.fromkeys([*cells, *names]))
    cells = cells.reindex(columns=columns, fill_value="").astype(object)
    cells.loc[new.index, names] = new
    write_text(folder / "results.csv", to_csv(cells))


def _is_the_same(old: str, new: str) -> bool:
    """A cell that was empty has nothing to lose."""
    return old in ("", new) or (is_plain(old) and is_plain(new) and float(old) == float(new))
