"""The ready-made studies: the LTE database, and one video over one link."""

from __future__ import annotations

import dataclasses
import os
from collections import abc
from typing import Any, cast

import codec
import netsim
from codec.inner import SAMPLE_CLIPS, VideoLike
from experiments.recipes.varying import Varied, changed_encoder, sort_varied
from experiments.running.runner import run_study
from experiments.store.results.sequence import Sequence
from experiments.studies.study import Condition, Study, combinations
from netsim.inner import LinkLike, as_transport, parts_of, suggest

CIF = codec.Encoder(size="cif", fps=30, seconds=10)
_USUAL_KBPS = 500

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
    seeds: abc.Sequence[int] | None = None,
    vary: abc.Mapping[str, abc.Sequence[Any]] | None = None,
    **radio: Any,
) -> Study:
    """Return the study behind `lte_sweep`: one LTE cell whose settings vary, or the demo's seven.

    Without `vary`, it has seven cells that each have their own ten UEs. They make a database with
    good and bad videos, and are not an experiment: they differ in several things at once.

    Args:
        clips: The clips, which are dealt to the UEs in turn. The default is the three samples.
        seed: The seed of the random numbers.
        encoder: The encoder's settings. By default they are CIF at 30 frames/s for 10 s. A bit
            rate, a CRF or SVC layers here override each cell's own bit rate.
        transport: The repair and rate control of every UE, as in `Study`. A controller sets the
            rate in place of the cell.
        back: The links that carry its feedback.
        seeds: Several seeds, in place of `seed`.
        vary: A list of values for each of some settings: those of `netsim.Lte` or `codec.Encoder`,
            or `playout_ms`, `late`, `conceal`, `temporal_layers`, `transport`, `display`,
            `interactive` or `warmup_s`. Every combination is run in
            one cell, the default one at 500 kb/s. With one seed, all have the same UEs and fading.
        **radio: Settings of `netsim.Lte` for all the cells, which override a cell's own.

    Examples:
        >>> import experiments
        >>> experiments.lte_study(ues=4, scheduler="rr").sequence_count
        28
        >>> experiments.lte_study(vary={"scheduler": ["pf", "rr"]}, seeds=range(1, 6)).sequence_count
        100
    """
    if seeds is not None and seed != 1:
        raise ValueError("Give seed or seeds, not both.")
    varied = sort_varied(vary or {})
    fixed = list(radio) if transport is None else [*radio, "transport"]
    if twice := [key for key in fixed if key in varied.radio | varied.study]:
        raise ValueError(f"{twice[0]} is both given and varied.")
    axes = dict(varied.study)
    transports = list(map(as_transport, axes.pop("transport", [transport])))
    is_controlled = all(each and parts_of(each).rates for each in transports)
    if vary:
        conditions = _one_cell(varied, radio, encoder, is_controlled)
    else:
        conditions = _seven_cells(radio, encoder, is_controlled)
    return Study(
        clips=clips,
        conditions=list(conditions),
        seeds=[seed] if seeds is None else seeds,
        transports=transports,
        back=back,
        mix_clips=True,
        title=f"LTE sweep of {', '.join(vary)}" if vary else "LTE sweep",
        **cast(dict[str, Any], axes),
    )


def _seven_cells(
    radio: dict[str, Any], encoder: codec.Encoder, is_controlled: bool
) -> abc.Iterator[Condition]:
    for number, (name, (bitrate_kbps, settings)) in enumerate(_CELLS.items()):
        stretch = radio.get("site_distance_m", 500) / 500
        settings = {k: v * stretch if k.endswith("_m") else v for k, v in settings.items()}
        settings |= radio
        settings["placement"] = len(_CELLS) * radio.get("placement", 0) + number
        rated = encoder if is_controlled else _with_a_rate(encoder, bitrate_kbps)
        yield Condition(netsim.Lte(**settings), rated, {"condition": name})


def _one_cell(
    varied: Varied, radio: dict[str, Any], encoder: codec.Encoder, is_controlled: bool
) -> abc.Iterator[Condition]:
    for of_the_radio in combinations(varied.radio):
        link = netsim.Lte(**radio, **of_the_radio)
        for changes in combinations(varied.encoder):
            changed = changed_encoder(encoder, changes)
            rated = changed if is_controlled else _with_a_rate(changed, _USUAL_KBPS)
            yield Condition(link, rated, of_the_radio)


def _with_a_rate(encoder: codec.Encoder, bitrate_kbps: int) -> codec.Encoder:
    has_one = encoder.bitrate_kbps or encoder.crf is not None or encoder.svc_layers
    return encoder if has_one else dataclasses.replace(encoder, bitrate_kbps=bitrate_kbps)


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
