"""The settings of an LTE cell."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netsim.link import check_choice, check_range, check_switch, warn_if_set
from netsim.lte.fading import PROFILES

# Channel bandwidth in MHz -> resource blocks: 3GPP TS 36.101, Table 5.6-1.
RESOURCE_BLOCKS = {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100}

SCHEDULERS = ("pf", "rr", "maxci")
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
    infinity, or its rate is 0. The cell does link adaptation and HARQ itself.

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

    def __post_init__(self) -> None:
        check_range(
            self,
            ues=(1, 1000),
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
        )
        check_range(self, min_distance_m=(1.0, self.site_distance_m * 0.55))
        check_range(self, max_distance_m=(self.min_distance_m + 1.0, 1e6))
        check_choice(
            self,
            fading=(*PROFILES, "none"),
            sites=(1, 7, 19),
            bandwidth_mhz=RESOURCE_BLOCKS,
            tti_ms=(0.5, 1.0),
        )
        check_switch(self, "mobility", "outer_loop", "drop_upper_layers")
        if not callable(self.scheduler):
            check_choice(self, scheduler=SCHEDULERS)
        self._warn_of_idle_settings()

    def _warn_of_idle_settings(self) -> None:
        if not self.outer_loop:
            warn_if_set(self, ["target_bler"], "with outer_loop=false")
        if not self.drop_upper_layers:
            warn_if_set(self, ["upper_layer_ms"], "without drop_upper_layers=true")
        if self.snr_db is not None:
            fading = [] if self.fading == "none" else ["fading"]
            warn_if_set(self, [*_OF_THE_CHANNEL, *fading], "with snr_db, which sets the channel")
        elif self.fading == "none" and not self.mobility:
            warn_if_set(self, ["speed_kmh"], "with neither fading nor mobility")
