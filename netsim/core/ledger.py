"""The receivers' end of a chain, and the record of every loss on the way."""

from __future__ import annotations

import itertools
import math
from array import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import simpy
from numpy.typing import NDArray

from netsim.core.link import Packet
from netsim.core.published import Tables


def vanished(number: int, flow: int) -> RuntimeError:
    return RuntimeError(
        f"Packet {number} of flow {flow} was neither delivered nor lost: "
        "a link must pass every packet to out.deliver or out.lose."
    )


def fate_columns(arrived_s: Any, copies: Any, causes: Any) -> dict[str, Any]:
    """Return the columns of a packet log that say what became of each packet."""
    fates = np.array(["lost", "delivered"], object)[(copies > 0).astype(np.intp)]
    return {"arrived_s": arrived_s, "copies": copies, "fate": fates, "cause": causes}


class Ledger:
    """An outlet that only writes down what it hears, so a link may report after the fact."""

    def __init__(self, env: simpy.Environment, counts: list[int]) -> None:
        self._env = env
        self._starts = [0, *itertools.accumulate(counts)]
        # Python's arrays are quick one item at a time, and NumPy can view them for many at once.
        self._arrived_s = array("d", [math.inf]) * sum(counts)
        self._copies = array("q", [0]) * sum(counts)
        self._cause = array("q", [0]) * sum(counts)
        self._cause_codes = {"": 0}
        self.tables = Tables()

    def deliver(self, packet: Packet, after_s: float = 0.0) -> None:
        at, arrived_s = self._starts[packet.flow] + packet.number, self._env.now + after_s
        self._copies[at] += 1
        if arrived_s < self._arrived_s[at]:
            self._arrived_s[at] = arrived_s

    def lose(self, packet: Packet, cause: str) -> None:
        self._cause[self._starts[packet.flow] + packet.number] = self._code(cause)

    def publish(self, name: str, table: Callable[[], pd.DataFrame]) -> None:
        self.tables.add(name, table)

    def settle(
        self,
        packets: NDArray[Any],
        ends_s: NDArray[np.float64],
        causes: NDArray[np.int32],
        cause_names: Sequence[str],
    ) -> None:
        """Deliver at ``ends_s`` the packets whose cause is 0, and lose the others."""
        at, lost = np.take(self._starts, packets["flow"]) + packets["number"], causes > 0
        np.add.at(np.asarray(self._copies), at[~lost], 1)
        np.minimum.at(np.asarray(self._arrived_s), at[~lost], ends_s[~lost])
        np.asarray(self._cause)[at[lost]] = np.take([*map(self._code, cause_names)], causes[lost])

    def log(self, flow: int, traffic: pd.DataFrame) -> pd.DataFrame:
        part = slice(*self._starts[flow : flow + 2])
        copies = np.array(self._copies[part], np.int64)
        arrived = copies > 0
        cause = np.where(arrived, 0, self._cause[part])
        for number in np.flatnonzero(~arrived & (cause == 0)).tolist():
            raise vanished(number, flow)
        columns = {"packet": np.arange(len(traffic))}
        columns |= {name: column.to_numpy(copy=True) for name, column in traffic.items()}
        # Whole nanoseconds, so that rounding in the clock cannot show as jitter or reordering.
        columns["sent_s"] = columns["sent_s"].astype(float).round(9)
        arrived_s = np.where(arrived, np.round(self._arrived_s[part], 9), np.nan)
        causes = np.array(list(self._cause_codes), object)[cause]
        return pd.DataFrame(columns | fate_columns(arrived_s, copies, causes), copy=False)

    def _code(self, cause: str) -> int:
        return self._cause_codes.setdefault(cause, len(self._cause_codes))
