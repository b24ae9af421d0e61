"""An LTE cell as a link."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import simpy

from netsim.cellular.settings import RESOURCE_BLOCKS, LteSettings
from netsim.core.link import Extent, Inlet, Link, Outlet, Traits
from vidqoe.playout import Playout


@dataclass(frozen=True, kw_only=True)
class Lte(LteSettings, Link):
    """The downlink of one LTE FDD sector among interfering neighbours.

    The defaults are Table 1 of Zheng et al. 2015, completed from 3GPP case 1. Each UE (user
    equipment) receives a flow of its own. Three-sector sites stand on a hexagonal grid that wraps
    around, and UEs are dropped uniformly where ours is the strongest sector. At 2 GHz:

        loss_db   = 128.1 + 37.6 log10(d / 1 km) + min(12 (a / 70)^2, 20) + X
                    + penetration_db - antenna_gain_dbi
        mean_sinr = S / (neighbour_load * I + N)

    Here `d` is the distance to a sector, `a` the angle off its axis in degrees, and `X` the
    log-normal shadowing. `S` is the power from the strongest sector, `I` that from all others,
    and `N` the noise: -174 dBm/Hz plus the noise figure, over 180 kHz for each resource block
    (RB). A moving UE crosses the shadowing, while its `d` and `a` are held.

    In each transmission time interval (TTI), RB `k` has a fading gain `h[k]`. HARQ sends a failed
    block again on the same RBs, and chase combining adds up the attempts:

        sinr[k]   = sum over attempts and receive antennas of mean_sinr * |h[k]|^2
        effective = -beta ln(mean over k of exp(-sinr[k] / beta))

    `beta` belongs to the block's modulation and coding scheme (MCS), and the effective SINR gives
    its chance of failing on an AWGN curve. The scheduler grants the pair of UE and RB group with
    the highest priority first, until the queues are covered or the groups run out:

        pf     e / R
        maxci  e, with ties going to the longest wait
        rr     the TTIs since the UE's last new block
        mlwdf  a W e / R
        exppf  exp(max(a W - M, 0) / (1 + sqrt(M))) e / R

    `e` is the spectral efficiency of the UE's delayed channel report (CQI) for the group, and `R`
    its average bits a TTI, updated by `R += (new bits - R) / 99`. `W` is the wait of its oldest
    packet, `a` is `-log10(0.005) / target_delay_ms`, and `M` is the mean of `a W` over the UEs that
    have packets. Under the last two, background UEs have `pf`'s priority. Packets are handed on whole and
    in order, or lost with the cause `lte_queue_full`, `lte_expired`, `lte_harq` or
    `lte_upper_layer`.

    The model leaves out the uplink, control channel errors and capacity, lost ACKs, several
    transmit antennas, the gap of a handover, fading of the interference, and the core network's
    delay.

    `Simulation.table` gives three tables, in which background UEs are numbered after the others:

    - `lte_ues` has `ue`, `x_m`, `y_m`, `distance_m`, and the `coupling_loss_db` and mean
      `sinr_db` at the start of the run. With `snr_db`, it has only `ue` and `sinr_db`.
    - `lte_sites` has each site's `x_m` and `y_m`, ours first. With `snr_db`, it is absent.
    - `lte_blocks` has a row for each transmission, with `time_s`, `ue`, `mcs`, `rbs`, `attempt`
      (from 1), `size_bytes`, `decoded` and the effective `sinr_db`.

    Args:
        ues: How many UEs share the sector, up to 1000.
        scheduler: `"pf"`, `"rr"`, `"maxci"`, `"mlwdf"`, `"exppf"`, or your own function of a
            `SchedulerView`.
        speed_kmh: The UEs' speed in km/h. It sets the Doppler spread and the pace of shadowing.
        mobility: If false, the shadowing is held, and speed sets only the Doppler spread.
        fading: The Rayleigh taps: `"scme"` (urban macro), `"epa"`, `"eva"`, `"etu"` or `"none"`.
        snr_db: If given, an AWGN channel of this SNR in dB replaces geometry and fading.
        placement: Another number gives other UEs under the same seed.
        min_distance_m: The least distance of a UE from our site, in metres.
        max_distance_m: The greatest such distance, in metres; `None` sets no limit.
        sites: How many sites there are, ours included: 1, 7 or 19.
        site_distance_m: The distance between neighbouring sites, in metres.
        neighbour_load: The share of full power that the other sectors send, from 0 to 1.
        bandwidth_mhz: The channel in MHz: 1.4, 3, 5, 10, 15 or 20. 10 MHz is 50 RBs.
        power_dbm: A sector's transmit power over the whole channel, in dBm.
        antenna_gain_dbi: The gain of a sector's antenna on its axis, in dBi.
        penetration_db: The loss through walls, in dB.
        shadowing_db: The standard deviation of the shadowing, in dB.
        noise_figure_db: A UE's noise figure, in dB.
        tti_ms: The TTI in ms: 0.5 as in the paper, with halved blocks, or 1 as in the standard.
        control_symbols: The OFDM symbols of each 1 ms subframe that carry control, from 1 to 3.
        cqi_delay_tti: The age of a CQI when it reaches the scheduler, in TTIs.
        ack_delay_tti: The time from a block to its ACK or its retransmission, in TTIs.
        retransmissions: How often a failed block is sent again before it is given up.
        target_bler: The share of failed first transmissions that the outer loop aims for.
        outer_loop: Whether ACKs correct the choice of MCS, by 0.5 dB for each failed new block.
        queue_bytes: The size of each UE's queue, in bytes.
        discard_ms: How long a packet may wait, in ms. A partly sent one gets twice as long.
        drop_upper_layers: Whether a layered video's upper layers give way to its base. A packet
            of layer `n` then waits at most `upper_layer_ms / n`, and a full queue drops packets
            of a higher layer to take in one of a lower.
        upper_layer_ms: How long a packet of layer 1 may then wait, in ms.
        preset: `"paper"`, or `"deployed"`, which stands for `tti_ms=1 cqi_delay_tti=6
            rx_antennas=2 cqi=wideband cqi_period_tti=5 cqi_average_ms=20 rlc=am`. A setting that
            you give counts first. The link then has those settings in place of the preset.
        rx_antennas: A UE's antennas, 1 or 2. They fade independently, and are combined by maximum
            ratio. `snr_db` and `sinr_db` in `lte_ues` are those of one antenna.
        cqi: `"subband"` reports a CQI for each RB group, and `"wideband"` one for all.
        cqi_period_tti: The time between a UE's reports, in TTIs.
        cqi_average_ms: The time constant with which the base station averages the reports, in ms.
            With 0 it takes the latest.
        rlc: With `"um"`, the packets of a block that HARQ gives up are lost. With `"am"`, the block
            is sent again, until its first packet is twice `discard_ms` old.
        rlc_retry_ms: The time from HARQ's last attempt until `"am"` sends the block again, in ms.
        background_ues: How many more UEs share the sector, whose queues are always full.
        target_delay_ms: The delay that `"mlwdf"` and `"exppf"` try to keep, in ms.

    Examples:
        On a clean channel, a packet waits 0.5 ms for the next TTI and is sent within it.

        >>> import netsim
        >>> traffic = netsim.constant_rate(1e6, seconds=0.1)
        >>> run = netsim.simulate(netsim.Lte(ues=1, snr_db=30), traffic)
        >>> round(netsim.measure_qos(run.logs[0])["delay_ms"], 6)
        1.0

        Each UE has a packet log of its own.

        >>> run = netsim.simulate(netsim.Lte(ues=3, speed_kmh=30), traffic, seed=1)
        >>> len(run.logs), run.table_names
        (3, ['lte_sites', 'lte_ues', 'lte_blocks'])
    """

    name = "lte"

    @property
    def receivers(self) -> int:
        return self.ues

    @property
    def peak_bps(self) -> float:
        return 760e3 * RESOURCE_BLOCKS[self.bandwidth_mhz]

    def attach(self, env: simpy.Environment, rng: np.random.Generator, out: Outlet) -> Inlet:
        from netsim.cellular.element import LteElement  # Imports Numba, which takes a while.

        return LteElement(self, env, rng, out)

    def _link_traits(self) -> Traits:
        def with_traffic(extent: Extent) -> list[str]:
            if self.drop_upper_layers and not any(tags.layer for tags in extent.tags):
                return ["lte: drop_upper_layers has no effect on traffic that has no SVC layers."]
            return []

        def with_playout(playout: Playout) -> list[str]:
            if self.drop_upper_layers and self.upper_layer_ms >= playout.delay_ms:
                return [
                    "upper_layer_ms is not under the play-out delay, so the base layer may be late "
                    "before any upper layer is dropped."
                ]
            return []

        return Traits(
            works_while_idle=True, idle_with_traffic=with_traffic, idle_with_playout=with_playout
        )
