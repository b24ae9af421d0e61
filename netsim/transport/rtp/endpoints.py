"""An RTP sender and its receiver, as the two ends of a flow."""

from __future__ import annotations

import functools
from collections.abc import Iterable

import pandas as pd

from netsim.core.path import Path
from netsim.core.run import Endpoints
from netsim.own_code import own_copy
from netsim.transport.feedback import Controller
from netsim.transport.gcc import Gcc
from netsim.transport.loop import Loop
from netsim.transport.nada import Nada
from netsim.transport.rtp import logs
from netsim.transport.rtp.cautions import cautions
from netsim.transport.rtp.messages import MEDIA, Message, Record
from netsim.transport.rtp.receiver import ARRIVAL_RANK, Receiver
from netsim.transport.rtp.sender import Sender
from netsim.transport.settings import GccRates, NadaRates, parts_of
from netsim.transport.sources import Source


class Rtp(Endpoints):
    def __init__(self, source: Source, loop: Loop) -> None:
        self._source, self._loop, self._parts = source, loop, parts_of(loop.transport)
        fec = self._parts.fec
        self.most_packets = source.most_packets * (1 + (fec.share if fec else 0))
        self.end_s = source.times_s[-1]
        self._record, self._told = Record(), list[Message]()

    def connect(self, flow: int, forth: Path, back: Path) -> None:
        self._flow, self._forth, self._back = flow, forth, back
        record, source, parts = self._record, self._source, self._parts
        sender = Sender(forth, flow, record, source, parts, self._controller())
        playout = self._loop.playout
        self.receiver = Receiver(back.env, record, parts, playout, source.times_s, self._tell)
        forth.listen(flow, back.env, ARRIVAL_RANK, self.receiver.take)
        back.listen(flow, forth.env, sender.feedback_rank, lambda n: sender.take(self._told[n]))

    def logs(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self._logs

    def feedback(self) -> pd.DataFrame:
        rows = [
            (self._flow, each.kind, each.size_bytes, round(each.time_s, 9)) for each in self._told
        ]
        table = pd.DataFrame(rows, columns=["flow", "kind", "size_bytes", "sent_s"])
        return table.assign(**self._back.ledger.fates(self._flow))

    def stages(self, of_the_wire: pd.DataFrame) -> pd.DataFrame:
        """They are of each packet's first sending, and begin with the stage ``pacer``."""
        log, wire = self._logs
        is_original = (wire["kind"] == MEDIA).to_numpy()
        stages = of_the_wire[is_original].reset_index(drop=True)
        stages.insert(0, "pacer", wire["sent_s"].to_numpy()[is_original] - log["sent_s"])
        return stages

    def remarks(self) -> Iterable[str]:
        return cautions(self._record, self._logs[1], self.receiver.deadlines, self._loop.transport)

    @functools.cached_property
    def _logs(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        wire = logs.wire_log(self._record, self._forth.ledger.fates(self._flow))
        traffic = self._source.traffic(logs.media_table(self._record))
        return logs.media_log(traffic, wire, self.receiver.repairs), wire

    def _controller(self) -> Controller | None:
        rates, own = self._parts.rates, self._loop.transport.controller
        if isinstance(rates, GccRates | NadaRates):
            return Gcc(rates) if isinstance(rates, GccRates) else Nada(rates)
        return own_copy(own) if own is not None else None

    def _tell(self, message: Message) -> None:
        self._told.append(message)
        self._back.send(self._flow, len(self._told) - 1, message.size_bytes)
