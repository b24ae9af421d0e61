"""Frequency-selective Rayleigh fading: tapped delay lines with Clarke's Doppler spectrum."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.core.arrays import aligned

_CARRIER_HZ, _LIGHT_M_S, RB_HZ = 2e9, 299_792_458.0, 180e3
RAYS, LANES = 16, 64

#: Rays turn in single precision, and are set again from double precision this often, which
#: keeps their error under 1e-4.
ANCHOR_TTIS = 256

# SCME urban macro: six clusters, each of three taps. The powers are from public test code.
# The clusters' delays agree to within their rounding to 5 ns with those in a public program of 2006.
_SCME = [
    (delay + tap_delay, power + tap_power)
    for delay, power in zip(
        (0, 360, 255, 1040, 2730, 4600), (-3, -5.2, -4.7, -8.2, -12.1, -15.5), strict=True
    )
    for tap_delay, tap_power in ((0, 0.0), (5, -2.2), (10, -4.0))
]

#: Tap delays in ns and powers in dB. EPA, EVA and ETU: TS 36.104 annex B.2, as in srsRAN.
PROFILES: dict[str, tuple[tuple[float, ...], tuple[float, ...]]] = {
    "scme": (tuple(tap[0] for tap in _SCME), tuple(tap[1] for tap in _SCME)),
    "epa": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
}


# A block of taps. Each ray is multiplied by its turn in every TTI, and their sum is the tap's gain.
_TAPS = np.dtype(
    [("ray", "f4", (RAYS, 2, LANES)), ("turn", "f4", (RAYS, 2, LANES)), ("gain", "f4", (2, LANES))],
    align=True,
)


class Fading(NamedTuple):
    """The channels of all UEs. An axis ``part`` holds the real and the imaginary part.

    Each tap is a sum of rays that turn by a fixed angle every TTI. A UE's taps, antenna by
    antenna, are neighbours in ``taps``, ``anchor`` and ``history``.
    """

    antennas: int
    taps: NDArray[Any]  # In blocks of LANES.
    anchor: NDArray[np.complex128]  # [ray, UE and tap]: the rays at the next anchor TTI
    anchor_turn: NDArray[np.complex128]
    history: NDArray[np.float32]  # [part, TTI modulo the depth, UE and tap]
    response: NDArray[np.float32]  # [part, tap, RB]: what each tap adds to each RB
    gain: NDArray[np.float32]  # [part, RB]: scratch
    power: NDArray[np.float32]  # [UE, TTI modulo the depth, RB]: summed over the antennas
    power_tti: NDArray[np.int64]  # The TTI that each row of power is of.


def doppler_hz(speed_kmh: float) -> float:
    """Return the greatest Doppler shift at the carrier of 2 GHz."""
    return speed_kmh / 3.6 * _CARRIER_HZ / _LIGHT_M_S


def make_fading(
    profile: str,
    *,
    ues: int,
    resource_blocks: int,
    speed_kmh: float,
    tti_s: float,
    depth: int,
    rng: np.random.Generator,
    antennas: int = 1,
) -> Fading:
    """Draw channels of mean power 1 that remember ``depth`` TTIs. ``"none"`` is flat and fixed."""
    delay_ns, power_db = map(np.array, PROFILES.get(profile, ((0,), (0,))))
    amplitude = np.sqrt(10 ** (power_db / 10) / np.sum(10 ** (power_db / 10)))
    # Taps of no power make the count a multiple of three, as the kernel needs.
    delay_ns, amplitude = (np.pad(each, (0, -len(each) % 3)) for each in (delay_ns, amplitude))
    channels = ues * antennas * len(amplitude)
    if profile == "none":
        rays = turn = np.pad(np.ones((1, channels), complex), [(0, RAYS - 1), (0, 0)])
    else:
        # Evenly spread angles with a random offset for each tap: no two rays share a Doppler
        # shift, so the power averages to 1 over time as well as over drops.
        # Each antenna has its own stream, so that a second leaves the first one's channel as it was.
        shape = (ues, len(amplitude), RAYS + 1)
        by_antenna = [each.random(shape) for each in (rng, *rng.spawn(antennas - 1))]
        draws = np.stack(by_antenna, axis=1).reshape(channels, -1).T
        arrival = np.pi * (np.arange(RAYS)[:, None] + draws[0]) / RAYS
        turn = np.exp(2j * np.pi * doppler_hz(speed_kmh) * tti_s * np.cos(arrival))
        rays = np.exp(2j * np.pi * draws[1:]) / np.sqrt(RAYS)
    # Lengths are padded to whole vectors of the processor, which is much faster than a remainder.
    rays, turn = (np.pad(each, [(0, 0), (0, -channels % LANES)]) for each in (rays, turn))
    frequency_hz = np.arange(resource_blocks + -resource_blocks % LANES) * RB_HZ
    response = amplitude[:, None] * np.exp(-2j * np.pi * np.outer(delay_ns * 1e-9, frequency_hz))
    taps = aligned(np.zeros(rays.shape[1] // LANES, _TAPS))
    for name, values in (("ray", rays), ("turn", turn)):
        taps[name] = _parts(values).reshape(2, RAYS, -1, LANES).transpose(2, 1, 0, 3)
    return Fading(
        antennas=antennas,
        taps=taps,
        anchor=np.array(rays, order="C"),
        anchor_turn=np.array(turn**ANCHOR_TTIS, order="C"),
        history=aligned(np.zeros((2, depth, rays.shape[1]), np.float32)),
        response=_parts(response),
        gain=aligned(np.zeros((2, len(frequency_hz)), np.float32)),
        power=aligned(np.zeros((ues, depth, len(frequency_hz)), np.float32)),
        power_tti=np.full((ues, depth), -1),
    )


def _parts(values: NDArray[np.complex128]) -> NDArray[np.float32]:
    return aligned(np.array([values.real, values.imag], np.float32))
