"""Our models against public ratings by people. The ratings are read in place, never shipped."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from experiments.store.tables import read_table
from qoe.agreement import agreement
from qoe.proxy import ProxyMos, fit_proxy


def epfl(data: Path) -> pd.DataFrame:
    """Return EPFL-PoliMI's 144 clips, with their MOS mapped from 0-5 to 1-5."""
    table = read_table(data / "ratings" / "epfl_polimi.csv").typed()
    return table.assign(
        mos=1 + 0.8 * table["mos"], ms_ssim_lossfree=table["ms_ssim_mean"].clip(0, 1)
    )


def fit_epfl_proxy(clips: pd.DataFrame) -> ProxyMos:
    return fit_proxy(
        clips["ms_ssim_lossfree"],
        clips["mos"],
        "A curve fitted to the viewers of the EPFL-PoliMI database (De Simone et al. 2009, 2010; "
        "research use only), who saw lost slices. It judges transmission damage, not compression.",
    )


def proxy_against_viewers(data: Path) -> dict[str, float]:
    """Return the proxy's agreement with the viewers, leaving one content out of each fit."""
    clips = epfl(data)
    for _, held in clips.groupby("content"):
        clips.loc[held.index, "proxy"] = fit_epfl_proxy(clips.drop(held.index)).predict(held)
    return agreement(clips["proxy"], clips["mos"])
