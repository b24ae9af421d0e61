"""The ready-made studies: the LTE database, and one video over one link."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import codec
import netsim
from codec.video import SAMPLE_CLIPS, VideoLike
from experiments.pipeline.runner import run_study
from experiments.pipeline.study import Condition, Study
from experiments.store import database
from netsim.spec import LinkLike

CIF = codec.Encoder(size="cif", fps=30, seconds=10)

# Zheng et al. do not list their 70 conditions; these seven cells are ours.
_CELLS: dict[str, tuple[int, dict[str, Any]]] = {
    "walking, overload": (1000, {}),
    "40 km/h": (500, {"speed_kmh": 40.0}),
    "30 km/h": (500, {"speed_kmh": 30.0}),
    "60 km/h": (400, {"speed_kmh": 60.0}),
    "30 km/h, cell edge": (400, {"speed_kmh": 30.0, "min_distance_m": 220.0}),
    "15 km/h, cell edge": (500, {"speed_kmh": 15.0, "min_distance_m": 220.0}),
    "40 km/h, edge, lighter neighbours": (
        400,
        {"speed_kmh": 40.0, "min_distance_m": 220.0, "neighbour_load": 0.85},
    ),
}


def lte_study(
    clips: Sequence[VideoLike] = SAMPLE_CLIPS,
    *,
    seed: int = 1,
    encoder: codec.Encoder = CIF,
    **radio: Any,
) -> Study:
    """Return the study behind ``lte_sweep``: seven cells, each with its own ten UEs.

    ``radio`` holds settings of :class:`netsim.Lte` for all seven. They override a cell's own, as
    does an encoder's bit rate or CRF.
    """
    conditions = []
    for number, (name, (bitrate_kbps, settings)) in enumerate(_CELLS.items()):
        stretch = radio.get("site_distance_m", 500) / 500
        settings = {k: v * stretch if k.endswith("_m") else v for k, v in settings.items()}
        placement = len(_CELLS) * radio.get("placement", 0) + number
        link = netsim.Lte(**settings | radio | {"placement": placement})
        has_rate = encoder.bitrate_kbps is not None or encoder.crf is not None
        rated = encoder if has_rate else dataclasses.replace(encoder, bitrate_kbps=bitrate_kbps)
        conditions.append(Condition(link, rated, {"condition": name}))
    return Study(
        clips=clips, conditions=conditions, seeds=[seed], mix_clips=True, title="LTE sweep"
    )


def send_video(
    video: VideoLike,
    link: LinkLike,
    out: str | os.PathLike[str],
    *,
    encoder: codec.Encoder | None = None,
    as_is: bool = False,
    seed: int = 1,
    report: bool = True,
    **settings: Any,
) -> database.Sequence:
    """Send one video over a link or chain into a database of one row, and return that sequence.

    ``settings`` are those of :class:`Study`, such as ``playout_ms`` and ``conceal``. In an LTE
    cell every UE is sent the video, and ``ue`` (0 by default) says whose is kept.
    """
    if as_is and encoder not in (None, codec.Encoder()):
        raise ValueError("as-is sends the file's own H.264, so it takes no encoder settings.")
    condition = Condition(link, None if as_is else encoder or codec.Encoder())
    settings = {"ue": 0, "title": "Transmission", **settings}
    study = Study(clips=[video], conditions=[condition], seeds=[seed], **settings)
    if study.sequence_count > 1:
        raise ValueError("send_video takes one value for each setting; use a Study for lists.")
    return run_study(study, out, jobs=1, report=report)[0]
