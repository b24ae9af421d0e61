"""How the time of `analyse` grows with the length of a capture."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path

import codec
import netsim
from codec.inner.exchange import session_description, write_capture
from experiments.evidence.timing import Row, cpu_s
from experiments.field.captures import analyse_capture


def _analysis_s(scratch: Path, seconds: int) -> tuple[int, float]:
    """Return a lossy capture's packets, and the time to analyse it, start-up aside."""
    path = scratch / f"capture{seconds}.pcap"
    encoder = codec.Encoder(seconds=seconds, bitrate_kbps=300)
    stream = codec.encode("carphone_pristine", path.with_suffix(".h264"), encoder)
    traffic = codec.packetise(stream, payload_bytes=200)
    log = netsim.simulate("netem delay 20ms loss 1%", traffic).logs[0]
    write_capture(stream, log, path, at_sender=False)
    path.with_suffix(".sdp").write_text(session_description(stream))
    with warnings.catch_warnings(action="ignore"):
        return len(log), cpu_s(lambda: analyse_capture(path), repeats=1)


def capture_rows(scratch: Path) -> Iterator[Row]:
    (_, short_s), (packets, long_s) = _analysis_s(scratch, 60), _analysis_s(scratch, 600)
    yield (
        "`analyse` of ten minutes against one, with 1 % loss",
        f"{long_s / short_s:.1f} times the time: {long_s:.1f} s for {packets:,} packets",
        "12",
    )
