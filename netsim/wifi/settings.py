"""The settings of an 802.11 network."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

from netsim.core.settings import check_choice, check_range, check_switch, warn_if_set
from netsim.wifi.phy import ACCESS, AGGREGATED, RATES_MBPS


@dataclass(frozen=True, kw_only=True)
class WifiSettings:
    """The fields of :class:`netsim.Wifi`, apart from the link so that the model can read them."""

    standard: str = "n"
    rate_mbps: float | None = None
    mcs: int | None = None
    access: str | None = None
    ampdu_bytes: int | None = None
    long_slot: bool = False
    attempts: int = 7
    queue_packets: int = 500
    lifetime_ms: float = 500.0

    stations: int = 1
    rival_access: str | None = None
    rival_kbps: float | None = None
    rival_rate_mbps: float | None = None
    rival_bytes: int = 1500

    distance_m: float = 5.0
    power_dbm: float = 16.0
    path_loss_exponent: float = 3.0
    snr_db: float | None = None
    fading: str = "none"
    rician_k_db: float = 6.0
    speed_kmh: float = 3.0
    preamble_detection_dbm: float | None = None

    def __post_init__(self) -> None:
        check_choice(self, standard=RATES_MBPS, fading=("none", "rayleigh", "rician"))
        rates = RATES_MBPS[self.standard]
        choices = {
            "rate_mbps": rates,
            "rival_rate_mbps": rates,
            "access": ACCESS,
            "rival_access": ACCESS,
        }
        check_choice(self, **{k: v for k, v in choices.items() if getattr(self, k) is not None})
        check_range(
            self,
            mcs=(0, 7),
            ampdu_bytes=(0, 65_535),
            attempts=(1, 65_535),
            queue_packets=(1, 10**6),
            lifetime_ms=(1.0, 600_000.0),
            stations=(1, 500),
            rival_kbps=(0.1, 1e5),
            rival_bytes=(1, 2296),
            distance_m=(1.0, 10_000.0),
            power_dbm=(-30.0, 40.0),
            path_loss_exponent=(1.0, 8.0),
            snr_db=(-50.0, 100.0),
            rician_k_db=(-20.0, 40.0),
            speed_kmh=(0.0, 300.0),
            preamble_detection_dbm=(-110.0, -30.0),
        )
        if self.standard != "n" and (self.mcs is not None or self.ampdu_bytes):
            raise ValueError(f"mcs and ampdu_bytes need standard=n, not {self.standard}.")
        if self.mcs is not None and self.rate_mbps is not None:
            raise ValueError("Give mcs or rate_mbps, not both.")
        check_switch(self, "long_slot")
        if self.long_slot and self.standard != "g":
            raise ValueError("long_slot needs standard=g.")
        self._warn_of_idle_settings()

    def _warn_of_idle_settings(self) -> None:
        if self.fading == "none":
            warn_if_set(self, ["speed_kmh"], "without fading=rayleigh or fading=rician")
        if self.fading != "rician":
            warn_if_set(self, ["rician_k_db"], "without fading=rician")
        if self.snr_db is not None:
            warn_if_set(self, ["distance_m", "power_dbm", "path_loss_exponent"], "with snr_db")
        if self.stations == 1:
            rivals = ["rival_access", "rival_kbps", "rival_rate_mbps", "rival_bytes"]
            warn_if_set(self, rivals, "on rivals, since stations=1 leaves none")
        if self.attempts != WifiSettings.attempts and largest_aggregate_bytes(self, self.access):
            warnings.warn(
                "wifi: with aggregation, a frame is given up only after lifetime_ms, whatever its "
                "attempts. Add ampdu_bytes=0 to limit them, which stops the rivals' aggregation too.",
                stacklevel=1,
            )


def largest_aggregate_bytes(link: WifiSettings, access: str | None) -> int:
    if link.ampdu_bytes is not None:
        return link.ampdu_bytes
    return 65_535 if link.standard == "n" and access in (None, *AGGREGATED) else 0
