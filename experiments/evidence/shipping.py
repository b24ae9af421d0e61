"""Make the files of fitted numbers that the package ships."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

import qoe
from experiments.evidence import net, people
from experiments.store.files import write_text
from experiments.store.tables import to_csv
from qoe.fuzzy import salama
from qoe.loading import SHIPPED_FOLDER


def regenerate(
    what: str, out: Path | None, *, data: Path, jobs: int | None, reuse: bool
) -> list[Path]:
    """Fit ``nn``, ``fuzzy`` or ``proxy``, and return the files written."""
    folder, paths = out or SHIPPED_FOLDER, []
    folder.mkdir(parents=True, exist_ok=True)
    models: dict[str, qoe.Model] = {}
    if what == "fuzzy":
        models |= salama.build_systems()
    elif what == "proxy":
        models["proxy"] = people.fit_epfl_proxy(people.epfl(data))
    else:
        table = net.TRAINING_TABLE
        if not reuse:
            table = out / table.name if out else table
            write_text(table, to_csv(net.simulate_training_table(jobs).round(4)))
            paths.append(table)
        models["nn"] = net.train_net(pd.read_csv(table))
    for name, model in models.items():
        paths.append(folder / f"{name}.json")
        model.save(paths[-1])
    return paths
