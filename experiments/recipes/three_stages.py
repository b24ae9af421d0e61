"""The experiment of Salama and Saatchi 2019: Wi-Fi, a NetEm that worsens twice, and Wi-Fi."""

from __future__ import annotations

import os
import warnings
from collections import abc

import pandas as pd

import codec
import qoe
from codec.inner import VideoLike, as_video
from experiments.pages.stage_report import TITLE, write_stage_report
from experiments.recipes.presets import send_video
from experiments.store.results.sequence import Sequence
from experiments.tables.csv_text import to_csv
from experiments.tables.files import write_text

#: The paper gives the length, size and frame rate. The rest is ours.
ENCODER = codec.Encoder(size="720p", fps=15, seconds=90, bitrate_kbps=2000, gop=15, slices=9)

#: The paper does not list its settings. These are ours, near the values of its Figure 15, and
#: with a rate so that jitter does not reorder every frame's packets.
STAGES = (
    "delay 50ms 0.2ms loss 0.2% rate 100mbit",
    "delay 140ms 5ms loss 1.6% rate 100mbit",
    "delay 190ms 60ms loss 5% rate 100mbit",
)


def run_three_stages(
    video: VideoLike,
    out: str | os.PathLike[str],
    *,
    encoder: codec.Encoder = ENCODER,
    stages: abc.Sequence[str] = STAGES,
    wifi: str = "wifi",
    seed: int = 1,
    conceal: str = "decoder",
    playout_ms: float = 400.0,
    scale_by_clip: bool = False,
    metrics: str | abc.Sequence[str] = (),
) -> pd.DataFrame:
    """Run Salama and Saatchi's experiment: Wi-Fi, a NetEm that worsens in stages, and Wi-Fi.

    Args:
        video: A file, the name of a sample clip, or a video from `codec.open_video`.
        out: The database's folder, which also gets `report.html`, `figures` and `seconds.csv`.
        encoder: The encoder's settings. Its `seconds` are shared evenly among the stages. By
            default they are 720p at 15 frames/s and 2000 kb/s for 90 s, with nine slices.
        stages: NetEm's words for each stage. By default the delay goes from 50 to 140 and 190 ms,
            and the loss from 0.2 to 1.6 and 5 %.
        wifi: The spec of the link at either end.
        seed: The seed of the links' random numbers.
        conceal: How a missing frame is hidden: `copy`, `freeze` or `decoder`.
        playout_ms: How long after it was sent a frame is due, in milliseconds.
        scale_by_clip: Stretch image difference between this clip's own least and greatest value,
            as the paper does. It can then not be compared with another clip's.
        metrics: More metrics for the database, named as for `score_video`.

    Returns:
        A row for each second, with its `stage` from 1, its QoS, the metrics of its sampled frame,
            and the three fuzzy scores.

    Examples:
        >>> import codec, experiments
        >>> seconds = experiments.run_three_stages(
        ...     "carphone_pristine",
        ...     "out",
        ...     encoder=codec.Encoder(seconds=2),
        ...     stages=["delay 10ms", "delay 200ms"],
        ... )
        >>> seconds["stage"].tolist()
        [1, 2]
    """
    video = as_video(video)
    source = encoder.source(video)
    if isinstance(stages, str) or not stages:
        raise ValueError(f"stages must list netem's words for each stage, not {stages!r}.")
    length_s = (encoder.seconds or 0) / len(stages)
    if length_s < 1:
        raise ValueError(
            f"{len(stages)} stages need --seconds (the encoder's seconds) of at least {len(stages)}."
        )
    netem = f"netem {stages[0].removeprefix('netem ')}"
    for number, words in enumerate(stages[1:], 1):
        netem += f" at {number * length_s:f}s {words.removeprefix('netem ')}"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*mos_nn")  # This experiment does not use the net.
        sequence = send_video(
            video,
            [wifi, netem, wifi],
            out,
            encoder=encoder,
            seed=seed,
            conceal=conceal,
            playout_ms=playout_ms,
            metrics=metrics,
            report=False,
            title=TITLE,
        )
    seconds = sequence.seconds.copy()
    stage = 1 + (seconds["second"] + 0.5) // length_s
    seconds.insert(1, "stage", stage.astype(int).clip(upper=len(stages)))
    seconds["speed_ss"] = _speed_of_samples(sequence, source, set(seconds["display"]))
    if scale_by_clip:
        seconds = _scaled_by_clip(seconds)
    path, text = sequence.folder / "seconds.csv", to_csv(seconds.round(6))
    unchanged = path.is_file() and path.read_bytes() == text.encode()
    if not (unchanged and (sequence.folder / "report.html").exists()):
        write_stage_report(sequence, seconds, stages)
        write_text(path, text)
    return seconds


def _speed_of_samples(sequence: Sequence, source: codec.Video, slots: set[int]) -> list[float]:
    pairs = enumerate(zip(source.pictures(), sequence.received(), strict=True))
    return [qoe.speed_qa(sent.luma, shown.luma) for slot, (sent, shown) in pairs if slot in slots]


def _scaled_by_clip(seconds: pd.DataFrame) -> pd.DataFrame:
    for prefix, output in (("", "fis_qoe_whole"), ("quadrant_", "fis_qoe")):
        values = seconds[f"{prefix}image_diff"]
        seconds[values.name] = (values - values.min()) / ((values.max() - values.min()) or 1)
        fis2 = qoe.load_model("fis2")
        seconds[output] = fis2.predict({name: seconds[prefix + name] for name in fis2.inputs})
    return seconds.assign(mos_fuzzy=qoe.load_model("fis3").predict(seconds))
