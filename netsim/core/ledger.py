"""The far end of a chain: what became of every packet, and the tables that the links offer."""

from __future__ import annotations

import functools
import math
from array import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import simpy
from numpy.typing import NDArray

from netsim.core.link import Outlet, Packet

MakeTable = Callable[[], pd.DataFrame]


class Tables:
    """A link that the flows share has one table of a name, and any other has one for each flow.

    Each link has its own, which also go into those of its ``chain``. Where two links use the same
    name, the one that is attached first keeps it there.
    """

    def __init__(self, chain: Tables | None = None) -> None:
        self._chain = chain
        self._by_name: dict[str, dict[int | None, MakeTable]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    @property
    def names(self) -> list[str]:
        """Those that a user is offered. One that begins with ``netsim.`` is only for `view`."""
        return [name for name in self._by_name if not str(name).startswith("netsim.")]

    def add(self, name: str, table: MakeTable, owner: int | None = None) -> None:
        """``owner`` is the flow whose own copy of a link offers the table."""
        by_owner = self._by_name.setdefault(name, {})
        if not by_owner or (owner is not None and None not in by_owner):
            by_owner.setdefault(owner, table)
        if self._chain:
            self._chain.add(name, table, owner)

    def is_shared(self, name: str) -> bool:
        return None in self._by_name[name]

    def make(self, name: str, flow: int) -> pd.DataFrame:
        make = self._by_name[name][None if self.is_shared(name) else flow]
        if not callable(make):
            raise ValueError(
                f"Give out.publish a function that builds the table {name!r}, as in "
                f"out.publish({name!r}, lambda: pd.DataFrame(rows))."
            )
        return make()


class Ledger:
    """The outlet of a chain's last link. Unless a flow ``is_awaited``, a link may report late."""

    def __init__(self, env: simpy.Environment, flows: int, tables: Tables) -> None:
        self._env, self.tables, self.is_awaited = env, tables, False
        # Python's arrays are quick one item at a time, and NumPy can view them for many at once.
        self._arrived_s = [array("d") for _ in range(flows)]
        self._copies = [array("q") for _ in range(flows)]
        self._causes = [array("q") for _ in range(flows)]
        self._cause_codes = {"": 0}
        self._on_delivery: list[Callable[[int, float], object]] = [
            functools.partial(self.arrive, flow) for flow in range(flows)
        ]

    def count(self, flow: int) -> int:
        return len(self._copies[flow])

    def expect(self, flow: int, count: int) -> None:
        """Make room for this many more of a flow's packets."""
        self._arrived_s[flow] += array("d", [math.inf]) * count
        self._copies[flow] += array("q", [0]) * count
        self._causes[flow] += array("q", [0]) * count

    def expect_one(self, flow: int) -> int:
        """Do the same more quickly for one packet, and return its number."""
        self._arrived_s[flow].append(math.inf)
        self._copies[flow].append(0)
        self._causes[flow].append(0)
        return len(self._copies[flow]) - 1

    def await_flow(self, flow: int, on_delivery: Callable[[int, float], None]) -> None:
        """Tell this of each packet's number and time, and leave it to call `arrive` then."""
        self._on_delivery[flow], self.is_awaited = on_delivery, True

    def arrive(self, flow: int, number: int, time_s: float) -> bool:
        """Return whether this is the packet's first copy."""
        self._copies[flow][number] += 1
        if is_first := time_s < self._arrived_s[flow][number]:
            self._arrived_s[flow][number] = time_s
        return is_first

    def deliver(self, packet: Packet, after_s: float = 0.0) -> None:
        self._on_delivery[packet.flow](packet.number, self._env.now + after_s)

    def lose(self, packet: Packet, cause: str) -> None:
        self._causes[packet.flow][packet.number] = self._code(cause)

    def publish(self, name: str, table: MakeTable) -> None:
        self.tables.add(name, table)

    def settle(
        self,
        packets: NDArray[Any],
        ends_s: NDArray[np.float64],
        causes: NDArray[np.int32],
        cause_names: Sequence[str],
    ) -> None:
        """Deliver at ``ends_s`` the packets whose cause is 0, and lose the others."""
        codes = np.take([*map(self._code, cause_names)], causes)
        numbers, by_flow = packets["number"], np.argsort(packets["flow"], kind="stable")
        ends = np.bincount(packets["flow"]).cumsum()
        for flow, own in enumerate(np.split(by_flow, ends[:-1])):
            came, lost = own[codes[own] == 0], own[codes[own] > 0]
            np.add.at(np.asarray(self._copies[flow]), numbers[came], 1)
            np.minimum.at(np.asarray(self._arrived_s[flow]), numbers[came], ends_s[came])
            np.asarray(self._causes[flow])[numbers[lost]] = codes[lost]

    def fates(self, flow: int) -> dict[str, Any]:
        """Return the columns of a flow's log that say what became of each packet."""
        copies = np.array(self._copies[flow], np.int64)
        arrived = copies > 0
        codes = np.where(arrived, 0, np.array(self._causes[flow], np.int64))
        for number in np.flatnonzero(~arrived & (codes == 0)).tolist():
            raise RuntimeError(
                f"Packet {number} of flow {flow} was neither delivered nor lost: "
                "a link must pass every packet to out.deliver or out.lose."
            )
        # Whole nanoseconds, so that rounding in the clock cannot show as jitter or reordering.
        arrived_s = np.where(arrived, np.round(self._arrived_s[flow], 9), np.nan)
        return fate_columns(arrived_s, copies, np.array(list(self._cause_codes), object)[codes])

    def _code(self, cause: str) -> int:
        return self._cause_codes.setdefault(cause, len(self._cause_codes))


def fate_columns(arrived_s: Any, copies: Any, causes: Any) -> dict[str, Any]:
    fates = np.array(["lost", "delivered"], object)[(copies > 0).astype(np.intp)]
    return {"arrived_s": arrived_s, "copies": copies, "fate": fates, "cause": causes}


def packet_log(traffic: pd.DataFrame, fates: dict[str, Any]) -> pd.DataFrame:
    """Return the traffic with its packets' numbers and fates."""
    columns = {"packet": np.arange(len(traffic))}
    columns |= {name: column.to_numpy(copy=True) for name, column in traffic.items()}
    columns["sent_s"] = columns["sent_s"].astype(float).round(9)
    return pd.DataFrame(columns | fates, copy=False)


class OwnOutlet:
    """The outlet of one flow's own copy of a link, whose tables are that flow's."""

    def __init__(self, shared: Outlet, tables: Tables, flow: int) -> None:
        self.shared, self.deliver, self.lose = shared, shared.deliver, shared.lose
        self.publish = functools.partial(tables.add, owner=flow)
