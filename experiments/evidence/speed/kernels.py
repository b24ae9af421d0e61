"""The speed of the links, the metrics and the rebuilding of frames, each beside its peer."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import statistics
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import codec
import netsim
import qoe
from codec.inner import Screen, units_of
from experiments.evidence import peers
from experiments.evidence.accuracy import networks
from experiments.evidence.speed.timing import (
    Row,
    alone,
    costlier,
    cpu_s,
    faster,
    in_turns,
    usage_of,
    usage_of_command,
)
from experiments.field.monitoring import monitor_video
from experiments.recipes.presets import CIF
from experiments.scoring.frames import score_frames
from experiments.scoring.metrics import measure_pictures
from experiments.scoring.references import References
from qoe.inner import Pair

ROUNDS = 5
_SEEDS = range(1, 8)
#: Each size, with the frames and the bit rate in kb/s that it is measured with.
_SIZES = {"CIF": ("cif", 60, 500), "1080p": ("1080p", 12, 4000)}


def _timed(work: Callable[[], object], repeats: int = 3, per: float = 1) -> Callable[[], float]:
    return lambda: cpu_s(work, repeats) / per


def lte_s(ues: int = 10, seconds: float = 10, seed: int = 1) -> float:
    flow = netsim.constant_rate(1e6, seconds)
    traffic = [flow.assign(sent_s=flow["sent_s"] + ue / 1e3) for ue in range(ues)]
    cell = netsim.Lte(ues=ues, tti_ms=1)
    return cpu_s(lambda: netsim.simulate(cell, traffic, seed=seed), 3)


def ns3_lte_s(program: Path) -> float:
    return usage_of(program, "--dur=10").cpu_s


def larger_cell_rows() -> Iterator[Row]:
    usual_s, longer_s, fuller_s = in_turns(
        ROUNDS, lte_s, lambda: lte_s(seconds=100), lambda: lte_s(ues=100)
    )
    yield costlier("An LTE cell for 100 s", longer_s, "10 s", usual_s, 12)
    yield costlier("An LTE cell with 100 UEs, each at 1 Mb/s", fuller_s, "10 UEs", usual_s, 12)


def network_rows(ns3_lte: Path | None, ns3_wifi: Path | None) -> Iterator[Row]:
    def cell_s() -> float:
        return statistics.mean(lte_s(seed=seed) for seed in _SEEDS)

    work = f"An LTE cell, 10 UEs at 1 Mb/s for 10 s (mean of {len(_SEEDS)} seeds)"
    if ns3_lte:
        ours_s, peer_s = in_turns(ROUNDS, cell_s, lambda: ns3_lte_s(ns3_lte))
        yield faster(work, ours_s, "ns-3", peer_s, 100)
    else:
        yield alone(work, [cell_s()], "ns-3")

    # The peer also runs a second of warm-up.
    link = "wifi standard=a rate_mbps=54 stations=10"
    work, wifi_s = (
        "802.11a, 10 saturated stations for 11 s",
        _timed(lambda: networks.wifi_saturation_mbps(link, 11)),
    )
    if ns3_wifi:
        ours_s, peer_s = in_turns(
            ROUNDS, wifi_s, lambda: usage_of(ns3_wifi, "--rate=54", "--n=10").cpu_s
        )
        yield faster(work, ours_s, "ns-3", peer_s, 30)
    else:
        yield alone(work, [wifi_s()], "ns-3")


def loop_rows() -> Iterator[Row]:
    flow = netsim.constant_rate(1e6, seconds=10)
    traffic = [flow.assign(sent_s=flow["sent_s"] + ue / 1e3) for ue in range(10)]

    def simulate(transport: str | None = None, back: str | None = None) -> None:
        for seed in _SEEDS:
            netsim.simulate("lte", traffic, seed=seed, transport=transport, back=back)

    closed = functools.partial(simulate, "nack", "netem delay 20ms")
    closed_s, open_s = in_turns(
        ROUNDS, *(_timed(work, 1, len(_SEEDS)) for work in (closed, simulate))
    )
    yield costlier("The default cell with `nack`", closed_s, "with no transport", open_s, 6)


def kernel_rows() -> Iterator[Row]:
    for name, (size, frames, _) in _SIZES.items():
        video = codec.Encoder(size=size).source(codec.open_video("bigbuckbunny"))
        pictures = list(itertools.islice(video.pictures(), frames + 4))
        pairs = [Pair(*pair) for pair in zip(pictures, pictures[4:], strict=False)]
        yield from _ssim_rows(name, pairs[0])
        yield from _video_metric_rows(name, pairs, video.format)
    model = qoe.load_model("fis1")
    rows, control = peers.random_inputs(model, 100_000), peers.control_system(model, points=201)
    with warnings.catch_warnings(action="ignore"):
        ours_s, peer_s = in_turns(
            ROUNDS,
            _timed(lambda: model.predict(rows)),
            _timed(lambda: control(rows[:1000]), 1, 0.01),
        )
    yield faster("FIS1, 100,000 rows", ours_s, "scikit-fuzzy, from 1000 rows", peer_s, 100)


def _ssim_rows(size: str, pair: Pair) -> Iterator[Row]:
    lumas = pair.reference.luma, pair.test.luma
    ours_s, skimage_s, opencv_s = in_turns(
        ROUNDS,
        _timed(lambda: qoe.ssim(*lumas), 41),
        _timed(lambda: peers.skimage_ssim(*lumas), 5),
        _timed(lambda: peers.opencv_ssim(*lumas), 5),
    )
    yield faster(f"SSIM of a {size} frame", ours_s, "scikit-image", skimage_s, 20)
    yield faster(f"SSIM of a {size} frame", ours_s, "OpenCV", opencv_s, 2)


def _video_metric_rows(size: str, pairs: list[Pair], format: codec.VideoFormat) -> Iterator[Row]:
    def per_frame(metric: str) -> Callable[[], float]:
        return _timed(lambda: measure_pictures(pairs, format, [metric]), per=len(pairs))

    with warnings.catch_warnings(action="ignore"):  # Shifted frames are worse than any of NTIA's.
        ssim_s, vqm_s, vfd_s = in_turns(ROUNDS, *map(per_frame, ("ssim", "vqm", "vqm_vfd")))
    yield costlier(f"VQM of a {size} frame", vqm_s, "our SSIM", ssim_s, 4)
    yield costlier(f"VQM_VFD of a {size} frame", vfd_s, "our SSIM", ssim_s, 4)
    few = pairs[: len(pairs) // 3]
    lumas = [pair.reference.luma for pair in few], [pair.test.luma for pair in few]
    peer = _timed(lambda: peers.skvideo_strred(*lumas), 1, len(few))
    ours_s, peer_s = in_turns(ROUNDS, per_frame("strred"), peer)
    yield faster(f"ST-RRED of a {size} frame", ours_s, "scikit-video", peer_s, 50)


def frame_rows(scratch: Path) -> Iterator[Row]:
    for name, (size, _, bitrate_kbps) in _SIZES.items():
        encoder = dataclasses.replace(CIF, size=size, seconds=4, bitrate_kbps=bitrate_kbps)
        yield _damaged_frame_row(name, codec.encode("bikes", scratch / f"{name}.h264", encoder))


def _damaged_frame_row(size: str, stream: codec.Stream) -> Row:
    """Every key frame is lost, so that every frame is damaged."""
    clean, count, coded = list(codec.rebuild(stream)), stream.shown_frames, units_of(stream)
    units = list(map(coded.of_frame, range(count)))
    every_idr = netsim.Drop(frames=",".join(map(str, range(0, count, CIF.gop))))
    reception = codec.play_out(stream, netsim.simulate(every_idr, codec.packetise(stream)).logs[0])

    def lossfree() -> Iterator[codec.Picture]:
        yield from clean

    def decode() -> None:
        decoder = coded.codec.decoder(stream.format)
        for frame in range(count):
            decoder.decode(frame, units[frame])

    def rebuild_and_score() -> None:
        score_frames(Screen(reception), References(lossfree, lossfree))

    ours_s, floor_s = in_turns(
        ROUNDS, *(_timed(work, 1, count) for work in (rebuild_and_score, decode))
    )
    return costlier(
        f"A damaged {size} frame, rebuilt and scored", ours_s, "decoding alone", floor_s, None
    )


def command_rows(scratch: Path) -> Iterator[Row]:
    stream = codec.encode(
        "bikes", scratch / "monitored.h264", dataclasses.replace(CIF, bitrate_kbps=500)
    )
    rate = stream.shown_frames / cpu_s(lambda: monitor_video(stream.path), 3)
    yield "`monitor` at CIF", f"{rate:.0f} frames a second, decoding aside", ""
    slowest_s = max(
        usage_of_command(name, "--help").wall_s for name in ("lte_sweep", "predict", "train")
    )
    yield "`--help`", f"{slowest_s:.2f} s", "0.5 s"
