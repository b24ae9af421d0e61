"""Our links against ns-3, closed forms and an independent Monte Carlo."""

from __future__ import annotations

import netsim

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
