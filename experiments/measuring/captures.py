"""What a receiver's capture, and perhaps the sender's, shows of a transmission."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import codec
import netsim
from codec import rtp
from codec.capture import flows
from codec.capture.flows import Flow
from codec.capture.streams import parameter_sets_in_sdp, stream_of
from codec.capture.units import unwrapped
from experiments.measuring.observation import Observation, with_one_clock
from experiments.pipeline.scores import rounded
from experiments.store.text import read_text


class SeveralFlows(ValueError):
    """The capture has no single video flow. ``flows`` has a row of packet figures for each."""

    def __init__(self, path: Path, found: list[Flow]) -> None:
        self.flows = [
            {
                "flow": number,
                "what": str(flow),
                **rounded(_alone(flow, flows.packet_log(flow, None))),
            }
            for number, flow in enumerate(found, 1)
        ]
        lines = [
            f"  {row['flow']}: {row['what']}, {row['packets']} packets" for row in self.flows[:50]
        ]
        super().__init__("\n".join([f"{path} has these flows; choose one with --flow N.", *lines]))


def observe_capture(
    received: Path,
    sender: Path | None,
    scratch: Path,
    settings: dict[str, Any],
    clock_offset_s: float | str | None,
    flow_number: int | None,
    sdp: Path | None,
) -> Observation:
    found = flows.find_flows(received)
    sent = flows.find_flows(sender) if sender else []
    if sender and not found:  # Nothing arrived, which is a result too.
        origin = _chosen(sender, sent, flow_number)
        flow = Flow(origin.kind, [], [])
    else:
        flow = _chosen(received, found, flow_number)
        origin = _same_flow(flow, sent, sender) if sender else flow
    log = flows.packet_log(flow, origin if sender else None)
    known, has_delay = {}, False
    if sender:
        log, has_delay = with_one_clock(log, clock_offset_s, settings["playout_ms"])
    else:
        warnings.warn(
            "With no --sender, delay and lateness are not known, so fis_qos, mos_fuzzy and mos_nn are "
            "left empty, and losses at the very start and end are not seen.",
            stacklevel=1,
        )
        known = _alone(flow, log)

    stream, complete = None, bool(sender) and len(log) == log["packet"].iat[-1] + 1
    try:
        stream, log = _rebuilt(
            origin if complete else flow,
            log,
            sdp or _sdp_beside(received),
            scratch,
            complete or not sender,
            complete,
        )
    except ValueError as error:
        remedy = " Give the session's SDP with --sdp." * ("parameter sets" in str(error))
        warnings.warn(
            f"The video is not rebuilt, because {str(error).rstrip('.')}.{remedy}", stacklevel=1
        )
    if stream and not complete and settings["conceal"] == "freeze":
        raise ValueError("--conceal freeze needs the sender's capture.")
    settings = settings | {"link": str(origin if not found else flow)}
    return Observation(
        log=log,
        settings=settings,
        stream=stream,
        complete=complete,
        has_delay=has_delay,
        known=known,
    )


def _rebuilt(
    flow: Flow, log: pd.DataFrame, sdp: Path | None, scratch: Path, usable: bool, complete: bool
) -> tuple[codec.Stream, pd.DataFrame]:
    if not usable:
        raise ValueError(
            "the sender's own capture lacks packets; analyse the receiver's alone for the video"
        )
    if flow.kind == flows.OTHER_RTP:
        raise ValueError("the flow is not H.264, or is encrypted")
    if any(datagram.cut for datagram in flow.datagrams):
        raise ValueError(
            "the capture kept only the start of each packet; capture with a snap length of 0"
        )
    sets = parameter_sets_in_sdp(read_text(sdp)) if sdp else []
    return stream_of(flow.units(), sets, log, scratch / "flow.h264", complete=complete)


def _sdp_beside(capture: Path) -> Path | None:
    return next(
        (
            path
            for path in (capture.with_suffix(".sdp"), capture.with_name("session.sdp"))
            if path.is_file()
        ),
        None,
    )


def _chosen(path: Path, found: list[Flow], number: int | None) -> Flow:
    if not found:
        raise ValueError(f"{path} holds no RTP and no MPEG-TS over UDP.")
    if number is not None:
        if not 1 <= number <= len(found):
            raise ValueError(f"{path} has flows 1 to {len(found)}, and no flow {number}.")
        return found[number - 1]
    for kinds in ({flows.H264}, {flows.TS_IN_RTP, flows.TS_IN_UDP}):
        fitting = [flow for flow in found if flow.kind in kinds]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            break
    raise SeveralFlows(path, found)


def _same_flow(flow: Flow, candidates: list[Flow], path: Path) -> Flow:
    """Return the sender's flow with most packets in common. Addresses can change on the way."""
    shared = {each: int((flow.numbers_in(each) >= 0).sum()) for each in candidates}
    if not any(shared.values()):
        raise ValueError(
            f"{path} has no packet of the flow {flow}. Are the captures of one transmission?"
        )
    return max(shared, key=lambda each: shared[each])


def _alone(flow: Flow, log: pd.DataFrame) -> dict[str, Any]:
    """Return the QoS that the receiver can tell by itself, taking RTP timestamps for send times.

    With B frames they step back and are no send times, so only RFC 3550's estimate is given.
    """
    qos = netsim.measure_qos(log) | {"packets_late": None}
    if flow.headers:
        numbers, firsts = np.unique(flow.numbers, return_index=True)
        stamped_s = unwrapped((flow.headers[i].timestamp for i in firsts), 32) / rtp.CLOCK_HZ
        stamped = netsim.measure_qos(log.iloc[numbers].assign(sent_s=stamped_s))
        keys = ["jitter_rfc3550_ms", *["jitter_ms"] * bool((np.diff(stamped_s) >= 0).all())]
        qos |= {key: stamped[key] for key in keys}
    return qos
