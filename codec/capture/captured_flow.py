"""From capture files to one flow's packet log and, where it can be had, its stream."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from codec.capture.flows import cautions, formats
from codec.capture.flows.conversations import SRT
from codec.capture.flows.flow import SEEN_TWICE, Capture, Flow, joined, read_capture, successions
from codec.capture.flows.packet_log import numbers_in, packet_log, stamped_log
from codec.capture.flows.received import Received
from codec.capture.flows.rtp_receiver import receiver_for
from codec.capture.flows.sdp import parameters_for
from codec.capture.frames.captured_stream import stream_of
from codec.capture.frames.rtp_units import RtpUnits
from codec.capture.frames.ts_units import TsUnits
from codec.capture.frames.unit import Unit
from codec.capture.mpegts import ts_tables
from codec.coding.codecs import codec_titles, find_codec
from codec.coding.interface import Codec
from codec.stream.stream import Stream

USED = "are used"


@dataclass(frozen=True, kw_only=True)
class CapturedFlow:
    """What the captures show of one flow."""

    #: Its kind and addresses, in words.
    name: str
    #: A row for each packet sent. Without the sender's capture, ``sent_s`` is NaN.
    log: pd.DataFrame
    #: For an RTP flow with no sender's capture: the packets that arrived, with their
    #: timestamps as ``sent_s``. With B frames these step back, and are no send times.
    stamped_log: pd.DataFrame | None = None
    #: If the flow has retransmissions, which rows of the log only they brought.
    repaired: pd.Series | None = None
    stream: Stream | None = None
    #: Whether the stream is all that was sent, so that its loss-free decode is known.
    complete: bool = False
    #: Where there is no stream, the end of a sentence that starts with "because".
    why_no_stream: str = ""
    #: For each file, how many of its packets were used, or were left out for each reason.
    accounts: dict[Path, dict[str, int]] = field(default_factory=dict)


class NoSingleFlow(ValueError):
    """The capture at ``path`` has several ``flows``, and none is plainly the video."""

    def __init__(self, capture: Capture) -> None:
        super().__init__(f"{capture.path} has several flows.")
        self.path = capture.path
        self.flows = [_packets_only(_Side.of(capture, [flow])) for flow in capture.flows]


@dataclass
class _Side:
    """One capture's view of the flow."""

    capture: Capture
    flow: Flow
    packets: list[Received]
    left_out: Counter[str]
    remarks: list[str]

    @classmethod
    def of(cls, capture: Capture, parts: list[Flow]) -> _Side:
        flow = joined(parts, capture)
        receiver = receiver_for(flow.format)
        packets = [packet for datagram in flow.datagrams for packet in receiver.push(datagram)]
        packets += receiver.flush()
        left_out = receiver.left_out + Counter({SEEN_TWICE: flow.seen_twice})
        return cls(capture, flow, packets, left_out, receiver.remarks())

    def account(self) -> dict[str, int]:
        own = self.flow.records + self.flow.seen_twice
        others = sum(each.records + each.seen_twice for each in self.capture.flows) - own
        left_out = self.left_out + self.capture.findings.left_out
        left_out += Counter({"belong to other flows": others})
        return {USED: own - self.left_out.total(), **dict(left_out.most_common())}


def receive_capture(
    received: Path,
    sender: Path | None,
    stream_path: Path,
    *,
    flow_number: int | None,
    sdp: str,
    sdp_beside: str = "",
    trim: bool = False,
) -> CapturedFlow:
    """Read one flow, chosen by its number from 1 or else by its kind, and write its stream.

    ``sdp`` counts before any description in the captures, and ``sdp_beside`` after them. ``trim``
    leaves out what was sent before the first packet that arrived, and after the last.
    """
    near = read_capture(received, sdp, sdp_beside)
    far = read_capture(sender, sdp, sdp_beside, at_sender=True) if sender else None
    if far and not near.flows and not _unreadable(near):  # Nothing arrived, which is a result too.
        return _rebuilt(None, _Side.of(far, _chosen(far, flow_number)), stream_path, trim=False)
    side = _Side.of(near, _chosen(near, flow_number))
    origin = _same_flow(side, far, is_joined=flow_number is None) if far else None
    return _rebuilt(side, origin, stream_path, trim=trim)


def _rebuilt(side: _Side | None, origin: _Side | None, path: Path, *, trim: bool) -> CapturedFlow:
    source = origin or side
    assert source
    arrived = side.packets if side else []
    numbers = np.array([packet.number for packet in arrived], np.int64)
    if side and origin:
        numbers = _matched(side, origin, trim)
    for each in filter(None, (side, origin)):
        cautions.about_the_capture(each.capture, each.flow, at_sender=each is origin)
    for remark in source.remarks if side is source or source.flow.headers else ():
        cautions.warn(remark)
    log = packet_log(arrived, numbers, origin.packets if origin else None)
    cautions.about_the_log(log)
    stamped = stamped_log(arrived, log) if not origin and source.flow.format.clock_hz else None

    stream, complete, why_no_stream = None, False, ""
    try:
        codec, units = _units(source, is_senders=source is origin)
        sets = _described_sets(source, side)
        stream, log, complete = stream_of(codec, units, sets, log, path, at_sender=source is origin)
    except ValueError as error:
        why_no_stream = str(error).rstrip(".")
    has_repair = any(each.flow.format.rtx_types for each in filter(None, (side, origin)))
    log["packet"] -= log["packet"].iat[0]
    return CapturedFlow(
        name=str((side or source).flow),
        log=log.drop(columns=["is_media", "is_repaired"]),
        stamped_log=stamped,
        repaired=log["is_repaired"] if has_repair else None,
        stream=stream,
        complete=complete,
        why_no_stream=why_no_stream,
        accounts={each.capture.path: each.account() for each in filter(None, (origin, side))},
    )


def _matched(side: _Side, origin: _Side, trim: bool) -> np.ndarray:
    """Return each arrival's number at the sender, and count what only one capture has."""
    numbers = numbers_in(side.packets, origin.packets)
    if strangers := int((numbers < 0).sum()):
        unknown = itertools.compress(side.packets, numbers < 0)
        side.left_out["are not in the sender's capture"] += sum(each.records for each in unknown)
        cautions.warn(
            f"{strangers} received packets are not in the sender's capture, and are left out."
        )
    if trim:
        first, last = numbers[numbers >= 0].min(), numbers.max()
        kept = [packet for packet in origin.packets if first <= packet.number <= last]
        trimmed = [packet for packet in origin.packets if not first <= packet.number <= last]
        origin.left_out["are trimmed"] += sum(packet.records for packet in trimmed)
        origin.packets = [kept[0]._replace(lost_before=0), *kept[1:]]
    return numbers


def _packets_only(side: _Side) -> CapturedFlow:
    log = packet_log(side.packets, np.array([packet.number for packet in side.packets]), None)
    stamped = stamped_log(side.packets, log) if side.flow.format.clock_hz else None
    repaired = log["is_repaired"] if side.flow.format.rtx_types else None
    return CapturedFlow(name=str(side.flow), log=log, stamped_log=stamped, repaired=repaired)


def _described_sets(source: _Side, side: _Side | None) -> list[bytes]:
    flow = source.flow if source.flow.sections or not side else side.flow
    if flow.format.codec is None:
        return []
    return parameters_for(flow.sections, flow.format.codec, min(flow.format.payload_types))


def _units(source: _Side, *, is_senders: bool) -> tuple[Codec, list[Unit]]:
    """A ValueError's message follows "because"."""
    kind, codec = source.flow.format.kind, source.flow.format.codec
    if not codec and not source.flow.format.is_transport_stream:
        what = f"not {codec_titles()}, or is encrypted" if kind == formats.OTHER_RTP else kind
        raise ValueError(f"the flow is {what}")
    if any(datagram.cut for datagram in source.flow.datagrams):
        raise ValueError(
            "the capture kept only the start of each packet; capture with a snap length of 0"
        )
    if is_senders and source.flow.headers and any(p.lost_before for p in source.packets):
        raise ValueError(
            "the sender's own capture lacks packets; analyse the receiver's alone for the video"
        )
    if codec:
        reader: RtpUnits | TsUnits = RtpUnits(codec.payload)
    else:
        pid, codec = _video_track(source.packets)
        reader = TsUnits(pid, is_numbered=kind == formats.TS_IN_RTP)
    units = [unit for packet in source.packets for unit in reader.push(packet)] + reader.flush()
    if isinstance(reader, TsUnits) and reader.unexplained_gaps and source.flow.headers:
        cautions.warn(
            f"The video lacks MPEG-TS packets in {reader.unexplained_gaps} place(s) where no datagram "
            "is missing, so it was damaged before it was sent."
        )
    return codec, units


def _video_track(packets: list[Received]) -> tuple[int, Codec]:
    titles = ts_tables.video_codecs(each.payload for each in packets[:20_000] if each.is_media)
    if not titles:
        raise ValueError("it holds no video frame")
    for pid, title in titles.items():
        if codec := find_codec(title):
            if len(titles) > 1:
                cautions.warn(f"The stream has {len(titles)} videos. That of PID {pid} is rebuilt.")
            return pid, codec
    raise ValueError(
        f"its video is {next(iter(titles.values()))}, and only clear {codec_titles()} is rebuilt"
    )


def _unreadable(capture: Capture) -> list[str]:
    """Return the reasons which say that the video may be there, in a form that we cannot read."""
    return [
        reason for reason in capture.findings.left_out if reason == SRT or "link type" in reason
    ]


def _chosen(capture: Capture, number: int | None) -> list[Flow]:
    found, path = capture.flows, capture.path
    if not found:
        reasons = [f"{n} {reason}" for reason, n in (+capture.findings.left_out).most_common(5)]
        packets = f" Of its packets, {'; '.join(reasons)}." if reasons else ""
        raise ValueError(f"{path} holds no RTP and no MPEG-TS over UDP.{packets}")
    if number is not None:
        if not 1 <= number <= len(found):
            raise ValueError(f"{path} has flows 1 to {len(found)}, and no flow {number}.")
        return [found[number - 1]]
    videos = [flow for flow in found if flow.format.codec]
    fitting = successions(videos or [flow for flow in found if flow.format.is_transport_stream])
    if len(fitting) != 1:
        raise NoSingleFlow(capture)
    return fitting[0]


def _same_flow(side: _Side, far: Capture, *, is_joined: bool) -> _Side:
    """Return the sender's flow with most packets in common. Addresses can change on the way."""
    originals = [flow for flow in far.flows if flow.format.kind != formats.RTX]
    groups = successions(originals) if is_joined else [[flow] for flow in originals]
    names, best, most = {packet.name for packet in side.packets}, None, 0
    for group in groups:
        candidate = _Side.of(far, group)
        shared = sum(packet.name in names for packet in candidate.packets)
        if shared > most:
            best, most = candidate, shared
    if best is None:
        raise ValueError(
            f"{far.path} has no packet of the flow {side.flow}. Are the captures of one transmission?"
        )
    return best
