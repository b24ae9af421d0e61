"""Repair beside its closed forms, and the controllers in the test cases of RFC 8867."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

import codec
import netsim
from codec.inner import SAMPLE_CLIPS, LiveSender, VideoLike, as_video
from experiments.evidence.finding import Finding
from netsim.inner import jain_index

#: Case 5.1: when each phase ends, and its capacity in kb/s.
_PHASES = {40: 1000, 60: 2500, 80: 600, 100: 1000}
_ONE_WAY, _MOST_KBPS = "netem delay 50ms", 1500
#: What aiortc 1.17's estimator, an older GCC, gave in a simulation of those phases.
AIORTC_KBPS = (933, 1433, 554, 927)
#: libwebrtc's test UpdatesTargetRateBasedOnLinkCapacity: a time, a target and its tolerance.
LIBWEBRTC_BOUNDS = ((25, 450, 100), (45, 750, 150), (95, 90, 25))
_TARGETS_KBPS = (150, 400, 1000, 1500)


class Phases(NamedTuple):
    """The rate and the queue's 95th percentile in each phase's last 10 s, and the whole run's use."""

    kbps: list[float]
    queue_ms: list[float]
    use: float


def _kbps(wire: pd.DataFrame, start_s: float, end_s: float) -> float:
    arrived = wire[wire["sent_s"].between(start_s, end_s, "left") & (wire["copies"] > 0)]
    return float(8e-3 * arrived["size_bytes"].sum() / (end_s - start_s))


def case_5_1(controller: str, fps: float = 30) -> Phases:
    starts_s = [0, *_PHASES][:-1]
    rates = [f"at {s}s rate={kbps}kbit" for s, kbps in zip(starts_s, _PHASES.values(), strict=True)]
    link = "bottleneck " + " ".join(rates).removeprefix("at 0s")
    frames = netsim.ExactFrames(seconds=100, fps=fps)
    (wire,) = netsim.simulate(
        [link, _ONE_WAY], frames, transport=controller, back=_ONE_WAY
    ).wire_logs
    delay_ms = 1e3 * (wire["arrived_s"] - wire["sent_s"])
    queue_ms = delay_ms - delay_ms.min()
    usable_kbps = np.diff([0, *_PHASES]) @ np.minimum([*_PHASES.values()], _MOST_KBPS) / 100
    return Phases(
        [_kbps(wire, end_s - 10, end_s) for end_s in _PHASES],
        [
            queue_ms[wire["sent_s"].between(end_s - 10, end_s, "left")].quantile(0.95)
            for end_s in _PHASES
        ],
        _kbps(wire, 0, 100) / usable_kbps,
    )


def case_5_4_kbps(controller: str) -> list[float]:
    """Return the rates of the three flows over the last 60 s."""
    flows = [netsim.ExactFrames(seconds=120 - s, start_s=s + s / 1800) for s in (0, 20, 40)]
    links = ["bottleneck rate=3.5mbit flows=3", _ONE_WAY]
    wires = netsim.simulate(links, flows, transport=controller, back=_ONE_WAY).wire_logs
    return [_kbps(wire, 60, 120) for wire in wires]


def libwebrtc_targets_kbps() -> list[float]:
    delay = "netem delay 100ms at 45s delay 200ms"
    link = "bottleneck rate=500kbit at 25s rate=800kbit at 45s rate=100kbit"
    transport, frames = "gcc start_kbps=300 min_kbps=10", netsim.ExactFrames(seconds=95)
    (wire,) = netsim.simulate([link, delay], frames, transport=transport, back=delay).wire_logs
    return [
        wire["target_kbps"][wire["sent_s"] < time_s].iloc[-1] for time_s, _, _ in LIBWEBRTC_BOUNDS
    ]


def shares_of_target(clip: VideoLike, seconds: float = 10) -> list[float]:
    """Return the rate that the live encoder sends over each steady target, after the first second."""
    video = as_video(clip).converted(size=(352, 288), fps=Fraction(30), seconds=seconds)
    pictures, shares = list(video.pictures()), []
    for kbps in _TARGETS_KBPS:
        sender = LiveSender(video.format, codec.Encoder(b_frames=0), 1400, 1e3 * _MOST_KBPS)
        sizes = [sum(sender.send(picture, 1e3 * kbps, False)[0]) for picture in pictures]
        shares.append(8e-3 * 30 * float(np.mean(sizes[30:])) / kbps)
    return shares


def _residual(link: str, transport: str, back: str | None, playout_ms: float) -> str:
    """Return the mean of 20 runs of 10,000 packets, with its 95 % interval."""
    traffic = netsim.constant_rate(2e6, seconds=50)
    runs = (
        netsim.simulate(
            link, traffic, transport=transport, back=back, playout_ms=playout_ms, seed=seed
        )
        for seed in range(101, 121)
    )
    losses = [netsim.measure_qos(run.logs[0])["plr_pct"] for run in runs]
    return f"{np.mean(losses):.3f} ± {2.093 * np.std(losses, ddof=1) / math.sqrt(20):.3f} %"


def _repair_findings() -> Iterator[Finding]:
    from scipy import stats

    method = "Loss after repair, over 20 runs of 10,000 packets"
    lossy = "netem delay 25ms loss 10%"
    # The tries arrive at about 80 ms, at 130 to 150 ms, and from 190 ms.
    for tries, playout_ms in ((1, 120), (2, 180)):
        yield Finding(
            f"`nack` with 10 % loss each way, and time for {tries} of its tries",
            f"{10 * 0.19**tries:.3f} %",
            _residual(lossy, "nack", lossy, playout_ms),
            method,
            "closed form",
        )
    yield Finding(
        "`fec k=20 n=24` with 10 % loss",
        f"{10 * stats.binom.sf(3, 23, 0.1):.3f} %",
        _residual("netem loss 10%", "fec k=20 n=24", None, 400),
        method,
        "closed form",
    )
    yield Finding(
        "`fec columns=5 rows=5` with 5 % loss",
        f"{5 * (1 - 0.95**5):.3f} %",
        _residual("netem loss 5%", "fec columns=5 rows=5", None, 400),
        method,
        "closed form",
    )


def _whole(values: list[float] | tuple[float, ...]) -> str:
    return ", ".join(f"{value:.0f}" for value in values)


def findings(others: list[VideoLike]) -> Iterator[Finding]:
    """``others`` are clips beyond the samples."""
    yield from _repair_findings()
    gcc, nada = case_5_1("gcc"), case_5_1("nada")
    phases = "The last 10 s of the phases of 1000, 2500, 600 and 1000 kb/s"
    yield Finding(
        "GCC's rate in case 5.1",
        f"aiortc's estimator: {_whole(AIORTC_KBPS)} kb/s; aim: within 10 %",
        f"{_whole(gcc.kbps)} kb/s",
        phases,
        "a peer",
    )
    yield Finding(
        "NADA's queue in case 5.1, 95th percentile",
        "under 50 ms",
        f"{_whole(nada.queue_ms)} ms",
        phases,
        "our own aim",
    )
    yield Finding(
        "The capacity that is used in case 5.1",
        "90 % for NADA",
        f"NADA {100 * nada.use:.0f} %, GCC {100 * gcc.use:.0f} %",
        f"Over the whole run, up to {_MOST_KBPS} kb/s",
        "our own aim",
    )
    yield Finding(
        "GCC's target in libwebrtc's own scenario",
        ", ".join(f"{kbps} ± {most}" for _, kbps, most in LIBWEBRTC_BOUNDS) + " kb/s",
        f"{_whole(libwebrtc_targets_kbps())} kb/s",
        "At the ends of phases of 500, 800 and 100 kb/s",
        "a peer",
    )
    for name in ("gcc", "nada"):
        rates = case_5_4_kbps(name)
        yield Finding(
            f"Jain's index of `{name}` in case 5.4",
            "1 is fair",
            f"{jain_index(rates):.3f}",
            f"Three flows that start 20 s apart get {_whole(rates)} kb/s in the last minute.",
            "our own aim",
        )
    clips = [*SAMPLE_CLIPS, *others]
    shares = [share for clip in clips for share in shares_of_target(clip)]
    yield Finding(
        "The live encoder's rate over a steady target",
        "0.8 to 1.2",
        f"{min(shares):.2f} to {max(shares):.2f}; "
        f"{sum(abs(share - 1) <= 0.2 for share in shares)} of {len(shares)} are in range",
        f"{len(clips)} clips at CIF, and targets of {_whole(_TARGETS_KBPS)} kb/s",
        "our own aim",
    )
