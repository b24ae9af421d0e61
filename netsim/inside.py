"""What happened inside the links, read from a finished run by the links' descriptions."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from netsim.core.description import FullDescription, LinkDescription
from netsim.core.link import name_of
from netsim.core.run import Run
from netsim.spec import DESCRIPTIONS


class Account(NamedTuple):
    """All that `view` shows of one flow's links. A database can store it, as it holds no code."""

    #: The seconds that each packet spent in each stage of its way.
    stages: pd.DataFrame | None = None
    #: Descriptions, each with the flow's rows of its table.
    links: Sequence[tuple[FullDescription, pd.DataFrame]] = ()

    @classmethod
    def from_json(cls, text: bytes) -> Account:
        data, links = json.loads(text), []
        for link in data["links"]:
            description = FullDescription(**link["description"])
            rows = pd.DataFrame(**link["rows"], dtype=float)
            links.append((description, rows[description.columns]))
        return cls(pd.DataFrame(**data["stages"], dtype=float), links)

    def to_json(self) -> str:
        def plain(table: Any) -> Any:
            return json.loads(table.to_json(orient="split", index=False, double_precision=9))

        links = [
            {"description": dataclasses.asdict(description), "rows": plain(rows)}
            for description, rows in self.links
        ]
        return json.dumps({"links": links, "stages": plain(self.stages)})

    def words(self, kind: str) -> dict[str, str]:
        """Return the words for all ``causes``, or for all ``stages``."""
        described = [*DESCRIPTIONS, *(description for description, _ in self.links)]
        return {name: text for each in described for name, text in getattr(each, kind).items()}


class Inside:
    def __init__(self, run: Run) -> None:
        self.run, self._tables = run, run.tables
        found = {name_of(link): getattr(type(link), "description", None) for link in run.chain}
        #: Those of a user's own links. A ``description`` of another type is not meant for us.
        self.own_descriptions = [
            FullDescription(**vars(each), stages={name: each.stage or name})
            for name, each in found.items()
            if isinstance(each, LinkDescription)
        ]
        for description in self.own_descriptions:  # A mistake shows now, and not in `view`.
            self._shown_rows(description, 0)

    def account(self, flow: int) -> Account:
        ours = [each for each in DESCRIPTIONS if each.table in self._tables]
        links = [(each, self._shown_rows(each, flow)) for each in (*self.own_descriptions, *ours)]
        return Account(self.run.stages(flow), links)

    def columns(self, flow: int) -> dict[str, Any]:
        """Return what the links add to a flow's results, such as the place of its UE."""
        columns: dict[str, Any] = {}
        for each in DESCRIPTIONS:
            if (name := each.row_table) in self._tables:
                table = self._tables.make(name, flow).set_index(each.receiver_column)
                columns |= table.loc[[self._receiver(name, flow)]].to_dict("records")[0]
        return columns

    def others_bytes(self, until_s: float) -> float:
        """Return what the links delivered for others, such as rival stations, in all their copies."""
        total, flows = 0.0, len(self.run.flows)
        for each in DESCRIPTIONS:
            if each.others_bytes and (name := each.others_bytes[0]) in self._tables:
                copies = 1 if self._tables.is_shared(name) else flows
                for table in (self._tables.make(name, flow) for flow in range(copies)):
                    is_others = table[each.receiver_column] >= flows // copies
                    rows = table[is_others & (table["time_s"] < until_s)]
                    total += rows[each.others_bytes[1:]].to_numpy(float).prod(axis=1).sum()
        return total

    def _shown_rows(self, description: FullDescription, flow: int) -> pd.DataFrame:
        name, owner = description.table, description.receiver_column
        if name and name not in self._tables:
            raise ValueError(
                f"A link's description names the table {name!r}, but the links offer only "
                f"{self._tables.names}. Offer it with out.publish."
            )
        table = self._tables.make(name, flow) if name else pd.DataFrame()
        if not len(table):
            return pd.DataFrame(columns=description.columns, dtype=float)
        numbers = list(table.select_dtypes(["number", "bool"]))
        if lacking := {*description.columns, owner} - {*numbers, ""}:
            raise ValueError(
                f"A link's description needs the column {min(lacking)!r} in the table {name!r}, "
                f"whose columns of numbers are {numbers}."
            )
        rows = table[table[owner] == self._receiver(name, flow)] if owner else table
        return rows[description.columns]

    def _receiver(self, table: str, flow: int) -> int:
        """In a flow's own copy of a link, that flow is receiver 0."""
        return flow if self._tables.is_shared(table) else 0
