"""Send a run's streams through its links, encoding them on the way if they are live."""

from __future__ import annotations

import contextlib
import functools
from dataclasses import dataclass

import pandas as pd

import codec
import netsim
from experiments.running.live_source import LiveSource
from experiments.running.workspace import Workspace
from experiments.sources.starts import staggered, starts_s
from experiments.studies.checks import check_packets
from experiments.studies.run import Run
from netsim.inner import parts_of, run_chain, run_loop, untouched_copy


@dataclass(frozen=True)
class Simulated:
    simulation: netsim.Simulation
    remarks: list[str]
    #: Each flow's H.264, if it was encoded live.
    streams: list[bytes]

    def feedback(self, flow: int) -> pd.DataFrame:
        return self._feedback[self._feedback["flow"] == flow].drop(columns="flow")

    @functools.cached_property
    def _feedback(self) -> pd.DataFrame:
        return self.simulation.table("feedback")


def simulate_run(run: Run, workspace: Workspace, is_only_run: bool) -> Simulated:
    chain = run.chain if is_only_run else untouched_copy(run.chain)
    loop = run.loop
    if loop and not is_only_run:
        loop = loop._replace(back=tuple(untouched_copy(loop.back)))
    if loop and run.is_live:
        with contextlib.ExitStack() as stack:
            sources = _live_sources(run, workspace, stack)
            simulation, remarks = run_loop(chain, sources, run.seed, loop)
        return Simulated(simulation, remarks, [source.encoder.data for source in sources])
    packets = {m: codec.packetise(workspace.stream(m), **run.sending) for m in set(run.media)}
    flows = staggered([packets[medium] for medium in run.media])
    check_packets(sum(map(len, flows)), len(flows))
    if loop:
        return Simulated(*run_loop(chain, flows, run.seed, loop), [])
    return Simulated(*run_chain(chain, flows, run.seed), [])


def _live_sources(run: Run, workspace: Workspace, stack: contextlib.ExitStack) -> list[LiveSource]:
    assert run.loop
    rates = parts_of(run.loop.transport).rates
    counts = {medium: workspace.count_pictures(medium) for medium in set(run.media)}
    return [
        LiveSource(
            medium,
            stack.enter_context(contextlib.closing(workspace.source_pictures(medium))),
            counts[medium],
            start_s=start_s,
            payload_bytes=run.sending["payload_bytes"],
            most_bps=1e3 * rates.max_kbps if rates else None,
        )
        for medium, start_s in zip(run.media, starts_s(len(run.media)), strict=True)
    ]
