"""Samples of the LTE channel with no traffic, to hold against references."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.cellular.fading import Fading, make_fading
from netsim.cellular.geometry import Placement
from netsim.cellular.settings import LteSettings

_RBS = 50


def placed_ues(cell: LteSettings, drops: int) -> pd.DataFrame:
    """Return the UEs of this many independent placements."""
    return pd.concat(Placement(cell, np.random.default_rng(seed)).ues for seed in range(drops))


def fading_gains(profile: str, ttis: int = 400, ues: int = 150) -> NDArray[np.complex128]:
    """Return the complex gain by millisecond, UE and RB at 60 km/h."""
    fading = _sample_fading(profile, ues)
    gains = np.zeros((ttis, ues, _RBS), complex)
    for tti in range(ttis):
        for ue in _each_channel(fading, tti):
            gains[tti, ue] = fading.gain[0, :_RBS] + 1j * fading.gain[1, :_RBS]
    return gains


def combined_powers(antennas: int, ues: int = 1000) -> NDArray[np.float64]:
    """Return independent samples of an RB's fading power after maximum-ratio combining."""
    fading = _sample_fading("scme", ues, antennas)
    return np.array([fading.power[ue, 0, 0] for ue in _each_channel(fading, 0)], float)


def _sample_fading(profile: str, ues: int, antennas: int = 1) -> Fading:
    return make_fading(
        profile,
        ues=ues,
        resource_blocks=_RBS,
        speed_kmh=60,
        tti_s=1e-3,
        depth=1,
        rng=np.random.default_rng(5),
        antennas=antennas,
    )


def _each_channel(fading: Fading, tti: int) -> Iterator[int]:
    """Step to this TTI, and yield each UE once ``fading`` holds its gain and power."""
    step_fading, power_slot = _kernels()
    step_fading(fading, tti)
    for ue in range(len(fading.power)):
        power_slot(fading, ue, tti)
        yield ue


@functools.cache
def _kernels() -> tuple[Callable[..., object], Callable[..., object]]:
    from netsim.cellular import phy
    from netsim.core.compiled import kernel  # Imports Numba, which takes a while.

    return kernel(phy.step_fading), kernel(phy.power_slot)
