"""The 802.11 network as a SimPy element."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import simpy
from numpy.typing import NDArray

from netsim.core.arrays import grown
from netsim.core.link import Outlet
from netsim.core.stepped import SteppedElement
from netsim.wifi import mac, phy, radio, state
from netsim.wifi.description import DESCRIPTION, shown_attempts
from netsim.wifi.settings import WifiSettings, largest_aggregate_bytes

_CARRIER_HZ = {"a": 5.15e9, "g": 2.4e9, "n": 5.15e9}
_LIGHT_M_S, _RAYS = 299_792_458.0, 16
_NOISE_DBM = -174 + 10 * math.log10(20e6) + 7  # 20 MHz and a noise figure of 7 dB, as in ns-3.
_LLC_MAC_FCS_BYTES, _QOS_BYTES = 8 + 24 + 4, 2


class WifiElement(SteppedElement):
    """Publishes ``wifi_attempts``, with a row for each transmission by any station."""

    def __init__(
        self, link: WifiSettings, env: simpy.Environment, rng: np.random.Generator, out: Outlet
    ) -> None:
        self._network = _make_network(link, rng)
        self._log = np.zeros(4096, state.ATTEMPT_LOG)
        out.publish("wifi_attempts", self._attempts)
        out.publish(DESCRIPTION.table, lambda: shown_attempts(self._attempts()))
        super().__init__(env, out, state.PACKET, self._network.counts, state.CAUSES)

    def advance(self, until_s: float) -> float:
        while True:
            next_s = mac.run(self._network, self.records, self.finished, self._log, until_s)
            needed = int(self._network.counts["logged"][0]) + len(self._network.stations)
            if needed <= len(self._log):
                return next_s
            self._log = grown(self._log, needed)

    def _attempts(self) -> pd.DataFrame:
        attempts = pd.DataFrame(self._log[: self._network.counts["logged"][0]])
        return attempts.astype(dict.fromkeys(["station", "frames", "delivered_bytes"], int))


def mean_snr_db(link: WifiSettings) -> float:
    """Return the SNR under free-space loss for the first metre and the exponent beyond."""
    if link.snr_db is not None:
        return float(link.snr_db)
    first_metre_db = 20 * math.log10(4 * math.pi * _CARRIER_HZ[link.standard] / _LIGHT_M_S)
    loss_db = first_metre_db + 10 * link.path_loss_exponent * math.log10(link.distance_m)
    return link.power_dbm - loss_db - _NOISE_DBM


def _make_network(link: WifiSettings, rng: np.random.Generator) -> state.Network:
    fading_rng, station_rng = rng.spawn(2)
    slot_us = 20.0 if link.long_slot else 9.0
    rival_gap_us = 8e3 * link.rival_bytes / link.rival_kbps if link.rival_kbps else 0.0
    stations = _make_stations(link, slot_us, rival_gap_us, station_rng)

    k = 10 ** (link.rician_k_db / 10) if link.fading == "rician" else 0.0
    doppler_hz = link.speed_kmh / 3.6 * _CARRIER_HZ[link.standard] / _LIGHT_M_S
    arrival = np.pi * (np.arange(_RAYS) + fading_rng.random()) / _RAYS
    rays = np.column_stack(
        [
            np.full(_RAYS, 1 / math.sqrt((k + 1) * _RAYS)),
            2e-6 * np.pi * doppler_hz * np.cos(arrival),
            2 * np.pi * fading_rng.random(_RAYS),
        ]
    )
    rates, counts = phy.rate_table(link.standard), np.zeros(1, state.COUNTS)
    for rate in rates:  # Adaptation starts from what association would have measured.
        rate["success"] = radio.frame_success(rate, mean_snr_db(link), 1536)
    counts["oldest"], detection_dbm = state.NONE, link.preamble_detection_dbm
    return state.Network(
        slot_us=slot_us,
        preamble_us=36.0 if link.standard == "n" else radio.LEGACY_PREAMBLE_US,
        max_attempts=int(link.attempts),
        queue_limit=int(link.queue_packets),
        lifetime_us=1e3 * link.lifetime_ms,
        rival_bytes=int(link.rival_bytes),
        rival_gap_us=rival_gap_us,
        snr_db=mean_snr_db(link),
        detection_db=-math.inf if detection_dbm is None else detection_dbm - _NOISE_DBM,
        steady_gain=math.sqrt(k / (k + 1)),
        rays=rays[: 0 if link.fading == "none" else _RAYS],
        rates=rates,
        counts=counts,
        stations=stations,
        sending=np.zeros(mac.BLOCK_ACK_WINDOW, np.int64),
    )


def _make_stations(
    link: WifiSettings, slot_us: float, rival_gap_us: float, rng: np.random.Generator
) -> NDArray[Any]:
    stations, rates = np.zeros(link.stations, state.STATION), phy.RATES_MBPS[link.standard]
    ours, rivals = stations[:1], stations[1:]
    uses_edca = link.standard == "n" or {link.access, link.rival_access} - {None, "dcf"}
    for group, chosen in ((ours, link.access), (rivals, link.rival_access)):
        access = chosen or ("best_effort" if uses_edca else "dcf")
        group["cw_min"], group["cw_max"], aifsn, group["txop_us"] = phy.ACCESS[access]
        group["aifs_us"], group["is_edca"] = radio.SIFS_US + aifsn * slot_us, access != "dcf"
        group["overhead_bytes"] = _LLC_MAC_FCS_BYTES + _QOS_BYTES * (access != "dcf")
        group["ampdu_bytes"] = largest_aggregate_bytes(link, access)
    fixed = rates.index(link.rate_mbps) if link.rate_mbps else link.mcs
    ours["fixed_rate"] = state.NONE if fixed is None else fixed
    rivals["fixed_rate"] = len(rates) - 1 if fixed is None else fixed
    if link.rival_rate_mbps:
        rivals["fixed_rate"] = rates.index(link.rival_rate_mbps)

    key, backoff, arrival = rng.random((link.stations, 3)).T
    stations["key"], stations["cw"] = key * 2.0**62, stations["cw_min"]
    stations["resume_us"], stations["txop_end_us"] = stations["aifs_us"], -1.0
    stations["next_arrival_us"] = math.inf
    if rival_gap_us:
        rivals["next_arrival_us"] = -rival_gap_us * np.log1p(-arrival[1:])
    else:
        rivals["queued"], rivals["backoff"] = mac.BLOCK_ACK_WINDOW, backoff[1:] * (rivals["cw"] + 1)
    return stations
