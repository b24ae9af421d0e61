"""The experiment of Salama and Saatchi 2019: Wi-Fi, a NetEm that worsens twice, and Wi-Fi."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence

import pandas as pd

import codec
import qoe
from codec.video import VideoLike, as_video
from experiments.pages.stage_report import write_stage_report
from experiments.pipeline.presets import send_video
from experiments.store import database
from experiments.store.files import write_text
from experiments.store.tables import to_csv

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
    stages: Sequence[str] = STAGES,
    wifi: str = "wifi",
    seed: int = 1,
    conceal: str = "decoder",
    playout_ms: float = 400.0,
    scale_by_clip: bool = False,
) -> pd.DataFrame:
    """Run the experiment into a database with its figures, and return a row for each second.

    ``scale_by_clip`` stretches image difference between this clip's own least and greatest
    value, as the paper does, so that it cannot be compared with another clip's.
    """
    video = as_video(video)
    source = encoder.source(video)
    length_s = (encoder.seconds or 0) / len(stages)
    if length_s < 1:
        raise ValueError(f"{len(stages)} stages need --seconds of at least {len(stages)}.")
    schedule = [
        f"at {number * length_s:f}s " * (number > 0) + words for number, words in enumerate(stages)
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*mos_nn")  # This experiment does not use the net.
        sequence = send_video(
            video,
            [wifi, "netem " + " ".join(words.removeprefix("netem ") for words in schedule), wifi],
            out,
            encoder=encoder,
            seed=seed,
            conceal=conceal,
            playout_ms=playout_ms,
            report=False,
            title="Three stages over Wi-Fi and NetEm",
        )
    seconds = sequence.seconds.copy()
    seconds.insert(
        1, "stage", ((seconds["second"] + 0.5) // length_s + 1).astype(int).clip(upper=len(stages))
    )
    seconds["speed_ss"] = _speed_of_samples(sequence, source, set(seconds["display"]))
    if scale_by_clip:
        seconds = _scaled_by_clip(seconds)
    write_text(sequence.folder / "seconds.csv", to_csv(seconds.round(6)))
    write_stage_report(sequence, seconds, stages)
    return seconds


def _speed_of_samples(
    sequence: database.Sequence, source: codec.Video, slots: set[int]
) -> list[float]:
    pairs = enumerate(zip(source.pictures(), sequence.received(), strict=True))
    return [qoe.speed_qa(sent.luma, shown.luma) for slot, (sent, shown) in pairs if slot in slots]


def _scaled_by_clip(seconds: pd.DataFrame) -> pd.DataFrame:
    for prefix, output in (("", "fis_qoe_whole"), ("quadrant_", "fis_qoe")):
        values = seconds[f"{prefix}image_diff"]
        seconds[values.name] = (values - values.min()) / ((values.max() - values.min()) or 1)
        fis2 = qoe.load_model("fis2")
        seconds[output] = fis2.predict({name: seconds[prefix + name] for name in fis2.inputs})
    return seconds.assign(mos_fuzzy=qoe.load_model("fis3").predict(seconds))
