"""Particle swarm optimisation by pyswarms, kept from touching the rest of the process."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator
from unittest import mock

import numpy as np

from qoe.model import Floats

# Clerc and Kennedy's constriction values. Zheng et al. give no coefficients or bounds.
_COEFFICIENTS = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}
_START_RANGE, _MAX_VELOCITY = 1.0, 0.5
_LOCK = threading.Lock()


@contextlib.contextmanager
def _contained(seed: int) -> Iterator[None]:
    """pyswarms reconfigures logging, which opens report.log, and uses the global generator."""
    with _LOCK, mock.patch("logging.config.dictConfig"):
        state = np.random.get_state()  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002


def minimise(
    cost: Callable[[Floats], Floats],
    start: Floats,
    particles: int,
    iterations: int,
    rng: np.random.Generator,
) -> tuple[Floats, list[float]]:
    """Return the best position found, and the best cost after each iteration.

    Particle 0 begins at ``start`` and the others uniformly at random, so the result is never
    worse than ``start``. ``cost`` takes all positions as rows.
    """
    positions = rng.uniform(-_START_RANGE, _START_RANGE, (particles, len(start)))
    positions[0] = start
    with _contained(int(rng.integers(2**32))):
        from pyswarms.single import GlobalBestPSO

        swarm = GlobalBestPSO(
            particles,
            len(start),
            _COEFFICIENTS,
            velocity_clamp=(-_MAX_VELOCITY, _MAX_VELOCITY),
            init_pos=positions,
        )
        _, best = swarm.optimize(cost, iterations, verbose=False)
    return np.asarray(best), [float(value) for value in swarm.cost_history]
