"""The settings of an LTE cell."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from netsim.cellular.fading import PROFILES, doppler_hz
from netsim.core.settings import check_choice, check_range, check_switch, warn_if_set

# Channel bandwidth in MHz -> resource blocks: 3GPP TS 36.101, Table 5.6-1.
RESOURCE_BLOCKS = {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100}

SCHEDULERS = ("pf", "rr", "maxci", "mlwdf", "exppf")
_MAX_UES = 1000
_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "deployed": {
        "tti_ms": 1.0,
        "cqi_delay_tti": 6,
        "rx_antennas": 2,
        "cqi": "wideband",
        "cqi_period_tti": 5,
        "cqi_average_ms": 20.0,
        "rlc": "am",
    },
}
_OF_THE_CHANNEL = (
    "speed_kmh",
    "mobility",
    "min_distance_m",
    "max_distance_m",
    "sites",
    "site_distance_m",
    "neighbour_load",
    "power_dbm",
    "antenna_gain_dbi",
    "penetration_db",
    "shadowing_db",
    "noise_figure_db",
)


@dataclass(frozen=True)
class SchedulerView:
    """What your own LTE scheduler sees in one transmission time interval (TTI).

    A scheduler is a function of this view, given to `Lte` as `scheduler`. It is called in each
    TTI in which a UE can take new data, and returns priorities shaped like `rate_bits`, or one
    for each UE. The highest pairs of UE and resource block group are served first, until a UE's
    queue is covered or the groups run out. A pair is never served if its priority is NaN or minus
    infinity, or its rate is 0. The cell does link adaptation and HARQ itself. Any
    `background_ues` are the last rows, with a queue of a gigabyte and no delay.

    Attributes:
        time_s: The start of this TTI, in seconds.
        rate_bits: The bits that each UE (row) could get on each resource block group (column),
            going by its last CQI. It is 0 for a UE that is out of range, has nothing queued, or
            is retransmitting.
        average_bits: The bits a TTI that each UE was given, averaged over about 100 TTIs. It is
            never 0.
        queue_bytes: The bytes that wait for each UE, with 3 bytes of header for each packet.
        head_delay_s: How long each UE's oldest unsent packet has waited, in seconds; 0 if there
            is none.

    Examples:
        This scheduler never serves UE 1, so all its packets expire.

        >>> import netsim
        >>> def starve(view: netsim.SchedulerView):
        ...     priority = view.rate_bits / view.average_bits[:, None]
        ...     priority[1] = float("nan")
        ...     return priority
        >>> cell = netsim.Lte(ues=2, snr_db=30, scheduler=starve, discard_ms=20)
        >>> run = netsim.simulate(cell, netsim.constant_rate(1e6, seconds=0.05))
        >>> [netsim.measure_qos(log)["plr_pct"] for log in run.logs]
        [0.0, 100.0]
    """

    time_s: float
    rate_bits: NDArray[np.float64]
    average_bits: NDArray[np.float64]
    queue_bytes: NDArray[np.int64]
    head_delay_s: NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class LteSettings:
    """The fields of :class:`netsim.Lte`, apart from the link so that the model can read them."""

    ues: int = 10
    scheduler: str | Callable[[SchedulerView], NDArray[np.float64]] = "pf"
    speed_kmh: float = 3.0
    mobility: bool = True
    fading: str = "scme"
    snr_db: float | None = None

    placement: int = 0
    min_distance_m: float = 35.0
    max_distance_m: float | None = None
    sites: int = 19
    site_distance_m: float = 500.0
    neighbour_load: float = 1.0
    bandwidth_mhz: float = 10.0
    power_dbm: float = 46.0
    antenna_gain_dbi: float = 14.0
    penetration_db: float = 20.0
    shadowing_db: float = 8.0
    noise_figure_db: float = 9.0

    tti_ms: float = 0.5
    control_symbols: int = 3
    cqi_delay_tti: int = 2
    ack_delay_tti: int = 8
    retransmissions: int = 3
    target_bler: float = 0.1
    outer_loop: bool = True
    queue_bytes: int = 500_000
    discard_ms: float = 500.0
    drop_upper_layers: bool = False
    upper_layer_ms: float = 150.0

    preset: str = "paper"
    rx_antennas: int = 1
    cqi: str = "subband"
    cqi_period_tti: int = 1
    cqi_average_ms: float = 0.0
    rlc: str = "um"
    rlc_retry_ms: float = 20.0
    background_ues: int = 0
    target_delay_ms: float = 100.0

    def __new__(cls, **given: Any) -> Self:
        """Note which settings were given, since a preset must not replace one, even a default."""
        link = super().__new__(cls)
        if given.get("preset", "paper") != "paper":
            object.__setattr__(link, "_given", set(given))
        return link

    def __post_init__(self) -> None:
        self._apply_the_preset()
        check_range(
            self,
            ues=(1, _MAX_UES),
            speed_kmh=(0.0, 500.0),
            snr_db=(-50.0, 100.0),
            placement=(0, 2**31),
            site_distance_m=(100.0, 50_000.0),
            neighbour_load=(0.0, 1.0),
            power_dbm=(-30.0, 70.0),
            antenna_gain_dbi=(-10.0, 40.0),
            penetration_db=(0.0, 100.0),
            shadowing_db=(0.0, 20.0),
            noise_figure_db=(0.0, 40.0),
            control_symbols=(1, 3),
            cqi_delay_tti=(0, 200),
            ack_delay_tti=(1, 64),
            retransmissions=(0, 16),
            target_bler=(0.001, 0.9),
            queue_bytes=(1, 10**9),
            discard_ms=(1.0, 600_000.0),
            upper_layer_ms=(1.0, 600_000.0),
            rx_antennas=(1, 2),
            cqi_period_tti=(1, 1000),
            cqi_average_ms=(0.0, 10_000.0),
            rlc_retry_ms=(0.0, 1000.0),
            target_delay_ms=(1.0, 600_000.0),
        )
        check_range(self, background_ues=(0, _MAX_UES - self.ues))
        check_range(self, min_distance_m=(1.0, self.site_distance_m * 0.55))
        check_range(self, max_distance_m=(self.min_distance_m + 1.0, 1e6))
        check_choice(
            self,
            fading=(*PROFILES, "none"),
            sites=(1, 7, 19),
            bandwidth_mhz=RESOURCE_BLOCKS,
            tti_ms=(0.5, 1.0),
            cqi=("subband", "wideband"),
            rlc=("um", "am"),
        )
        check_switch(self, "mobility", "outer_loop", "drop_upper_layers")
        if not callable(self.scheduler):
            check_choice(self, scheduler=SCHEDULERS)
        self._warn_of_idle_settings()

    def _apply_the_preset(self) -> None:
        """Write the preset's values out, so that the spec states each of them."""
        check_choice(self, preset=_PRESETS)
        given = vars(self).pop("_given", set())
        is_a_copy = len(given) == len(fields(self))  # dataclasses.replace gives every setting.
        for key, value in _PRESETS[self.preset].items():
            if key not in given or (is_a_copy and getattr(self, key) == getattr(LteSettings, key)):
                object.__setattr__(self, key, value)
        object.__setattr__(self, "preset", "paper")

    def _stale_cqi_warnings(self) -> list[str]:
        """The coherence time is 9 / (16 pi f), at which the fading's power correlates by a half."""
        if self.snr_db is not None or self.fading == "none" or not self.speed_kmh:
            return []
        age_ms = self.tti_ms * (self.cqi_delay_tti + (self.cqi_period_tti - 1) / 2)
        age_ms += self.cqi_average_ms
        coherence_ms = 9e3 / (16 * math.pi * doppler_hz(self.speed_kmh))
        if age_ms <= coherence_ms:
            return []
        if self.cqi == "wideband" and self.cqi_average_ms:
            return [
                "lte: the CQI is older than the channel's coherence time, so no scheduler gains from "
                "fading. A real cell is the same at such a speed."
            ]
        return [
            f"lte: the CQI is {age_ms:g} ms old on average, but at {self.speed_kmh:g} km/h the "
            f"channel's coherence time is {coherence_ms:.2g} ms. Link adaptation chases peaks that "
            "have passed, and pf can fall below rr. A real cell would average a wideband CQI, as "
            "preset=deployed does."
        ]

    def _warn_of_idle_settings(self) -> None:
        for text in self._stale_cqi_warnings():
            warnings.warn(text, stacklevel=1)
        if self.rlc != "am":
            warn_if_set(self, ["rlc_retry_ms"], "without rlc=am")
        if self.scheduler not in ("mlwdf", "exppf"):
            warn_if_set(self, ["target_delay_ms"], "without scheduler=mlwdf or scheduler=exppf")
        elif self.scheduler == "mlwdf" and not self.background_ues:
            warn_if_set(
                self, ["target_delay_ms"], "on mlwdf with no background_ues, since all share it"
            )
        elif self.scheduler == "exppf" and self.ues == 1:
            warnings.warn(
                "lte: exppf favours a UE only if it waits longer than the other viewers, so with "
                "ues=1 it is pf. To favour a viewer over background_ues, use mlwdf.",
                stacklevel=1,
            )
        if self.rlc == "am" and self.rlc_retry_ms >= 2 * self.discard_ms:
            warnings.warn(
                "lte: rlc=am repairs nothing, since a block is given up after twice discard_ms, "
                "which is before rlc_retry_ms.",
                stacklevel=1,
            )
        if not self.outer_loop:
            warn_if_set(self, ["target_bler"], "with outer_loop=false")
        if not self.drop_upper_layers:
            warn_if_set(self, ["upper_layer_ms"], "without drop_upper_layers=true")
        if self.snr_db is not None:
            fading = [] if self.fading == "none" else ["fading"]
            warn_if_set(self, [*_OF_THE_CHANNEL, *fading], "with snr_db, which sets the channel")
        elif self.fading == "none" and not self.mobility:
            warn_if_set(self, ["speed_kmh"], "with neither fading nor mobility")


def all_ues(cell: LteSettings) -> int:
    return cell.ues + cell.background_ues
