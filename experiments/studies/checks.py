"""What a study asks that is too much, or that can have no effect."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence

from experiments.sources.medium import Medium
from experiments.studies.study import Study

#: A worker needs about 300 bytes for each.
MAX_RUN_PACKETS = 4_000_000


def check_packets(packets: float, receivers: int) -> None:
    if packets > MAX_RUN_PACKETS:
        raise ValueError(
            f"A run would send about {packets:,.0f} packets to its {receivers} receiver(s), over "
            f"the limit of {MAX_RUN_PACKETS:,}. Use fewer UEs, a shorter clip or a lower bit rate."
        )


def expected_packets(medium: Medium, study: Study) -> float:
    """Estimate a flow's packets before encoding. With no bit rate, this is the least that it has."""
    frames, encoder = medium.source.expected_frames, medium.encoder
    if encoder is None:
        return frames
    layers = encoder.svc_layers.count(",") + 1 if encoder.svc_layers else 1
    rows = medium.source.format.height // 16
    seconds = frames / float(medium.source.format.fps)
    by_rate = (encoder.bitrate_kbps or 0) * 1000 / 8 * seconds / study.payload_bytes
    return max(frames * layers * min(encoder.slices, max(rows, 1)), by_rate)


def warn_of_idle_settings(
    study: Study, media: Sequence[Medium], used: Iterable[str], clips: Sequence[str]
) -> None:
    """``used`` names the clips that some run sends, and ``clips`` all of them."""
    encoders = [condition.encoder for condition in study.conditions if condition.encoder]
    said = []
    if unused := sorted(set(clips) - set(used)):
        said.append(
            f"No receiver is dealt {', '.join(unused)}, since the links have too few for all the "
            "clips. Add UEs, or give each clip a run of its own."
        )
    if not study.pictures and set(study.conceal) != {"copy"}:
        said.append("conceal has no effect with pictures = false.")
    sliced = any(encoder.slices > 1 for encoder in encoders)
    if sliced and study.pictures and "decoder" not in study.conceal:
        said.append(
            f"With conceal={study.conceal[0]}, a frame that lacks one slice is lost whole, so more "
            "slices only add packets to lose. Use conceal=decoder to gain from them."
        )
    for key in ("spatial_layers", "quality_layers", "show_layer"):
        if getattr(study, key) is not None and not any(medium.is_layered for medium in media):
            said.append(f"{key} has no effect, since only an SVC stream has such layers.")
    if len(encoders) == len(study.conditions):
        if study.quality_layers is not None and any(medium.is_layered for medium in media):
            said.append(
                "quality_layers has no effect, since each of svc_layers counts as a spatial layer, "
                "even where two have one size. Use spatial_layers."
            )
        if any(study.temporal_layers) and not any(encoder.b_frames for encoder in encoders):
            said.append("temporal_layers has no effect, since there are no B frames to shed.")
    for text in said:
        warnings.warn(text, stacklevel=1)
