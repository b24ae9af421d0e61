"""The QoS, video and scores of a real or outside transmission."""

from __future__ import annotations

import dataclasses
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import codec
from codec.inner import (
    CONCEALMENTS,
    Display,
    VideoLike,
    as_display,
    as_video,
    own_display,
    tagged_like,
    warn_about_reading,
    warn_about_stream_depth,
)
from codec.inner.exchange import is_capture
from experiments.field.evalvid import observe_dumps
from experiments.field.observation import Observation, analyse_observation, store_observation
from experiments.field.pcap import observe_capture
from experiments.running.resuming import recipe_for, refuse_if_too_early
from experiments.scoring.transmission import Analysis
from experiments.sources.viewer import Viewer, watching_settings
from experiments.studies.study import MAX_PLAYOUT_MS
from experiments.tables.files import PathLike, sha256


def analyse_capture(
    received: PathLike,
    *,
    sender: PathLike | None = None,
    trace: PathLike | None = None,
    video: VideoLike | None = None,
    reference: VideoLike | None = None,
    sdp: PathLike | None = None,
    flow: int | None = None,
    clock_offset_s: float | str | None = None,
    playout_ms: float | None = None,
    conceal: str = "copy",
    metrics: str | Sequence[str] = (),
    out: PathLike | None = None,
    trim: bool = False,
    late: str = "drop",
    display: str | None = None,
    interactive: str | None = None,
    warmup_s: float = 0.0,
) -> Analysis:
    """Give the QoS, the rebuilt video and the scores of a packet capture, or of EvalVid's dumps.

    Pictures are scored against `reference`, or else against a capture's `video`, or else against
    the loss-free decode.

    Args:
        received: The receiver's pcap, pcapng or rtpdump capture, or its dump (`rd`).
        sender: The same kind of file from the other end. Delay and lateness need it.
        trace: With dumps, the trace of the frames (`st`).
        video: The video that was sent. With dumps, the H.264 that the trace was made from.
        reference: An original to score against, if `video` is not it.
        sdp: The session's SDP, for parameter sets that were not sent in band.
        flow: Which flow of a capture to take, counted from 1, where there are several.
        clock_offset_s: How many seconds the receiver's clock is ahead of the sender's, or
            `"auto"` to give the fastest packet no delay.
        playout_ms: How long after it was sent a frame is due, in milliseconds. It is 400 by
            default, but etmp4's files count late units only if it is given.
        conceal: How a missing frame is hidden: `copy`, `freeze` or `decoder`.
        metrics: More metrics to measure, named as for `score_video`.
        out: A folder in which to store all of it, as a database of one row.
        trim: With two captures, leave out what was sent before the first packet that arrived and
            after the last. Use it where the receiver's capture covers less time.
        late: What the player does with a late frame: `drop` it, or `decode` it and catch up.
        display: Where the pictures are judged, such as `"1280x720@30"`, or `"source"` for the
            original's own size and rate. None is the size and rate that were sent.
        interactive: `call` or `game` also charges for delay, as in `Study`.
        warmup_s: How many seconds at the start are left out of every figure.

    Raises:
        SeveralFlows: The capture has no single video flow.

    Examples:
        >>> import experiments
        >>> link = "netem delay 30ms"
        >>> _ = experiments.send_video("carphone_pristine", link, "one", report=False)
        >>> (folder,) = experiments.load_database("one").export("pcap")
        >>> received, sent = folder / "received.pcap", folder / "sent.pcap"
        >>> analysis = experiments.analyse_capture(received, sender=sent, video="carphone_pristine")
        >>> analysis.figures["delay_ms"]
        30.0
    """
    if conceal not in CONCEALMENTS or not 0 <= (playout_ms or 0) <= MAX_PLAYOUT_MS:
        raise ValueError(
            f"Give a playout_ms from 0 to {MAX_PLAYOUT_MS:.0f}, and conceal as one of "
            f"{', '.join(CONCEALMENTS)}."
        )
    path = Path(received).expanduser()
    other, trace_path, sdp_path = (
        Path(each).expanduser() if each else None for each in (sender, trace, sdp)
    )
    sent_video, original = (as_video(each) if each else None for each in (video, reference))
    settings = {
        "clip": path.stem,
        "link": "",
        "playout_ms": 400.0 if playout_ms is None else playout_ms,
        "conceal": conceal,
    }
    display, viewer = as_display(display), Viewer(None, interactive, warmup_s)
    watching = watching_settings(late, viewer)
    settings |= watching
    captured = _are_captures(path, other)
    if (captured and trace) or (not captured and (sdp or flow or trim)):
        raise ValueError(
            "--trace goes with EvalVid's dumps, and --sdp, --flow and --trim with captures."
        )
    folder = Path(out).expanduser() if out else None
    metrics = [metrics] if isinstance(metrics, str) else list(metrics)
    recipe = recipe_for(folder, metrics=metrics)
    refuse_if_too_early(folder, recipe, [*watching, *(["display"] if display else [])])
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        if captured:
            observation = observe_capture(
                path,
                other,
                scratch,
                settings,
                clock_offset_s,
                flow,
                sdp_path,
                trim=trim,
                viewer=viewer,
            )
        else:
            observation = observe_dumps(
                path, other, trace_path, sent_video, scratch, settings, clock_offset_s, playout_ms
            )
        given = {
            "--video": captured and sent_video,
            "--reference": original,
            "--conceal": conceal != "copy",
            "--clock-offset": clock_offset_s is not None,
            "--playout-ms": playout_ms is not None,
            "--trim": trim,
            "--late": "late" in watching,
            "--display": display,
            "--interactive": viewer.interactive,
        }
        _warn_about_idle({flag for flag in given if given[flag]}, observation, captured, other)
        if captured:
            original = original or sent_video
        observation = _with_colours(observation, sent_video, original)
        if display and observation.stream:
            viewer = dataclasses.replace(
                viewer, display=_display(display, observation.stream, original)
            )
        observation = dataclasses.replace(observation, viewer=viewer)
        analysis = analyse_observation(observation, recipe, original, sent_video)
        if folder:
            files = {"received": path, "sender": other, "trace": trace_path, "sdp": sdp_path}
            videos = {"video": sent_video, "reference": original}
            files |= {name: each.path for name, each in videos.items() if each}
            inputs: dict[str, Any] = {name: sha256(file) for name, file in files.items() if file}
            inputs["clock_offset_s"] = clock_offset_s
            if trim:
                inputs["trim"] = True
            if viewer.display:
                inputs["display"] = str(viewer.display)
            if metrics:
                inputs["metrics"] = metrics
            store_observation(observation, analysis, recipe, inputs, folder)
    return analysis


def _display(text: str, stream: codec.Stream, original: codec.Video | None) -> Display | None:
    """The stream's own needs no conversion, even where its rate is not quite the original's."""
    sent = Display.like(stream.format)
    display = Display.parse(text, own_display(original) if original else sent, sent)
    return None if display == sent else display


def _warn_about_idle(
    given: set[str], observation: Observation, captured: bool, sender: Path | None
) -> None:
    """Say which of the flags that were given can do nothing with these files."""
    reasons: dict[str, str] = {}
    if sender is None:
        reasons |= dict.fromkeys(["--clock-offset", "--playout-ms", "--trim"], "without --sender")
        reasons["--late"] = "without --sender"
    if not observation.has_delay:
        reasons["--interactive"] = "while the delay is not known"
    elif "frame" not in observation.log:
        reasons |= dict.fromkeys(["--late", "--interactive"], "since the frames are not known")
    if observation.stream is None:
        why = "since the video is not rebuilt"
        if not captured:
            why += ". From dumps, that needs --trace, and the H.264 that was sent as --video"
        reasons |= dict.fromkeys(["--video", "--reference", "--conceal", "--display"], why)
    elif observation.complete and "--reference" in given:
        reasons["--video"] = "beside --reference, since the sender's capture holds the stream"
    for flag, reason in reasons.items():
        if flag in given:
            warnings.warn(f"{flag} has no effect {reason}.", stacklevel=1)


def _with_colours(
    observation: Observation, sent: codec.Video | None, original: codec.Video | None
) -> Observation:
    """A container's tags do not travel in RTP, so the stream takes them from the videos given."""
    stream = observation.stream
    if stream is None:
        return observation
    for video in filter(None, (sent, original)):
        stream = dataclasses.replace(stream, format=tagged_like(stream.format, video))
    if original:
        warn_about_reading(original, has_own_timing=True)
    if original or observation.complete:
        warn_about_stream_depth(stream)
    return dataclasses.replace(observation, stream=stream)


def _are_captures(received: Path, sender: Path | None) -> bool:
    """Return whether the files are packet captures, and not dumps."""
    captured = is_capture(sender or received)
    empty_dump = sender and not captured and received.is_file() and not received.stat().st_size
    if not empty_dump and is_capture(received) != captured:
        raise ValueError(
            f"Of {received} and {sender}, one is a capture and one is not. Give two of a kind."
        )
    return captured
