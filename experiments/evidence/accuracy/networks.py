"""Our links against ns-3, closed forms and an independent Monte Carlo."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.constants import speed_of_light
from scipy.special import j0

import netsim
from experiments.evidence.finding import Finding
from experiments.recipes.probing import probe_link
from netsim.inner import sampling

_STATIONS = (1, 2, 5, 10, 20, 50)

#: Saturation throughput in Mb/s of 1500-byte IP packets. The first 14 are runs of ns-3 3.37
#: (802.11n counted 1472 bytes of each); the rest are ns-3's published refined Bianchi values.
WIFI_REFERENCE = {
    **{
        f"wifi standard=a rate_mbps={rate} stations={stations}": mbps
        for rate, row in {
            54: (30.4920, 30.8952, 29.6868, 28.0632, 26.0376, 22.4052),
            6: (5.3730, 5.1369, 4.6980, 4.3527, 3.9435, 3.3390),
        }.items()
        for stations, mbps in zip(_STATIONS, row, strict=True)
    },
    "wifi mcs=7 ampdu_bytes=0": 30.7047 * 1500 / 1472,
    "wifi mcs=7": 59.6360 * 1500 / 1472,
    **{
        f"wifi standard=a rate_mbps={rate} stations=15 attempts=65535": mbps
        for rate, mbps in {
            9: 6.0489,
            12: 7.9102,
            18: 11.3543,
            24: 14.4904,
            36: 20.0649,
            48: 24.7069,
        }.items()
    },
}


def wifi_saturation_mbps(spec: str, seconds: float = 10.0) -> float:
    """Return what all stations deliver together, with ours offered three times its share."""
    (link,) = netsim.parse_links(spec)
    assert isinstance(link, netsim.Wifi)
    offered_bps = link.peak_bps * min(1, 3 / link.stations)
    attempts = netsim.simulate(link, netsim.constant_rate(offered_bps, seconds, 1500)).table(
        "wifi_attempts"
    )
    return float(
        attempts["delivered_bytes"][attempts["time_s"] < seconds].sum() * 8 / seconds / 1e6
    )


#: ns-3 3.37 with one saturated UE on AWGN: Mb/s at SNRs of -4 to 22 dB in steps of 2.
_NS3_LTE_MBPS = (
    1.32,
    2.152,
    3.496,
    4.968,
    6.712,
    7.48,
    12.216,
    12.216,
    15.84,
    19.08,
    22.152,
    25.456,
    34.302,
    35.16,
)


def ns3_lte_mbps(snr_db: float) -> float:
    return float(np.interp(snr_db, np.arange(-4, 23, 2), _NS3_LTE_MBPS))


def geometry_percentiles(cell: netsim.Lte, drops: int) -> pd.DataFrame:
    return sampling.placed_ues(cell, drops).quantile([0.05, 0.5, 0.95])


def lte_findings() -> Iterator[Finding]:
    percentiles = geometry_percentiles(netsim.Lte(), drops=1000)
    for column, reference in (
        ("sinr_db", "-3.6, 3.0, 14.6"),
        ("coupling_loss_db", "88.6, 107.0, 120.4"),
    ):
        ours = ", ".join(f"{value:.1f}" for value in percentiles[column])
        method = "1000 drops of 10 UEs, against an independent Monte Carlo of 3GPP case 1"
        yield Finding(f"`{column}` at 5, 50 and 95 %", reference, ours, method, "a model")
    h = sampling.fading_gains("scme")
    doppler_hz = 60 / 3.6 * 2e9 / speed_of_light
    yield Finding(
        "SCME mean power", "1", f"{np.mean(abs(h) ** 2):.3f}", "150 UEs for 400 ms", "closed form"
    )
    errors = [
        np.mean(h[n:] * h[:-n].conj()).real - j0(2e-3 * np.pi * doppler_hz * n)
        for n in range(1, 11)
    ]
    yield Finding(
        "Doppler autocorrelation",
        "Clarke's J0",
        f"within {np.abs(errors).max():.3f}",
        "lags of 1 to 10 ms at 60 km/h",
        "closed form",
    )
    run = netsim.simulate(netsim.Lte(ues=1, snr_db=-7), netsim.constant_rate(2e5, 1))
    gain_db = run.table("lte_blocks").groupby("attempt")["sinr_db"].mean().diff()[2]
    yield Finding(
        "Gain of two combined transmissions", "3.01 dB", f"{gain_db:.2f} dB", "AWGN", "closed form"
    )
    for snr_db in (0, 6, 12, 18):
        reference = "{:.1f} ({:.1f} to {:.1f})".format(
            *(ns3_lte_mbps(snr_db + d) for d in (0, -3, 3))
        )
        rates = [
            probe_link(netsim.Lte(ues=1, snr_db=snr_db, tti_ms=tti))["throughput_mbps"]
            for tti in (0.5, 1.0)
        ]
        method = (
            "one saturated UE at TTIs of 0.5 and 1 ms; in brackets, ns-3 3.37 at 3 dB less and more"
        )
        yield Finding(
            f"Mb/s at {snr_db} dB", reference, "{:.1f}, {:.1f}".format(*rates), method, "a peer"
        )


def other_link_findings(data: Path | None) -> Iterator[Finding]:
    for spec, mbps in WIFI_REFERENCE.items():
        refined = "attempts" in spec
        method = "10 s saturated; " + ("ns-3's refined Bianchi model" if refined else "ns-3 3.37")
        yield Finding(
            f"`{spec}`, Mb/s",
            f"{mbps:.2f}",
            f"{wifi_saturation_mbps(spec):.2f}",
            method,
            "a model" if refined else "a peer",
        )
    losses = {
        "loss 5%": (5, 1 / 0.95),
        "loss gemodel 1% 30%": (100 / 31, 1 / 0.3),
        "loss burst 4% 3": (4, 3),
        "loss 10% 25%": (1.7447, 1.122),
        "loss 25% 50%": (6.9327, 1.428),
    }
    for words, (loss_pct, burst) in losses.items():
        with warnings.catch_warnings(action="ignore"):
            qos = probe_link(f"netem {words}", rate_bps=1e7, seconds=500)
        drawn = words.count("%") == 2 and "gemodel" not in words
        method = "500,000 packets"
        if drawn:
            method += "; against 20 million draws of Linux's generator"
        yield Finding(
            f"`netem {words}`: loss %, burst",
            f"{loss_pct:.2f}, {burst:.2f}",
            f"{qos['plr_pct']:.2f}, {qos['mlbs']:.2f}",
            method,
            "a model" if drawn else "closed form",
        )
    for name, seconds, mbps in (
        (("Verizon-LTE-short", 140, 5.028), ("ATT-LTE-driving-2016", 120, 4.560)) if data else ()
    ):
        rate = probe_link(netsim.Trace(file=f"traces/{name}.down", folder=data), seconds=seconds)[
            "throughput_mbps"
        ]
        yield Finding(
            f"Trace {name}, Mb/s",
            f"{mbps:.3f}",
            f"{rate:.3f}",
            "saturated for the whole trace (Winstein et al. 2013)",
            "closed form",
        )
