"""What happened inside the links, read from a finished run by the links' descriptions."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from netsim.core.description import FullDescription, description_of, has_misplaced_description
from netsim.core.ledger import Tables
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


class _Described(NamedTuple):
    """A link of the chain, with the tables that it offers and one description of them."""

    place: int
    name: str
    tables: Tables
    description: FullDescription


class Inside:
    def __init__(self, run: Run) -> None:
        self.run, self._tables, self._described = run, run.tables, list[_Described]()
        for place, (link, leg) in enumerate(zip(run.chain, run.legs, strict=True), start=1):
            found = [each for each in DESCRIPTIONS if each.table in leg.tables]
            if own := description_of(link):
                found.insert(0, FullDescription(**vars(own), stages={leg.name: own.stage}))
                _shown_rows(_Described(place, leg.name, leg.tables, found[0]), 0)  # Fail early.
            self._described += [_Described(place, leg.name, leg.tables, each) for each in found]
        #: Whether a user's own link has a description.
        self.is_described = any(map(description_of, (*run.chain, *run.back)))

    def account(self, flow: int) -> Account:
        links = [(self._told_apart(each), _shown_rows(each, flow)) for each in self._described]
        return Account(self.run.stages(flow), links)

    def remarks(self) -> list[str]:
        """Return the run's warnings, and those about descriptions that `view` cannot use."""
        said = self.run.remarks() + [
            f"{name_of(link)}: view will not use what looks like its description. Write "
            "'description = netsim.LinkDescription(...)', with no comma after it."
            for link in self.run.chain
            if has_misplaced_description(link)
        ]
        said += [
            f"{name_of(link)}: view shows nothing of the back path, so its description is not used."
            for link in self.run.back
            if description_of(link) and type(link) not in map(type, self.run.chain)
        ]
        if own := [cause for each in self._described for cause in self._own_causes(each)]:
            met = {cause for each in self.run.flows for cause in each.logs()[1]["cause"].unique()}
            said += [
                f"view has no words for the cause {cause!r}, since your descriptions have only {own}."
                for cause in sorted(met - {"", *own, *Account().words("causes")})
            ]
        return list(dict.fromkeys(said))

    def columns(self, flow: int) -> dict[str, Any]:
        """Return what the links add to a flow's results, such as the place of its UE."""
        columns: dict[str, Any] = {}
        for each in DESCRIPTIONS:
            if (name := each.row_table) in self._tables:
                table = self._tables.make(name, flow).set_index(each.receiver_column)
                columns |= table.loc[[_receiver(self._tables, name, flow)]].to_dict("records")[0]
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

    def _own_causes(self, link: _Described) -> Mapping[str, str]:
        return {} if link.description in DESCRIPTIONS else link.description.causes

    def _told_apart(self, link: _Described) -> FullDescription:
        """Return a link's description, changed so that no other link's doings are put down to it.

        The log has a packet's cause and its time in each kind of link, but not which link it was.
        """
        own, everyone = link.description, [each.description for each in self._described]
        if not all(map(description_of, self.run.chain)):
            everyone += DESCRIPTIONS

        def joined(kind: str, joint: str) -> dict[str, str]:
            words = {
                name: dict.fromkeys(getattr(each, kind).get(name) for each in everyone)
                for name in getattr(own, kind)
            }
            return {name: joint.join(filter(None, words[name])) or name for name in words}

        changes: dict[str, Any] = {}
        if any(each.name == link.name and each.place != link.place for each in self._described):
            number = f"Link {link.place}: "
            changes["panel"] = {column: number + label for column, label in own.panel.items()}
            changes["sentences"] = [number + text for text in own.sentences]
            changes["silence"] = own.silence and number + own.silence
        causes, stages = joined("causes", ", or because "), joined("stages", " and ")
        return dataclasses.replace(own, causes=causes, stages=stages, **changes)


def _shown_rows(link: _Described, flow: int) -> pd.DataFrame:
    description, whose = link.description, f"The description of {link.name}"
    name, owner = description.table, description.receiver_column
    if name and name not in link.tables:
        raise ValueError(
            f"{whose} names the table {name!r}, but the link offers only {link.tables.names}. "
            "Offer it with out.publish."
        )
    table = link.tables.make(name, flow) if name else pd.DataFrame()
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"{whose} needs {name!r} as a DataFrame, not a {type(table).__name__}.")
    if not len(table):
        return pd.DataFrame(columns=description.columns, dtype=float)
    numbers = list(table.select_dtypes(["number", "bool"]))
    if lacking := {*description.columns, owner} - {*numbers, ""}:
        raise ValueError(
            f"{whose} needs the column {min(lacking)!r} in the table {name!r}, whose columns of "
            f"numbers are {numbers}."
        )
    rows = table[table[owner] == _receiver(link.tables, name, flow)] if owner else table
    return rows[description.columns]


def _receiver(tables: Tables, name: str, flow: int) -> int:
    """In a flow's own copy of a link, that flow is receiver 0."""
    return flow if tables.is_shared(name) else 0
