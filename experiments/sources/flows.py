"""The flows of a run: which clip each is sent, what its sequence is called, and how it is sent."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import pandas as pd

import netsim
from experiments.sources.starts import staggered, starts_s
from experiments.tables.files import digest
from netsim.inner import Loop, Source, count_receivers, finish_run, start_run


def casts_of(chain: Sequence[netsim.Link], clips: int, mix_clips: bool) -> list[list[int]]:
    """Return, for each run over this chain, the number of the clip that each flow is sent."""
    flows = count_receivers(chain)
    if not mix_clips:
        return [[clip] * flows for clip in range(clips)]
    first = flows * max(getattr(link, "placement", 0) for link in chain)
    return [[(first + flow) % clips for flow in range(flows)]]


def sequence_id(slug: str, run_key: str, flow: int) -> str:
    return f"{slug}-{digest(run_key, flow)}"


def send_flows(
    chain: Sequence[netsim.Link],
    loop: Loop | None,
    seed: int,
    packets: Callable[[], list[pd.DataFrame]],
    live_source: Callable[[int, float], Source],
) -> netsim.Simulation:
    """Send each flow's packets, or if the loop steers the encoder, a source from the flow's start."""
    if loop and loop.is_live:
        traffic = [live_source(*each) for each in enumerate(starts_s(count_receivers(chain)))]
    else:
        traffic = staggered(packets())
    return finish_run(start_run(chain, traffic, seed, loop))
