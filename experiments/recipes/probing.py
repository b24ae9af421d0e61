"""Measure a link with plain traffic, as iperf would."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import netsim
from codec.inner import judge_packets
from experiments.columns.rounding import rounded
from experiments.tables.csv_text import to_csv
from experiments.tables.files import PathLike, check_output, write_text
from netsim.inner import (
    MAX_PACKETS,
    LinkLike,
    Loop,
    as_chain,
    as_loop,
    chain_spec,
    count_receivers,
    frame_delays,
    inside_of,
    jain_index,
    parts_of,
    rates_over_time,
    repair_figures,
)

_UNLIMITED_BPS = 100e6


def probe_link(
    link: LinkLike,
    *,
    rate_bps: float | None = None,
    seconds: float = 10.0,
    seed: int = 1,
    transport: str | netsim.Transport | None = None,
    back: LinkLike | None = None,
    playout_ms: float = 400.0,
    fps: float | None = None,
    stagger_s: float = 0.0,
    series: PathLike | None = None,
) -> dict[str, Any]:
    """Measure a link's throughput, delay and loss with plain traffic, as iperf would.

    In an LTE cell every UE is offered the traffic, and so is every flow of a bottleneck. Counts are
    then sums over the flows, and the other figures are means.

    Args:
        link: A spec, a `netsim.Link`, or a list of them, which is a chain.
        rate_bps: Offer this many bits a second, in packets of 1250 bytes. By default the link is
            saturated with packets of 1500 bytes, and one with no rate limit is offered 100 Mb/s.
            A controller sets the rate itself.
        seconds: How long to send for.
        seed: The seed of the link's random numbers.
        transport: Repair, pacing or a rate controller, as for `netsim.simulate`.
        back: The links that carry its feedback.
        playout_ms: With a transport, how long after its capture a packet is due.
        fps: Send this many frames of exact size a second, in place of evenly spaced packets. A
            transport that works on frames has 30 by default: `pli`, `pace`, `fec percent` or a
            controller.
        stagger_s: Each flow starts this long after the one before it, and all end together.
        series: A CSV file to write, with each flow's target, rates and queue in each second.

    Returns:
        `offered_mbps`, `throughput_mbps`, `total_mbps` (with the other UEs or stations), and the
            figures of `netsim.measure_qos`. Several flows have the `jain_index` of their throughputs
            in the second half of the time in which all of them send. With a transport, these are
            of the video's own packets after repair, so the rates leave out `overhead_pct`. It adds
            the columns of repair that a study has, and `queue_p95_ms`, the 95th percentile of the
            delay beyond the least that any packet had.

    Examples:
        >>> import experiments
        >>> round(experiments.probe_link("netem rate 2mbit")["throughput_mbps"], 2)
        2.0
    """
    chain, loop = as_chain(link), as_loop(transport, back, playout_ms)
    flows = count_receivers(chain)
    if not 0.001 <= seconds <= 86_400 or seed < 0:
        raise ValueError(
            f"Give seconds from 0.001 to 86400 and a seed from 0, not {seconds}, {seed}."
        )
    if not 0 <= stagger_s * max(1, flows - 1) < seconds:
        raise ValueError(
            f"With stagger_s={stagger_s:g}, not every flow starts within {seconds:g} s."
        )
    if stagger_s and flows == 1:
        warnings.warn("stagger_s has no effect on one flow.", stacklevel=2)
    if playout_ms != 400 and not loop:
        warnings.warn("playout_ms has no effect on a probe with no transport.", stacklevel=2)
    if series is not None:
        check_output(Path(series), ".csv")
    lengths_s = [seconds - flow * stagger_s for flow in range(flows)]
    traffic, rate_bps = _traffic(chain, loop, rate_bps, fps, seconds, lengths_s)
    simulation = netsim.simulate(
        chain, traffic, seed=seed, transport=transport, back=back, playout_ms=playout_ms
    )
    logs = simulation.logs
    if loop:
        logs = [judge_packets(log, loop.playout).log for log in logs]
    rates_mbps = [
        _mbps(log, seconds - length_s, seconds)
        for log, length_s in zip(logs, lengths_s, strict=True)
    ]
    others_mbps = inside_of(simulation).others_bytes(seconds) * 8 / seconds / 1e6
    if rate_bps is None:
        rate_bps = 8 * sum(log["size_bytes"].sum() for log in logs) / sum(lengths_s)
    figures: dict[str, Any] = {"link": chain_spec(chain)}
    if loop:
        figures |= {"transport": loop.transport.spec, "back": chain_spec(loop.back) or None}
    figures |= {
        "offered_mbps": rate_bps / 1e6,
        "throughput_mbps": np.mean(rates_mbps),
        "total_mbps": np.dot(rates_mbps, np.divide(lengths_s, seconds)) + others_mbps,
    }
    by_flow = pd.DataFrame(map(netsim.measure_qos, logs))
    if loop:
        by_flow = by_flow.join(pd.DataFrame(_of_the_loop(simulation)))
    for key, values in by_flow.items():
        figures[key] = values.sum() if key.startswith(("packets", "key_frames")) else values.mean()
    if flows > 1:
        shares = np.array([_mbps(log, seconds - lengths_s[-1] / 2, seconds) for log in logs])
        figures["jain_index"] = jain_index(shares) if shares.any() else None
    if series is not None:
        write_text(Path(series).expanduser(), to_csv(_series(simulation).round(3)))
    return rounded(figures)


def _traffic(
    chain: Sequence[netsim.Link],
    loop: Loop | None,
    rate_bps: float | None,
    fps: float | None,
    seconds: float,
    lengths_s: Sequence[float],
) -> tuple[list[Any], float | None]:
    """Return each flow's traffic, and its rate unless a controller sets that."""
    flows, parts = len(lengths_s), parts_of(loop.transport) if loop else None
    size_bytes = 1500 if rate_bps is None else 1250
    if rate_bps is None and not (parts and parts.rates):
        rate_bps = 1.1 * min(each.peak_bps for each in chain) * min(1, 10 / flows)
        rate_bps = rate_bps if np.isfinite(rate_bps) else _UNLIMITED_BPS
    if rate_bps is not None and not 0 < flows * rate_bps * seconds / 8 / size_bytes <= MAX_PACKETS:
        raise ValueError("A probe sends up to 10 million packets; lower --seconds or --rate.")
    needs_frames = parts and (parts.is_live or parts.pace or (parts.fec and parts.fec.percent))
    if fps is None and needs_frames:
        fps = netsim.ExactFrames.fps
    traffic = []
    for flow, length_s in enumerate(lengths_s):
        if fps is not None:
            frames = netsim.ExactFrames(seconds=length_s, fps=fps, rate_bps=rate_bps)
            traffic.append(
                dataclasses.replace(frames, start_s=seconds - length_s + flow / flows / fps)
            )
        else:
            assert rate_bps
            table = netsim.constant_rate(rate_bps, length_s, size_bytes)
            gap_s = 8 * size_bytes / rate_bps
            start_s = seconds - length_s + gap_s * flow / flows
            traffic.append(table.assign(sent_s=table["sent_s"] + start_s))
    return traffic, rate_bps


def _mbps(log: pd.DataFrame, start_s: float, end_s: float) -> float:
    """The clock starts when the fastest packet could arrive, so a fixed delay costs no throughput."""
    arrived_s = log["arrived_s"] - (log["arrived_s"] - log["sent_s"]).min()
    in_time = (arrived_s >= start_s - 1e-9) & (arrived_s < end_s - 1e-9)
    return float(log["size_bytes"][in_time].sum() * 8 / (end_s - start_s) / 1e6)


def _of_the_loop(simulation: netsim.Simulation) -> Iterator[dict[str, float]]:
    feedback = simulation.table("feedback")
    for flow, (log, wire) in enumerate(zip(simulation.logs, simulation.wire_logs, strict=True)):
        delay_ms = 1e3 * (wire["arrived_s"] - wire["sent_s"])
        queue = {"queue_p95_ms": delay_ms.quantile(0.95) - delay_ms.min()}
        yield (
            repair_figures(log, wire, feedback[feedback["flow"] == flow])
            | frame_delays(log)
            | queue
        )


def _series(simulation: netsim.Simulation) -> pd.DataFrame:
    wires = simulation.wire_logs or [log.assign(target_kbps=np.nan) for log in simulation.logs]
    tables = [rates_over_time(wire, step_s=1.0) for wire in wires]
    return pd.concat(tables, keys=range(len(tables)), names=["flow"]).reset_index("flow")
