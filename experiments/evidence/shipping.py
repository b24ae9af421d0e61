"""Make the files of fitted numbers that the package ships."""

from __future__ import annotations

import json
from pathlib import Path

import pandas as pd

import qoe
from experiments.evidence import artefacts, net, people
from experiments.store.files import write_text
from experiments.store.tables import to_csv
from qoe.fuzzy import flame, salama
from qoe.loading import SHIPPED_FOLDER


def regenerate(
    what: str, out: Path | None, *, data: Path, jobs: int | None, reuse: bool
) -> list[Path]:
    """Fit ``nn``, ``fuzzy``, ``proxy`` or ``monitor``, and return the files written."""
    folder, paths = out or SHIPPED_FOLDER, []
    folder.mkdir(parents=True, exist_ok=True)
    models: dict[str, qoe.Model] = {}
    if what == "fuzzy":
        models |= salama.build_systems() | {"flame": flame.build_system()}
    elif what == "monitor":
        paths.append(folder / "moavi.json")
        write_text(paths[-1], json.dumps(artefacts.fit_default_thresholds(), indent=1) + "\n")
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
