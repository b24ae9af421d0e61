"""An 802.11 network as a link."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import simpy

from netsim.core.link import Inlet, Link, Outlet, Traits
from netsim.wifi.phy import RATES_MBPS
from netsim.wifi.settings import WifiSettings


@dataclass(frozen=True, kw_only=True)
class Wifi(WifiSettings, Link):
    """One 802.11 hop: our sender and `stations - 1` rivals, who all hear each other.

    Airtime is that of 20 MHz OFDM with one stream and the long guard interval. With neither
    `rate_mbps` nor `mcs`, our rate adapts, in the manner of Minstrel. Our frames fail by ns-3's
    AWGN curves, scaled to their length, at this SNR times the fading gain:

        loss_db = 20 log10(4 pi f / c) + 10 path_loss_exponent log10(distance_m)
        snr_db  = power_dbm - loss_db - noise_dbm

    The first term is free space over one metre, where `c` is the speed of light and `f` is
    2.4 GHz for 802.11g and else 5.15 GHz. The noise is -94 dBm.

    Stations contend by DCF or EDCA, with binary exponential backoff. Each waits before it sends,
    and counts its `B` slots down only while the medium is idle. Those that start in the same slot
    all lose their frames. With the contention window `CW`:

        wait = 16 us + (AIFSN + B) * slot,  with B uniform on 0, 1, ..., CW
        CW   = min(2 CW + 1, CWmax) after a failure, and CWmin after a success or `attempts` failures

        access       CWmin  CWmax  AIFSN  TXOP limit
        dcf          15     1023   2      none
        background   15     1023   7      none
        best_effort  15     1023   3      none
        video        7      15     2      4096 us
        voice        3      7      2      2080 us

    Where an access is `None`, it is `dcf` for 802.11a and g, and `best_effort` for 802.11n or if
    the other side has an EDCA category. A station whose aggregate gets no block ACK contends again
    to send a block ACK request, and only then repeats its frames. Packets are handed on in order,
    or lost with the cause `wifi_queue_full`, `wifi_expired` or `wifi_retry_limit`.

    The model leaves out hidden stations, capture, RTS/CTS, beacons, lost ACKs,
    MIMO, and channel errors in the rivals' frames.

    `Simulation.table` gives `wifi_attempts`, with a row for each transmission: `time_s`,
    `airtime_us`, `rate_mbps`, `delivered_bytes`, `station` (0 is ours), `frames` and `collided`.
    A block ACK request has 0 `frames`.

    Args:
        standard: `"a"`, `"g"` or `"n"`.
        rate_mbps: A fixed rate of that standard in Mb/s: 6 to 54, or 6.5 to 65 for 802.11n.
        mcs: A fixed 802.11n rate by its index from 0 to 7, in place of `rate_mbps`.
        access: Our sender's access, named as in the table above.
        ampdu_bytes: The largest 802.11n aggregate of every station, in bytes. 0 turns it off.
            `None` is 65535, but 0 for `voice` and `background`, as in ns-3.
        long_slot: Whether 802.11g uses its slot of 20 µs in place of 9 µs.
        attempts: How many transmissions a frame gets in all. With aggregation, a frame is given
            up only after `lifetime_ms`, and this many failures in a row only reset the window.
        queue_packets: How many packets a station's queue holds.
        lifetime_ms: How long a packet may stay in our queue, in ms.
        stations: How many stations send, ours included, up to 500.
        rival_access: The rivals' access, named as in the table above.
        rival_kbps: Each rival's Poisson load in kb/s. With `None`, the rivals are saturated.
        rival_rate_mbps: The rivals' rate in Mb/s. `None` is our fixed rate, or else the highest.
        rival_bytes: The size of the rivals' packets, in bytes.
        distance_m: The distance from our sender to its receiver, in metres.
        power_dbm: Our sender's transmit power, in dBm.
        path_loss_exponent: The exponent of the path loss beyond the first metre.
        snr_db: If given, this mean SNR in dB replaces the path loss. Fading still applies.
        fading: `"none"`, or flat `"rayleigh"` or `"rician"` fading with Clarke's spectrum.
        rician_k_db: The power of Rician fading's steady part over that of the rest, in dB.
        speed_kmh: The speed that sets the fading's Doppler spread, in km/h.
        preamble_detection_dbm: If given, the receiver misses a transmission of ours whose start is
            weaker than this, in dBm. ns-3 has -82, which is an SNR of 12 dB.

    Examples:
        At 54 Mb/s, a packet of 1500 bytes takes 20 µs of preamble and 57 symbols of 4 µs.

        >>> import netsim
        >>> traffic = netsim.constant_rate(1.2e6, seconds=0.03, size_bytes=1500)
        >>> run = netsim.simulate(netsim.Wifi(standard="a", rate_mbps=54), traffic)
        >>> run.table("wifi_attempts")["airtime_us"].tolist()
        [248.0, 248.0, 248.0]
    """

    name = "wifi"

    @property
    def peak_bps(self) -> float:
        if self.rate_mbps:
            return 1e6 * self.rate_mbps
        rates_mbps = RATES_MBPS[self.standard]
        return 1e6 * (rates_mbps[-1] if self.mcs is None else rates_mbps[self.mcs])

    def attach(self, env: simpy.Environment, rng: np.random.Generator, out: Outlet) -> Inlet:
        from netsim.wifi.element import WifiElement  # Imports Numba, which takes a while.

        return WifiElement(self, env, rng, out)

    def _link_traits(self) -> Traits:
        return Traits(works_while_idle=True)
