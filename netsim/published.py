"""The tables that the links of a run offer."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

MakeTable = Callable[[], pd.DataFrame]


class Tables:
    """A link that the flows share has one table of a name, and any other has one for each flow.

    Where two links of a chain use the same name, the one that is attached first keeps it.
    """

    def __init__(self) -> None:
        #: While a flow's own copy of a link is being attached, that flow.
        self.owner: int | None = None
        self._by_name: dict[str, dict[int | None, MakeTable]] = {}

    @property
    def names(self) -> list[str]:
        return list(self._by_name)

    def add(self, name: str, make: MakeTable) -> None:
        by_owner = self._by_name.setdefault(name, {})
        if not by_owner or (self.owner is not None and None not in by_owner):
            by_owner.setdefault(self.owner, make)

    def is_shared(self, name: str) -> bool:
        return None in self._by_name[name]

    def make(self, name: str, flow: int) -> pd.DataFrame:
        return self._by_name[name][None if self.is_shared(name) else flow]()
