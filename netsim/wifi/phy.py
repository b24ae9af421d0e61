"""OFDM rates at 20 MHz with the long guard interval, and EDCA's parameters.

Constants and error curves are those of ns-3 3.37, which follows IEEE 802.11.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Rate in Mb/s -> AWGN SNR in dB at which 90, 50, 10 and 1 % of 1536-byte frames are lost.
_LEGACY = {
    6.0: (-0.2, 0.3, 0.9, 1.6),
    9.0: (1.7, 2.3, 3.0, 3.9),
    12.0: (2.8, 3.3, 4.0, 4.6),
    18.0: (5.2, 5.8, 6.4, 7.1),
    24.0: (8.3, 8.9, 9.7, 10.5),
    36.0: (11.5, 12.0, 12.8, 13.6),
    48.0: (15.6, 16.2, 17.1, 18.0),
    54.0: (17.0, 17.6, 18.4, 19.3),
}
# MCS 0 to 6 have the modulation and code of a legacy rate, on 52 subcarriers in place of 48.
_HT = {rate * 52 / 48: _LEGACY[rate] for rate in _LEGACY if rate != 9}
_HT[65.0] = (18.2, 18.8, 19.7, 20.5)
_CURVES = {"a": _LEGACY, "g": _LEGACY, "n": _HT}

RATES_MBPS = {standard: tuple(curves) for standard, curves in _CURVES.items()}

#: ln(-ln(1 - loss) / bytes) at each of the four points: the log of the errors a byte.
LOG_HAZARD = np.log(-np.log1p(-np.array([0.9, 0.5, 0.1, 0.01])) / 1536)

#: CWmin, CWmax, AIFSN and the TXOP limit in microseconds.
ACCESS = {
    "dcf": (15, 1023, 2, 0),
    "background": (15, 1023, 7, 0),
    "best_effort": (15, 1023, 3, 0),
    "video": (7, 15, 2, 4096),
    "voice": (3, 7, 2, 2080),
}

#: By default, only these categories are aggregated.
AGGREGATED = ("dcf", "best_effort", "video")

_RATE = np.dtype(
    [
        ("mbps", "f8"),
        ("ack_mbps", "f8"),
        ("ack_rate", "i8"),  # The rate that has the ACK's modulation and code.
        ("snr_db", "f8", 4),
        ("success", "f8"),  # From here on: what rate adaptation has learnt.
        ("tried", "i8"),
        ("passed", "i8"),
    ]
)


def rate_table(standard: str) -> NDArray[Any]:
    rates = np.zeros(len(_CURVES[standard]), _RATE)
    rates["mbps"], rates["snr_db"] = list(_CURVES[standard]), list(_CURVES[standard].values())
    rates["ack_mbps"] = [max(r for r in (6, 12, 24) if r <= mbps) for mbps in rates["mbps"]]
    rates["ack_rate"] = np.searchsorted(rates["mbps"], rates["ack_mbps"])
    return rates
