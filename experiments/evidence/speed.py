"""Our speed beside each peer's, in CPU time with compiled code cached."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import imageio_ffmpeg

import codec
import netsim
import qoe
from codec.inner import Decoder, access_units, write_pictures
from experiments.evidence import networks, peers
from experiments.field.monitoring import monitor_video
from experiments.recipes.presets import CIF
from experiments.scoring.frames import score_frames
from experiments.scoring.references import References
from experiments.store.database import load_database

Row = tuple[str, ...]
_CELLS = 7
# A program inherits the peak memory of the process that starts it, so a small one does that.
_TIMER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, time.perf_counter() - start, used.ru_maxrss / 1024)
"""


@dataclass(frozen=True)
class Usage:
    cpu_s: float
    wall_s: float
    #: Of the largest single process.
    memory_mb: float


def usage_of(*command: object) -> Usage:
    """Run a program to its end. Its children's time counts too."""
    words = list(map(str, command))
    done = subprocess.run([sys.executable, "-c", _TIMER, *words], capture_output=True, text=True)
    if done.returncode:
        raise ValueError(f"{' '.join(words)} failed; run it to see why.")
    return Usage(*map(float, done.stdout.split()))


def usage_of_command(name: str, *arguments: object) -> Usage:
    return usage_of(sys.executable, "-m", f"experiments.{name}", *arguments)


def cpu_s(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the median CPU time of a call, after one that loads whatever it needs."""
    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times[1:])


def lte_s(ues: int = 10, seconds: float = 10, seed: int = 1, rate_bps: float = 1e6) -> float:
    flow = netsim.constant_rate(rate_bps, seconds)
    traffic = [flow.assign(sent_s=flow["sent_s"] + ue / 1e3) for ue in range(ues)]
    return cpu_s(lambda: netsim.simulate(netsim.Lte(ues=ues, tti_ms=1), traffic, seed=seed))


def _ratio(work: str, peer: str, ours_s: float, peer_s: float | None, target: float) -> Row:
    def shown(seconds: float) -> str:
        return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"

    if peer_s is None:
        return work, shown(ours_s), f"{peer}: not given", "", f"{target:g}"
    verdict = "" if peer_s / ours_s >= target else ", missed"
    return (
        work,
        shown(ours_s),
        f"{peer}: {shown(peer_s)}",
        f"{peer_s / ours_s:.1f}",
        f"{target:g}{verdict}",
    )


@functools.cache
def _lte_times_s(ns3_lte: Path | None) -> tuple[float, float | None]:
    """Return our mean time and the peer's. They take turns, as a shared machine's speed drifts."""
    ours, peers_s = [], []
    for seed in range(1, _CELLS + 1):
        ours.append(lte_s(seed=seed))
        if ns3_lte:
            peers_s.append(usage_of(ns3_lte, "--dur=10").cpu_s)
    return statistics.mean(ours), statistics.mean(peers_s) if peers_s else None


def network_rows(ns3_lte: Path | None, ns3_wifi: Path | None) -> Iterator[Row]:
    ours_s, ns3_lte_s = _lte_times_s(ns3_lte)
    yield _ratio(
        f"LTE, 10 UEs at 1 Mb/s for 10 s (mean of {_CELLS} seeds)", "ns-3", ours_s, ns3_lte_s, 50
    )
    # The peer also runs a second of warm-up.
    ours_s = cpu_s(
        lambda: networks.wifi_saturation_mbps("wifi standard=a rate_mbps=54 stations=10", 11)
    )
    peer_s = usage_of(ns3_wifi, "--rate=54", "--n=10").cpu_s if ns3_wifi else None
    yield _ratio("802.11a, 10 saturated stations for 11 s", "ns-3", ours_s, peer_s, 30)


def loop_rows() -> Iterator[Row]:
    flow = netsim.constant_rate(1e6, seconds=10)
    traffic = [flow.assign(sent_s=flow["sent_s"] + ue / 1e3) for ue in range(10)]
    ratios = []
    for seed in range(1, _CELLS + 1):
        open_loop = functools.partial(netsim.simulate, "lte", traffic, seed=seed)
        closed = functools.partial(open_loop, transport="nack", back="netem delay 20ms")
        ratios.append(cpu_s(closed, 3) / cpu_s(open_loop, 3))
    yield (
        f"`nack` round the default cell against the open loop, over {_CELLS} seeds",
        f"{statistics.median(ratios):.1f} times the time ({min(ratios):.1f} to {max(ratios):.1f})",
        "6",
    )


def kernel_rows() -> Iterator[Row]:
    for name, size in (("CIF", (352, 288)), ("1080p", (1920, 1080))):
        x, *_, y = (
            p.luma
            for p in itertools.islice(
                codec.open_video("bigbuckbunny").converted(size=size).pictures(), 5
            )
        )
        ours_s = cpu_s(functools.partial(qoe.ssim, x, y), 41)
        for peer, ssim, target in (
            ("scikit-image", peers.skimage_ssim, 20),
            ("OpenCV", peers.opencv_ssim, 2),
        ):
            yield _ratio(
                f"SSIM, {name}", peer, ours_s, cpu_s(functools.partial(ssim, x, y), 11), target
            )
    model = qoe.load_model("fis1")
    rows, control = peers.random_inputs(model, 100_000), peers.control_system(model, points=201)
    with warnings.catch_warnings(action="ignore"):
        peer_s = 100 * cpu_s(lambda: control(rows[:1000]), 3)
    yield _ratio(
        "FIS1, 100,000 rows",
        "scikit-fuzzy, from 1000 rows",
        cpu_s(lambda: model.predict(rows)),
        peer_s,
        100,
    )


def sweep_rows(scratch: Path, ns3_lte: Path | None) -> Iterator[Row]:
    """The peer is handed the encoded streams and raw sources, and makes no report."""
    out = scratch / "sweep"
    ours_s = usage_of_command("lte_sweep", "--jobs", 1, "--out", out).cpu_s
    passes_s = 0.0
    for sequence in load_database(out):
        source = scratch / f"{sequence.row['clip']}.y4m"
        if not source.exists():
            video = CIF.source(codec.open_video(sequence.row["clip"]))
            write_pictures(video.pictures(), video.format, source)
        graph = "[0:v]split[a][b];[1:v]split[c][d];[a][c]psnr;[b][d]ssim"
        inputs = ["-r", 30, "-i", sequence.stream.path, "-i", source]
        passes_s += usage_of(
            imageio_ffmpeg.get_ffmpeg_exe(),
            "-nostdin",
            *inputs,
            "-filter_complex",
            graph,
            "-f",
            "null",
            "-",
        ).cpu_s
    _, ns3_lte_s = _lte_times_s(ns3_lte)
    peer_s = ns3_lte_s and _CELLS * ns3_lte_s + passes_s
    yield _ratio(
        "The default `lte_sweep`, from start to report",
        f"{_CELLS} ns-3 runs and 70 FFmpeg passes",
        ours_s,
        peer_s,
        3,
    )


def frame_rows(scratch: Path) -> Iterator[Row]:
    stream = codec.encode(
        codec.open_video("bikes"),
        scratch / "bikes.h264",
        dataclasses.replace(CIF, bitrate_kbps=500),
    )
    clean, count = list(codec.rebuild(stream)), stream.shown_frames
    units = access_units(stream)
    every_idr = netsim.Drop(frames=",".join(map(str, range(0, count, CIF.gop))))
    reception = codec.play_out(stream, netsim.simulate(every_idr, codec.packetise(stream)).logs[0])

    def lossfree() -> Iterator[codec.Picture]:
        yield from clean

    def decode() -> None:
        decoder = Decoder(stream.format)
        for frame in range(count):
            decoder.decode(frame, units[frame])

    def rebuild_and_score() -> None:
        score_frames(reception, "copy", References(lossfree, lossfree))

    ours_ms, floor_ms = (1e3 * cpu_s(work) / count for work in (rebuild_and_score, decode))
    yield (
        "A damaged CIF frame, rebuilt and scored",
        f"{ours_ms:.2f} ms; decoding alone takes {floor_ms:.2f} ms",
        "",
    )
    yield (
        "`monitor` at CIF",
        f"{count / cpu_s(lambda: monitor_video(stream.path), 3):.0f} frames a second, decoding aside",
        "",
    )
    slowest_s = max(
        usage_of_command(name, "--help").wall_s for name in ("lte_sweep", "predict", "train")
    )
    yield "`--help`", f"{slowest_s:.2f} s", "0.5 s"
