"""Wire sources, links and receivers together on SimPy, and return the packet logs."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from netsim.core.link import Link, count_receivers
from netsim.core.run import Run
from netsim.inside import Inside
from netsim.spec import DESCRIPTIONS, LinkLike, as_chain
from netsim.transport.loop import Loop, as_loop, check_back_path, loop_remarks
from netsim.transport.open_loop import OpenLoop
from netsim.transport.rtp.endpoints import Rtp
from netsim.transport.settings import Transport
from netsim.transport.sources import ExactFrames, Traffic, as_source, as_table


@dataclass(frozen=True)
class Simulation:
    """The outcome of `simulate`: the packet logs, and the tables that the links offer.

    Attributes:
        logs: One packet log for each flow, with a row for each row of its traffic. The columns
            are `packet` (its number), the traffic's own, `arrived_s` (of the first copy, in
            seconds; NaN if lost), `copies` (how many arrived), `fate` (`delivered` or `lost`)
            and `cause` (why it was lost; empty if it was not). With a transport, this is the log after
            repair: `sent_s` is the time of capture, `arrived_s` is when the packet first came or
            was rebuilt, and `repaired_by` is `nack` or `fec` where only that brought it.
        wire_logs: With a transport, each flow's log of all that crossed the links. It has the same
            columns but `repaired_by`, and also `kind` (`media`, `retransmission` or `parity`),
            `media` (its row in `logs`, or -1 for a parity) and the controller's `target_kbps`.
            `Simulation.table("feedback")` then has a row for each message that was sent back.

    Examples:
        >>> import netsim
        >>> run = netsim.simulate("drop packets=1", netsim.constant_rate(1e6, seconds=0.03))
        >>> list(run.logs[0].columns)
        ['packet', 'frame', 'size_bytes', 'sent_s', 'arrived_s', 'copies', 'fate', 'cause']
        >>> run.logs[0]["cause"].tolist()
        ['', 'dropped', '']
    """

    logs: list[pd.DataFrame]
    _inside: Inside = field(repr=False)
    wire_logs: list[pd.DataFrame] = field(default_factory=list, repr=False)

    @property
    def table_names(self) -> list[str]:
        """The names of the tables that the links offer, such as `lte_ues` and `lte_blocks`."""
        return self._inside.run.tables.names

    def table(self, name: str, flow: int = 0) -> pd.DataFrame:
        """Return one of the links' tables.

        Args:
            name: One of `table_names`.
            flow: Where each flow has its own copy of the link, whose table to return. In such a
                copy of an LTE cell, the flow's UE is number 0.

        Returns:
            The table, whose columns are described under the link that offers it, `Lte` or `Wifi`.

        Raises:
            ValueError: If no link of this run offers that table, or there is no such flow.
        """
        if name not in self.table_names:
            raise ValueError(f"This run has no table {name!r}; it has {self.table_names}.")
        if not 0 <= flow < len(self.logs):
            raise ValueError(f"This run has no flow {flow}; give 0 to {len(self.logs) - 1}.")
        return self._inside.run.tables.make(name, flow)


def simulate(
    links: LinkLike,
    traffic: pd.DataFrame | ExactFrames | Sequence[pd.DataFrame | ExactFrames],
    *,
    seed: int = 1,
    transport: str | Transport | None = None,
    back: LinkLike | None = None,
    playout_ms: float = 400.0,
    late: str = "drop",
) -> Simulation:
    """Send traffic through a chain of links until every packet is delivered or lost.

    There is one flow, or one for each receiver of a shared link such as an LTE cell. Each flow
    gets its own copy of the links that are not shared. Nothing flows back to the sender, unless
    there is a `transport`.

    A link's random numbers depend on the seed and its kind, not on its settings, so two runs
    that differ in a setting see the same positions, fading and draws.

    Args:
        links: A link, a spec as `parse_links` reads it, or a sequence of either, in the order in
            which packets cross them.
        traffic: A row for each packet, with `sent_s` (seconds from 0), `size_bytes` (1 to 65535)
            and, optionally, `frame` and `layer` (of a layered video, from 0 at the base). Give one
            table for each receiver, or one table that all of them are sent. `constant_rate` and
            `codec.packetise` make such tables. A rate controller needs `ExactFrames` in their place.
        seed: The seed of all the run's random numbers, 0 or more.
        transport: What the sender and the receiver do about loss and congestion: a `Transport`,
            or its text, such as `"nack+gcc"`. Every flow has its own loop.
        back: The links that carry the receiver's feedback. `None` is a fixed 20 ms, with a warning.
        playout_ms: With a transport, how long after its capture a frame is due. A repair that
            comes later does not count, unless `late` is `"decode"`.
        late: With a transport, whether the player will `"drop"` a late frame or `"decode"` it.

    Returns:
        The packet log of each flow, and the links' tables.

    Raises:
        ValueError: If a spec or the traffic is not valid, the number of tables is not that of
            the receivers, or the flows have over 10 million packets in all.

    Examples:
        The delays of a chain add up.

        >>> import netsim
        >>> traffic = netsim.constant_rate(1e6, seconds=1)
        >>> run = netsim.simulate("netem delay 20ms | netem delay 5ms", traffic, seed=1)
        >>> round(netsim.measure_qos(run.logs[0])["delay_ms"], 6)
        25.0
    """
    chain, loop = as_chain(links), as_loop(transport, back, playout_ms, late)
    run = start_run(chain, _for_each_flow(traffic, chain), seed, loop)
    simulation = finish_run(run)
    said = inside_of(simulation).remarks()
    said += loop_remarks([loop.transport] if loop else [], has_back=back is not None)
    if len(simulation.logs) > 1 and not _is_a_list(traffic):
        causes = set(simulation.logs[-1]["cause"])
        said += [each.in_step[cause] for each in DESCRIPTIONS for cause in causes & {*each.in_step}]
    for text in said:
        warnings.warn(text, stacklevel=2)
    return simulation


def start_run(chain: Sequence[Link], flows: Sequence[Traffic], seed: int, loop: Loop | None) -> Run:
    """Return a run at its start, with the ends that suit its transport for each flow's traffic."""
    if loop is None:
        return Run(chain, [OpenLoop(as_table(traffic)) for traffic in flows], seed, back=())
    ends = [Rtp(as_source(traffic, loop.transport), loop) for traffic in flows]
    check_back_path(loop.back, len(flows))
    return Run(chain, ends, seed, loop.back)


def finish_run(run: Run) -> Simulation:
    """Do all that is left of a run, and return its outcome."""
    run.step()
    logs, wire_logs = zip(*(each.logs() for each in run.flows), strict=True)
    return Simulation(list(logs), Inside(run), list(wire_logs) if run.is_closed else [])


def inside_of(simulation: Simulation) -> Inside:
    return simulation._inside  # noqa: SLF001


def _is_a_list(traffic: object) -> bool:
    return isinstance(traffic, Iterable) and not isinstance(traffic, pd.DataFrame)


def _for_each_flow(traffic: Any, chain: Sequence[Link]) -> list[Any]:
    flows = count_receivers(chain)
    each = list(traffic) if _is_a_list(traffic) else [traffic] * flows
    if len(each) != flows:
        raise ValueError(f"The links have {flows} receivers, but {len(each)} flows were given.")
    return each
