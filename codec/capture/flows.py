"""The video flows in a capture, and each one's packet log."""

from __future__ import annotations

import functools
import warnings
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from codec import rtp
from codec.capture import mpegts
from codec.capture.files import Datagram, read_datagrams
from codec.capture.units import Unit, unwrapped

H264, TS_IN_RTP, TS_IN_UDP, OTHER_RTP = (
    "H.264 over RTP",
    "MPEG-TS over RTP",
    "MPEG-TS over UDP",
    "other RTP",
)
_FIRST_DYNAMIC_TYPE, _MAX_MISSING = 35, 10**6
_DUPLICATE_WINDOW = 4


@dataclass(frozen=True, eq=False)
class Flow:
    """The datagrams from one source to one destination, of one SSRC, in order of arrival."""

    kind: str
    datagrams: list[Datagram]
    headers: list[rtp.RtpPacket]  # Empty without RTP.

    def __str__(self) -> str:
        first = self.datagrams[0]
        ssrc = (
            f", SSRC {self.headers[0].ssrc:#010x}, type {self.headers[0].payload_type}"
            if self.headers
            else ""
        )
        return f"{self.kind}, {first.source} to {first.destination}{ssrc}"

    @functools.cached_property
    def payloads(self) -> list[bytes]:
        return [each.payload for each in self.headers] or [each.payload for each in self.datagrams]

    @functools.cached_property
    def numbers(self) -> NDArray[np.int64]:
        """Each datagram's place in the sending order, from 0. A duplicate repeats its number."""
        if not self.headers:
            return _numbers_by_continuity(self.payloads)
        extended = unwrapped((each.sequence for each in self.headers), 16)
        if np.ptp(extended) > len(extended) + _MAX_MISSING:
            raise ValueError(f"The sequence numbers of the flow {self} jump about at random.")
        return np.asarray(extended - extended.min())

    def numbers_in(self, sender: Flow) -> NDArray[np.int64]:
        """Return each datagram's number in the sender's capture, or -1 if it is not there."""
        places = defaultdict(list)
        for key, number in zip(sender._keys(), sender.numbers.tolist(), strict=True):
            places[key].append(number)
        numbers, expected = [], 0
        for key in self._keys():
            found = places.get(key, [-1])
            at = int(np.searchsorted(found, expected)) if len(found) > 1 else 0
            # Of equal datagrams, the next one sent is the likeliest, unless it is far ahead.
            near = found[max(0, at - 1) : at + 1]
            numbers.append(
                min(near, key=lambda n: n - expected if n >= expected else 100 * (expected - n))
            )
            expected = max(expected, numbers[-1] + 1)
        return np.array(numbers, np.int64)

    def _keys(self) -> list[object]:
        if self.headers:
            return [(each.sequence, each.timestamp) for each in self.headers]
        return list(self.payloads)

    def units(self) -> list[Unit]:
        """Return the NAL units that arrived whole, in sending order."""
        numbers, firsts = (each.tolist() for each in np.unique(self.numbers, return_index=True))
        ordered = [(number, self.payloads[i]) for number, i in zip(numbers, firsts, strict=True)]
        if self.kind != H264:
            return mpegts.video_units(ordered)
        headers = {number: self.headers[i] for number, i in zip(numbers, firsts, strict=True)}
        padding = {number for number, payload in ordered if not payload}
        units, expected = [], 0
        for packets, data in rtp.reassemble(ordered):
            last, gap = (
                headers[packets[-1]],
                any(n not in padding for n in range(expected, packets.start)),
            )
            if data := data.rstrip(b"\0"):
                units.append(Unit(data, packets, last.timestamp, gap, last.marker))
            expected = packets.stop
        return units


def find_flows(path: Path) -> list[Flow]:
    """Return the flows of RTP or MPEG-TS, those with most packets first."""
    groups = defaultdict[tuple[object, ...], list[tuple[Datagram, rtp.RtpPacket | None]]](list)
    for datagram in read_datagrams(path):
        header = rtp.parse_rtp(datagram.payload, whole=not datagram.cut)
        if header or mpegts.is_transport_stream(datagram.payload):
            groups[datagram.source, datagram.destination, header and header.ssrc].append(
                (datagram, header)
            )
    flows = []
    for members in groups.values():
        members.sort(key=lambda member: member[0].time_ns)
        headers = [header for _, header in members if header]
        steps = np.abs(np.diff(unwrapped((header.sequence for header in headers), 16)))
        # Other protocols can start like RTP by chance, but their "sequence numbers" do not count.
        if not headers or ((steps > 0) & (steps < 1000)).sum() > len(steps) / 5:
            flows.append(Flow(_kind(headers), [datagram for datagram, _ in members], headers))
    return sorted(flows, key=lambda flow: -len(flow.datagrams))


def _kind(headers: list[rtp.RtpPacket]) -> str:
    if not headers:
        return TS_IN_UDP
    payloads = [header.payload for header in headers[:500] if header.payload]
    if headers[0].payload_type == 33 or (
        payloads and all(map(mpegts.is_transport_stream, payloads))
    ):
        return TS_IN_RTP
    likely = sum(map(rtp.looks_like_h264, payloads)) > 0.9 * len(payloads)
    return H264 if likely and headers[0].payload_type >= _FIRST_DYNAMIC_TYPE else OTHER_RTP


def _numbers_by_continuity(payloads: list[bytes]) -> NDArray[np.int64]:
    """Plain UDP has no sequence numbers, so lost datagrams are estimated from MPEG-TS's counters."""
    fresh = np.array(
        [
            payload not in payloads[max(0, i - _DUPLICATE_WINDOW) : i]
            or payload[1:3] == b"\x1f\xff"
            for i, payload in enumerate(payloads)
        ]
    )
    kept = [payload for payload, is_fresh in zip(payloads, fresh, strict=True) if is_fresh]
    each = max(map(len, kept)) / mpegts.PACKET_BYTES
    # A gap of one is mostly a table (PAT, PMT) that went with a datagram already counted.
    missing = np.array(mpegts.missing_before(kept))
    lost = np.where(missing > 0, np.maximum(np.round(missing / each), missing > 1), 0).astype(
        np.int64
    )
    return np.asarray((np.arange(len(kept)) + lost.cumsum())[fresh.cumsum() - 1])


def packet_log(received: Flow, sender: Flow | None) -> pd.DataFrame:
    """Return a row for each packet sent, with times from the first. Unknown ones are NaN.

    Without the sender's capture, losses before the first arrival and after the last are unseen.
    """
    source = sender or received
    numbers = received.numbers_in(sender) if sender else received.numbers
    if (numbers < 0).any():
        warnings.warn(
            f"{(numbers < 0).sum()} received packets are not in the sender's capture, and are left out.",
            stacklevel=1,
        )
    start_ns = source.datagrams[0].time_ns

    def table(flow: Flow, index: NDArray[np.int64]) -> pd.DataFrame:
        rows = [((each.time_ns - start_ns) / 1e9, each.size_bytes) for each in flow.datagrams]
        frame = pd.DataFrame(rows, index, ["time_s", "size_bytes"])
        return frame[~frame.index.duplicated()]

    rows = np.unique(source.numbers) if sender else np.arange(numbers.max() + 1)
    sent, arrived = (
        table(source, source.numbers).reindex(rows),
        table(received, numbers).reindex(rows),
    )
    copies = np.bincount(numbers[numbers >= 0], minlength=rows[-1] + 1)[rows]
    return pd.DataFrame(
        {
            "packet": rows,
            "size_bytes": sent["size_bytes"].astype("Int64"),
            "sent_s": sent["time_s"] if sender else np.nan,
            "arrived_s": arrived["time_s"],
            "copies": copies,
            "fate": np.where(copies > 0, "delivered", "lost"),
            "cause": np.where(copies > 0, "", "unknown"),
        }
    ).reset_index(drop=True)
