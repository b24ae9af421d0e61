"""Where the UEs stand, and what they receive before fast fading.

3GPP case 1 (TR 25.814, TR 36.814) at 2 GHz: three-sector sites on a hexagonal grid that wraps
around, each sector pointing at a neighbouring site. The strongest sector serves.
"""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.cellular.fading import RB_HZ
from netsim.cellular.settings import RESOURCE_BLOCKS, LteSettings, all_ues

_Points = NDArray[np.complex128]  # Positions in metres, as x + iy.

_SIXTH_TURN = np.exp(1j * np.pi / 3 * np.arange(6))
_BORESIGHTS_DEG = np.array([0.0, 120.0, 240.0])
_BEAMWIDTH_DEG, _FRONT_TO_BACK_DB = 70.0, 20.0
_SHADOWING_DISTANCE_M, _SITE_CORRELATION = 50.0, 0.5
_THERMAL_NOISE_DBM_HZ = -174.0
_WAVES, _BATCH, _MAX_BATCHES = 64, 256, 2000


def site_positions(sites: int, distance_m: float) -> _Points:
    """Return the sites, ours first."""
    rings = [[0j], _SIXTH_TURN, 2 * _SIXTH_TURN, (1 + _SIXTH_TURN[1]) * _SIXTH_TURN]
    return np.asarray(np.concatenate(rings)[:sites] * distance_m, np.complex128)


class Shadowing:
    """Log-normal shadowing as a map for each site, with correlation ``exp(-d / 50 m)``.

    A map is a sum of plane waves whose wave numbers follow the spectrum of that correlation
    (Cai and Giannakis 2003). One more map, common to all sites, correlates them by 0.5.
    """

    def __init__(self, sites: int, deviation_db: float, rng: np.random.Generator) -> None:
        shape = (sites + 1, _WAVES)
        quantile = (np.arange(_WAVES) + rng.random(shape)) / _WAVES
        wave_number = np.sqrt((1 - quantile) ** -2 - 1) / _SHADOWING_DISTANCE_M
        self._waves = (wave_number * np.exp(2j * np.pi * rng.random(shape))).astype(np.complex64)
        self._phase = (2 * np.pi * rng.random(shape)).astype(np.float32)
        self._deviation_db = deviation_db

    def loss_db(self, points: _Points) -> NDArray[np.float64]:
        """Return the shadowing of each point (row) from each site."""
        at = points.astype(np.complex64)[:, None, None]
        angle = at.real * self._waves.real + at.imag * self._waves.imag + self._phase
        maps = np.cos(angle).sum(axis=2).astype(float) * math.sqrt(2 / _WAVES)
        common, own = math.sqrt(_SITE_CORRELATION), math.sqrt(1 - _SITE_CORRELATION)
        return np.asarray(self._deviation_db * (common * maps[:, :1] + own * maps[:, 1:]))


class Placement:
    """One placement of UEs: uniform over the whole layout, keeping the first that we serve.

    ``ues`` has the columns ``ue``, ``x_m``, ``y_m``, ``distance_m``, and at the start of the run
    ``coupling_loss_db`` (with antenna gain, walls and shadowing) and ``sinr_db`` (wideband).
    """

    def __init__(self, cell: LteSettings, rng: np.random.Generator) -> None:
        self._cell, self.sites = cell, site_positions(cell.sites, cell.site_distance_m)
        self._shadowing = Shadowing(cell.sites, cell.shadowing_db, rng)
        self._headings = np.exp(2j * np.pi * rng.spawn(1)[0].random(all_ues(cell)))
        self._points = points = self._place(rng)
        self._fixed_db = _fixed_loss_db(cell, self.sites, points)
        self.ues = pd.DataFrame(
            {
                "ue": np.arange(all_ues(cell)),
                "x_m": points.real.round(1),
                "y_m": points.imag.round(1),
                "distance_m": np.abs(points).round(1),
                "coupling_loss_db": self._loss_db(self._fixed_db, points)[:, 0].round(2),
                "sinr_db": self.sinr_db(0.0),
            }
        )

    def sinr_db(self, travelled_m: float) -> NDArray[np.float64]:
        """Return each UE's wideband SINR once it has moved this far through the shadowing.

        Its path loss and bearing are held, and the strongest sector serves it: an ideal
        handover to a neighbour that is taken to be as busy as ours.
        """
        cell = self._cell
        loss_db = self._loss_db(self._fixed_db, self._points + travelled_m * self._headings)
        received_mw = np.sort(10 ** ((cell.power_dbm - loss_db) / 10), axis=1)
        noise_mw = 10 ** ((_THERMAL_NOISE_DBM_HZ + cell.noise_figure_db) / 10)
        noise_mw *= RESOURCE_BLOCKS[cell.bandwidth_mhz] * RB_HZ
        interference_mw = cell.neighbour_load * received_mw[:, :-1].sum(axis=1)
        # Rounded, so that a processor's last bit in a cosine does not reach the packets.
        return np.asarray(10 * np.log10(received_mw[:, -1] / (interference_mw + noise_mw))).round(2)

    def _loss_db(self, fixed_db: NDArray[np.float64], points: _Points) -> NDArray[np.float64]:
        """Return the loss from every sector (column, ours first) to each point."""
        loss_db = fixed_db + self._shadowing.loss_db(points)[..., None]
        return loss_db.reshape(len(points), 3 * len(self.sites))

    def _place(self, rng: np.random.Generator) -> _Points:
        cell, found = self._cell, list[complex]()
        farthest_m = cell.max_distance_m or math.inf
        for _ in range(_MAX_BATCHES + 10 * all_ues(cell)):
            points = _uniform_points(self.sites, cell.site_distance_m, rng)
            points = points[
                (np.abs(points) >= cell.min_distance_m) & (np.abs(points) <= farthest_m)
            ]
            # A site's sectors share its shadowing, so most points are ruled out without it.
            points = points[_fixed_loss_db(cell, self.sites[:1], points)[:, 0].argmin(axis=1) == 0]
            loss_db = self._loss_db(_fixed_loss_db(cell, self.sites, points), points)
            found.extend(points[loss_db.argmin(axis=1) == 0])
            if len(found) >= all_ues(cell):
                return np.array(found[: all_ues(cell)])
        raise ValueError(
            f"The sector serves almost no place between min_distance_m={cell.min_distance_m:g} "
            f"and max_distance_m={cell.max_distance_m}; widen that ring."
        )


def _uniform_points(sites: _Points, distance_m: float, rng: np.random.Generator) -> _Points:
    """Draw points in the sites' hexagons, each of which is three rhombi."""
    corner = distance_m / math.sqrt(3) * np.exp(1j * np.pi / 6) * _SIXTH_TURN[::2]
    side = rng.integers(3, size=_BATCH)
    offset = rng.random(_BATCH) * corner[side] + rng.random(_BATCH) * corner[side - 1]
    return np.asarray(rng.choice(sites, _BATCH) + offset)


def _fixed_loss_db(cell: LteSettings, sites: _Points, points: _Points) -> NDArray[np.float64]:
    """Return the loss without shadowing, by point, site and sector."""
    ray = points[:, None] - sites
    if cell.sites > 1:  # Each site is heard from the nearest of its seven images.
        period = ((3 if cell.sites == 19 else 2) + (cell.sites // 7) * _SIXTH_TURN[1]) * _SIXTH_TURN
        shifts = np.append(0, period * cell.site_distance_m)
        # |ray - shift|^2, less the |ray|^2 that all seven share.
        farther = np.abs(shifts) ** 2 - 2 * ray[..., None].view(float) @ [shifts.real, shifts.imag]
        ray = ray - shifts[farther.argmin(axis=2)]
    path_db = 128.1 + 37.6 * np.log10(np.maximum(np.abs(ray), 1.0) / 1000)
    site_db = path_db + cell.penetration_db - cell.antenna_gain_dbi
    off_axis_deg = (np.angle(ray, deg=True)[..., None] - _BORESIGHTS_DEG + 180) % 360 - 180
    pattern_db = np.minimum(12 * (off_axis_deg / _BEAMWIDTH_DEG) ** 2, _FRONT_TO_BACK_DB)
    return np.asarray(site_db[..., None] + pattern_db)
