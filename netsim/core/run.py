"""One run: every flow's two ends, joined by the links and by a path back.

The senders and the links have one SimPy environment, and the receivers and the back path another.
The back path's last link tells of a message at least its own least delay before it arrives, so the
first environment may run that far ahead of the second. They take turns, and a compiled link works
through each turn in one call. If no receiver listens, the whole run can be one turn.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from netsim.core.link import Link, traits_of
from netsim.core.path import Path
from netsim.core.stages import seconds_by_stage
from netsim.core.traffic import check_count

#: A turn ends this much before feedback can arrive, so that feedback goes first at any instant.
_MARGIN_S, _TURN_WITH_NO_FEEDBACK_S = 1e-6, 1.0


class Endpoints(ABC):
    """The sender and the receiver of one flow. The defaults suit a flow that only sends."""

    #: At most how many packets it sends, and about when the last, unless it uses ``send_all``.
    most_packets: float
    end_s = 0.0

    @abstractmethod
    def connect(self, flow: int, forth: Path, back: Path) -> None:
        """Put the sender in ``forth.env``, and the receiver in ``back.env``."""

    @abstractmethod
    def logs(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """After the run, return the log of the flow's own packets, and of all that it sent."""

    def feedback(self) -> pd.DataFrame:
        """Return the log of what the receiver sent back."""
        return pd.DataFrame()

    def stages(self, of_the_wire: pd.DataFrame) -> pd.DataFrame:
        """Return where the flow's own packets spent their time, given that of all that it sent."""
        return of_the_wire

    def remarks(self) -> Iterable[str]:
        return ()


class Run:
    """However its time is cut into steps, the same seed gives the same logs and tables."""

    def __init__(
        self, chain: Sequence[Link], flows: Sequence[Endpoints], seed: int, back: Sequence[Link]
    ) -> None:
        check_count(sum(each.most_packets for each in flows))
        self.chain, self.flows, self.back = chain, flows, back
        self._forth, self._back = Path(chain, len(flows)), Path(back, len(flows))
        for flow, each in enumerate(flows):
            each.connect(flow, self._forth, self._back)
        self.tables, self.legs = self._forth.tables, self._forth.legs
        self.is_closed = self._forth.ledger.is_awaited
        turn_s = _TURN_WITH_NO_FEEDBACK_S if self.is_closed else math.inf
        if back:
            turn_s = max(0.0, traits_of(back[-1]).least_delay_s - _MARGIN_S)
        self._turns = self._take_turns(turn_s)
        if self.is_closed:
            self.tables.add("feedback", self._feedback)
        end_s = max(self._forth.last_s, *(each.end_s for each in flows))
        self._forth.open(seed, end_s)
        self._back.open(seed, end_s, is_back_path=True)

    def step(self, until_s: float = math.inf) -> bool:
        """Go on up to this time and no further. Return whether anything is left.

        Every sender has then done all that it does by that time. Links and receivers may lag,
        as far as no sender can notice.
        """
        self._forth.env.pause_s = self._back.env.pause_s = until_s
        return next(self._turns, False)

    def stages(self, flow: int) -> pd.DataFrame:
        """Return the seconds that each of a flow's own packets spent in each stage of its way."""
        _, wire = self.flows[flow].logs()
        return self.flows[flow].stages(seconds_by_stage(self.legs, flow, wire))

    def remarks(self) -> list[str]:
        """After the run, return what a user should be warned of."""
        said = self._forth.idle_settings(self._forth.last_s)
        of_the_back_path = self._back.idle_settings(self._back.env.now)
        said += [f"On the back path, {text}" for text in of_the_back_path]
        said += [text for each in self.flows for text in each.remarks()]
        return list(dict.fromkeys(said))

    def _take_turns(self, turn_s: float) -> Iterator[bool]:
        forth, back = self._forth.env, self._back.env
        while (start_s := min(forth.peek(), back.peek())) < math.inf:
            yield from back.run_to(start_s)
            yield from forth.run_to(start_s + turn_s)
            yield from back.run_to(start_s + turn_s)

    def _feedback(self) -> pd.DataFrame:
        tables = [each.feedback() for each in self.flows]
        return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
