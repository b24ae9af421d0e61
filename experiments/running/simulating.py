"""Send a run's streams through its links, encoding them on the way if they are live."""

from __future__ import annotations

import contextlib
import functools
from typing import NamedTuple

import pandas as pd

import codec
import netsim
from codec.inner import LiveSender
from experiments.running.live_source import LiveSource
from experiments.running.workspace import Workspace
from experiments.sources.flows import send_flows
from experiments.studies.checks import check_packets
from experiments.studies.run import Run
from netsim.inner import inside_of, parts_of, untouched_copy


class Simulated(NamedTuple):
    simulation: netsim.Simulation
    remarks: list[str]
    #: Each flow's sender, which holds its stream, if that was encoded live.
    senders: list[LiveSender]


def simulate_run(run: Run, workspace: Workspace, is_only_run: bool) -> Simulated:
    chain = run.chain if is_only_run else untouched_copy(run.chain)
    loop = run.loop
    if loop and not is_only_run:
        loop = loop._replace(back=tuple(untouched_copy(loop.back)))
    sources: list[LiveSource] = []

    def packets() -> list[pd.DataFrame]:
        made = {m: codec.packetise(workspace.stream(m), **run.sending) for m in set(run.media)}
        check_packets(sum(len(made[medium]) for medium in run.media), len(run.media))
        return [made[medium] for medium in run.media]

    def live_source(flow: int, start_s: float) -> LiveSource:
        assert loop
        medium, rates = run.media[flow], parts_of(loop.transport).rates
        source = LiveSource(
            medium,
            stack.enter_context(contextlib.closing(workspace.source_pictures(medium))),
            count_pictures(medium),
            start_s=start_s,
            payload_bytes=run.sending["payload_bytes"],
            most_bps=1e3 * rates.max_kbps if rates else None,
        )
        sources.append(source)
        return source

    count_pictures = functools.cache(workspace.count_pictures)
    with contextlib.ExitStack() as stack:
        simulation = send_flows(chain, loop, run.seed, packets, live_source)
    senders = [source.sender for source in sources]
    return Simulated(simulation, inside_of(simulation).remarks(), senders)
