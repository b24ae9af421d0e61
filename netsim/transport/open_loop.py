"""A flow that sends a fixed table of packets, and hears nothing back."""

from __future__ import annotations

import pandas as pd

from netsim.core.ledger import packet_log
from netsim.core.path import Path
from netsim.core.run import Endpoints


class OpenLoop(Endpoints):
    def __init__(self, traffic: pd.DataFrame) -> None:
        self._traffic, self.most_packets = traffic, len(traffic)

    def connect(self, flow: int, forth: Path, back: Path) -> None:
        self._flow, self._ledger = flow, forth.ledger
        forth.send_all(flow, self._traffic)

    def logs(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        log = packet_log(self._traffic, self._ledger.fates(self._flow))
        return log, log
