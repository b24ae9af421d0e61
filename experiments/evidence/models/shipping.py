"""Make the files of fitted numbers that the package ships."""

from __future__ import annotations

import json
from pathlib import Path

import pandas as pd

import qoe
from experiments.evidence.models import artefacts, net, people
from experiments.evidence.parts import SHIPPED, checked
from experiments.tables.csv_text import to_csv
from experiments.tables.files import PathLike, write_text
from qoe.inner import SHIPPED_FOLDER
from qoe.inner.fitting import flame, salama


def calibrate_models(
    what: str,
    out: PathLike | None = None,
    *,
    data: PathLike | None = None,
    jobs: int | None = None,
    reuse: bool = False,
) -> list[Path]:
    """Fit some of the shipped models again, and return the files that were written.

    Args:
        what: `nn` simulates the training database and trains the net, `fuzzy` rebuilds the
            published fuzzy systems, `monitor` sets the alarms' thresholds, and `proxy` and
            `damage` fit those curves to viewers' ratings.
        out: The folder to write to. Without it, the files inside the package are replaced.
        data: The folder of outside ratings, which those last two need.
        jobs: How many processes to use. The default is one for each core.
        reuse: For `nn`, train on the stored table and simulate nothing.

    Examples:
        >>> import experiments
        >>> paths = experiments.calibrate_models("fuzzy", "models")  # doctest: +SKIP
    """
    checked(what, SHIPPED)
    if what in ("proxy", "damage") and not data:
        raise ValueError(f"{what} needs the outside ratings: give --data, or set VIDQOE_DATA.")
    out = Path(out).expanduser() if out else None
    outside = Path(data or "").expanduser()
    folder, paths = out or SHIPPED_FOLDER, []
    folder.mkdir(parents=True, exist_ok=True)
    models: dict[str, qoe.Model] = {}
    if what == "fuzzy":
        models |= salama.build_systems() | {"flame": flame.build_system()}
    elif what == "monitor":
        paths.append(folder / "moavi.json")
        write_text(paths[-1], json.dumps(artefacts.fit_default_thresholds(), indent=1) + "\n")
    elif what == "proxy":
        models["proxy"] = people.fit_epfl_proxy(people.epfl(outside))
    elif what == "damage":
        models["damage"] = people.fit_epfl_damage(people.rred_clips(outside, "epfl"))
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
