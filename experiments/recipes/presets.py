"""The ready-made studies: the LTE database, and one video over one link."""

from __future__ import annotations

import dataclasses
import os
from collections import abc
from typing import Any

import codec
import netsim
from codec.inner import SAMPLE_CLIPS, VideoLike
from experiments.running.runner import run_study
from experiments.store.sequence import Sequence
from experiments.studies.study import Condition, Study
from netsim.inner import LinkLike, as_transport, parts_of, suggest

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
    clips: abc.Sequence[VideoLike] = SAMPLE_CLIPS,
    *,
    seed: int = 1,
    encoder: codec.Encoder = CIF,
    transport: str | netsim.Transport | None = None,
    back: LinkLike | None = None,
    **radio: Any,
) -> Study:
    """Return the study behind `lte_sweep`: seven LTE cells, each with its own ten UEs.

    Args:
        clips: The clips, which are dealt to the UEs in turn. The default is the three samples.
        seed: The seed of the random numbers.
        encoder: The encoder's settings. By default they are CIF at 30 frames/s for 10 s. A bit
            rate, a CRF or SVC layers here override each cell's own bit rate.
        transport: The repair and rate control of every UE, as in `Study`. A controller sets the
            rate in place of the cell.
        back: The links that carry its feedback.
        **radio: Settings of `netsim.Lte` for all seven cells, which override a cell's own.

    Examples:
        >>> import experiments
        >>> experiments.lte_study(ues=4, scheduler="rr").sequence_count
        28
    """
    conditions, transport = [], as_transport(transport)
    is_controlled = transport is not None and parts_of(transport).rates is not None
    for number, (name, (bitrate_kbps, settings)) in enumerate(_CELLS.items()):
        stretch = radio.get("site_distance_m", 500) / 500
        settings = {k: v * stretch if k.endswith("_m") else v for k, v in settings.items()}
        placement = len(_CELLS) * radio.get("placement", 0) + number
        settings |= radio
        settings["placement"] = placement
        link = netsim.Lte(**settings)
        has_rate = encoder.bitrate_kbps or encoder.crf is not None or encoder.svc_layers
        rated = (
            encoder
            if has_rate or is_controlled
            else dataclasses.replace(encoder, bitrate_kbps=bitrate_kbps)
        )
        conditions.append(Condition(link, rated, {"condition": name}))
    return Study(
        clips=clips,
        conditions=conditions,
        seeds=[seed],
        transports=[transport],
        back=back,
        mix_clips=True,
        title="LTE sweep",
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
) -> Sequence:
    """Send one video over a link into a database of one row, and return that sequence.

    Args:
        video: A file, the name of a sample clip, or a video from `codec.open_video`.
        link: A spec such as `"netem loss 1%"`, a `netsim.Link`, or a list of them, which is a chain.
        out: The database's folder.
        encoder: The encoder's settings. The default is CRF 23 at the video's own size.
        as_is: Send the file's own H.264, and encode nothing.
        seed: The seed of the link's random numbers.
        report: Write `report.html`.
        **settings: One value for any other setting of `Study`, such as `playout_ms` or `back`,
            with `transport` for `transports`.
            In an LTE cell every UE is sent the video, and `ue` (0 by default) says whose is kept.

    Examples:
        >>> import experiments
        >>> link = "netem delay 40ms"
        >>> sequence = experiments.send_video("carphone_pristine", link, "one", report=False)
        >>> float(sequence.row["delay_ms"])
        40.0
    """
    known = ["transport", *(field.name for field in dataclasses.fields(Study))]
    if unknown := [key for key in settings if key not in known]:
        in_encoder = unknown[0] in vars(codec.Encoder())
        hint = (
            " It belongs in encoder=codec.Encoder(...)."
            if in_encoder
            else suggest(unknown[0], known)
        )
        raise TypeError(f"send_video has no setting {unknown[0]}.{hint}")
    if as_is and encoder not in (None, codec.Encoder()):
        raise ValueError("as-is sends the file's own H.264, so it takes no encoder settings.")
    condition = Condition(link, None if as_is else encoder or codec.Encoder())
    if "transport" in settings:
        settings["transports"] = [settings.pop("transport")]
    settings = {"ue": 0, "title": "Transmission", **settings}
    study = Study(clips=[video], conditions=[condition], seeds=[seed], **settings)
    if study.sequence_count > 1:
        raise ValueError("send_video takes one value for each setting; use a Study for lists.")
    return run_study(study, out, jobs=1, report=report)[0]
