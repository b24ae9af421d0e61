"""What a study asks that is too much, or that can have no effect."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence

import netsim
from experiments.sources.medium import Medium
from experiments.studies.study import Study, playouts_of
from netsim.inner import as_transport, loop_remarks, parts_of, traits_of

#: A worker needs about 300 bytes for each.
MAX_RUN_PACKETS = 4_000_000


def check_packets(packets: float, receivers: int) -> None:
    if packets > MAX_RUN_PACKETS:
        raise ValueError(
            f"A run would send about {packets:,.0f} packets to its {receivers} receiver(s), over "
            f"the limit of {MAX_RUN_PACKETS:,}. Use fewer UEs, a shorter clip or a lower bit rate."
        )


def expected_packets(medium: Medium, study: Study, transport: netsim.Transport | None) -> float:
    """Estimate a flow's packets before encoding. With no bit rate, this is the least that it has."""
    frames, encoder = medium.source.expected_frames, medium.encoder
    parts = parts_of(transport) if transport else None
    with_parities = 1 + (parts.fec.share if parts and parts.fec else 0)
    if encoder is None:
        return frames * with_parities
    layers = encoder.svc_layers.count(",") + 1 if encoder.svc_layers else 1
    rows = medium.source.format.height // 16
    seconds = frames / float(medium.source.format.fps)
    kbps = parts.rates.max_kbps if parts and parts.rates else encoder.bitrate_kbps or 0
    by_rate = kbps * 1000 / 8 * seconds / study.payload_bytes
    return max(frames * layers * min(encoder.slices, max(rows, 1)), by_rate) * with_parities


def _about_transports(study: Study) -> list[str]:
    given = [as_transport(each) for each in study.transports]
    transports = list(filter(None, given))
    said = []
    for has_back in {study.back is not None or c.back is not None for c in study.conditions}:
        said += loop_remarks(transports, has_back=has_back)
    encoders = [condition.encoder for condition in study.conditions if condition.encoder]
    has_a_rate = any(each.bitrate_kbps or each.crf is not None for each in encoders)
    if has_a_rate and all(each and parts_of(each).rates for each in given):
        said.append(
            "bitrate_kbps and crf have no effect, since the controller sets the rate. Give it "
            "start_kbps, min_kbps and max_kbps, as in 'gcc start_kbps=500'."
        )
    are_live = {bool(each and parts_of(each).is_live) for each in given}
    if len(are_live) == 2 and any(each.b_frames for each in encoders):
        said.append(
            "The live encoder of pli and the controllers has no B frames, and the other transports "
            "have them. For a fair comparison, set b_frames = 0."
        )
    return said


def warn_of_idle_settings(
    study: Study, media: Sequence[Medium], used: Iterable[str], clips: Sequence[str]
) -> None:
    """``used`` names the clips that some run sends, and ``clips`` all of them."""
    encoders = [condition.encoder for condition in study.conditions if condition.encoder]
    said = _about_transports(study)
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
        most = max(str(encoder.svc_layers).count(":") for encoder in encoders)
        if study.spatial_layers is not None and 0 < most <= study.spatial_layers:
            said.append(f"spatial_layers has no effect, since there are only {most} layers.")
        if study.quality_layers is not None and any(medium.is_layered for medium in media):
            said.append(
                "quality_layers has no effect, since each of svc_layers counts as a spatial layer, "
                "even where two have one size. Use spatial_layers."
            )
        if any(study.temporal_layers) and not any(m.encoder and m.encoder.b_frames for m in media):
            said.append("temporal_layers has no effect, since there are no B frames to shed.")
    longest = max(playouts_of(study), key=lambda playout: playout.delay_ms)
    traits = (traits_of(link) for condition in study.conditions for link in condition.chain)
    said += dict.fromkeys(text for each in traits for text in each.idle_with_playout(longest))
    for text in said:
        warnings.warn(text, stacklevel=1)
