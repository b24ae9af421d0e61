"""The LTE cell as a SimPy element."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
import simpy

from netsim.cellular import arq, mac, schedulers, state
from netsim.cellular.description import DESCRIPTION, shown_blocks
from netsim.cellular.fading import make_fading
from netsim.cellular.geometry import Placement
from netsim.cellular.lte.tables import data_elements, link_tables
from netsim.cellular.settings import (
    RESOURCE_BLOCKS,
    SCHEDULERS,
    LteSettings,
    SchedulerView,
    all_ues,
)
from netsim.core.arrays import aligned, grown
from netsim.core.compiled import kernel
from netsim.core.link import Outlet
from netsim.core.stepped import SteppedElement

_OUTER_LOOP_STEP_DB = 0.5
_STEP_M = 2.0  # Shadowing is sampled this far apart along a track, and interpolated in dB.
# A user's scheduler is called between the two halves of a TTI.
_can_run, _begin_tti, _end_tti = kernel(mac.can_run), kernel(mac.begin_tti), kernel(mac.end_tti)


class LteElement(SteppedElement):
    """Publishes ``lte_ues``, ``lte_sites`` and ``lte_blocks`` (one row a transmission)."""

    def __init__(
        self, link: LteSettings, env: simpy.Environment, rng: np.random.Generator, out: Outlet
    ) -> None:
        entropy = int(rng.integers(2**62))
        placing, fading, decoding = np.random.default_rng([entropy, link.placement]).spawn(3)
        self._placement = Placement(link, placing) if link.snr_db is None else None
        if self._placement:
            ues, sites = self._placement.ues, self._placement.sites
            out.publish("lte_sites", lambda: pd.DataFrame({"x_m": sites.real, "y_m": sites.imag}))
        else:
            ues = pd.DataFrame({"ue": np.arange(all_ues(link)), "sinr_db": np.float64(link.snr_db)})
        out.publish("lte_ues", ues.copy)
        out.publish("lte_blocks", self._blocks)
        out.publish(DESCRIPTION.table, lambda: shown_blocks(self._blocks()))
        self._link = link
        self._cell = _make_cell(link, fading, int(decoding.integers(2**62)))
        self._sinr_db = ues["sinr_db"].to_numpy()
        self._move()
        self._log = np.zeros(4096, state.BLOCK_LOG)
        super().__init__(env, out, state.PACKET, self._cell.counts, state.CAUSES)

    def advance(self, until_s: float) -> float:
        cell = self._cell
        while True:
            if cell.scheduler == schedulers.EXTERNAL:
                self._run_with_own_scheduler(until_s)
            else:
                mac.run(cell, self.records, self.finished, self._log, until_s)
            needed = int(cell.counts["logged"][0]) + len(cell.ues)
            if cell.counts["tti"][0] == cell.counts["stop_tti"][0]:
                self._move()
            elif needed > len(self._log):
                self._log = grown(self._log, needed)
            else:
                return float(cell.counts["tti"][0]) * cell.tti_s

    def _move(self) -> None:
        """Set each UE's mean SINR gliding to its value at the end of the next step."""
        link, cell, start_db = self._link, self._cell, self._sinr_db
        tti_m = link.speed_kmh / 3.6 * cell.tti_s
        if self._placement and link.mobility and tti_m > 1e-9:
            ttis = math.ceil(_STEP_M / tti_m)
            self._sinr_db = self._placement.sinr_db((cell.counts["tti"][0] + ttis) * tti_m)
        else:
            ttis = 2**62
        cell.counts["stop_tti"] += ttis
        cell.ues["mean_sinr"] = 10 ** (start_db / 10)
        cell.ues["drift"] = 10 ** ((self._sinr_db - start_db) / 10 / ttis)

    def _run_with_own_scheduler(self, until_s: float) -> None:
        cell, scheduler = self._cell, self._link.scheduler
        assert callable(scheduler)
        priorities = cell.priority[:, : len(cell.groups)]
        while _can_run(cell, self._log, until_s):
            taken = _begin_tti(cell, self.records, self.finished)
            if cell.ues["wants"].any():
                priority = np.asarray(scheduler(self._view()), float)
                if priority.shape not in (priorities.shape, (len(cell.ues),)):
                    raise ValueError(
                        f"The scheduler returned the shape {priority.shape}; it must return "
                        f"{priorities.shape}, like rate_bits, or one priority for each UE."
                    )
                priorities[:] = priority.reshape(len(cell.ues), -1) * cell.groups["preference"]
            _end_tti(cell, self.records, self.finished, self._log, taken)

    def _view(self) -> SchedulerView:
        cell = self._cell
        now_s = float(cell.counts["tti"][0]) * cell.tti_s
        head_delay_s = np.empty(len(cell.ues))
        schedulers.fill_head_delays(cell, self.records, now_s, head_delay_s)
        return SchedulerView(
            time_s=now_s,
            rate_bits=cell.rate_bits[:, : len(cell.groups)] * cell.ues["wants"][:, None],
            average_bits=cell.ues["average_bits"].copy(),
            queue_bytes=cell.ues["queue_bytes"] + cell.ues["repeat_bytes"],
            head_delay_s=head_delay_s,
        )

    def _blocks(self) -> pd.DataFrame:
        blocks = pd.DataFrame(self._log[: self._cell.counts["logged"][0]])
        blocks.insert(0, "time_s", blocks.pop("tti") * self._cell.tti_s)
        return blocks.astype(dict.fromkeys(["ue", "mcs", "rbs", "attempt", "size_bytes"], int))


def _make_cell(link: LteSettings, fading_rng: np.random.Generator, random_key: int) -> state.Cell:
    rbs, count = RESOURCE_BLOCKS[link.bandwidth_mhz], all_ues(link)
    groups = state.resource_block_groups(rbs, is_wideband=link.cqi == "wideband")
    priority = aligned(np.zeros((count, state.MAX_GROUPS)))
    ues = np.zeros(count, state.UE)
    ues["oldest"] = ues["head"] = ues["tail"] = state.NONE
    ues["average_bits"] = 1.0
    ues["queue_bytes"][link.ues :] = state.FULL_BUFFER_BYTES
    period_ms, average_ms = link.cqi_period_tti * link.tti_ms, link.cqi_average_ms
    # Blocks that are in HARQ when the window closes may fail too, and so may those that repeat parts.
    most_failed = 2 * arq.WINDOW if link.rlc == "am" else 1
    step_db = _OUTER_LOOP_STEP_DB if link.outer_loop else 0.0
    scheduler = schedulers.EXTERNAL
    if not callable(link.scheduler):
        scheduler = SCHEDULERS.index(link.scheduler)
    return state.Cell(
        tti_s=link.tti_ms / 1e3,
        elements_per_rb=float(data_elements(link.control_symbols) * link.tti_ms),
        scheduler=scheduler,
        urgency=-math.log10(schedulers.LATE_SHARE) / (link.target_delay_ms / 1e3),
        receivers=int(link.ues),
        cqi_delay=int(link.cqi_delay_tti),
        cqi_period=int(link.cqi_period_tti),
        cqi_weight=1 - math.exp(-period_ms / average_ms) if average_ms else 1.0,
        is_wideband=link.cqi == "wideband",
        is_acknowledged=link.rlc == "am",
        retry_ttis=math.ceil(link.rlc_retry_ms / link.tti_ms),
        max_attempts=int(link.retransmissions) + 1,
        step_down_db=step_db,
        step_up_db=step_db * link.target_bler / (1 - link.target_bler),
        queue_limit_bytes=int(link.queue_bytes),
        discard_s=link.discard_ms / 1e3,
        drops_upper_layers=bool(link.drop_upper_layers),
        upper_layer_s=link.upper_layer_ms / 1e3,
        random_key=random_key,
        tables=link_tables(rbs, link.tti_ms, link.control_symbols),
        fading=make_fading(
            link.fading if link.snr_db is None else "none",
            ues=count,
            resource_blocks=rbs,
            speed_kmh=link.speed_kmh,
            tti_s=link.tti_ms / 1e3,
            depth=link.cqi_delay_tti + 1,
            rng=fading_rng,
            antennas=int(link.rx_antennas),
        ),
        counts=np.zeros(1, state.COUNTS),
        ues=ues,
        processes=np.zeros((count, link.ack_delay_tti), state.PROCESS),
        combined=np.zeros((count, link.ack_delay_tti, rbs)),
        block_rbs=np.zeros((count, link.ack_delay_tti, rbs + 4), np.uint8),
        failed=np.zeros((count, most_failed), state.FAILED_BLOCK),
        groups=groups,
        report=state.empty_report(groups),
        efficiency=aligned(priority),
        measured=np.zeros(rbs),
        scratch=aligned(np.zeros(128, np.float32)),
        rate_bits=aligned(priority),
        priority=priority,
        priority_bits=priority.view(np.int64),
        bids=aligned(np.zeros(priority.shape, np.int64)),
        bidders=np.zeros(count, np.int64),
        best_bids=aligned(np.zeros(state.MAX_GROUPS, np.int64)),
    )
