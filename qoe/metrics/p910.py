"""Spatial and temporal information (ITU-T P.910), as VQEG's siti-tools computes them."""

from __future__ import annotations

import functools

import numpy as np

from qoe.model import Floats


def spatial_information(plane: Floats) -> float:
    """Return the deviation of the Sobel magnitude, leaving out the one-pixel border."""
    across, down = plane[:, 2:] - plane[:, :-2], plane[2:] - plane[:-2]
    gx = across[:-2] + 2 * across[1:-1] + across[2:]
    gy = down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:]
    return float(np.sqrt(gx * gx + gy * gy).std())


def temporal_information(plane: Floats, previous: Floats | None) -> float:
    """Return the deviation of the frame difference; the first frame has none."""
    return float("nan") if previous is None else float((plane - previous).std())


@functools.cache
def perceptual_levels(full_range: bool) -> Floats:
    """Return the 2022 edition's value of each 8-bit level: a 300 cd/m2 display, then PQ."""
    level = np.arange(256) / 255 if full_range else ((np.arange(256) - 16) / 219).clip(0, 1)
    u = ((299.9 * level**2.4 + 0.1) / 10_000) ** 0.1593017578125
    return np.asarray(255 * ((0.8359375 + 18.8515625 * u) / (1 + 18.6875 * u)) ** 78.84375)
