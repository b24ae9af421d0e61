"""What a receiver's capture, and perhaps the sender's, shows of a transmission."""

from __future__ import annotations

import dataclasses
import warnings
from pathlib import Path
from typing import Any

import netsim
from codec.inner.exchange import CapturedFlow, NoSingleFlow, receive_capture
from experiments.columns.rounding import rounded
from experiments.field.clocks import with_one_clock
from experiments.field.observation import Observation
from experiments.scoring.pooling import after_warmup
from experiments.sources.viewer import Viewer
from experiments.tables.text import read_text


class SeveralFlows(ValueError):
    """A capture has no single video flow, so `analyse_capture` needs its argument `flow`.

    Attributes:
        flows: A dict for each flow, with its number in `flow`, its kind and addresses in `what`,
            and the packet figures that a receiver can tell by itself.

    Examples:
        >>> import experiments
        >>> def analyse_busiest(path):
        ...     try:
        ...         return experiments.analyse_capture(path)
        ...     except experiments.SeveralFlows as several:
        ...         busiest = max(several.flows, key=lambda flow: flow["packets"])
        ...         return experiments.analyse_capture(path, flow=busiest["flow"])
    """

    def __init__(self, path: Path, found: list[CapturedFlow]) -> None:
        self.flows = [
            {
                "flow": number,
                "what": flow.name,
                **rounded(_without_a_sender(flow) | _of_repair(flow)),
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
    *,
    trim: bool,
    viewer: Viewer,
) -> Observation:
    try:
        flow = receive_capture(
            received,
            sender,
            scratch / "flow.h264",
            flow_number=flow_number,
            trim=trim,
            sdp=read_text(sdp) if sdp else "",
            sdp_beside="" if sdp else _sdp_beside(received),
        )
    except NoSingleFlow as error:
        raise SeveralFlows(error.path, error.flows) from None
    log, has_delay = flow.log, False
    if sender:
        log, has_delay = with_one_clock(log, clock_offset_s, settings["playout_ms"])
    else:
        warnings.warn(
            "With no --sender, delay and lateness are not known, so fis_qos, mos_fuzzy and mos_nn are "
            "left empty, and losses at the very start and end are not seen.",
            stacklevel=1,
        )
    if flow.stream is None:
        message = f"The video is not rebuilt, because {flow.why_no_stream}."
        if "are missing" in flow.why_no_stream:
            message += " Give the session's SDP with --sdp."
        warnings.warn(message, stacklevel=1)
    elif not flow.complete and settings["conceal"] == "freeze":
        raise ValueError(
            "--conceal freeze needs the sender's capture, with all of the video in it."
        )
    counted = _after_warmup(flow, viewer)
    return Observation(
        log=log,
        settings=settings | {"link": flow.name},
        stream=flow.stream,
        complete=flow.complete,
        has_delay=has_delay,
        known=({} if sender else _without_a_sender(counted)) | _of_repair(counted),
        accounts={str(path): account for path, account in flow.accounts.items()},
    )


def _sdp_beside(capture: Path) -> str:
    beside = (capture.with_suffix(".sdp"), capture.with_name("session.sdp"))
    if (path := next(filter(Path.is_file, beside), None)) is None:
        return ""
    try:
        return read_text(path)
    except ValueError as error:
        warnings.warn(f"{error} It is not used.", stacklevel=1)
        return ""


def _after_warmup(flow: CapturedFlow, viewer: Viewer) -> CapturedFlow:
    if not viewer.warmup_s:
        return flow
    log = after_warmup(flow.log, viewer)
    counts = flow.log.index.isin(log.index)
    return dataclasses.replace(
        flow,
        log=log,
        stamped_log=None if flow.stamped_log is None else after_warmup(flow.stamped_log, viewer),
        repaired=None if flow.repaired is None else flow.repaired[counts],
    )


def _of_repair(flow: CapturedFlow) -> dict[str, Any]:
    """A retransmission comes after later packets, but is not reordering."""
    if flow.repaired is None:
        return {}
    on_wire = netsim.measure_qos(
        flow.log.assign(arrived_s=flow.log["arrived_s"].mask(flow.repaired))
    )
    return {
        "plr_wire_pct": on_wire["plr_pct"],
        "packets_repaired": int(flow.repaired.sum()),
        "packets_reordered": on_wire["packets_reordered"],
    }


def _without_a_sender(flow: CapturedFlow) -> dict[str, Any]:
    """Return the QoS that the receiver can tell by itself, taking RTP timestamps for send times.

    With B frames they step back and are no send times, so only RFC 3550's estimate is given.
    """
    qos = netsim.measure_qos(flow.log) | {"packets_late": None}
    if flow.stamped_log is not None:
        stamped = netsim.measure_qos(flow.stamped_log)
        qos["jitter_rfc3550_ms"] = stamped["jitter_rfc3550_ms"]
        if flow.stamped_log["sent_s"].is_monotonic_increasing:
            qos["jitter_ms"] = stamped["jitter_ms"]
    return qos
