"""A simulated sequence in other tools' formats."""

from __future__ import annotations

import shutil
from pathlib import Path

import pandas as pd

from codec.inner.exchange import dumps, etmp4_files, session_description, traces, write_capture
from experiments.store.results.sequence import Sequence
from experiments.tables.files import replacing, write_text


def write_captures(sequence: Sequence, folder: Path) -> None:
    _check_simulated(sequence)
    for name in ("sent", "received"):
        with replacing(folder / f"{name}.pcap") as partial:
            write_capture(sequence.stream, sequence.packets, partial, at_sender=name == "sent")
    write_text(folder / "session.sdp", session_description(sequence.stream))


def write_evalvid(sequence: Sequence, folder: Path) -> None:
    _check_simulated(sequence)
    trace, log = traces.trace_of(sequence.stream, sequence.packets), sequence.packets
    log = log.assign(frame=pd.factorize(log["frame"])[0])  # Shed frames are not in the trace.
    files = {"st": traces.format_trace(trace), **dump_files(log)}
    files |= etmp4_files(log, trace, sequence.row["playout_ms"])
    for name, text in files.items():
        write_text(folder / name, text)
    with replacing(folder / "sent.h264") as partial:
        shutil.copyfile(sequence.stream.path, partial)


def dump_files(log: pd.DataFrame) -> dict[str, str]:
    return {"sd": dumps.format_dump(log, "sent_s"), "rd": dumps.format_dump(log, "arrived_s")}


def _check_simulated(sequence: Sequence) -> None:
    if "last_nal" in sequence.packets or "nal" not in sequence.packets:
        raise ValueError(
            f"{sequence.folder} was made from captures or traces, so it has no packets of ours."
        )


WRITERS = {"pcap": write_captures, "evalvid": write_evalvid}
