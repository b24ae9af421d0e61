"""The tables that the links of a run offer."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from netsim.core.link import Outlet, Packet

MakeTable = Callable[[], pd.DataFrame]


class Tables:
    """A link that the flows share has one table of a name, and any other has one for each flow.

    Where two links of a chain use the same name, the one that is attached first keeps it.
    """

    def __init__(self) -> None:
        self._by_name: dict[str, dict[int | None, MakeTable]] = {}

    @property
    def names(self) -> list[str]:
        return list(self._by_name)

    def add(self, name: str, make: MakeTable, owner: int | None = None) -> None:
        """``owner`` is the flow whose own copy of a link offers the table."""
        by_owner = self._by_name.setdefault(name, {})
        if not by_owner or (owner is not None and None not in by_owner):
            by_owner.setdefault(owner, make)

    def is_shared(self, name: str) -> bool:
        return None in self._by_name[name]

    def make(self, name: str, flow: int) -> pd.DataFrame:
        return self._by_name[name][None if self.is_shared(name) else flow]()


class OwnOutlet:
    """The outlet of one flow's own copy of a link, whose tables are that flow's."""

    def __init__(self, shared: Outlet, tables: Tables, flow: int) -> None:
        self.shared, self._tables, self._flow = shared, tables, flow

    def deliver(self, packet: Packet, after_s: float = 0.0) -> None:
        self.shared.deliver(packet, after_s)

    def lose(self, packet: Packet, cause: str) -> None:
        self.shared.lose(packet, cause)

    def publish(self, name: str, table: MakeTable) -> None:
        self._tables.add(name, table, self._flow)
