"""The QoS, video and scores of a real or outside transmission."""

from __future__ import annotations

import os
import tempfile
import warnings
from pathlib import Path

from codec.capture.files import is_capture
from codec.rebuilding import CONCEALMENTS
from codec.video import VideoLike, as_video
from experiments.measuring.captures import observe_capture
from experiments.measuring.evalvid import observe_dumps
from experiments.measuring.observation import Analysis, score_observation, store_observation
from experiments.store.files import sha256

_File = str | os.PathLike[str]


def analyse_capture(
    received: _File,
    *,
    sender: _File | None = None,
    trace: _File | None = None,
    video: VideoLike | None = None,
    reference: VideoLike | None = None,
    sdp: _File | None = None,
    flow: int | None = None,
    clock_offset_s: float | str | None = None,
    playout_ms: float | None = None,
    conceal: str = "copy",
    out: _File | None = None,
) -> Analysis:
    """Analyse a receiver's pcap or pcapng capture, or its EvalVid dump.

    ``sender`` is the same kind of file from the other end, and ``clock_offset_s`` is how far the
    receiver's clock is ahead of it, or ``"auto"`` to give the fastest packet no delay. Dumps
    need their ``trace``, and the H.264 ``video`` that it was made from, to rebuild pictures.
    Those are scored against ``reference``, or else ``video``, or else the loss-free decode.

    ``playout_ms`` is 400 by default, but etmp4's files count late units only if it is given.
    With ``out``, all of it is stored as a database of one row.
    """
    if conceal not in CONCEALMENTS or not 0 <= (playout_ms or 0) <= 3_600_000:
        raise ValueError(
            f"Give a playout_ms from 0 to 3600000, and conceal as one of {', '.join(CONCEALMENTS)}."
        )
    path = Path(received)
    other, trace_path, sdp_path = (Path(each) if each else None for each in (sender, trace, sdp))
    sent_video, original = (as_video(each) if each else None for each in (video, reference))
    settings = {
        "clip": path.stem,
        "link": "",
        "playout_ms": 400.0 if playout_ms is None else playout_ms,
        "conceal": conceal,
    }
    captured = is_capture(other or path)
    nothing_arrived = other and not captured and path.is_file() and not path.stat().st_size
    if not nothing_arrived and is_capture(path) != captured:
        raise ValueError(
            f"Of {path} and {other}, one is a capture and one is not. Give two of a kind."
        )
    if (captured and trace) or (not captured and (sdp or flow)):
        raise ValueError("--trace goes with EvalVid's dumps, and --sdp and --flow with captures.")
    with tempfile.TemporaryDirectory() as folder:
        if captured:
            observation = observe_capture(
                path, other, Path(folder), settings, clock_offset_s, flow, sdp_path
            )
            original = original or sent_video
        else:
            observation = observe_dumps(
                path,
                other,
                trace_path,
                sent_video,
                Path(folder),
                settings,
                clock_offset_s,
                playout_ms,
            )
        if observation.stream and not original:
            warnings.warn(
                "With no original, pictures are scored against the loss-free decode."
                if observation.complete
                else "The picture scores need --video or --sender, and are left empty.",
                stacklevel=2,
            )
        analysis = score_observation(observation, original)
        if out:
            files = {"received": path, "sender": other, "trace": trace_path, "sdp": sdp_path}
            videos = {"video": sent_video, "reference": original}
            files |= {name: each.path for name, each in videos.items() if each}
            hashes = {name: sha256(file) for name, file in files.items() if file}
            store_observation(
                observation,
                analysis,
                {**hashes, "clock_offset_s": clock_offset_s},
                Path(out).expanduser(),
            )
    return analysis
